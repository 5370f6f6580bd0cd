"""Every estimator meets every consumer: it works, or is refused by name from what its model declares."""

import inspect
import json
import re
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import icsurv_nb as ics
from contracts.estimators import ESTIMATORS, ROW, TIMES, Estimator, curve_of
from icsurv_nb.censoring.simulation import standard_sample
from icsurv_nb.model.declaration import MODELS, model_table


def worked_example(y, x):
    """The model that the guide for contributors adds."""
    guide, names = (Path(__file__).parents[2] / "CONTRIBUTING.md").read_text(encoding="utf-8"), {}
    exec(re.search(r"```python\n(.*?)```", guide, re.DOTALL)[1], names)
    del MODELS["fit_rayleigh"]
    return names["fit_rayleigh"](y)


ADDITIVE = Estimator(
    partial(ics.fit_additive_cox, terms={"z": "smooth", "arm": "linear"}), True, intervals=False
)
CONSUMED = ESTIMATORS | {"additive cox": ADDITIVE, "worked example": Estimator(worked_example, entry=False)}
CONSUMED |= {
    "cure": Estimator(lambda y, x: with_plateau(y, None, cure=True)),
    "cure regression": Estimator(lambda y, x: with_plateau(y, x, cure="arm"), True),
}


def with_plateau(y, x, cure):
    """A cure model for the same rows, in which every third subject lasts long without the event."""
    cured = np.arange(len(y)) % 3 == 0
    y = ics.Intervals(np.where(cured, 10, y.left), np.where(cured, np.inf, y.right))
    return ics.fit_parametric(y, x, cure=cure)


@pytest.fixture(params=CONSUMED.values(), ids=CONSUMED, scope="module")
def estimator(request):
    return request.param


@pytest.fixture(scope="module")
def fitted(estimator):
    """A fit to one ordinary sample, and a subject that it knows."""
    y, x = standard_sample("visits" if estimator.intervals else "mixed", 120, rng=4)
    if not estimator.intervals:
        seen = y.right < np.inf
        y = ics.Intervals.from_right_censored(
            np.where(seen, (np.maximum(y.left, 0) + y.right) / 2, y.left), seen
        )
    return estimator.fit(y, x), ROW if estimator.regression else None


def test_every_fit_can_be_resampled(fitted):
    fit, row = fitted
    smoothing = fit.needs_smoothing
    options = {"at": TIMES[1:3], "row": row, "n_resamples": 12, "rng": 0, "progress": False}
    with warnings.catch_warnings(action="ignore", category=ics.FitWarning):
        boot = ics.resample(fit, bandwidth=0.2 if smoothing else None, **options)
    table = boot.cdf_interval()
    assert_allclose(table.estimate, curve_of(fit).cdf(TIMES[1:3]), atol=0.08 if smoothing else 1e-12)
    assert np.all(
        (table.low < table.estimate) & (table.estimate < table.high) & (table.high - table.low < 0.6)
    )
    if row is not None:
        assert_allclose(boot.coef_interval().estimate, fit.coef)
    if not smoothing:
        with pytest.raises(ValueError, match=f"bandwidth=0.2 is not supported for {fit.estimator.function}"):
            ics.resample(fit, bandwidth=0.2, **options)


def test_every_fit_can_be_diagnosed(fitted):
    (fit, row), model = fitted, fitted[0].estimator
    checks = ics.diagnose(fit)
    assert np.isfinite(checks.residuals.martingale).all() and abs(checks.residuals.martingale.mean()) < 0.1
    assert len(checks.plot().axes) >= 2
    if row is not None:
        assert checks.plot_forest().get_xlabel().startswith(f"{model.effect} ratio")
    if row is not None and "proportional" in model.supports:
        assert checks.proportional_hazards_test().pvalue.between(0, 1).all()
    else:
        with pytest.raises(ValueError, match=model.function if row else "without covariates"):
            checks.proportional_hazards_test()


def test_every_fit_can_impute(fitted):
    y, times = fitted[0].y, ics.impute(fitted[0], n_imputations=2, rng=0).to_numpy().T
    assert np.all((y.left <= times) & (times <= y.right)) and not np.array_equal(*times)


@pytest.mark.slow
def test_every_fit_can_be_reported(fitted):
    fit, row = fitted
    with warnings.catch_warnings(action="ignore", category=ics.FitWarning):
        report = ics.analyze(fit, rows={"one": row}, at=TIMES[1:3], n_resamples=12, rng=0, progress=False)
    assert report.fit is fit and "Methods" in report.to_html()
    assert_allclose(report.intervals.estimate, curve_of(fit).cdf(TIMES[1:3]), atol=0.1)


def test_the_declarations_are_true(estimator, fitted):
    supports = fitted[0].estimator.supports
    assert ("entry" in supports, "intervals" in supports) == (estimator.entry, estimator.intervals)


@pytest.mark.parametrize("name", sorted(MODELS))
def test_a_model_declares_only_options_that_its_function_has(name):
    arguments = inspect.signature(getattr(ics, name)).parameters
    needs = {"cure": "cure", "covariates": "covariates", "strata": "strata", "clusters": "cluster"}
    if "status" not in arguments:  # beside it, time is that of a test
        needs["time-dependent"] = "time"
    for feature, argument in needs.items():
        assert (feature in MODELS[name].supports) == (argument in arguments), feature


