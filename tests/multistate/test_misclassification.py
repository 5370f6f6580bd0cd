"""Hidden Markov models, life expectancy and the test of constant rates."""

import numpy as np
import pandas as pd
import pytest
from conftest import REFERENCE_DATA
from numpy.testing import assert_allclose

import icsurv_nb as ics

pytestmark = pytest.mark.filterwarnings("ignore:The data reject a constant rate")
FORWARDS = [(1, 2), (1, 4), (2, 3), (2, 4), (3, 4)]
CAV = {"id": "PTNUM", "time": "years", "transitions": FORWARDS, "exact": 4}
ERRORS = [(1, 2), (2, 1), (2, 3), (3, 2)]


@pytest.fixture(scope="module")
def cav(reference_data):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("ICSURV_NB_DATA", str(REFERENCE_DATA))
        return ics.datasets.load("cav")


@pytest.fixture(scope="module")
def hidden(cav):
    return ics.fit_multistate(cav, misclassification=ERRORS, **CAV)


def test_cav_matches_msm(hidden, reference_data):
    theirs = reference_data("references.json")["misclassified_cav"]
    assert hidden.loglik == pytest.approx(theirs["loglik"], abs=1e-5)
    assert_allclose(hidden.rates, theirs["rates"], rtol=1e-4)
    assert_allclose(hidden.misclassification().estimate, theirs["errors"], rtol=1e-4)


def test_known_chances_at_their_estimates_give_the_same_fit(cav, hidden):
    chances = hidden.misclassification().estimate.to_dict()
    known = ics.fit_multistate(cav, misclassification=chances, **CAV)
    mixed = ics.fit_multistate(cav, misclassification=chances | {(2, 3): None}, **CAV)
    for fit, df in [(known, 4), (mixed, 3)]:
        assert_allclose(fit.rates, hidden.rates, rtol=1e-4)
        assert hidden.likelihood_ratio_test(fit)[:2] == pytest.approx((0, df), abs=1e-6)
    other = ics.fit_multistate(cav, misclassification=chances | {(1, 2): 0.1}, **CAV)
    with pytest.raises(ValueError, match="not nested"):
        mixed.likelihood_ratio_test(other)


def test_true_states_follow_the_diagram(cav, hidden):
    states = hidden.true_states()
    assert states.index.tolist() == list(zip(cav.PTNUM, cav.years))
    assert_allclose(states.sum(axis=1), 1)
    assert_allclose(states[4], cav.state == 4, atol=1e-12)
    assert states[1].groupby("id").diff().max() < 1e-12  # nobody returns to the first state


def test_a_long_history_does_not_underflow():
    rng, n = np.random.default_rng(0), 4000
    true = np.cumsum(rng.random(n) < 0.02) % 2
    seen = np.append(true[0], (true ^ (rng.random(n) < 0.1))[1:])
    table = pd.DataFrame({"id": 0, "time": np.arange(n), "state": seen})
    fit = ics.fit_multistate(table, transitions=[(0, 1), (1, 0)], misclassification=[(0, 1), (1, 0)])
    assert fit.loglik < np.log(1e-300)
    assert_allclose(fit.misclassification().estimate, 0.1, atol=0.025)
    assert np.mean(fit.true_states().idxmax(axis=1).to_numpy() == true) > 0.97


def test_an_error_that_never_happens_is_named():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"id": np.arange(80).repeat(5), "time": np.tile(np.arange(5), 80)})
    table["state"] = 1 + (table.time > rng.exponential(3, 80)[table.id])
    with pytest.warns(ics.FitWarning, match="chance that 1 is seen as 2"):
        assert not ics.fit_multistate(table, transitions=[(1, 2)], misclassification=[(1, 2)]).converged


@pytest.mark.parametrize(
    ("errors", "message"),
    [
        ({(1, 2): 0.6, (2, 1): 0.5}, "no better than chance"),
        ({(2, 1): 0.6, (2, 3): 0.5}, "add up to less than 1"),
        ({(1, 2): -0.1}, "at least 0"),
        ([(1, 1)], "no error"),
        ([(3, 4)], "exact="),
        ([(1, 7)], "among the states"),
        ((1, 2), "pairs"),
        ([(1, 2)], "no such move"),
    ],
)
def test_impossible_errors_are_refused(cav, errors, message):
    with pytest.raises(ValueError, match=message):
        ics.fit_multistate(cav, misclassification=errors, **CAV)


@pytest.mark.parametrize("start", [None, 3, 25])
def test_life_expectancy_is_the_limit_of_time_in_states(cav, start):
    fit = ics.fit_multistate(cav, {(1, 2): "dage"}, misclassification=ERRORS, baseline={(1, 4): [5]}, **CAV)
    asked = {"rows": {"dage": 30}, "start": start}
    life = fit.life_expectancy(**asked)
    limit = fit.time_in_states(2000, **asked).iloc[:3]
    assert_allclose(life.iloc[:3], limit, rtol=1e-3)  # a small share has the same interval on both scales
    assert life.estimate["total"] == pytest.approx(limit.estimate.sum())


def test_life_expectancy_needs_an_end():
    table = pd.DataFrame({"id": 0, "time": range(12), "state": [1, 1, 1, 2, 2, 2] * 2})
    with pytest.raises(ValueError, match="infinite"):
        ics.fit_multistate(table, transitions=[(1, 2), (2, 1)]).life_expectancy()


def test_counts_are_those_of_consecutive_records(cav, hidden):
    expected = pd.crosstab(cav.state, cav.groupby("PTNUM").state.shift(-1))
    assert_allclose(hidden.counts().iloc[:3], expected)


def test_constant_rates_on_the_age_scale_get_a_warning_whose_call_mends_it():
    rng, n = np.random.default_rng(0), 300
    entry = rng.uniform(65, 85, n)
    onset = np.log(np.exp(0.14 * (entry - 65)) + rng.exponential(size=n) * 35) / 0.14 + 65
    table = pd.DataFrame({"id": np.arange(n).repeat(6), "time": np.add.outer(entry, range(0, 11, 2)).ravel()})
    table["state"] = 1 + (table.time > onset[table.id])
    with pytest.warns(ics.FitWarning, match="1 → 2.*baseline='spline'"):
        assert ics.fit_multistate(table, transitions=[(1, 2)]).converged
    smooth = ics.fit_multistate(table, transitions=[(1, 2)], baseline="spline")
    assert not smooth.warnings and smooth.constant_rates_test().empty


def test_one_shared_gap_gives_no_test_of_constant_rates():
    y = ics.Intervals([0, 2], [2, None], weights=[30, 70])
    assert ics.fit_multistate(y).constant_rates_test().pvalue.isna().all()
