"""What a multi-state fit prints and draws, and what it says when there is no test or no maximum."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy.linalg import expm

import icsurv_nb as ics


@pytest.fixture(scope="module")
def fit():
    """Two causes at constant rates from age 50: 3 / 15 and 1 / 15 where x is 0, and twice those where it is 1."""
    time = 50 + np.array([1, 2, 3, 4, 5, 0.5, 1, 1.5, 2, 2.5])
    y = ics.Intervals.from_right_censored(time, [1, 1, 1, 1, 0] * 2, entry=np.full(10, 50))
    return ics.fit_multistate(y, pd.DataFrame({"x": np.repeat([0, 1], 5)}), cause=[*"ABAA", None] * 2)


@pytest.mark.parametrize(
    ("method", "words"),
    [
        ("occupancy", "Probability of being in each state"),
        ("cumulative_incidence", "Cumulative incidence"),
        ("time_in_states", "Mean time in each state"),
    ],
)
def test_tables_print_their_quantity_method_and_start(fit, method, words):
    table = getattr(fit, method)(at=53, rows={"x": 1}, level=0.9)
    for shown in (repr(table), repr(table.round(2)), table._repr_html_()):
        assert words in shown and "in state event-free at time 50" in shown
        assert "90% intervals (delta method, on the logit scale)" in shown
    assert_allclose(table, getattr(fit, method)(53, row={"x": 1}, level=0.9))
    assert "in state A at time 51" in repr(getattr(fit, method)(53, state="A", start=51))


def test_the_other_tables_have_captions(fit):
    matrix = fit.probabilities(at=53, rows={"x": 1}, start=51)
    assert_allclose(matrix.iloc[0, 0], np.exp(-2 * 8 / 15), rtol=1e-4)
    for shown in (repr(matrix), repr(matrix.round(2)), matrix._repr_html_()):
        assert "Transition probabilities from time 51 to time 53" in shown
    rates = fit.rate_interval(rows={"x": 1})
    assert_allclose(rates.estimate, [6 / 15, 2 / 15], rtol=1e-4)
    assert repr(rates).startswith("Transition rates, with 95% intervals (Wald, on the log scale)")
    assert "those under observation at time 50" in repr(fit.prevalence([52]))
    assert repr(fit.hazard_ratios()).startswith("Hazard ratios")
    assert repr(fit.coef_interval()).startswith("Log hazard ratios")


@pytest.mark.parametrize("kind", ["survival", "sf", "cdf", "hazard", "cumhaz"])
def test_plot_draws_the_time_to_absorption(fit, kind):
    ax = fit.plot(Figure().subplots(), kind=kind, rows={"x": 1}, start=51)
    t, drawn = ax.lines[0].get_data()
    cumhaz = 8 / 15 * (t - 51)
    truth = {"cdf": 1 - np.exp(-cumhaz), "hazard": 8 / 15, "cumhaz": cumhaz}.get(kind, np.exp(-cumhaz))
    assert t.min() == pytest.approx(51)
    assert_allclose(drawn, truth, atol=1e-4)
    with pytest.raises(ValueError, match="had the event already"):
        fit.plot(ax, kind=kind, state="A")


@pytest.mark.filterwarnings("ignore:(?!.*no Wald test).*clusters:icsurv_nb.FitWarning")
def test_no_wald_test_of_effects_that_each_rest_on_one_cluster():
    """A cluster with a rate of its own has a score of zero, so both effects carry only the error of the baseline."""
    site = np.arange(300) % 50
    data = pd.DataFrame({"x": 1 * (site == 0), "z": 1 * (site == 1), "site": site})
    time = np.random.default_rng(0).exponential(size=300)
    fit = ics.fit_multistate(ics.Intervals(time, time), "x + z", data=data, cluster="site")
    assert fit.se.iloc[0] == pytest.approx(fit.se.iloc[1], rel=1e-4)
    with pytest.warns(ics.FitWarning, match="no Wald test"):
        test = fit.wald_test()
    assert np.isnan(test.statistic) and np.isnan(test.pvalue) and test.df == 2


def test_a_saddle_point_is_not_reported_as_a_maximum():
    """Two unseen routes to death start alike, and by symmetry stay alike, though the data have a fast and a slow one."""
    rng, n = np.random.default_rng(0), 200
    death = rng.gamma(2, np.where(np.arange(n) % 2, 1, 3))
    visits = pd.DataFrame({"id": np.tile(np.arange(n), 2), "time": np.append(np.zeros(n), death)})
    visits["state"] = np.repeat([1, 4], n)
    with pytest.warns(ics.FitWarning) as caught:
        fit = ics.fit_multistate(visits, transitions=[(1, 2), (1, 3), (2, 4), (3, 4)], exact=4)

    def loglik(log_rates):
        generator = np.zeros((4, 4))
        generator[[0, 0, 1, 2], [1, 2, 3, 3]] = np.exp(log_rates)
        generator -= np.diag(generator.sum(axis=1))
        return np.log(expm(death[:, None, None] * generator)[:, 0] @ generator[:, 3]).sum()

    point, apart = np.log(fit.rates.to_numpy()), np.array([0, 0, 0.05, -0.05])
    assert loglik(point) == pytest.approx(fit.loglik)
    assert min(loglik(point + apart), loglik(point - apart)) > fit.loglik  # so it is a saddle point
    assert not fit.converged
    assert any("stopped before it reached a maximum" in str(warning.message) for warning in caught)
    with pytest.raises(ValueError, match="needs a fit that reached a maximum"):
        ics.estimate(fit, at=1)