def test_the_guide_stores_the_table_of_todays_declarations():
    guide = json.loads(
        (Path(__file__).parents[2] / "nbs/guide/which_method.ipynb").read_text(encoding="utf-8")
    )
    cell = next(cell for cell in guide["cells"] if "".join(cell["source"]).endswith("model_table()"))
    stored = re.findall(r"<td>(.*?)</td>", "".join(cell["outputs"][0]["data"]["text/html"]))
    assert stored == model_table().to_numpy().ravel().tolist()


def delay(y, x):
    return ics.fit_delay(ics.Intervals(np.full(len(y), -0.1), np.zeros(len(y))), y, x)


def truncated(y, x):
    seen = y.right < np.inf
    return ics.fit_parametric(ics.Intervals(y.left[seen], y.right[seen], latest=y.right[seen] + 2), x[seen])


def competing(y, x):
    return ics.fit_multistate(y, x, cause=np.where(y.right < np.inf, np.resize(["a", "b"], len(y)), None))


@pytest.mark.parametrize(
    ("function", "reason"),
    [(delay, "fit_delay"), (truncated, "right truncation"), (competing, "fit_multistate")],
)
@pytest.mark.filterwarnings("ignore:The data reject a constant rate")
def test_a_fit_whose_rows_are_no_plain_sample_is_reported_but_its_rows_are_not_read(function, reason):
    fit = function(*standard_sample("visits", 120, rng=4))
    survival = fit.predict_survival(ROW, at=TIMES[1:3]).iloc[0]
    assert_allclose(ics.estimate(fit, at=TIMES[1:3], rows=ROW).estimate, survival)
    boot = ics.resample(fit, at=TIMES[1:3], row=ROW, n_resamples=12, rng=0, progress=False)
    assert_allclose(boot.cdf_interval().estimate, 1 - survival)
    ratios = ["{:.2f} ({:.2f} to {:.2f})".format(*row) for row in np.exp(fit.coef_interval().to_numpy())]
    assert [text for text in fit.table().iloc[:, -2] if " to " in text] == ratios
    others = () if function is truncated else (ics.impute, partial(ics.score, y=fit.y))
    if function is truncated:
        others = (ics.analyze,)
    else:
        assert len(ics.analyze(fit, rows={"one": ROW}, at=TIMES[1:3]).intervals) >= 2
    for consumer in (ics.diagnose, *others):
        with pytest.raises(ValueError, match=reason):
            consumer(fit)


@pytest.mark.parametrize("consumer", ["resample", "select_bandwidth", "diagnose", "impute", "estimate"])
def test_what_is_no_fit_of_one_event_time_is_refused_by_name(consumer):
    y = standard_sample("visits", 30, rng=0)[0]
    with pytest.raises(ValueError, match=f"{consumer} does not support BivariateNPMLE"):
        getattr(ics, consumer)(ics.fit_bivariate_npmle(y, y))


def test_a_family_without_proportional_hazards_is_reported_by_its_time_ratios():
    report = ics.analyze(*standard_sample("visits", 100, rng=0), family="lognormal", n_resamples=12, rng=0)
    assert "time ratio" in report.summary().table


def test_every_fit_can_be_asked_for_estimates(fitted):
    (fit, row), at = fitted, TIMES[1:3]
    curve, options = curve_of(fit), {"rows": row, "n_resamples": 12, "rng": 0, "progress": False}
    area = curve.sf((np.arange(4000) + 0.5) / 4000).mean()
    own = not fit.needs_smoothing  # a step curve of intervals is smoothed first
    with warnings.catch_warnings(action="ignore", category=ics.FitWarning):
        tables = [
            ics.estimate(fit, "survival", at=at, **options),
            ics.estimate(fit, "restricted_mean", at=1, **options),
        ]
    table = np.vstack(tables)
    assert_allclose(table[:, 0], [*curve.sf(at), area], atol=2e-4 if own else 0.1)
    assert np.all((table[:, 1] < table[:, 0]) & (table[:, 0] < table[:, 2]) & (np.ptp(table, axis=1) < 0.6))
    if row is not None:
        predicted = fit.predict_survival(pd.DataFrame([row, row | {"z": -1}], ["a", "b"]), at=TIMES)
        assert_allclose(predicted.loc["a"], curve.sf(TIMES))
        assert_allclose(predicted.loc["b"], fit.predict(row | {"z": -1}).sf(TIMES))


def test_every_fit_can_be_scored(estimator, fitted):
    (fit, row), (y, x) = fitted, standard_sample("visits", 150, rng=5)
    with warnings.catch_warnings(action="ignore", category=ics.FitWarning):
        result = ics.score(fit, y, data=x, at=TIMES[1:3])
    assert -3 * len(y) < result.loglik < 0 or "probability zero" in result.warnings[0]
    assert 0.1 < result.brier < 0.27
    assert result.concordance == pytest.approx(0.5) if row is None else 0.55 < result.concordance < 0.8
    if estimator.density and estimator.full_likelihood:
        x = standard_sample("visits", 120, rng=4)[1]
        assert_allclose(ics.score(fit, fit.y, data=x).loglik, fit.loglik, rtol=1e-7)
