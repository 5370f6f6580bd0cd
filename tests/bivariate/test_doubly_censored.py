"""The time between two censored events, against a literal fit on a grid and on the hemophilia data."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import icsurv_nb as ics

pytestmark = pytest.mark.filterwarnings("ignore:Some subjects have one exact", "ignore:No event")
INF = np.inf


def random_pair(seed, n=9, closed=("right", "right"), weights=None):
    rng = np.random.default_rng(seed)
    start = rng.integers(1, 5, n)
    pair = []
    for time, ends in zip([start, start + rng.integers(0, 3, n)], closed):
        left, right = np.maximum(time - rng.integers(1, 4, n), 0), time + rng.integers(0, 2, n)
        exact, censored = rng.random(n) < 0.1, (rng.random(n) < 0.25) & (np.arange(n) > 0)
        left, right = np.where(exact, time, left), np.where(exact, time, np.where(censored, INF, right))
        pair.append(ics.Intervals(left, right, closed=ends, weights=weights))
    return pair


def holds(y, points):
    left, right = y.left[:, None], y.right[:, None]
    return (points <= right) & (
        (points > left) | ((points == left) & ((left == right) | (y.closed == "both")))
    )


def literal_fit(first, second):
    """Points on or above the diagonal, which rows hold them, and the rows' probabilities by SLSQP."""
    grid = np.append(np.add.outer(np.arange(9), [0, 0.01, 0.99]).ravel(), [100, 200])
    x, y = (values.ravel() for values in np.meshgrid(grid, grid))
    x, y = x[y >= x], y[y >= x]
    matrix = 1.0 * (holds(first, x) & holds(second, y))
    distinct = np.unique(matrix, axis=1)
    found = optimize.minimize(
        lambda p: len(first) * p.sum() - np.log(distinct @ p + 1e-300).sum(),
        np.full(distinct.shape[1], 1 / distinct.shape[1]),
        jac=lambda p: len(first) - distinct.T @ (1 / (distinct @ p + 1e-12)),
        bounds=[(1e-12, 1)] * distinct.shape[1],
        method="SLSQP",
        options={"ftol": 1e-14, "maxiter": 1000},
    )
    return x, y, matrix, distinct @ found.x / found.x.sum()


@pytest.mark.parametrize("closed", [("right", "right"), ("both", "both"), ("both", "right")], ids=str)
@pytest.mark.parametrize("seed", range(15))
def test_likelihood_and_region_match_a_general_optimiser(seed, closed):
    check_against_literal_fit(*random_pair(seed, closed=closed))


@pytest.mark.parametrize("end", [7, INF], ids=["all started", "unstarted mass varies"])
def test_the_region_spans_every_maximiser(end):
    first, second = (
        ics.Intervals([0, 2, 0, 0], [1, end, end, end]),
        ics.Intervals([3, 3, 3, 5], [end, end, 4, end]),
    )
    assert "not unique" in str(ics.fit_doubly_censored(first, second))
    check_against_literal_fit(first, second)


def check_against_literal_fit(first, second):
    fit = ics.fit_doubly_censored(first, second)
    x, y, matrix, fitted = literal_fit(first, second)
    assert fit.converged and fit.loglik == pytest.approx(np.log(fitted).sum(), abs=1e-6)
    started = ((np.minimum(first.right, second.right) < INF) @ matrix) > 0
    # The least and greatest ratio, with masses scaled so that the denominator is one.
    limits = np.column_stack([-matrix, fitted - 1e-7 / len(fitted)])
    sums = [np.append(np.ones(len(x)), -1), np.append(started, 0)]
    for t in [0, 0.5, 1, 2, 2.5, 4, 5]:
        counted = np.append(started & (y - x <= t + 1e-9), 0)
        expected = [
            sign * optimize.linprog(sign * counted, limits, np.zeros(len(fitted)), sums, [0, 1]).fun
            for sign in (1, -1)
        ]
        low, high = fit.undetermined_range(t).iloc[0]
        assert_allclose([low, high], expected, atol=1e-4)
        assert low - 1e-7 <= fit.cdf(t) <= high + 1e-7


def test_exact_times_give_the_empirical_distribution_despite_rounding():
    start, gap = 2000 + np.arange(1, 9) / 10, np.array([0, 0.1, 0.2, 0.2, 0.3, 0.7, 0.7, 1.1])
    fit = ics.fit_doubly_censored(ics.Intervals(start, start), ics.Intervals(start + gap, start + gap))
    expected = (gap <= gap[:, None]).mean(axis=1)
    assert_allclose(fit.cdf(gap), expected)
    assert_allclose(fit.undetermined_range(gap), np.column_stack([expected, expected]))
    assert_allclose(fit.quantile(expected), gap, atol=1e-9)


