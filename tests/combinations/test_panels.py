"""Invariance, agreement and truth for multi-state models."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import norm

import icsurv_nb as ics
from combinations.checks import assert_near_truth, assert_same_answers, assert_uniform, null_replicates
from combinations.models import weibull_hazards
from combinations.panels import (
    ALIVE,
    DEAD,
    ILL,
    RATES,
    UNDATED,
    WELL,
    fit_panel,
    simulate_panel,
    true_probabilities,
)
from combinations.strategies import designs, examples, panel_plans
from combinations.studies import START, TIMES, simulate

pytestmark = pytest.mark.filterwarnings("ignore::icsurv_nb.FitWarning")
NAMES = {WELL: "well", ILL: "ill", DEAD: "dead", UNDATED: "found dead", ALIVE: "not examined"}
NORMAL_QUANTILE = norm.ppf(0.975)


def answers(plan, table, *, names=None, unit=1.0, origin=0.0, x_unit=1.0, x_origin=0.0):
    """What a fit says, on the simulator's scales, when the table is written on others."""
    written = table.assign(time=origin + unit * table.time, x=x_origin + x_unit * table.x)
    fit = fit_panel(plan, written, names)
    ill, dead = (names[state] if names else state for state in (ILL, DEAD))
    row, at = {"x": x_origin + x_unit}, origin + unit * TIMES
    return {
        "coef": fit.coef * x_unit,
        "se": fit.se * abs(x_unit),
        "occupancy": fit.occupancy(at, row=row).loc[ill],
        "incidence": fit.cumulative_incidence(at, row=row, start=origin + unit * START).loc[ill],
        "time ill": fit.time_in_states(at, row=row).loc[ill] / unit,
        "survival": ics.estimate(fit.time_to(dead), at=at, rows=row),
        "standardised": ics.estimate(fit.time_to(ill), at=at, average=True),
    }


REWRITINGS = {
    "days": {"unit": 365.25},
    "calendar": {"origin": 2000.0},
    "relabelled states": {"names": NAMES},
    "recoded covariate": {"x_unit": -40.0, "x_origin": 100.0},
}


@pytest.mark.parametrize("rewriting", REWRITINGS)
@examples(0.08)
@given(plan=panel_plans())
def test_scales_and_labels_change_nothing(rewriting, plan):
    table = simulate_panel(plan)
    assert_same_answers(answers(plan, table), answers(plan, table, **REWRITINGS[rewriting]))


def shuffle(table):
    return table.sample(frac=1, random_state=1)


def fill_the_blanks(table):
    """The covariate never changes, so its blanks hide nothing."""
    return table.assign(x=table.groupby("id").x.transform("first"))


def add_records_that_say_nothing(table):
    """Somebody who is alive at the next visit was alive half way to it."""
    following = table.groupby("id").shift(-1)
    between = table.assign(time=(table.time + following.time) / 2, state=ALIVE)
    return pd.concat([table, between[following.state.isin([WELL, ILL])]], ignore_index=True)


@pytest.mark.parametrize("change", [shuffle, fill_the_blanks, add_records_that_say_nothing])
@examples(0.08)
@given(plan=panel_plans())
def test_tables_with_the_same_information_agree(change, plan):
    table = simulate_panel(plan)
    assert_same_answers(answers(plan, table), answers(plan, change(table)))


@examples(0.16)
@given(plan=panel_plans(), start=st.sampled_from([None, START]), state=st.sampled_from([ILL, DEAD]))
def test_estimate_and_the_fit_answer_on_one_clock(plan, start, state):
    fit, row = fit_panel(plan, simulate_panel(plan)), {"x": 1.0}
    answer = ics.estimate(fit.time_to(state), "cdf", at=TIMES, rows=row, start=start)
    incidence = fit.cumulative_incidence(TIMES, row=row, start=start)
    assert_allclose(answer.estimate, incidence.estimate.loc[state], atol=1e-6)
    if incidence.attrs.get("method") in (None, answer.attrs["method"]):
        assert_allclose(answer, incidence.loc[state], atol=1e-6)

    occupancy = fit.occupancy(TIMES, row=row, start=start).estimate.xs(TIMES[0], level="time")
    assert_allclose(occupancy, fit.probabilities(TIMES[0], row=row, start=start).loc[WELL], atol=1e-9)


@examples(0.12)
@given(plan=designs(["entry", "clusters"], ["covariates"], censoring=["visits", "current status"]))
def test_two_states_are_an_exponential_regression(plan):
    study = simulate(plan, weibull_hazards)
    subjects = study.table.reset_index(names="id")
    records = [
        subjects.assign(time=subjects.entry, state=WELL),
        subjects.assign(time=subjects.left, state=WELL)[subjects.left > subjects.entry],
        subjects.assign(time=subjects.right, state=ILL)[subjects.right < np.inf],
    ]
    cluster = study.arguments.get("cluster")
    panel = ics.fit_multistate(pd.concat(records), study.formula, transitions=[(WELL, ILL)], cluster=cluster)
    single = ics.fit_parametric(study.y, **study.arguments, family="exponential", model="ph")
    assert_same_answers(*({"coef": f.coef, "se": f.se, "loglik": f.loglik} for f in (panel, single)))


@examples(0.12)
@given(plan=panel_plans(n=2000))
def test_rates_and_probabilities_are_near_the_truth(plan):
    fit = fit_panel(plan, simulate_panel(plan))
    assert_near_truth(fit.coef, fit.se, plan.effect, largest_error=0.1)
    rates = np.log(fit.rate_interval().loc[list(RATES)])
    error = (rates.high - rates.low) / (2 * NORMAL_QUANTILE)
    assert_near_truth(rates.estimate, error, np.log(list(RATES.values())), largest_error=0.15)
    shares = fit.occupancy(START + 3, row={"x": 1.0}, start=START)
    error = (shares.high - shares.low) / (2 * NORMAL_QUANTILE)
    assert_near_truth(shares.estimate, error, true_probabilities(plan, 1.0, 3), largest_error=0.02)


def pvalue(plan):
    fit = fit_panel(plan, simulate_panel(plan))
    return (fit.wald_test() if plan.has("clusters") else fit.likelihood_ratio_test()).pvalue


@examples(0.04)
@given(plan=panel_plans(effect=0.0))
def test_level(plan):
    assert_uniform([pvalue(replace(plan, seed=plan.seed + i)) for i in range(null_replicates())])


@examples(0.08)
@given(plan=panel_plans(effect=1.5, n=300))
def test_power(plan):
    assert pvalue(plan) < 0.001


@examples(0.08)
@given(plan=panel_plans(without=["clusters"]))
def test_two_nested_fits_are_compared_by_their_likelihoods(plan):
    table = simulate_panel(plan)
    full, reduced = fit_panel(plan, table), fit_panel(plan, table, covariates=None)
    for test in (full.likelihood_ratio_test(), full.likelihood_ratio_test(reduced)):
        assert test.df == 1
        assert_allclose(test.statistic, 2 * (full.loglik - reduced.loglik), atol=1e-5)
