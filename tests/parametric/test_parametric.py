"""The parametric families against R, against likelihoods written out with SciPy, and at their edges."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import icsurv_nb as ics
from icsurv_nb.core.runner import ReplicateFailed

pytestmark = pytest.mark.filterwarnings("error")

LAWS = {
    "exponential": lambda shape, scale: stats.expon(scale=scale),
    "weibull": lambda shape, scale: stats.weibull_min(shape, scale=scale),
    "gamma": lambda shape, scale: stats.gamma(shape, scale=scale),
    "lognormal": lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu)),
    "loglogistic": lambda shape, scale: stats.fisk(shape, scale=scale),
    "pareto": lambda shape, scale: stats.lomax(shape, scale=scale),
    "gompertz": lambda shape, rate: stats.gompertz(rate / shape, scale=1 / shape),
}
TRUTH = dict.fromkeys(LAWS, (1.6, 1.2)) | {"lognormal": (0.2, 0.7), "gompertz": (1.2, 0.3)}
FORMS = [(name, "aft") for name in LAWS] + [
    (f, "ph") for f in ("exponential", "weibull", "pareto", "gompertz")
]
COEF = np.array([0.4, -0.5])
every_form = pytest.mark.parametrize(("family", "model"), FORMS)


def sample(family, model, n=300, rng=0, entry=True):
    """Rows of all four kinds, half of them entering late."""
    rng, law = np.random.default_rng(rng), LAWS[family](*TRUTH[family])
    x = np.column_stack([rng.normal(size=n), rng.integers(2, size=n)])
    u, ratio = rng.uniform(size=n), np.exp(x @ COEF)
    t = law.isf(u) * ratio if model == "aft" else law.isf(u ** (1 / ratio))
    start = rng.uniform(0, 0.4, n) * rng.integers(2, size=n) * entry
    first = start + rng.uniform(0.1, 1, n)
    second = first + rng.uniform(0.2, 4, n)
    left = np.select([t <= first, t <= second], [-np.inf, first], second)
    right = np.select([t <= first, t <= second], [first, second], np.inf)
    exact, seen = (rng.uniform(size=n) < 0.4) & (t <= second), t > start
    left, right = np.where(exact, t, left)[seen], np.where(exact, t, right)[seen]
    return ics.Intervals(left, right, entry=start[seen] if entry else None), x[seen]


def reweigh(y, weights):
    return ics.Intervals(y.left, y.right, entry=y.entry, weights=weights)


def literal(values, y, x, family, model):
    """Each row's log-likelihood, from the reported parameters and coefficients."""
    law, ratio = LAWS[family](*values[:2]), np.exp(x @ values[2:])
    stretch, power = (ratio, 1) if model == "aft" else (1, ratio)
    entry = 0 if y.entry is None else y.entry
    start = np.maximum(y.left, entry)
    with np.errstate(all="ignore"):
        at_entry, at_left, at_right = (law.sf(t / stretch) ** power for t in (entry, start, y.right))
        density = power * law.sf(start / stretch) ** (power - 1) * law.pdf(start / stretch) / stretch
    return y.weights * np.log(np.where(y.left == y.right, density, at_left - at_right) / at_entry)


@every_form
@pytest.mark.parametrize("entry", [False, True])
def test_maximum_and_errors_are_those_of_the_literal_likelihood(family, model, entry):
    y, x = sample(family, model, entry=entry)
    y, cluster = reweigh(y, np.arange(len(y)) % 3), np.arange(len(y)) // 4
    fit = ics.fit_parametric(y, x, family=family, model=model)
    best, free = np.r_[fit.parameters, fit.coef], slice(int(family == "exponential"), None)
    steps = 1e-4 * np.eye(4)[free]

    def scores(at):
        rows = [literal(at + h, y, x, family, model) - literal(at - h, y, x, family, model) for h in steps]
        return np.transpose(rows) / 2e-4

    covariance = np.linalg.inv([(scores(best - h) - scores(best + h)).sum(axis=0) / 2e-4 for h in steps])
    assert fit.loglik == pytest.approx(literal(best, y, x, family, model).sum(), abs=1e-8)
    assert fit.aic == pytest.approx(2 * len(steps) - 2 * fit.loglik)
    assert_allclose(covariance @ scores(best).sum(axis=0), 0, atol=1e-5)
    assert_allclose(np.r_[fit.parameter_se, fit.se][free], np.sqrt(np.diag(covariance)), rtol=1e-3)
    pulls = (
        pd.DataFrame(scores(best))[y.weights > 0].groupby(cluster[y.weights > 0]).sum().to_numpy()
        @ covariance
    )
    robust = ics.fit_parametric(y, x, family=family, model=model, cluster=cluster)
    expected = np.sqrt((pulls**2).sum(axis=0) * len(pulls) / (len(pulls) - 1))
    assert_allclose(np.r_[robust.parameter_se, robust.se][free], expected, rtol=1e-3)


