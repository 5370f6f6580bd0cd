"""Every route to one quantity of one fit gives one number, or names its different method."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import chi2, norm

import icsurv_nb as ics
from combinations.checks import TOLERANCE
from combinations.consumers import (
    NOT_IN_SCIKIT,
    bootstrap,
    counts_by_arm,
    first_curve,
    first_subject,
    regressor,
    report,
    score_of,
    was_resampled,
)
from combinations.models import MODELS
from combinations.questions import (
    LEVEL,
    QUANTITIES,
    RESAMPLING,
    SUBJECTS,
    Question,
    ask,
    fitted_survival,
    work_out,
)
from combinations.strategies import examples, models, plans, questions
from combinations.studies import START, TIMES, Plan, simulate

pytestmark = pytest.mark.filterwarnings("ignore::icsurv_nb.FitWarning")


def draw_study(data, condition=lambda model: True, needs=(), without=()):
    model = data.draw(models(lambda model: condition(model) and all(map(model.declares, needs))))
    return model, simulate(data.draw(plans(model, needs, without)), model.law)


@pytest.mark.parametrize("quantity", QUANTITIES)
@examples(0.16)
@given(data=st.data())
def test_estimate_reads_the_curves_of_the_fit_that_it_names(quantity, data):
    model, study = draw_study(data, lambda model: not model.smoothed)
    question = data.draw(questions(model, study.plan, [quantity]))
    fit = model.fit(study)
    answer, method, start = ask(question, study, fit)
    if "refitted" in method:
        fit = ics.fit_spline(study.y, **study.arguments)
    expected = work_out(question, study, fitted_survival(study, fit), start)
    grid_error = 0.005 if quantity in ("quantile", "restricted_mean") else 1e-6
    assert_allclose(answer.estimate, expected, rtol=TOLERANCE, atol=grid_error)
    if "bootstrap" not in method:
        assert (answer.low <= answer.estimate).all() and (answer.estimate <= answer.high).all()


@examples(0.16)
@given(data=st.data())
def test_a_step_fit_names_the_smooth_curve_that_answers_for_it(data):
    model, study = draw_study(data, lambda model: model.smoothed)
    question = data.draw(questions(model, study.plan))
    answer, method, _ = ask(question, study, model.fit(study))
    if "refitted" in method:
        form = "po" if model.function == "fit_proportional_odds" else "ph"
        expected = ask(question, study, ics.fit_spline(study.y, **study.arguments, model=form)).values
        assert_allclose(answer, expected, rtol=TOLERANCE, atol=1e-6)
    else:
        assert "smoothed MLE" in method


@pytest.mark.parametrize("model", [m for m in MODELS if m.declares("covariates")], ids=lambda m: m.name)
def test_a_contrast_is_that_of_the_two_separate_estimates(model):
    study = simulate(Plan(features=("covariates",)), model.law)
    fit, treated = model.fit(study), first_subject(study)

    def survival(rows, **options):
        return ics.estimate(fit, at=TIMES, rows=rows, level=LEVEL, **RESAMPLING, **options)

    first, second = survival(treated).estimate, survival(treated | {"arm": "control"}).estimate
    for contrast, expected in {"difference": first - second, "ratio": first / second}.items():
        answer = survival(treated, versus={"arm": "control"}, contrast=contrast)
        assert_allclose(answer.estimate, expected, atol=1e-9)
        assert (answer.low < expected).all() and (expected < answer.high).all()


@examples(0.16)
@given(data=st.data(), start=st.booleans())
def test_survival_cdf_and_cumhaz_have_one_interval(data, start):
    model, study = draw_study(data, lambda model: not model.steps)
    fit = model.fit(study)
    survival, cdf, cumhaz = (
        ask(Question(quantity, start=start), study, fit).values for quantity in ("survival", "cdf", "cumhaz")
    )
    assert_allclose(1 - survival[["estimate", "high", "low"]], cdf, atol=1e-9)
    assert_allclose(-np.expm1(-cumhaz), cdf, atol=1e-9)


@given(data=st.data())
def test_predict_and_predict_survival_give_one_curve(data):
    model, study = draw_study(data, needs=["covariates"])
    fit, rows = model.fit(study), study.rows(SUBJECTS)
    together = fit.predict_survival(rows, at=TIMES)
    for name, row in rows.iterrows():
        curve = fit.predict(row.to_dict())
        for survival in (curve.sf(TIMES), 1 - curve.cdf(TIMES), np.exp(-curve.cumhaz(TIMES))):
            assert_allclose(survival, together.loc[name], atol=1e-9)


@examples(0.3)
@given(data=st.data())
def test_coefficients_contrasts_tests_and_tables_agree(data):
    model, study = draw_study(data, needs=["covariates"])
    fit, rows = model.fit(study), study.rows(SUBJECTS).drop(columns="site", errors="ignore")
    coef, se = fit.coef.iloc[0], fit.se.iloc[0]
    limits = coef + se * norm.ppf([0.5, (1 - LEVEL) / 2, (1 + LEVEL) / 2])
    contrast = fit.contrast(rows.iloc[0].to_dict(), versus={"arm": "control"}, level=LEVEL)
    assert_allclose(np.sqrt(np.diag(fit.covariance)), fit.se)
    assert_allclose(fit.coef_interval(LEVEL).iloc[0], limits)
    assert_allclose(contrast[["estimate", "low", "high"]].iloc[0], limits)
    assert_allclose([contrast.pvalue.item(), fit.wald_test("arm").pvalue], chi2.sf((coef / se) ** 2, 1))

    table = fit.table(level=LEVEL, digits=3)
    assert all(f"{ratio:.3f}" in table.to_markdown() for ratio in np.exp(limits))
    if not study.plan.has("sampling"):
        kept = study.complete
        counts = pd.DataFrame({"subjects": kept["count"], "events": kept["count"] * (kept.right < np.inf)})
        assert_allclose(counts_by_arm(study, table), counts.groupby(kept.arm).sum())


@examples(0.16)
@given(data=st.data(), start=st.booleans())
def test_a_report_shows_what_estimate_gives(data, start):
    model, study = draw_study(data, lambda model: not model.steps, without=["latest"])
    shown = report(model, study, level=LEVEL, **({"start": START} if start else {}))
    expected = ask(Question("cdf", start=start), study, model.fit(study)).values
    columns = ["estimate"] if was_resampled(shown) else ["estimate", "low", "high"]
    assert_allclose(shown.intervals[columns], expected[columns], atol=1e-6)


@examples(0.12)
@given(data=st.data())
def test_a_bootstrap_is_centred_on_the_fit_and_has_its_spread(data):
    model, study = draw_study(data, lambda model: not model.smoothed, needs=["covariates"])
    fit, result = model.fit(study), bootstrap(model, study)
    assert_allclose(result.cdf_interval(LEVEL).estimate, first_curve(study, fit).cdf(TIMES), atol=1e-6)
    assert_allclose(result.coef_interval(LEVEL).estimate, fit.coef, atol=1e-6)
    # The logarithm of a standard deviation from 40 replicates has a standard error of 0.11.
    assert_allclose(np.log(np.std(result.coef_replicates, axis=0) / fit.se.to_numpy()), 0, atol=0.65)


@examples(0.16)
@given(data=st.data())
def test_the_scikit_estimator_is_the_fit(data):
    model, study = draw_study(data, lambda model: model.regressor, ["covariates"], NOT_IN_SCIKIT)
    fit, answer = model.fit(study), regressor(model, study)
    medians = [fit.predict(row.to_dict()).quantile(0.5) for _, row in study.rows(SUBJECTS).iterrows()]
    assert_allclose(answer["survival"], fitted_survival(study, fit)(SUBJECTS, TIMES), atol=1e-9)
    assert_allclose(answer["median"], medians, rtol=1e-6)


def row_logliks(study, fit):
    """The log-likelihood of each row, given its truncation, from the curves of a smooth fit."""
    values = []
    for (_, subject), row in zip(study.rows(study.table).iterrows(), study.table.itertuples()):
        curve = fit.predict(subject.to_dict()) if len(subject) else fit
        chance = curve.pdf(row.left) if row.left == row.right else curve.sf(row.left) - curve.sf(row.right)
        values.append(np.log(chance / (curve.sf(row.entry) - curve.sf(row.latest))))
    return np.array(values)


@examples(0.16)
@given(data=st.data())
def test_the_score_is_the_likelihood_of_the_predictions(data):
    model, study = draw_study(data, lambda model: not model.steps, without=["time-dependent"])
    fit, new = model.fit(study), simulate(replace(study.plan, seed=study.plan.seed + 1, n=40), model.law)
    new = replace(new, table=new.complete)
    result = score_of(fit, new)
    expected = np.average(row_logliks(new, fit), weights=new.table["count"] * new.table.sampling)
    assert_allclose(result.loglik / new.y.weights.sum(), expected, rtol=1e-6)


@examples(0.16)
@given(data=st.data())
def test_cox_snell_residuals_are_the_hazard_gathered_since_entry(data):
    model, study = draw_study(data, lambda model: not model.steps, without=["latest", "time-dependent"])
    fit, rows = model.fit(study), study.complete.head(10)
    survival = fitted_survival(study, fit)
    expected = np.log(np.diag(survival(rows, rows.entry.to_numpy()) / survival(rows, rows.left.to_numpy())))
    assert_allclose(ics.diagnose(fit).residuals.cox_snell_left.loc[rows.index], expected, atol=1e-6)


@examples(0.16)
@given(data=st.data(), refit=st.booleans())
def test_imputed_times_lie_in_their_intervals(data, refit):
    model, study = draw_study(data, without=["latest", "sampling"])
    drawn, rows = ics.impute(model.fit(study), n_imputations=2, refit=refit, rng=0), study.complete
    assert drawn.index.equals(rows.index)
    assert drawn.ge(rows.left, axis=0).all(axis=None) and drawn.le(rows.right, axis=0).all(axis=None)
