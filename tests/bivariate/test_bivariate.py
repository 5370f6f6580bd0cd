"""The bivariate NPMLE against brute force, a general optimiser, the univariate NPMLE and MLEcens."""

import dataclasses
import itertools
import pickle
import shutil
import subprocess
import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, sparse, stats

import icsurv_nb as ics
from icsurv_nb.bivariate import joint_npmle, mixture, rectangles
from icsurv_nb.bivariate.mixture import METHODS, maximise_mixture
from icsurv_nb.bivariate.rectangles import Cliques, rectangles_of, sample_rectangles

pytestmark = pytest.mark.filterwarnings("ignore:The data are singly censored", "ignore:No event was observed")
GRID = np.arange(-0.5, 6, 0.5)
RING = ics.Intervals([0, 2, 0, 0], [3, 3, 3, 1]), ics.Intervals([2, 0, 0, 0], [3, 3, 1, 3])


def tied_pair(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(1, 14)
    weights, pair = np.append(1, rng.integers(4, size=n - 1)), []
    for closed in rng.choice(["right", "both"], 2):
        left, right = np.sort(rng.integers(6, size=(2, n)), axis=0).astype(float)
        left[rng.random(n) < 0.1], right[rng.random(n) < 0.1] = -np.inf, np.inf
        pair.append(ics.Intervals(left, right, weights=weights, closed=str(closed)))
    return pair


def holds(left, right, closed):
    left, right = np.asarray(left)[:, None], np.asarray(right)[:, None]
    return (right >= GRID) & ((left < GRID) | ((left == GRID) & ((left == right) | (closed == "both"))))


def points_in(ends, y1, y2):
    first, second = holds(*ends[:2], y1.closed), holds(*ends[2:4], y2.closed)
    return (first[:, :, None] & second[:, None, :]).reshape(len(first), -1)


def brute_matrix(y1, y2):
    return points_in([y1.left, y1.right, y2.left, y2.right], y1, y2)[y1.weights > 0]


def test_the_height_map_finds_exactly_the_maximal_sets():
    for seed in range(300):
        y1, y2 = tied_pair(seed)
        sets = [frozenset(np.flatnonzero(column)) for column in brute_matrix(y1, y2).T]
        distinct = set(sets)
        maximal = [rows for rows in distinct if not any(rows < other for other in distinct)]
        expected = sorted([k for k, rows in enumerate(sets) if rows == top] for top in maximal)
        cliques = Cliques(rectangles_of(y1, y2))
        found = points_in(cliques.ends(np.arange(cliques.shape[1])).T, y1, y2)
        assert sorted(np.flatnonzero(line).tolist() for line in found) == expected


@pytest.mark.parametrize("method", METHODS)
def test_no_point_of_the_plane_improves_the_fit(method):
    for seed in range(20 if method == "em" else 150):
        y1, y2 = tied_pair(seed)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ics.FitWarning)
            fit = ics.fit_bivariate_npmle(y1, y2, method=method)
        matrix, weights = brute_matrix(y1, y2), y1.weights[y1.weights > 0]
        inside = points_in(fit.support.to_numpy().T, y1, y2)
        fitted = matrix @ (fit.support.mass.to_numpy() @ (inside / inside.sum(axis=1, keepdims=True)))
        assert fit.converged and fit.support.mass.sum() == pytest.approx(1)
        assert fit.loglik == pytest.approx(weights @ np.log(fitted))
        assert (weights / fitted @ matrix).max() / weights.sum() < 1 + 2e-8


@pytest.mark.slow
def test_the_undetermined_range_is_that_of_a_programme_over_all_points():
    kinds = set()
    for y1, y2 in [RING, *map(tied_pair, range(80))]:
        fit, matrix = ics.fit_bivariate_npmle(y1, y2), brute_matrix(y1, y2)
        inside = points_in(fit.support.to_numpy().T, y1, y2)
        equations = np.vstack([matrix, np.ones(matrix.shape[1])])
        levels = equations[:, inside.argmax(axis=1)] @ fit.support.mass.to_numpy()
        for t1, t2 in [(1, 1), (2, 3), (4, 2), (3, np.inf)]:
            below = 1.0 * np.outer(t1 >= GRID, t2 >= GRID).ravel()
            expected = [s * optimize.linprog(s * below, A_eq=equations, b_eq=levels).fun for s in (1, -1)]
            assert_allclose(fit.undetermined_range(t1, t2).iloc[0], expected, atol=1e-5)
        assert_allclose(fit.marginals[0].undetermined_range(3).iloc[0], expected, atol=1e-5)
        kinds.add(fit.mixture_unique)
        for cost in np.random.default_rng(0).normal(size=(2, len(GRID) ** 2)):
            other = optimize.linprog(cost, A_eq=equations, b_eq=levels).x
            u, v = (GRID[k] for k in np.divmod(np.flatnonzero(other), len(GRID)))
            tau = other[other != 0] @ (np.sign(u - u[:, None]) * np.sign(v - v[:, None])) @ other[other != 0]
            assert fit.kendall_tau.low - 1e-5 <= tau <= fit.kendall_tau.high + 1e-5
            if fit.mixture_unique:
                assert_allclose(inside @ other, fit.support.mass, atol=1e-5)
    assert kinds == {True, False}