def test_a_common_origin_gives_the_ordinary_npmle():
    y = ics.datasets.load("cosmesis")
    second, t = ics.Intervals(y.left, y.right), np.arange(0, 60, 0.5)
    with pytest.warns(ics.FitWarning, match="one exact and one censored"):
        fit = ics.fit_doubly_censored(ics.Intervals(np.zeros(len(y)), np.zeros(len(y))), second)
    plain = ics.fit_npmle(second)
    assert fit.loglik == pytest.approx(plain.loglik)
    assert_allclose(fit.undetermined_range(t), plain.undetermined_range(t), atol=1e-6)


def test_weights_are_repeated_rows_and_units_do_not_matter():
    weights, t = np.random.default_rng(0).integers(4, size=40), np.arange(0, 7, 0.5)
    pair, rows = random_pair(0, 40, weights=weights), np.repeat(np.arange(40), weights)[::-1]
    fit = ics.fit_doubly_censored(*pair)
    for unit in [1, 1e-9, 0.1, 1e12]:
        other = ics.fit_doubly_censored(
            *(ics.Intervals(unit * y.left[rows], unit * y.right[rows]) for y in pair)
        )
        assert other.loglik == pytest.approx(fit.loglik)
        assert_allclose(other.undetermined_range(unit * t), fit.undetermined_range(t), atol=1e-6)


def test_left_censoring_reaches_back_to_the_start_of_the_clock():
    assert ics.fit_doubly_censored(ics.Intervals([None], [2]), ics.Intervals([3], [4])).quantile(0.5) == 4
    assert ics.fit_doubly_censored(ics.Intervals([None], [-2]), ics.Intervals([3], [4])).quantile(0.5) == INF


def test_the_fit_is_an_immutable_curve_that_shows_itself():
    fit = ics.fit_doubly_censored(*random_pair(1, 40))
    assert_allclose(pickle.loads(pickle.dumps(fit)).sf([1, 3]), fit.sf([1, 3]))
    assert_allclose(fit.sf([-1, INF, np.nan]), [1, 0, np.nan], equal_nan=True)
    assert fit.support.mass.sum() == pytest.approx(1)
    with pytest.raises(AttributeError):
        fit.loglik = 0
    assert f"{fit.loglik:.4f}" in str(fit) and f"{fit.loglik:.4f}" in fit._repr_html_()
    for kind in ["sf", "cdf", "cumhaz"]:
        assert len(fit.plot(kind=kind).collections) == 1


def test_no_second_event_warns():
    with pytest.warns(ics.FitWarning, match="No event"):
        fit = ics.fit_doubly_censored(ics.Intervals([0], [1]), ics.Intervals([3], [None]))
    assert_allclose(fit.undetermined_range([2, 2.5]), [[0, 0], [0, 1]])
    assert "No event" in str(fit)


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        (ics.Intervals([0, 3], [1, 4]), ics.Intervals([1, 2], [2, 3]), "before the first.*row 1"),
        (ics.Intervals([1], [2], entry=[0]), ics.Intervals([2], [3]), "delayed entry, and first"),
        (ics.Intervals([1], [2]), ics.Intervals([2], [3], entry=[0]), "delayed entry, and second"),
        (ics.Intervals([1], [2]), [2, 3], "second must be Intervals"),
        (ics.Intervals([1], [2]), ics.Intervals([2, 2], [3, 3]), "same rows"),
        (ics.Intervals([1], [2], weights=[2]), ics.Intervals([2], [3]), "weights"),
        (ics.Intervals([1], [None]), ics.Intervals([1], [None]), "No first event"),
    ],
)
def test_bad_input_is_refused(first, second, message):
    with pytest.raises(ValueError, match=message):
        ics.fit_doubly_censored(first, second)


def in_years(left, right):
    return ics.Intervals((left - right.notna()).fillna(-INF) / 2, right / 2)


def test_hemophilia(reference_data):
    # The log-likelihoods are those of MLEcens 0.1-7.1 on the tightened rectangles.
    bands = {}
    for treatment, loglik in {"heavy": -213.065065868, "light": -228.216538237}.items():
        rows = reference_data("hemophilia.csv").query("treatment == @treatment")
        fit = ics.fit_doubly_censored(
            in_years(rows.hiv_left, rows.hiv_right), in_years(rows.aids_left, rows.aids_right)
        )
        assert fit.converged and fit.warnings == () and fit.loglik == pytest.approx(loglik, abs=1e-6)
        bands[treatment] = fit.undetermined_range([3, 7])
    assert np.all(bands["heavy"].loc[3] > bands["light"].loc[3])
    assert all(np.ptp(band.loc[7]) > 0.5 for band in bands.values())
