"""The estimators for right-censored pairs, against literal versions, known cases and bad input."""

import pickle
from itertools import product

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

import icsurv_nb as ics
from icsurv_nb.bivariate.dabrowska import Pairs, clayton_sf, simulate_pairs
from icsurv_nb.bivariate.reduced import reduce_pairs

pytestmark = pytest.mark.filterwarnings("ignore:Negative mass")
METHODS = ["dabrowska", "prentice-cai", "pruitt", "reduced-npmle"]
GRID = np.arange(-1, 8.0)
censored = ics.Intervals.from_right_censored


def tied(seed, n=25, seen=0.65):
    rng = np.random.default_rng(seed)
    time = (rng.integers(0, 4, n) + rng.integers(0, 4, (2, n))).astype(float)
    return Pairs(time, rng.random((2, n)) < seen, rng.uniform(0.2, 3, n))


def table(pairs, method, **options):
    return ics.fit_bivariate_survival(*pairs.intervals(), method=method, **options).sf(GRID[:, None], GRID)


def hazard(time, seen, w, t):
    return w[seen & (time == t)].sum() / w[time >= t].sum() if w[time >= t].any() else 0.0


def literal_explicit(pairs, method):
    """Both estimators in their published form, with the three bivariate hazards."""
    (x, y), (d, e), w = pairs
    h1, h2 = (np.array([hazard(t, s, w, u) for u in GRID]) for t, s in [(x, d), (y, e)])
    terms, r = np.zeros((9, 9)), np.ones((9, 9))
    for i, j in product(range(1, 9), repeat=2):
        risk, one, two = (x >= GRID[i]) & (y >= GRID[j]), d & (x == GRID[i]), e & (y == GRID[j])
        if risk.any():
            a, b, c = (w[risk & event].sum() / w[risk].sum() for event in (one, two, one & two))
            if method == "dabrowska" and max(a, b) < 1:
                terms[i, j] = (c - a * b) / ((1 - a) * (1 - b))
            if method == "prentice-cai" and max(h1[i], h2[j]) < 1:
                top = c - h2[j] * a - h1[i] * b + h1[i] * h2[j]
                terms[i, j] = r[i - 1, j - 1] * top / ((1 - h1[i]) * (1 - h2[j]))
        past = terms[: i + 1, : j + 1]
        r[i, j] = np.prod(1 + past) if method == "dabrowska" else 1 + past.sum()
    return r * np.outer(np.cumprod(1 - h1), np.cumprod(1 - h2))


def literal_pruitt(pairs, widths):
    time, seen, w = pairs

    def spread(k, i, near):
        if seen[k, i]:
            return 1.0 * (time[k, i] == GRID)
        mass, left = np.zeros(9), 1.0
        for j in np.flatnonzero(GRID[:-1] > time[k, i]):
            weights = w * near if (near & (time[k] >= GRID[j])).any() else w
            mass[j] = left * hazard(time[k], seen[k], weights, GRID[j])
            left -= mass[j]
        return np.append(mass[:-1], left)

    def own(i):
        near = [seen[k] & seen[k, i] & (abs(time[k] - time[k, i]) <= widths[k] / 2) for k in (0, 1)]
        return w[i] * np.outer(spread(0, i, near[1]), spread(1, i, near[0]))

    placed = sum(own(i) for i in np.flatnonzero(seen.any(axis=0)))
    inside = {i: np.outer(time[0, i] < GRID, time[1, i] < GRID) for i in np.flatnonzero(~seen.any(axis=0))}
    empty = [i for i in inside if placed[inside[i]].sum() < 1e-12]
    mass = placed = placed + sum(own(i) for i in empty)
    for _ in range(500):
        mass = placed + sum(w[i] * mass * q / mass[q].sum() for i, q in inside.items() if i not in empty)
    return np.array([[mass[i + 1 :, j + 1 :].sum() for j in range(8)] for i in range(8)]) / w.sum()


@pytest.mark.parametrize("seed", range(12))
def test_literal_versions(seed):
    pairs = tied(seed)
    for method in METHODS[:2]:
        assert_allclose(table(pairs, method), literal_explicit(pairs, method), atol=1e-12)
    assert_allclose(
        table(pairs, "pruitt", bandwidth=(1, 2))[:8, :8], literal_pruitt(pairs, (1, 2)), atol=1e-8
    )


