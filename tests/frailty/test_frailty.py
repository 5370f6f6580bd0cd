"""The shared frailty model, against a likelihood that is integrated independently."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from parametric.test_values import curvature_errors
from scipy import optimize, stats
from scipy.special import logsumexp

import icsurv_nb as ics


def herds(n_groups, size, variance=0.8, seed=0, exact=0.2):
    """Groups with Weibull hazards and a hazard ratio of 2, seen at six visits or, in some rows, exactly."""
    rng = np.random.default_rng(seed)
    herd = np.repeat(np.arange(n_groups), size)
    frailty = rng.gamma(1 / variance, variance, n_groups)[herd] if variance else 1.0
    treated = rng.integers(2, size=len(herd))
    event = 4 * (rng.exponential(size=len(herd)) / frailty / 2.0**treated) ** (1 / 1.5)
    visits = rng.uniform(0.5, 1.5, (len(herd), 6)).cumsum(axis=1)
    left = np.where(visits < event[:, None], visits, 0).max(axis=1)
    right = np.where(visits >= event[:, None], visits, np.inf).min(axis=1)
    seen = (rng.random(len(herd)) < exact) & (right < np.inf)
    ends = {"left": np.where(seen, event, left), "right": np.where(seen, event, right)}
    return pd.DataFrame({**ends, "treated": treated, "herd": herd, "barn": rng.integers(2, size=len(herd))})


def fit_herds(table, kind="weibull", covariates="treated", weights=None, **options):
    y = ics.Intervals(table.left, table.right, weights=weights)
    if kind == "spline":
        return ics.fit_spline(y, covariates, data=table, frailty="herd", **options)
    model = "ph" if kind in ("weibull", "exponential", "gompertz") else "aft"
    return ics.fit_parametric(y, covariates, data=table, frailty="herd", family=kind, model=model, **options)


LOG_FRAILTIES = np.linspace(-40, 4, 2201)


def log_posteriors(table, cumhaz, hazard, variance):
    """Each group's joint log density with its log frailty, times the step of a fine grid."""
    z = np.exp(LOG_FRAILTIES)
    left, right = table.left.to_numpy(), table.right.to_numpy()
    is_exact = left == right
    with np.errstate(all="ignore"):
        chances = -np.expm1(-np.outer(cumhaz(right) - cumhaz(left), z))
        chances[is_exact] = np.outer(hazard(right)[is_exact], z)
    rows = np.log(chances) - np.outer(cumhaz(left), z)
    prior = stats.gamma.logpdf(z, 1 / variance, scale=variance) + LOG_FRAILTIES + np.log(0.02)
    return np.add.reduceat(rows, np.flatnonzero(table.herd.diff().ne(0))) + prior


@pytest.mark.slow
@pytest.mark.parametrize(("n_groups", "size"), [(50, 2), (8, 15)])
@pytest.mark.filterwarnings("ignore:There are 8 groups")
def test_a_weibull_fit_maximises_the_integrated_likelihood(n_groups, size):
    table = herds(n_groups, size)
    fit = fit_herds(table)

    def posteriors(point):
        shape, scale, coef, variance = point
        ratio = np.exp(coef * table.treated.to_numpy())
        return log_posteriors(
            table,
            lambda t: ratio * (t / scale) ** shape,
            lambda t: ratio * shape / scale * (t / scale) ** (shape - 1),
            variance,
        )

    def loglik(point):
        return logsumexp(posteriors(point), axis=1).sum()

    point = np.array([*fit.parameters, *fit.coef, fit.frailty_variance])
    assert_allclose(fit.loglik, loglik(point), atol=1e-7)
    assert_allclose(optimize.approx_fprime(point, loglik), 0, atol=1e-4)
    assert_allclose([*fit.parameter_se, *fit.se], curvature_errors(loglik, point)[:3], rtol=1e-3)
    logs = posteriors(point)
    means = np.exp(logsumexp(logs + LOG_FRAILTIES, axis=1) - logsumexp(logs, axis=1))
    assert_allclose(fit.frailties().estimate, means, rtol=1e-7)
    high = fit.frailty_interval().high["variance"]
    profile = optimize.minimize(lambda rest: -loglik([*rest, high]), point[:3], method="SLSQP")
    assert_allclose(2 * (fit.loglik + profile.fun), stats.chi2.ppf(0.95, 1), atol=1e-3)


@pytest.mark.filterwarnings("ignore:There are 3 groups")
@pytest.mark.parametrize(
    ("kind", "n_groups", "size"),
    [
        ("spline", 100, 2),
        ("spline", 3, 1000),
        ("weibull", 3, 1000),
        ("lognormal", 60, 3),
        ("gengamma", 100, 4),
    ],
)
def test_the_log_likelihood_is_that_of_the_curves_within_a_group(kind, n_groups, size):
    table = herds(n_groups, size)
    fit = fit_herds(table, kind)
    untreated, treated = (fit.within_group({"treated": arm}) for arm in (0, 1))
    logs = log_posteriors(
        table,
        lambda t: np.where(table.treated, treated.cumhaz(t), untreated.cumhaz(t)),
        lambda t: np.where(table.treated, treated.hazard(t), untreated.hazard(t)),
        fit.frailty_variance,
    )
    assert fit.converged
    assert_allclose(fit.loglik, logsumexp(logs, axis=1).sum(), atol=1e-6)