@pytest.mark.parametrize("method", METHODS)
def test_a_general_mixture_matches_a_general_optimiser(method):
    rng = np.random.default_rng(0)
    matrix, weights = rng.random((40, 12)) * (rng.random((40, 12)) < 0.6), rng.uniform(0.5, 2, 40)
    best = optimize.minimize(
        lambda p: -weights @ np.log(matrix @ p),
        np.full(12, 1 / 12),
        method="SLSQP",
        tol=1e-13,
        bounds=[(1e-12, 1)] * 12,
        constraints={"type": "eq", "fun": lambda p: p.sum() - 1},
    )
    found = maximise_mixture(sparse.coo_array(matrix), weights, method=method)
    assert found.converged and found.loglik == pytest.approx(-best.fun, abs=1e-6)


@pytest.mark.parametrize(
    ("matrix", "weights", "message"),
    [
        ([[1, -1]], [1], "not negative"),
        ([[1, 0], [0, 0]], [1, 1], "row 1"),
        ([[1]], [0], "positive"),
        ([[1]], [1, 1], "same number"),
    ],
)
def test_a_bad_mixture_is_refused(matrix, weights, message):
    with pytest.raises(ValueError, match=message):
        maximise_mixture(np.array(matrix), weights)


@pytest.mark.parametrize("axis", [0, 1])
def test_a_margin_that_says_nothing_leaves_the_univariate_npmle(axis):
    table = ics.datasets.load("diabetes")
    y, blank = (
        ics.Intervals(table.left, table.right),
        ics.Intervals(np.zeros(len(table)), np.full(len(table), np.inf)),
    )
    with pytest.warns(ics.FitWarning, match=f"No event was observed in y{2 - axis}"):
        fit = ics.fit_bivariate_npmle(*((blank, y) if axis else (y, blank)))
    alone, t = ics.fit_npmle(y), np.arange(50)
    assert fit.loglik == pytest.approx(alone.loglik, abs=1e-7)
    assert_allclose(fit.marginals[axis].sf(t), alone.sf(t), atol=1e-6)


def test_exact_pairs_give_the_empirical_distribution():
    u, v = np.random.default_rng(0).normal(size=(2, 300)).cumsum(axis=0)
    fit = ics.fit_bivariate_npmle(ics.Intervals(u, u), ics.Intervals(v, v))
    assert fit.mixture_unique and fit.representation_unique and not fit.warnings
    assert_allclose(fit.cdf(u, v), np.mean((u <= u[:, None]) & (v <= v[:, None]), axis=1))
    assert_allclose(fit.sf(u, v), np.mean((u > u[:, None]) & (v > v[:, None]), axis=1))
    assert_allclose(fit.kendall_tau, stats.kendalltau(u, v).statistic * 299 / 300)


@pytest.mark.parametrize("method", METHODS)
def test_actg181_matches_the_reference(reference_data, method):
    table = reference_data("actg181.csv")
    pair = [ics.Intervals(table[f"{k}_left"], table[f"{k}_right"], closed="both") for k in ("cmv", "mac")]
    expected = reference_data("references.json")["bivariate_loglik"]["actg181"]
    assert ics.fit_bivariate_npmle(*pair, method=method).loglik == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("closed", list(itertools.product(["right", "both"], repeat=2)))
def test_mlecens_finds_the_same_rectangles(closed):
    if (
        not shutil.which("Rscript")
        or subprocess.run(["Rscript", "-e", "library(MLEcens)"], capture_output=True).returncode
    ):
        pytest.skip("MLEcens is not installed")
    y1, y2 = (
        ics.Intervals(y.left, y.right, closed=c)
        for y, c in zip(sample_rectangles("discrete", 80, rng=1), closed)
    )
    table = np.column_stack([y1.left, y1.right, y2.left, y2.right])
    flags = ", ".join(f"{int(c == 'both')}, 1" for c in closed)
    script = f"cat(t(MLEcens::reduc(matrix(scan('stdin', quiet = TRUE), ncol = 4), c({flags}))$rects))"
    done = subprocess.run(
        ["Rscript", "-e", script],
        input=" ".join(map(str, table.T.ravel())),
        capture_output=True,
        text=True,
        check=True,
    )
    cliques = Cliques(rectangles_of(y1, y2))
    expected = np.array(done.stdout.split(), float).reshape(-1, 4)
    assert sorted(cliques.ends(np.arange(cliques.shape[1])).tolist()) == sorted(expected.tolist())