@pytest.mark.parametrize("seed", range(4))
def test_the_reduced_estimate_is_self_consistent(seed):
    pairs = tied(seed, 60)
    mass = np.diff(np.diff(table(pairs, "reduced-npmle", bandwidth=2), axis=0, append=0), axis=1, append=0)
    reduced, at = reduce_pairs(pairs, (2, 2)), np.append(GRID[1:], np.inf)
    first, second = (
        ((at > y.left[:, None]) & (at <= y.right[:, None])) | (at == y.right[:, None]) for y in reduced
    )
    inside, w = first[:, :, None] & second[:, None, :], reduced[0].weights
    gradient = np.tensordot(w / (inside * mass).sum(axis=(1, 2)), inside, 1) / w.sum()
    assert gradient.max() < 1 + 1e-4
    assert_allclose(mass * gradient, mass, atol=1e-5)


@pytest.mark.parametrize("common", [False, True])
def test_the_reduction_matches_one_with_known_censoring_times(common):
    time = simulate_pairs(100_000, 0.6, 0, rng=0).time
    end = np.random.default_rng(1).exponential(1, (1 if common else 2, 100_000))
    y1, y2 = reduce_pairs(Pairs(np.minimum(time, end), time <= end, np.ones(100_000)), (0.5, 0.5))
    kept = time <= np.floor(end * 2) / 2
    ours = np.bincount(np.isfinite(y1.right) + 2 * np.isfinite(y2.right), y1.weights)
    assert_allclose(ours / 1e5, np.bincount(kept[0] + 2 * kept[1]) / 1e5, atol=0.004)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(5))
def test_without_censoring_the_estimate_is_empirical(method, seed):
    (x, y), _, w = pairs = tied(seed, n=1 + 8 * seed, seen=1)
    expected = [[w[(x > a) & (y > b)].sum() / w.sum() for b in GRID] for a in GRID]
    assert_allclose(table(pairs, method), expected, atol=1e-6 if method == "reduced-npmle" else 1e-13)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(5))
@pytest.mark.filterwarnings("ignore:.*sampling_weights:icsurv_nb.FitWarning")
def test_margins(method, seed):
    ys = tied(seed).intervals()
    fit = ics.fit_bivariate_survival(*ys, method=method)
    for y, margin, edge in zip(ys, fit.marginals, [fit.sf(GRID, -np.inf), fit.sf(-np.inf, GRID)]):
        assert_allclose(margin.sf(GRID), edge, atol=1e-12)
        if method in METHODS[:2]:
            assert_allclose(margin.support, ics.fit_kaplan_meier(y).support, atol=1e-12)
    assert (fit.negative_mass > 0) == (method in METHODS[:2]) == ("Negative mass" in repr(fit))


@pytest.mark.parametrize("method", METHODS)
def test_weights_units_and_order(method):
    pairs, counts = tied(1, 60), np.arange(60) % 4
    expected = table(pairs._replace(weights=1.0 * counts), method)
    rows = np.repeat(np.arange(60), counts)[::-1]
    y1, y2 = Pairs(pairs.time[:, rows] * 0.1, pairs.seen[:, rows], np.ones(len(rows))).intervals()
    fit = ics.fit_bivariate_survival(y1, y2, method=method)
    assert_allclose(fit.sf(GRID[:, None] / 10, GRID / 10), expected, atol=1e-5)


@pytest.mark.parametrize("method", METHODS)
def test_a_known_truth(method):
    t = np.array([0.2, 0.5, 0.9])
    fit = ics.fit_bivariate_survival(*simulate_pairs(1500, 0.5, 0.3, rng=0).intervals(), method=method)
    assert fit.converged
    assert_allclose(
        fit.sf(t[:, None], t), clayton_sf(t[:, None], t, 0.5), atol=0.045
    )  # three standard errors