# R survival 3.5-3, survreg(Surv(left, right, type = "interval2") ~ gender) on diabetes, with NA for a left end
# of 0: log-likelihood, intercept, coefficient, scale, and standard errors of the last three (log scale).
SURVREG = {
    "weibull": [-2027.1963, 2.9079774, 0.045758296, 0.35382184, 0.022343081, 0.027501115, 0.028145642],
    "lognormal": [-2026.1182, 2.6998203, 0.086428442, 0.38472354, 0.02389226, 0.030447937, 0.027714596],
    "loglogistic": [-2003.6955, 2.7235396, 0.07918987, 0.20556145, 0.022446295, 0.028312727, 0.032988989],
}


@pytest.mark.parametrize("family", SURVREG)
def test_against_survreg(family):
    table = ics.datasets.load("diabetes")
    fit = ics.fit_parametric(ics.Intervals(table.left, table.right), "gender", data=table, family=family)
    (a, b), (se_a, se_b) = fit.parameters, fit.parameter_se
    intercept, scale, *errors = (
        (a, b, se_a, se_b / b) if family == "lognormal" else (np.log(b), 1 / a, se_b / b, se_a / a)
    )
    assert_allclose(
        [fit.loglik, intercept, *fit.coef, scale, errors[0], *fit.se, errors[1]], SURVREG[family], rtol=1e-6
    )


def test_clusters_against_survreg():
    """As above with dist = "exponential" and clusters of four rows. R has no factor for their number."""
    table = ics.datasets.load("diabetes").assign(id=np.arange(731) // 4)
    y = ics.Intervals(table.left, table.right)
    for covariates in ("gender", table[["gender"]]):
        fit = ics.fit_parametric(y, covariates, data=table, family="exponential", cluster="id")
        assert_allclose(fit.se, 0.033121326 * np.sqrt(183 / 182), rtol=1e-6)


@pytest.mark.parametrize(
    ("family", "model", "loglik", "coef", "se"),
    [  # icenReg 2.0.16, ic_par(cbind(left, right) ~ trt) on cosmesis; its Hessian is numerical
        ("exponential", "ph", -149.86636, 0.74158119, 0.27686471),
        ("weibull", "ph", -143.32083, 0.91638002, 0.28293251),
        ("gamma", "aft", -144.04769, -0.55069936, 0.18887562),
        ("lognormal", "aft", -146.62233, -0.42100045, 0.20319792),
        ("loglogistic", "aft", -145.58506, -0.48730688, 0.19512402),
    ],
)
def test_against_icenreg(family, model, loglik, coef, se, reference_data):
    table = reference_data("cosmesis.csv")
    fit = ics.fit_parametric(
        ics.Intervals(table.left, table.right), "trt", data=table, family=family, model=model
    )
    assert_allclose([fit.loglik, *fit.coef], [loglik, coef], atol=2e-5)
    assert_allclose(fit.se, se, rtol=2e-3)


@pytest.mark.parametrize(("family", "model"), [("gamma", "aft"), ("lognormal", "aft"), ("gompertz", "ph")])
def test_standard_errors_match_the_spread(family, model):
    fits = [
        ics.fit_parametric(*sample(family, model, 200, seed), family=family, model=model)
        for seed in range(60)
    ]
    z = np.array(
        [(np.r_[f.parameters, f.coef] - [*TRUTH[family], *COEF]) / np.r_[f.parameter_se, f.se] for f in fits]
    )
    assert_allclose(z.std(axis=0), 1, atol=3.5 / np.sqrt(2 * 60))
    assert_allclose(z.mean(axis=0), 0, atol=3.5 / np.sqrt(60))


@every_form
def test_units_refits_profiles_and_row_hazards(family, model):
    y, x = sample(family, model)
    options = {"family": family, "model": model}
    fit = pickle.loads(pickle.dumps(ics.fit_parametric(y, x, **options)))
    for unit in (1e-200, 1e200):
        other = ics.fit_parametric(
            ics.Intervals(unit * y.left, unit * y.right, entry=unit * y.entry), x, **options
        )
        assert_allclose(np.r_[other.coef, other.se], np.r_[fit.coef, fit.se], rtol=1e-6)
        assert np.isfinite(other.parameter_se).all()

    weights = np.random.default_rng(1).poisson(size=len(y))
    for covariates in (x, None):
        first = ics.fit_parametric(y, covariates, **options)
        warm = first.replicate(first.frame.reweighted(weights))
        cold = ics.fit_parametric(reweigh(y, weights), covariates, **options)
        assert type(warm) is type(cold) and warm.converged
        assert_allclose(
            np.r_[warm.parameters, warm.parameter_se], np.r_[cold.parameters, cold.parameter_se], rtol=1e-5
        )
    with pytest.raises(ReplicateFailed):  # with one arm missing
        fit.replicate(fit.frame.reweighted(1 - x[:, 1]))

    end = fit.profile_interval("x1").high.iloc[0]
    start = np.r_[fit.parameters, fit.coef.iloc[0]]
    held = optimize.minimize(
        lambda v: -literal(np.r_[start + v / 100, end], y, x, family, model).sum(), np.zeros(3), tol=1e-4
    )
    assert 2 * (fit.loglik + held.fun) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=1e-3)

    times = np.r_[0, np.inf, np.geomspace(1e-8, 30, len(y) - 2)]
    levels = fit.row_cumhaz(fit.frame.x, fit.frame.codes, times[:, None])[:, 0]
    assert_allclose(levels[::25], [fit.predict(row).cumhaz(t) for row, t in zip(x[::25], times[::25])])
    assert_allclose(fit.row_times(fit.frame.x, fit.frame.codes, levels[:, None])[:, 0], times, rtol=1e-8)


