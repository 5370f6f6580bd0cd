"""The models whose laws the table of models cannot express, under the same features and consumers.

A frailty needs groups, and a family on the whole line has coefficients in the unit of its values.
"""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import icsurv_nb as ics
from combinations.models import Model, weibull_hazards
from combinations.studies import TIMES, Plan, simulate

pytestmark = [pytest.mark.filterwarnings("ignore::icsurv_nb.FitWarning"), pytest.mark.slow]
ROW = {"arm": "treated", "age": 55, "site": "north"}
FRAILTY = Model("frailty", "fit_parametric", options={"frailty": "ward", "model": "ph"})
SPLINE_FRAILTY = Model("spline frailty", "fit_spline", options={"frailty": "ward"})
NORMAL = Model("normal", "fit_parametric", options={"family": "normal"})
LOGISTIC = Model("logistic", "fit_parametric", options={"family": "logistic"})
GENGAMMA = Model("gengamma", "fit_parametric", options={"family": "gengamma"})
CASES = [
    (FRAILTY, "mixed", ("missing",)),
    (FRAILTY, "current status", ()),
    (SPLINE_FRAILTY, "mixed", ("strata", "missing")),
    (NORMAL, "visits", ("entry", "latest", "missing")),
    (LOGISTIC, "mixed", ("entry", "sampling")),
    (GENGAMMA, "mixed", ("entry",)),
]


def study_with(censoring, features):
    """A study whose wards have dependent members, but are not declared as clusters."""
    plan = Plan(censoring, ("covariates", "clusters", *features), n=150)
    return replace(simulate(plan, weibull_hazards), plan=replace(plan, features=("covariates", *features)))


def curve(fit, times):
    return ics.estimate(fit, at=times, rows=ROW).to_numpy()


@pytest.mark.parametrize(
    ("model", "censoring", "features"), CASES, ids=lambda value: getattr(value, "name", None)
)
def test_counts_order_unit_and_missing_rows_change_nothing(model, censoring, features):
    study = study_with(censoring, (*features, "weights"))
    fit = model.fit(study)
    table = study.complete
    repeated = table.loc[table.index.repeat(table["count"])].iloc[::-1].reset_index(drop=True)
    plan = replace(study.plan, features=tuple(set(study.plan.features) - {"weights", "missing"}))
    other = model.fit(replace(study, plan=plan, table=repeated, unit=365.0))
    assert fit.converged and other.converged
    assert_allclose(other.coef_interval() / (365 if fit.is_of_values else 1), fit.coef_interval(), atol=2e-4)
    assert_allclose(curve(other, 365 * TIMES), curve(fit, TIMES), atol=2e-4)


@pytest.mark.parametrize("model", [FRAILTY, SPLINE_FRAILTY, NORMAL, GENGAMMA], ids=lambda model: model.name)
def test_every_consumer_reads_the_fitted_curves(model):
    study = study_with("visits", ())
    fit = model.fit(study)
    survival = fit.predict(ROW).sf(TIMES)
    assert_allclose(curve(fit, TIMES)[:, 0], survival)
    median = ics.estimate(fit, "quantile", rows=ROW).estimate.item()
    assert_allclose(fit.predict(ROW).sf(median), 0.5, rtol=1e-6)
    averaged = ics.estimate(fit, at=TIMES, average=True).estimate
    assert_allclose(averaged, fit.predict_survival(study.data, at=TIMES).mean())
    drawn = ics.impute(fit, n_imputations=2, rng=0).to_numpy()
    assert np.all((drawn >= fit.y.left[:, None]) & (drawn <= fit.y.right[:, None]))
    again = fit.replicate(fit.frame.resampled(np.random.default_rng(0)))
    assert np.all(np.abs(again.coef - fit.coef) < 4 * fit.se)
    # Rows that are scored one by one lose what the members of a ward say of each other.
    scored = ics.score(fit, fit.y, data=study.data).loglik
    if hasattr(fit, "frailty_variance"):
        assert scored < fit.loglik
    else:
        assert_allclose(scored, fit.loglik)