@pytest.mark.parametrize("kind", ["weibull", "spline"])
def test_curves_are_over_the_population_and_ratios_within_a_group(kind):
    fit = pickle.loads(pickle.dumps(fit_herds(herds(100, 3), kind)))
    variance, row = fit.frailty_variance, {"treated": 1}
    law = stats.gamma(1 / variance, scale=variance)
    cumhaz = fit.within_group(row).cumhaz(3)
    mean = law.expect(lambda z: np.exp(-z * cumhaz))
    found = ics.estimate(fit, at=3, rows=row)
    assert_allclose([found.estimate.item(), fit.predict(row).sf(3)], mean, rtol=1e-6)
    assert_allclose(
        fit.within_group(row, frailty=2).hazard(3) / fit.within_group().hazard(3), 2 * np.exp(fit.coef)
    )
    assert_allclose(fit.frailty_interval().estimate, [variance, variance / (variance + 2)])
    assert "over the population" in str(found) and "over the population" in str(fit)
    for shown in (fit, fit.coef, fit.hazard_ratios(), fit.contrast(row), fit.table()):
        assert "within a group" in str(shown)


def test_the_test_of_no_frailty_compares_with_the_plain_fit():
    table = herds(60, 3, variance=0.3)
    plain = ics.fit_parametric(ics.Intervals(table.left, table.right), "treated", data=table)
    fit = fit_herds(table)
    statistic = 2 * (fit.loglik - plain.loglik)
    assert_allclose(fit.frailty_test(), [statistic, stats.chi2.sf(statistic, 1) / 2], rtol=1e-6)
    smaller = fit_herds(table, covariates=None)
    assert_allclose(fit.likelihood_ratio_test().statistic, 2 * (fit.loglik - smaller.loglik), rtol=1e-6)
    assert_allclose(fit.likelihood_ratio_test(smaller), fit.likelihood_ratio_test(), rtol=1e-5)


def test_groups_that_are_unlike_within_give_a_variance_of_zero():
    table = herds(60, 2, variance=0).sort_values("left")
    table["herd"] = np.append(np.arange(60), np.arange(60)[::-1])  # pairs the early with the late
    fit = fit_herds(table)
    plain = ics.fit_parametric(ics.Intervals(table.left, table.right), "treated", data=table, model="ph")
    assert fit.converged and fit.frailty_variance == 0 and fit.frailty_test().pvalue == 1
    assert_allclose([fit.loglik, *fit.coef, *fit.se], [plain.loglik, *plain.coef, *plain.se], rtol=1e-4)
    _, low, high = fit.frailty_interval().loc["variance"]
    assert low == 0 < high < 0.5
    assert_allclose(fit.frailties(), 1)


def test_a_group_drawn_twice_is_two_groups():
    table = herds(40, 3)
    fit = fit_herds(table)
    frame = fit.frame.resampled(np.random.default_rng(0))
    drawn = np.repeat(np.arange(40), frame.clusters.copies.astype(int))
    spelt_out = pd.concat([table[table.herd == old].assign(herd=new) for new, old in enumerate(drawn)])
    again, expected = fit.refit(frame), fit_herds(spelt_out.reset_index(drop=True))
    assert_allclose(
        [again.loglik, again.frailty_variance], [expected.loglik, expected.frailty_variance], rtol=1e-6
    )


@pytest.mark.parametrize("kind", ["weibull", "spline"])
def test_an_offset_is_a_known_coefficient(kind):
    table = herds(80, 3)
    fit = fit_herds(table, kind, "treated + barn")
    held = fit_herds(table.assign(known=table.barn * fit.coef["barn"]), kind, "treated + offset(known)")
    assert_allclose(
        [*held.coef, held.frailty_variance], [fit.coef["treated"], fit.frailty_variance], rtol=5e-3
    )


@pytest.mark.parametrize(
    ("intervals", "options", "message"),
    [
        ({"entry": [0, 0.5, 0, 1]}, {}, "delayed entry"),
        ({"sampling_weights": [1, 2, 1, 2]}, {}, "sampling weights"),
        ({"latest": 9}, {}, "right truncation"),
        ({}, {"cluster": [0, 0, 1, 1]}, "frailty= and cluster="),
        ({}, {"cure": True}, "does not support cure="),
        ({}, {"family": "normal"}, "family='normal'"),
        ({}, {"frailty": True}, "must name the groups"),
        ({}, {"frailty": [0, 1, 2, 3]}, "a group of its own"),
        ({}, {"frailty": [0, 0, 0, 0]}, "one group"),
        ({}, {"frailty": [0, 0, 1, None]}, "frailty has missing labels"),
        ({}, {"frailty": "herd"}, "frailty names the column 'herd'"),
        ({}, {"varying": "x"}, "varying="),
    ],
)
def test_impossible_settings_are_named(intervals, options, message):
    y = ics.Intervals([1, 2, 3, 4], [2, 3, 4, 5], **intervals)
    function = ics.fit_spline if "varying" in options else ics.fit_parametric
    with pytest.raises(ValueError, match=message):
        function(y, **{"frailty": [0, 0, 1, 1]} | options)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:There are 4 groups")
def test_memory_is_linear_in_the_size_of_a_group():
    fit_herds(herds(4, 10))  # which loads the kernels
    peaks = []
    for size in (1000, 4000):
        table = herds(4, size)
        tracemalloc.start()
        fit_herds(table)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 4.5 * peaks[0]
