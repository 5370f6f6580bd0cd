"""The solver's answers on awkward random tables, checked by formulas that share no code with it."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import icsurv_nb as ics
from icsurv_nb.censoring.weights import reweighted
from icsurv_nb.npmle import solver


def awkward_table(seed):
    """A random mix of sizes, ties, kinds of row, weights and effects."""
    rng = np.random.default_rng(seed)
    n = rng.choice([8, 30, 120, 400])
    x = rng.standard_t(rng.choice([2, 30]), (n, rng.integers(1, 4)))
    event = rng.exponential(size=n) * np.exp(
        -np.clip(x @ rng.normal(0, rng.choice([0.3, 2]), x.shape[1]), -12, 12)
    )
    visits = np.sort(rng.choice(event, (n, rng.choice([1, 2, 10]))) * rng.lognormal(size=(n, 1)), axis=1)
    if rng.random() < 0.4:
        event, visits = np.exp(np.log(event).round()), np.exp(np.log(visits).round())
    y = ics.Intervals.from_inspections(visits, visits >= event[:, None])
    exact = rng.random(n) < rng.choice([0, 0.1, 0.9])
    weights = np.exp(rng.normal(0, rng.choice([0, 2]), n))
    y = ics.Intervals(np.where(exact, event, y.left), np.where(exact, event, y.right))
    return reweighted(y, weights), x


def open_left(y):
    return np.where(y.left == y.right, y.left * (1 - 1e-10), y.left)


@pytest.mark.parametrize("seed", range(150))
def test_no_point_deserves_more_mass(seed):
    y, _ = awkward_table(seed)
    fit, left = ics.fit_npmle(y), open_left(y)
    probability = fit.sf(left) - fit.sf(y.right)
    t = np.unique(y.right)[:, None]
    derivative = ((left < t) & (t <= y.right)) @ (y.weights / probability) / y.weights.sum()
    assert derivative.max() < 1 + 1e-5
    assert fit.support.mass.sum() == pytest.approx(1) and fit.support.mass.min() > 0


@pytest.mark.parametrize("seed", range(150))
def test_cox_is_stationary_or_says_why_not(seed):
    y, x = awkward_table(seed)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ics.FitWarning)
        fit = ics.fit_cox(y, x)
    if not fit.converged:
        assert "separation" in str(caught[0].message)
        return
    left, curves = open_left(y), [fit.predict(row) for row in x]
    a, b = np.array([curve.cumhaz([start, stop]) for curve, start, stop in zip(curves, left, y.right)]).T
    with np.errstate(over="ignore"):
        q = 1 / np.expm1(b - a)
    by_upper, by_lower = y.weights * np.where(q > 0, b, 0) * q, -y.weights * a * (1 + q)
    t = np.unique(y.right[np.isfinite(y.right)])[:, None]
    slopes = (t <= y.right) @ by_upper + (t <= left) @ by_lower  # of raising the log hazard from t onwards
    assert slopes.max() < 1e-6 * y.weights.sum()
    assert abs(np.sum(by_upper + by_lower)) < 1e-6 * y.weights.sum()
    assert_allclose((by_upper + by_lower) @ x / y.weights.sum(), 0, atol=1e-6)
    assert np.all(np.isfinite(fit.se) & (fit.se > 0))


@pytest.mark.parametrize("seed", range(20))
def test_right_censored_data_give_kaplan_meier(seed):
    rng = np.random.default_rng(seed)
    event, end = rng.exponential(size=(2, rng.choice([10, 300, 5000]))).round(rng.choice([1, 8]))
    time = np.minimum(event, end)
    expected = stats.ecdf(stats.CensoredData.right_censored(time, event > end)).sf.evaluate(time)
    assert_allclose(
        ics.fit_npmle(ics.Intervals.from_right_censored(time, event <= end)).sf(time), expected, atol=1e-7
    )


def test_one_wild_covariate_value_does_not_derail_the_fit():
    rng = np.random.default_rng(0)
    x = rng.normal(size=500)
    y = ics.simulate_cox(stats.expon(), x, visits=rng.exponential(size=(500, 2)), rng=rng)
    censored = np.flatnonzero(np.isinf(y.right))[0]
    others = np.arange(500) != censored
    expected = ics.fit_cox(ics.Intervals(y.left[others], y.right[others]), x[others]).coef
    x[censored] = -1e7  # a subject with no risk at all, who then adds nothing to the likelihood
    assert_allclose(ics.fit_cox(y, x).coef, expected, atol=1e-5)


def test_a_solver_that_stops_short_says_so(monkeypatch):
    monkeypatch.setitem(solver.maximise.__kwdefaults__, "max_iterations", 1)
    mice = ics.datasets.load("mice")
    y = ics.Intervals(mice.left, mice.right)
    for fitter in (ics.fit_npmle, lambda y: ics.fit_cox(y, mice.group)):
        with pytest.warns(ics.FitWarning, match="did not converge"):
            fit = fitter(y)
        assert not fit.converged and "did not converge" in str(fit.summary())