def test_weights_units_and_the_order_of_the_margins_change_nothing():
    pair, counts = sample_rectangles("discrete", 100, rng=0), np.arange(100) % 3
    fit = ics.fit_bivariate_npmle(
        *(ics.Intervals(y.left.repeat(counts), y.right.repeat(counts)) for y in pair)
    )
    for unit in (1e-9, 1e12):
        other = ics.fit_bivariate_npmle(
            *(ics.Intervals(y.left * unit, y.right * unit, weights=counts * unit) for y in pair[::-1])
        )
        assert other.converged and other.loglik / unit == pytest.approx(fit.loglik)


def test_the_fit_is_immutable_and_survives_pickling():
    fit = ics.fit_bivariate_npmle(*RING)
    with pytest.raises(dataclasses.FrozenInstanceError):
        fit.loglik = 0
    copy = pickle.loads(pickle.dumps(fit))
    pd.testing.assert_frame_equal(copy.support, fit.support)
    assert copy.kendall_tau == fit.kendall_tau and repr(copy).count("not unique") == 2
    assert isinstance(fit.sf(1, 1), float) and fit.cdf([[1], [3]], [1, 2, 3]).shape == (2, 3)
    assert fit.sf([], []).shape == (0,)
    for times, message in [((np.nan, 1), "t1 must not be missing"), (([1, 2], [1, 2, 3]), "broadcast")]:
        with pytest.raises(ValueError, match=message):
            fit.sf(*times)


@pytest.mark.parametrize("seed", range(4))
def test_every_plot_draws(seed):
    fit = ics.fit_bivariate_npmle(*tied_pair(seed))
    for kind in ["mass", "data", "sf", "cdf"]:
        assert fit.plot(kind=kind).collections
    for kind in ["sf", "cdf", "cumhaz"]:
        assert fit.marginals[1].plot(kind=kind).lines


@pytest.mark.parametrize(
    ("y2", "message"),
    [
        ([1, 2], "y2 must be Intervals"),
        (ics.Intervals([1], [2]), "same rows"),
        (ics.Intervals([1, 1], [2, 2], weights=[1, 2]), "must agree.*row 1"),
        (ics.Intervals([1, 1], [2, 2], entry=[0, 0]), "delayed entry, and y2"),
        (ics.Intervals(pd.Series([1, 1], index=["b", "a"]), [2, 2]), "different orders"),
    ],
)
def test_a_pair_that_does_not_match_is_refused(y2, message):
    with pytest.raises(ValueError, match=message):
        ics.fit_bivariate_npmle(ics.Intervals(pd.Series([0, 1], index=["a", "b"]), [1, 2]), y2)


def test_too_many_intersections_are_refused_before_they_are_stored():
    t, far = np.arange(5500.0), np.full(5500, 1e4)  # strips that cross in 30 million places
    y1, y2 = (
        ics.Intervals(np.r_[t, -far], np.r_[t + 1, far]),
        ics.Intervals(np.r_[-far, t], np.r_[far, t + 1]),
    )
    with pytest.raises(ValueError, match=r"maximal intersections: 30,250,000.*Round the times"):
        ics.fit_bivariate_npmle(y1, y2)


@pytest.mark.parametrize(
    ("module", "limit"), [(rectangles, "MAX_GRID"), (rectangles, "MAX_ENTRIES"), (mixture, "MAX_WORKING")]
)
def test_the_other_limits_give_the_same_advice(monkeypatch, module, limit):
    monkeypatch.setattr(module, limit, 10)
    with pytest.raises(ValueError, match="Round the times"):
        ics.fit_bivariate_npmle(*sample_rectangles("light", 100, rng=0))


def test_singly_censored_data_and_a_short_run_warn(monkeypatch):
    with pytest.warns(ics.FitWarning, match="singly censored: for 1 of 2"):
        ics.fit_bivariate_npmle(ics.Intervals([1, 2], [1, 2]), ics.Intervals([1, 0], [1, 3]))
    pair = sample_rectangles("light", 100, rng=0)
    best = ics.fit_bivariate_npmle(*pair)
    monkeypatch.setattr(joint_npmle, "maximise_mixture", partial(maximise_mixture, max_iterations=1))
    with pytest.warns(ics.FitWarning, match="did not converge"):
        fit = ics.fit_bivariate_npmle(*pair)
    assert not fit.converged and 0 < best.loglik - fit.loglik <= 100 * fit.optimality_error