@pytest.mark.parametrize("method", METHODS)
def test_the_result(method):
    fit = ics.fit_bivariate_survival(*tied(0, 60).intervals(), method=method)
    copy = pickle.loads(pickle.dumps(fit))
    assert repr(copy) == repr(fit) and "<table" in fit._repr_html_()
    with pytest.raises(AttributeError):
        fit.method = "other"
    assert isinstance(fit.sf(1, 1), float)
    assert_allclose(fit.sf([np.nan, np.inf, -np.inf], -np.inf), [np.nan, 0, 1], equal_nan=True)
    assert fit.plot().collections
    plt.close("all")
    ours = fit.sf_interval([1, 2], 2, n_resamples=40, rng=1)
    assert list(ours) == ["estimate", "low", "high"] and ours.estimate.between(ours.low, ours.high).all()
    assert ours.equals(copy.sf_interval([1, 2], 2, n_resamples=40, rng=1))


def test_workers_and_warnings_of_the_bootstrap():
    fit = ics.fit_dabrowska(*tied(0).intervals())
    one, two = (fit.sf_interval(2, 2, n_resamples=20, rng=0, n_jobs=jobs) for jobs in (1, 2))
    assert one.equals(two)
    for point in [(50, 1), (1, 50), (50, -np.inf)]:
        with pytest.warns(ics.FitWarning, match="No pair is at risk"):
            fit.sf_interval(*point, n_resamples=5, rng=0)
    for args, options, message in [
        ((np.nan, 1), {}, "missing"),
        (([], []), {}, "at least one"),
        (([1, 2], [1, 2, 3]), {}, "broadcast"),
        ((1, 1), {"level": 95}, "level"),
        ((1, 1), {"n_resamples": 1}, "n_resamples"),
    ]:
        with pytest.raises(ValueError, match=message):
            fit.sf_interval(*args, **options)


@pytest.mark.parametrize("method", METHODS)
def test_no_events(method):
    none = censored([1, 2, 3], [0, 0, 0])
    with pytest.warns(ics.FitWarning, match="no events"):
        fit = ics.fit_bivariate_survival(none, none, method=method)
    assert fit.sf(2, 2) == 1 and fit.marginals[0].sf(2) == 1


@pytest.mark.parametrize("method", METHODS)
def test_too_many_times_are_refused_until_rounded(method):
    pairs = simulate_pairs(20_000, 0.3, 0.3, rng=0)
    with pytest.raises(ValueError, match="Round the times"):
        table(pairs, method)
    rounded = table(pairs._replace(time=np.ceil(pairs.time * 5) / 5), method)
    assert_allclose(rounded[2, 2], clayton_sf(1, 1, 0.3), atol=0.02)


GOOD = censored([1, 2], [1, 1])


@pytest.mark.parametrize(
    ("y2", "options", "message"),
    [
        ([1, 2], {}, "y2 must be Intervals"),
        (censored([1], [1]), {}, "same rows"),
        (ics.Intervals([1, 2], [1, 3]), {}, "y2 of.*fit_bivariate_npmle.*row 1"),
        (ics.Intervals([1, 2], [1, 2], entry=[0, 1]), {}, "delayed entry, and y2"),
        (censored([1, 2], [1, 1], weights=[2, 3]), {}, "must agree"),
        (GOOD, {"method": "npmle"}, "method must be"),
        (GOOD, {"bandwidth": 1}, "uses no bandwidth"),
        (GOOD, {"method": "prentice-cai", "bandwidth": 1}, "uses no bandwidth"),
        (GOOD, {"method": "reduced-npmle", "bandwidth": 1e-300}, "bandwidth must be"),
        *[
            (GOOD, {"method": "pruitt", "bandwidth": h}, "bandwidth must be")
            for h in (0, np.nan, "1", [1, 2, 3])
        ],
    ],
)
def test_bad_input(y2, options, message):
    with pytest.raises(ValueError, match=message):
        ics.fit_bivariate_survival(GOOD, y2, **options)


def test_the_hybrid_is_reduced_in_the_body_of_correlated_pairs_and_otherwise_explicit():
    for kendall, body in [(0.0, "dabrowska"), (0.7, "reduced-npmle")]:
        members = simulate_pairs(200, kendall, 0.3, rng=0).intervals()
        fits = {
            name: ics.fit_bivariate_survival(*members, method=name) for name in ("hybrid", "dabrowska", body)
        }
        assert_allclose(fits["hybrid"].sf(0.3, 0.2), fits[body].sf(0.3, 0.2))
        assert_allclose(fits["hybrid"].sf(2.8, 2.8), fits["dabrowska"].sf(2.8, 2.8))
        assert ("not used" in repr(fits["hybrid"])) == (kendall == 0)