@pytest.mark.parametrize("family", LAWS)
def test_narrow_intervals_are_exact_times(family):
    t = LAWS[family](*TRUTH[family]).rvs(200, random_state=0)
    exact, narrow = (ics.fit_parametric(ics.Intervals(t, t * (1 + e)), family=family) for e in (0, 1e-11))
    assert_allclose(
        np.r_[narrow.parameters, narrow.parameter_se], np.r_[exact.parameters, exact.parameter_se], rtol=1e-5
    )


@pytest.mark.parametrize(
    "t",
    [1000 + np.linspace(-3, 3, 50), np.r_[np.linspace(1, 2, 3000), 1e-150, 1e9]],
    ids=["tight", "outliers"],
)
def test_extreme_samples_against_closed_forms(t):
    y, logs = ics.Intervals(t, t), np.log(t)
    fit = ics.fit_parametric(y, family="lognormal")
    assert_allclose(fit.parameters, [logs.mean(), logs.std()], rtol=1e-7)
    assert_allclose(fit.parameter_se, logs.std() / np.sqrt([len(t), 2 * len(t)]), rtol=1e-4)
    assert_allclose(
        ics.fit_parametric(y, family="gamma").parameters, stats.gamma.fit(t, floc=0)[::2], rtol=1e-5
    )
    assert ics.fit_parametric(y, family="gompertz").converged


@pytest.mark.parametrize("model", ["aft", "ph"])
def test_a_defective_gompertz(model):
    level = (np.arange(2000) + 0.5) / 2000
    t = stats.expon.ppf(np.minimum(stats.expon.ppf(level) / 0.5, 1))  # shape -1 and rate 0.5
    y = ics.Intervals.from_right_censored(np.minimum(t, 50), t < 50)
    fit = ics.fit_parametric(y, family="gompertz", model=model)
    assert_allclose([*fit.parameters, fit.tail_mass], [-1, 0.5, np.exp(-0.5)], rtol=0.01)
    assert fit.quantile(0.5) == np.inf and fit.sf(1e300) == pytest.approx(fit.tail_mass)
    assert fit.hazard(0) == pytest.approx(fit.parameters["rate"]) and "Never" in str(fit.summary())
    assert np.isfinite(fit.plot().lines[0].get_xydata()).all()


@pytest.mark.parametrize("model", ["aft", "ph"])
def test_a_pareto_that_tends_to_the_exponential(model):
    y, x = sample("weibull", "aft")
    with pytest.warns(ics.FitWarning, match="exponential"):
        fit = ics.fit_parametric(y, x, family="pareto", model=model)
    limit = ics.fit_parametric(y, x, family="exponential", model=model)
    assert not fit.converged and np.isinf(fit.parameters).all() and fit.se.isna().all()
    assert_allclose(
        [fit.loglik, *fit.coef, fit.baseline.sf(1)], [limit.loglik, *limit.coef, limit.baseline.sf(1)]
    )


