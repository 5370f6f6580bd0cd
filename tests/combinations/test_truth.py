"""On large samples the estimates are near the simulated truth, and tests have their level and their power.

Weights that count subjects are left out, since simulated counts add no information. `test_invariance` holds them
to repeated rows.
"""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

import icsurv_nb as ics
from combinations.checks import assert_near_truth, assert_uniform, null_replicates
from combinations.models import MODELS, weibull_hazards
from combinations.questions import LEVEL, QUANTITIES, ask, work_out
from combinations.strategies import designs, examples, models, plans, questions
from combinations.studies import START, TIMES, simulate, true_cumhaz

pytestmark = pytest.mark.filterwarnings("ignore::icsurv_nb.FitWarning")
LARGE = 2000
NORMAL_QUANTILE = norm.ppf((1 + LEVEL) / 2)


def true_survival(plan, law):
    def survival(subjects, times):
        columns = {name: subjects[name].to_numpy()[:, None] for name in ("arm", "age", "site")}
        return np.exp(-true_cumhaz(plan, law, columns, np.tile(times, (len(subjects), 1))))

    return survival


@pytest.mark.parametrize("model", [m for m in MODELS if m.declares("covariates")], ids=lambda m: m.name)
@examples(0.08)
@given(data=st.data())
def test_coefficients(model, data):
    plan = data.draw(plans(model, ["covariates"], ["weights"], n=LARGE))
    fit = model.fit(simulate(plan, model.law))
    assert fit.converged
    assert_near_truth(fit.coef, fit.se, plan.coefficients, largest_error=plan.coefficients / 3)


@pytest.mark.parametrize("quantity", QUANTITIES)
@examples(0.08)
@given(data=st.data())
def test_estimates(quantity, data):
    model = data.draw(models())
    plan = data.draw(plans(model, without=["weights"], n=LARGE))
    question = data.draw(questions(model, plan, [quantity]))
    if question.who == "study" and quantity in ("quantile", "restricted_mean"):
        question = replace(question, who="table")  # thousands of true curves on a fine grid are slow
    study = simulate(plan, model.law)
    answer, _, start = ask(question, study, model.fit(study))
    truth = work_out(question, study, true_survival(plan, model.law), start)
    error = (answer.high - answer.low) / (2 * NORMAL_QUANTILE)
    assert_near_truth(answer.estimate, error, truth, largest_error=0.1 + np.abs(truth) / 2)


@examples(0.08)
@given(plan=designs(["sampling", "clusters"], ["entry"], n=2 * LARGE))
def test_groups_that_enter_at_different_times_are_compared_from_one(plan):
    study = simulate(plan, weibull_hazards)
    table = study.table
    study = replace(study, table=table[(table.arm == "control") | (table.entry > 1.2)])
    options = study.arguments | {"data": study.data}
    shown = ics.analyze(study.y, by="arm", at=TIMES, start=START, level=LEVEL, **options).intervals
    truth = -np.expm1(weibull_hazards(START, 0) - weibull_hazards(TIMES, 0))
    error = (shown.high - shown.low) / (2 * NORMAL_QUANTILE)
    assert_near_truth(shown.estimate, error, np.tile(truth, 2), largest_error=0.08)


@examples(0.12)
@given(data=st.data())
def test_imputed_times_have_the_law_of_the_hidden_ones(data):
    model = data.draw(models(lambda model: model.declares("intervals")))
    plan = data.draw(plans(model, without=["weights", "latest", "sampling", "clusters"], n=LARGE))
    study = simulate(plan, model.law)
    drawn = ics.impute(model.fit(study), n_imputations=1, refit=False, rng=0).to_numpy()
    hidden = study.complete.event.to_numpy()[:, None]
    # The slowest case is the step estimate from current status data, whose error is about 0.025 at this size.
    assert_near_truth((drawn <= TIMES).mean(0), 0.025, (hidden <= TIMES).mean(0), largest_error=0.025)


@examples(0.08)
@given(data=st.data())
def test_intervals_are_as_wide_as_the_errors_of_the_estimates(data):
    model = data.draw(models(lambda model: not model.steps))
    plan = data.draw(plans(model, without=["weights"], n=400))
    question = data.draw(questions(model, plan, ["survival", "cumhaz", "hazard", "restricted_mean"]))
    if question.who == "study":  # whose true value would change from sample to sample
        question = replace(question, who="table")
    pvalues = []
    for i in range(null_replicates()):
        study = simulate(replace(plan, seed=plan.seed + i), model.law)
        answer, _, start = ask(question, study, model.fit(study))
        truth = work_out(question, study, true_survival(plan, model.law), start)[1]
        estimate, low, high = answer.iloc[1]
        error = (high - estimate if truth > estimate else estimate - low) / NORMAL_QUANTILE
        pvalues.append(2 * norm.sf(abs(truth - estimate) / error))
    assert_uniform(pvalues)


def wald_pvalue(model, study):
    return model.fit(study).wald_test("arm").pvalue


def likelihood_ratio_pvalue(model, study):
    return model.fit(study).likelihood_ratio_test("arm").pvalue


def proportionality_pvalue(model, study):
    return ics.diagnose(model.fit(study)).proportional_hazards_test().pvalue.iloc[0]


def rank_pvalue(model, study):
    options = {name: value for name, value in study.arguments.items() if name != "covariates"}
    return ics.logrank_test(study.y, "arm", **options).pvalue


# For each test: its p-value, the models that have it, the features that it refuses, and a gross violation.
TESTS = {
    "wald": (wald_pvalue, lambda model: model.declares("covariates"), [], {"arm_effect": 1.5}),
    "likelihood ratio": (
        likelihood_ratio_pvalue,
        lambda model: model.declares("covariates") and model.declares("likelihood"),
        ["clusters", "sampling"],
        {"arm_effect": 1.5},
    ),
    "proportional hazards": (
        proportionality_pvalue,
        lambda model: model.proportional,
        ["latest"],
        {"arm_effect": 0.0, "crossing": True},
    ),
    "logrank": (
        rank_pvalue,
        lambda model: model.name == "cox",
        ["time-dependent", "missing"],
        {"arm_effect": 1.5},
    ),
}


@pytest.mark.parametrize("name", TESTS)
@examples(0.04)
@given(data=st.data())
def test_level(name, data):
    pvalue, takes, without, _ = TESTS[name]
    model = data.draw(models(takes))
    plan = data.draw(plans(model, ["covariates"], ["weights", *without], arm_effect=0.0))
    studies = (simulate(replace(plan, seed=plan.seed + i), model.law) for i in range(null_replicates()))
    assert_uniform([pvalue(model, study) for study in studies])


@pytest.mark.parametrize("name", TESTS)
@examples(0.12)
@given(data=st.data())
def test_power(name, data):
    pvalue, takes, without, violation = TESTS[name]
    model = data.draw(models(takes))
    plan = data.draw(plans(model, ["covariates"], ["weights", *without], n=1200, **violation))
    assert pvalue(model, simulate(plan, model.law)) < 0.01
