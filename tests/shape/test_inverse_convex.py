"""The inverse-convex estimator, Lorenz curves and Gini coefficients, against independent answers."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, optimize, stats

import icsurv_nb as ics
from icsurv_nb.censoring.curves import WeibullCurve
from icsurv_nb.censoring.simulation import standard_sample
from icsurv_nb.shape.profile_intervals import fit_through


def exact(x, **options):
    return ics.Intervals(x, x, **options)


def literal_loglik(fit, y):
    return y.weights @ np.log(np.where(y.left == y.right, fit.pdf(y.left), fit.sf(y.left) - fit.sf(y.right)))


@pytest.mark.parametrize("design", ["case2", "visits", "mixed"])
@pytest.mark.parametrize("seed", range(3))
def test_the_fit_is_an_inverse_convex_density(design, seed):
    y, _ = standard_sample(design, 120, rng=seed)
    fit = ics.fit_inverse_convex(y)
    assert fit.converged and fit.optimality_error < 1e-8
    slopes = np.diff(1 / fit.pdf(fit.knots)) / np.diff(fit.knots)
    assert np.all(np.diff(slopes) >= -1e-8 * np.abs(slopes[1:]))
    mass = sum(integrate.quad(fit.pdf, a, b)[0] for a, b in zip(fit.knots, fit.knots[1:]))
    assert mass + fit.tail_mass == pytest.approx(1)
    assert fit.loglik == pytest.approx(literal_loglik(fit, y), abs=1e-8)
    assert fit.loglik >= ics.fit_logconcave(y).loglik - 0.01  # a smaller family, but with knots off the grid
    if design != "mixed":
        assert fit.loglik <= ics.fit_npmle(y).loglik + 1e-8


def test_a_general_optimiser_on_a_grid_comes_close_and_does_no_better():
    rng = np.random.default_rng(0)
    x, width = rng.lognormal(0.5, 0.8, 200), rng.choice([0.5, 1], 200)
    left = np.minimum(np.floor(x / width) * width, 5)
    y, t = ics.Intervals(left, np.where(left == 5, np.inf, left + width)), np.linspace(0, 5, 41)
    fine = np.linspace(0, 5, 4001)

    def negative(point):
        cdf = integrate.cumulative_trapezoid(1 / np.interp(fine, t, np.exp(point[:-1])), fine, initial=0)
        total = cdf[-1] + np.exp(point[-1])
        upper = np.where(y.right == np.inf, total, np.interp(y.right, fine, cdf))
        return total - 1 - np.log(upper - np.interp(y.left, fine, cdf)).mean()

    convex = {"type": "ineq", "fun": lambda point: np.diff(np.exp(point[:-1]), 2)}
    start = np.append(np.log(3 + (t - 1) ** 2), -2)
    general = optimize.minimize(negative, start, constraints=convex, tol=1e-10, options={"maxiter": 300})
    assert -1e-3 < ics.fit_inverse_convex(y).loglik + 200 * general.fun < 0.1


def test_bins_that_the_shape_allows_are_fitted_exactly():
    edges = np.array([-np.inf, -3, -1, 0, 1, 3, np.inf])
    mass = np.diff(stats.cauchy.cdf(edges))
    fit = ics.fit_inverse_convex(ics.Intervals(edges[:-1], edges[1:], weights=100 * mass))
    assert_allclose(fit.cdf(edges), stats.cauchy.cdf(edges), atol=1e-8)
    assert_array_equal(fit.quantile([0.01, 0.99]), [-np.inf, np.inf])
    assert "Mass before -3" in str(fit) and "Mass beyond 3" in str(fit)


def test_a_cured_share_stays_in_the_tail():
    x = np.append(stats.expon.ppf(np.arange(0.5, 300) / 300), np.full(300, np.inf))
    fit = ics.fit_inverse_convex(ics.Intervals.from_right_censored(np.minimum(x, 10), x < 10))
    assert fit.tail_mass == pytest.approx(0.5) and fit.quantile(0.6) == np.inf
    assert np.isinf(fit.sample(4000, rng=0)).mean() == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize("law", [stats.cauchy(), stats.f(2, 1), stats.pareto(0.5), stats.uniform()])
def test_large_samples_converge_to_the_data(law):
    x = law.rvs(20_000, random_state=0)
    fit = ics.fit_inverse_convex(exact(x))
    assert fit.converged and stats.kstest(x, fit.cdf).statistic < 0.03
    assert_array_equal(fit.knots[[0, -1]], [x.min(), x.max()])
    p = np.linspace(0, 1, 51)
    assert_allclose(fit.cdf(fit.quantile(p)), p, atol=1e-9)


@pytest.mark.parametrize(("shift", "unit"), [(0, 1e-100), (0, 1e100), (1e4, 1), (5, -3)])
def test_the_fit_moves_with_the_data(shift, unit):
    x = stats.t(3).rvs(200, random_state=0)
    first, second = ics.fit_inverse_convex(exact(x)), ics.fit_inverse_convex(exact(shift + unit * x))
    assert_allclose(first.pdf(x), abs(unit) * second.pdf(shift + unit * x), rtol=1e-6)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize("x", [[1, 2], [1, 2, 2, 2, 2, 2, 3, 4]])
def test_the_degenerate_mode_is_reported(x, unit):
    with pytest.warns(ics.FitWarning, match="degenerate"):
        fit = ics.fit_inverse_convex(exact(unit * np.array(x)))
    assert not fit.converged and np.isfinite(fit.loglik) and "degenerate" in str(fit.summary())


def test_a_spike_among_censored_rows_warns_but_is_a_maximum():
    with pytest.warns(ics.FitWarning, match="spike at 1"):
        fit = ics.fit_inverse_convex(ics.Intervals([0, 1, 5], [1, 1.001, 6], weights=[1, 10, 1]))
    assert fit.converged


def test_bad_input():
    with pytest.raises(ValueError, match="two distinct times"):
        ics.fit_inverse_convex(exact([3, 3, 4], weights=[1, 1, 0]))
    with pytest.raises(ValueError, match="fit_inverse_convex does not support delayed entry"):
        ics.fit_inverse_convex(ics.Intervals([1, 2], [2, 3], entry=[0, 1]))
    with pytest.warns(ics.FitWarning, match="No event"):
        fit = ics.fit_inverse_convex(ics.Intervals([0, 2], [None, None]))
    assert (fit.sf(1), fit.pdf(1), fit.quantile(0.5)) == (1, 0, np.inf) and fit.plot().lines
    with pytest.raises(ValueError, match="n must be a whole number"):
        fit.sample(-1)


def test_sampling_pickling_and_resampling():
    x = stats.lognorm(1).rvs(300, random_state=0)
    fit = ics.fit_inverse_convex(exact(x))
    assert_array_equal(fit.sample(5, rng=1), pickle.loads(pickle.dumps(fit)).sample(5, rng=1))
    assert stats.kstest(fit.sample(5000, rng=0), fit.cdf).pvalue > 0.001
    with pytest.raises(ValueError, match="read-only"):
        fit.knots[0] = 0
    interval = ics.resample(fit, at=[1], n_resamples=100, rng=0).cdf_interval().iloc[0]
    assert interval.high - interval.low == pytest.approx(2 * 1.96 * np.sqrt(0.25 / 300), rel=0.25)


@pytest.mark.parametrize(
    ("province", "shaped", "lognormal"), [("La Union", 0.500, 0.474), ("Pangasinan", 0.488, 0.458)]
)
def test_ilocos(reference_data, province, shaped, lognormal):
    """Table 5.4 of Anderson-Bergman (2014)."""
    y = exact(reference_data("ilocos.csv").query("income > 0 and province == @province").income)
    empirical = reference_data("references.json")["empirical_gini"][province]
    assert ics.gini(ics.fit_npmle(y)) == pytest.approx(empirical, abs=1e-6)
    assert ics.gini(ics.fit_kaplan_meier(y)) == pytest.approx(empirical, abs=1e-6)
    assert ics.gini(ics.fit_inverse_convex(y)) == pytest.approx(shaped, abs=0.005)
    assert ics.gini(ics.fit_parametric(y, family="lognormal")) == pytest.approx(lognormal, abs=0.005)


@pytest.mark.parametrize("shape", [0.7, 1.02, 1.5, 6])
def test_a_power_tail(shape):
    x = stats.fisk(shape).ppf(np.arange(0.5, 500) / 500)
    fit = ics.fit_parametric(exact(x), family="loglogistic")
    a, p = np.log(3) / np.log(fit.quantile(0.75) / fit.quantile(0.5)), np.linspace(0, 1, 11)
    if shape < 1:
        with pytest.raises(ValueError, match="mean is infinite"):
            ics.gini(fit)
    else:
        assert ics.gini(fit) == pytest.approx(1 / a, abs=1e-9)
        assert_allclose(ics.lorenz(fit, p), stats.beta.cdf(p, 1 + 1 / a, 1 - 1 / a), atol=1e-9)


CURVES = {
    "step": ics.fit_npmle,
    "smoothed": lambda y: ics.smooth(ics.fit_npmle(y), bandwidth=0.1),
    "gaussian": lambda y: ics.smooth(ics.fit_npmle(y), bandwidth=0.5, kernel="gaussian"),
    "gamma": lambda y: ics.fit_parametric(y, family="gamma"),
    "lognormal": lambda y: ics.fit_parametric(y, family="lognormal"),
    "cox": lambda y: ics.fit_cox(y, (np.arange(len(y)) % 2)[:, None]).predict([1]),
    "inverse-convex": ics.fit_inverse_convex,
    "log-concave": ics.fit_logconcave,
}


@pytest.mark.parametrize("make", CURVES.values(), ids=CURVES)
def test_every_kind_of_curve_agrees_with_its_quantiles(make):
    curve, n = make(exact(stats.gamma(3).rvs(60, random_state=0))), 20_000
    q = curve.quantile(np.arange(0.5, n) / n)
    shares = np.append(0, np.cumsum(q)) / q.sum()
    assert_allclose(ics.lorenz(curve, np.linspace(0, 1, 11)), shares[:: n // 10], atol=2e-4)
    assert ics.gini(curve) == pytest.approx(1 - 2 * integrate.trapezoid(shares, dx=1 / n), abs=2e-4)


def test_lorenz_keeps_shapes_and_checks_shares():
    curve = WeibullCurve(1, 1)
    assert isinstance(ics.lorenz(curve, 0.5), float) and ics.lorenz(curve, []).shape == (0,)
    assert_array_equal(ics.lorenz(curve, [[0, 1, np.nan]]), [[0, 1, np.nan]])
    with pytest.raises(ValueError, match="between 0 and 1"):
        ics.lorenz(curve, 50)
    assert ics.gini(ics.fit_npmle(exact([2, 2]))) == 0
    assert ics.gini(ics.fit_npmle(exact([0, 0, 0, 5]))) == pytest.approx(0.75)


@pytest.mark.parametrize("function", [ics.gini, lambda curve: ics.lorenz(curve, 0.5)])
def test_curves_without_a_lorenz_curve_are_refused(function):
    censored = ics.Intervals([0, 1, 2], [1, 2, None])
    refused = [
        (ics.fit_npmle(censored), "at infinity"),
        (ics.smooth(ics.fit_npmle(censored), bandwidth=1), "at infinity"),
        (ics.fit_inverse_convex(censored), "at infinity"),
        (ics.fit_npmle(exact([-1, 5])), "negative"),
        (ics.fit_npmle(exact([0, 0])), "positive mean"),
        ([1, 2, 3], "must be a curve"),
    ]
    for curve, message in refused:
        with pytest.raises(ValueError, match=message):
            function(curve)


def test_inequality_of_a_fit_without_a_maximum_warns_again():
    with pytest.warns(ics.FitWarning):
        fit = ics.fit_logconcave(ics.Intervals([1, 2, 3], [None] * 3))
    with pytest.warns(ics.FitWarning, match="No event"):
        ics.gini(fit)


def test_one_inspection_gives_the_binomial_likelihood_interval():
    def excess(q):
        return 2 * np.subtract(*stats.binom.logpmf(7, 25, [7 / 25, q])) - stats.chi2.ppf(0.95, 1)

    fit = ics.fit_inverse_convex(ics.Intervals([0, 2], [2, np.inf], weights=[18, 7]))
    ends = [optimize.brentq(excess, 7 / 25, limit) for limit in (1e-9, 1 - 1e-9)]
    assert_allclose(ics.logconcave_interval(fit, at=2).iloc[0], [7 / 25, *ends], atol=1e-3)
    assert ics.logconcave_interval(fit, p=0.65).high.item() == np.inf  # S(2) = 0.35 is plausible
    with pytest.raises(ValueError, match="p = 0.9 lies outside"):
        ics.logconcave_interval(fit, p=[0.5, 0.9])


@pytest.mark.parametrize("q", [0.3, 0.65])
def test_a_general_optimiser_confirms_the_profile(q):
    counts, t = np.array([9, 14, 4, 6, 2, 5]), np.linspace(0, 5, 201)
    fit = ics.fit_inverse_convex(ics.Intervals(range(6), [1, 2, 3, 4, 5, np.inf], weights=counts))

    def masses(g):
        density = 1 / np.interp((t[1:] + t[:-1]) / 2, t[::10], g)
        return np.append(bins := density.reshape(5, 40).mean(axis=1), 1 - bins.sum())

    rules = [
        {"type": "ineq", "fun": lambda g: np.diff(g, 2)},
        {"type": "ineq", "fun": lambda g: masses(g)[-1] - 0.01},
        {"type": "eq", "fun": lambda g: 1 - masses(g)[:2].sum() - q},
    ]
    general = optimize.minimize(
        lambda g: -counts @ np.log(np.maximum(masses(g), 1e-9)),
        np.maximum(2 / (1 - q), 10 * (t[::10] - 2)),
        method="SLSQP",
        bounds=[(0.5, None)] * 21,
        constraints=rules,
        options={"maxiter": 500, "ftol": 1e-9},
    )
    assert general.success
    assert -0.01 < fit_through(fit, 2.0, q, fit)[0] + general.fun < 0.15


@pytest.mark.slow
def test_the_two_intervals_for_exact_times_agree_and_move_with_the_data():
    x = stats.t(3).ppf((np.arange(60) + 0.5) / 60)
    fit, moved = ics.fit_inverse_convex(exact(x)), ics.fit_inverse_convex(exact(100 + 3 * x))
    profile = ics.logconcave_interval(fit, p=0.5)
    assert_allclose((ics.logconcave_interval(moved, p=0.5) - 100) / 3, profile, atol=0.01)
    drawn = ics.logconcave_interval(fit, p=0.5, method="bootstrap", n_resamples=79, rng=0, progress=False)
    assert_allclose(drawn, profile, atol=0.12)


def test_the_augmented_hazard_is_the_published_formula():
    x = np.random.default_rng(0).exponential(size=50)
    fit = ics.fit_inverse_convex(exact(x))
    assert_allclose(ics.augmented_hazard(fit, x), fit.pdf(x) * 49 / 51 / (1 - 1 / 51 - fit.cdf(x) * 49 / 51))
    assert np.isnan(ics.augmented_hazard(fit, [0, x.max() + 1])).all()
    with pytest.raises(ValueError, match="fit_logconcave without covariates, not InverseConvexFit"):
        ics.logconcave_test(fit)


def test_a_fit_without_events_has_no_interval_and_no_hazard():
    with pytest.warns(ics.FitWarning):
        empty = ics.fit_inverse_convex(ics.Intervals([1, 2], [np.inf, np.inf]))
    for ask in (ics.logconcave_interval, lambda fit: ics.augmented_hazard(fit, 1)):
        with pytest.raises(ValueError, match="no estimate"):
            ask(empty)
