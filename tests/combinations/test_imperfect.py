"""Invariance, agreement, truth and refusals for an event that is seen through a test that errs."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import icsurv_nb as ics
from combinations.checks import assert_near_truth, assert_same_answers

TEST = {"sensitivity": 0.85, "specificity": 0.95}
EFFECT, TIMES = 0.7, np.array([1.5, 3])


def simulate(n=150, sensitivity=0.85, specificity=0.95, n_tests=4):
    rng = np.random.default_rng(0)
    x = np.arange(n) % 2
    onset = 5 * rng.exponential(np.exp(-EFFECT * x)) ** (1 / 1.5)
    table = pd.DataFrame({"id": np.arange(n).repeat(n_tests), "time": rng.uniform(0.2, 5, n * n_tests)})
    chance = np.where(table.time > onset[table.id], sensitivity, 1 - specificity)
    return table.assign(status=1.0 * (rng.random(len(table)) < chance), x=x[table.id], ward=table.id // 3)


def answers(fit, unit=1.0):
    return {
        "coef": fit.coef,
        "se": fit.se,
        "risk": ics.estimate(fit, "cdf", at=unit * TIMES, rows={"x": 1}),
        "contrast": ics.estimate(fit, "cdf", at=unit * TIMES, rows={"x": 1}, versus={"x": 0}),
    }


@pytest.mark.parametrize("cluster", [None, "ward"])
@pytest.mark.parametrize("sampled", [False, True])
def test_a_perfect_test_gives_the_spline(cluster, sampled):
    table = simulate(sensitivity=1, specificity=1).assign(w=lambda t: 1 + t.id % 3)
    kind = {"sampling_weights" if sampled else "weights": "w"}
    ours = ics.fit_imperfect(table, "x", sensitivity=1, specificity=1, cluster=cluster, **kind)
    tidy = ics.tidy.visits(table)
    theirs = ics.fit_spline(ics.Intervals.from_table(tidy, **kind), "x", data=tidy, cluster=cluster)
    assert_same_answers(answers(theirs), answers(ours))
    assert ours.loglik == pytest.approx(theirs.loglik)


def test_two_states_of_a_hidden_markov_model_agree():
    table = simulate(300)
    starts = table.drop_duplicates("id").assign(time=0.0, status=0.0)
    errors = {(1, 0): 1 - TEST["sensitivity"], (0, 1): 1 - TEST["specificity"]}
    model = {"state": "status", "transitions": [(0, 1)], "baseline": "spline", "misclassification": errors}
    hidden = ics.fit_multistate(pd.concat([starts, table]), "x", **model)
    fit = ics.fit_imperfect(table, "x", **TEST)
    assert_allclose([fit.coef.item(), fit.se.item()], [hidden.coef.item(), hidden.se.item()], atol=0.005)
    differences = (fit.true_states() - hidden.true_states()[1]).dropna()
    assert (
        len(differences) == len(table) and differences.abs().mean() < 0.01
    )  # the two splines have other knots


def test_the_way_a_table_is_written_changes_nothing():
    table = simulate()
    plain = answers(ics.fit_imperfect(table, "x", **TEST))
    missed = table.assign(time=table.time + 0.1, status=np.nan, x=np.nan)
    unknown = table.head(8).assign(id=-1, x=np.nan)
    messy = pd.concat([table, missed, unknown], ignore_index=True).sample(frac=1, random_state=0)
    messy = messy.assign(time=365 * messy.time, status=messy.status.map({0: "neg", 1: "POS"}))
    with pytest.raises(ValueError, match="missing='drop'"):
        ics.fit_imperfect(messy, "x", **TEST)
    fit = ics.fit_imperfect(messy, "x", missing="drop", **TEST)
    assert_same_answers(plain, answers(pickle.loads(pickle.dumps(fit)), unit=365))
    assert fit.summary().facts["Dropped"].startswith("1 of 151")


def test_the_scale_of_sampling_weights_changes_no_count():
    table = simulate().assign(w=1000.0)
    plain, weighted = (ics.fit_imperfect(table, sampling_weights=name, **TEST) for name in (None, "w"))
    assert_allclose(weighted.positivity(), plain.positivity(), rtol=1e-6)
    assert weighted.summary().facts["Tests"] == plain.summary().facts["Tests"]


@pytest.mark.slow
def test_estimates_are_near_the_truth():
    fit = ics.fit_imperfect(simulate(2000), "x", sensitivity=None, specificity=None)
    assert_near_truth(fit.coef, fit.se, EFFECT, largest_error=0.1)
    risk = fit.predict({"x": 0}).cdf_interval(TIMES)
    for table, truth in [(fit.accuracy(), list(TEST.values())), (risk, -np.expm1(-((TIMES / 5) ** 1.5)))]:
        assert_near_truth(table.estimate, (table.high - table.low) / 3.92, truth, largest_error=0.02)
    shares = fit.positivity()
    assert_near_truth(shares.observed, (shares.high - shares.low) / 3.92, shares.expected, largest_error=0.02)


def test_tests_and_resamples_use_the_same_likelihood():
    table = simulate()
    fit, empty = ics.fit_imperfect(table, "x", **TEST), ics.fit_imperfect(table, **TEST)
    test = fit.likelihood_ratio_test(empty)
    assert test.statistic == pytest.approx(fit.likelihood_ratio_test().statistic)
    assert test.statistic == pytest.approx(2 * (fit.loglik - empty.loglik), abs=0.5)
    assert_allclose(fit.refit(fit.frame).coef, fit.coef)
    with pytest.raises(ValueError, match="not nested"):
        fit.likelihood_ratio_test(ics.fit_imperfect(table, sensitivity=0.7, specificity=0.95))
    for consumer in (ics.diagnose, ics.impute):
        with pytest.raises(ValueError, match="fit_imperfect"):
            consumer(fit)


def test_a_group_whose_positives_are_all_false_has_no_finite_ratio():
    table = simulate()
    first_test = table.time == table.groupby("id").time.transform("min")
    table["status"] = table.status.where(table.x == 1, 1.0 * (first_test & (table.id < 10)))
    with pytest.warns(ics.FitWarning, match="separation"):
        assert not ics.fit_imperfect(table, "x", **TEST).converged


def test_a_specificity_that_the_data_contradict_is_named():
    table = simulate().assign(status=lambda t: t.status * (t.id < 20))
    with pytest.warns(ics.FitWarning) as caught:
        ics.fit_imperfect(table, sensitivity=0.9, specificity=0.8)
    assert any("specificity must be higher" in str(each.message) for each in caught)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({}, {"sensitivity": 0.4, "specificity": 0.6}, "no better than chance"),
        ({}, {"sensitivity": 90}, "sensitivity must be a chance"),
        ({}, {"sensitivity": 1, "specificity": 1}, "impossible"),
        ({}, {"id": None, "specificity": None}, "not identified"),
        ({"time": -1.0}, {}, "before time zero"),
        ({"time": np.nan}, {}, "time of each test"),
        ({"x": range(600)}, {}, "changes within a subject"),
    ],
)
def test_refusals(change, options, message):
    with pytest.raises(ValueError, match=message):
        ics.fit_imperfect(simulate().assign(**change), "x", **TEST | options)