@every_form
def test_no_maximum_is_reported(family, model):
    y, x = sample(family, model, 100, entry=False)
    arm = x[:, 1] == 1
    cases = [
        (ics.Intervals(np.where(arm, 1, y.left), np.where(arm, np.inf, y.right)), x, "separation"),
        (ics.Intervals(np.where(arm, 0, y.left), np.where(arm, 1, y.right)), x, "separation"),
        (ics.Intervals([1, 2], [None, None]), None, "No event"),
        (ics.Intervals([0, 0], [None, None]), None, "No event"),
        (ics.Intervals([0, 0], [1, 2]), None, "no single maximum"),
    ]
    if family != "exponential":
        ends = [([2, 2], [2, 2]), ([1, 2], [3, 4]), ([0, 1], [1, None]), ([0, 0, 3], [1, 2, None])]
        cases += [(ics.Intervals(*pair), None, "no single maximum") for pair in ends]
    for rows, covariates, words in cases:
        with pytest.warns(ics.FitWarning, match=words):
            fit = ics.fit_parametric(rows, covariates, family=family, model=model)
        assert (
            not fit.converged and fit.parameter_se.isna().all() and words in " ".join(fit.summary().warnings)
        )


def test_clusters_without_covariates():
    y, _ = sample("gamma", "aft", entry=False)
    twice, table = (
        ics.Intervals(np.tile(y.left, 2), np.tile(y.right, 2)),
        pd.DataFrame({"id": np.tile(np.arange(300), 2)}),
    )
    once = ics.fit_parametric(y, family="gamma", cluster=np.arange(300))
    doubled = ics.fit_parametric(twice, family="gamma", cluster="id", data=table)
    assert_allclose(doubled.parameter_se, once.parameter_se, rtol=1e-6)
    assert "sandwich" in str(doubled.summary())
    frame = once.frame.reweighted(np.full(300, 2.0))
    copies = once.replicate(replace(frame, clusters=frame.clusters._replace(copies=frame.y.weights)))
    assert_allclose(
        copies.parameter_se,
        ics.fit_parametric(twice, family="gamma", cluster=np.arange(600)).parameter_se,
        rtol=1e-6,
    )
    with pytest.warns(ics.FitWarning, match="fewer than"):
        ics.fit_parametric(y, cluster=np.arange(300) % 5)
    with pytest.raises(ValueError, match="without a formula"):
        ics.fit_parametric(twice, cluster=table.id, data=table)


@pytest.mark.parametrize("family", ["gamma", "lognormal", "loglogistic"])
def test_refusals(family):
    with pytest.raises(ValueError, match=f"family='{family}' does not support model='ph'"):
        ics.fit_parametric(ics.Intervals([0, 1], [2, 3]), family=family, model="ph")
    with pytest.raises(ValueError, match="positive.*row 0"):
        ics.fit_parametric(ics.Intervals([0, 1], [0, 3]), family=family)


@pytest.mark.parametrize("model", ["aft", "ph"])
def test_a_defective_gompertz_regression_against_its_formula(model):
    rng = np.random.default_rng(0)
    x, visit = rng.normal(size=600), rng.uniform(0.5, 3, 600)

    def sf(t, shape, rate, coef):
        stretch, power = (np.exp(coef * x), 1) if model == "aft" else (1, np.exp(coef * x))
        return np.exp(-power * rate * np.expm1(shape * t / stretch) / shape)

    u, truth = rng.uniform(size=600), (-0.8, 0.9, 0.5)
    early, never = u > sf(visit, *truth), u < sf(2 * visit, *truth)
    left, right = (
        np.select([early, never], [0, 2 * visit], visit),
        np.select([early, never], [visit, np.inf], 2 * visit),
    )
    fit = ics.fit_parametric(ics.Intervals(left, right), x, family="gompertz", model=model)
    best = optimize.minimize(
        lambda v: -np.log(sf(left, *v) - ~never * sf(np.minimum(right, 9), *v)).sum(),
        truth,
        method="Nelder-Mead",
        tol=1e-8,
    )
    assert_allclose([*fit.parameters, *fit.coef, fit.loglik], [*best.x, -best.fun], atol=1e-5)
    assert np.isinf(fit.row_curves().locate(np.full(600, 50.0))[0]).all() and fit.baseline.tail_mass > 0


@pytest.mark.parametrize(("family", "model"), [("weibull", "ph"), ("lognormal", "aft"), ("gompertz", "ph")])
def test_a_profile_interval_under_separation_has_one_infinite_end(family, model):
    y, x = sample(family, model, 60, entry=False)
    y = ics.Intervals(np.where(x[:, 1], 1, y.left), np.where(x[:, 1], np.inf, y.right))
    with pytest.warns(ics.FitWarning, match="separation"):
        ends = ics.fit_parametric(y, x, family=family, model=model).profile_interval("x1").iloc[0]
    finite, infinite = (-ends.high, -ends.low) if model == "ph" else (ends.low, ends.high)
    assert 0 < finite < infinite == np.inf
