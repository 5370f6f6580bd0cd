"""The penalised spline on the features that the contract suite does not reach."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import icsurv_nb as ics
from icsurv_nb.censoring.intervals import join_rows
from icsurv_nb.censoring.simulation import standard_sample

Y, X = standard_sample("mixed", 300, rng=0)
inf = np.inf


def test_shared_visits_give_the_binomial_answer():
    fit = ics.fit_spline(ics.Intervals([0, 6, 12, 18], [6, 12, 18, inf], weights=[500, 900, 200, 1400]))
    wilson = [stats.binomtest(k, 3000).proportion_ci(method="wilson") for k in (500, 1400, 1600)]
    table = fit.cdf_interval([6, 12, 18])
    assert_allclose(table.estimate, np.array([500, 1400, 1600]) / 3000, atol=0.003)
    assert_allclose(table[["low", "high"]], wilson, atol=0.004)


@pytest.mark.parametrize("left", [-inf, 0])
def test_events_at_the_origin_are_an_atom(left):
    fit = ics.fit_spline(ics.Intervals([left, 0, 3, 6], [0, 3, 6, inf], weights=[50, 30, 20, 100]))
    assert fit.cdf(-1e-9) == 0 and fit.quantile(0.2) == 0
    assert_allclose(fit.cdf_interval(0).iloc[0], [0.25, *stats.binomtest(50, 200).proportion_ci()], atol=0.01)


def test_the_likelihood_is_that_of_the_curves_with_every_feature_at_once():
    early, table = np.arange(300) % 20 == 0, X.assign(site=np.arange(300) % 2)
    left, right = np.where(early, 0, np.maximum(Y.left, 0)), np.where(early, 0, Y.right)
    y = ics.Intervals(left, right, entry=left * (np.arange(300) % 3) / 4, weights=1 + np.arange(300) % 2)
    fit, total = ics.fit_spline(y, "z + arm", data=table, strata="site", varying=["z", "arm"]), 0
    for a, b, entry, weight, row in zip(left, right, y.entry, y.weights, table.to_dict("records")):
        curve = fit.predict(row)
        chance = curve.cdf(0) if b == 0 else curve.pdf(a) if a == b else curve.sf(a) - curve.sf(b)
        total += weight * np.log(chance / (curve.sf(entry) if entry > 0 else 1))
    assert fit.converged and fit.loglik == pytest.approx(total, abs=1e-7)
    assert fit.baselines[0].cdf(0) > 0 and fit.baselines[1].cdf(0) == 0


def test_limits_are_monotone_hold_the_estimate_and_ignore_the_other_times():
    curve, t = ics.fit_spline(Y, X).predict({"z": 1, "arm": 0}), np.linspace(-1, 30, 500)
    table = curve.cdf_interval(t)
    assert (table.diff().iloc[1:] >= -1e-15).all(axis=None)
    assert np.all((table.low <= table.estimate + 1e-15) & (table.estimate <= table.high + 1e-15))
    assert_allclose(curve.cdf_interval(t[30]), table.iloc[[30]])
    assert table.high.iloc[-1] == 1 and table.low.iloc[-1] == curve.cdf_interval(curve.span[1]).low.iloc[0]


def test_a_plateau_has_no_median():
    ends = np.arange(13.0)
    y = ics.Intervals(ends, [*ends[1:], inf], weights=[0, 0, 20, 30, 8, 2, 0, 0, 0, 0, 0, 0, 140])
    fit = ics.fit_spline(y)
    assert_allclose(fit.cdf([8, 12]), 0.3, atol=0.005)
    assert list(fit.quantile_interval(0.5).iloc[0]) == [inf, 12, inf]


@pytest.mark.parametrize("mean", [0, -50, 1995])
def test_negative_times_and_calendar_years(mean):
    rng = np.random.default_rng(0)
    seen = mean + rng.uniform(-3, 3, 5000)
    fit = ics.fit_spline(ics.Intervals.from_current_status(seen, rng.normal(mean, 1, 5000) <= seen))
    assert_allclose(fit.cdf(mean + np.array([-1, 0, 1])), stats.norm.cdf([-1, 0, 1]), atol=0.03)


def test_copies_within_clusters_add_no_information():
    rows, row = np.repeat(np.arange(300), 3), {"z": 0, "arm": 1}
    once = ics.fit_spline(Y, X)
    thrice = ics.fit_spline(ics.Intervals(Y.left[rows], Y.right[rows]), X.to_numpy()[rows], cluster=rows)
    assert_allclose(thrice.se, once.se, rtol=0.12)
    lengths = [np.diff(f.predict(r).cdf_interval(1).iloc[0, 1:]) for f, r in [(once, row), (thrice, [0, 1])]]
    assert_allclose(*lengths, rtol=0.15)


def test_a_varying_ratio_follows_the_truth():
    rng, arm = np.random.default_rng(0), np.arange(6000) % 2
    visits = rng.uniform(0.1, 0.4, (6000, 8)).cumsum(axis=1)
    y = ics.Intervals.from_inspections(visits, rng.weibull(1 + arm)[:, None] <= visits)
    fit, t = ics.fit_spline(y, pd.Series(10 * arm, name="dose"), varying="dose"), np.array([0.3, 0.7, 1.2])
    ratios = fit.hazard_ratios(at=t).loc["dose"] ** 10
    assert_allclose(ratios.estimate, 2 * t, rtol=0.12)
    assert_allclose(ratios.estimate, fit.predict({"dose": 10}).hazard(t) / fit.baseline.hazard(t), rtol=1e-3)


def test_a_constant_ratio_is_the_same_at_every_time():
    fit = ics.fit_spline(Y, X)
    assert_allclose(fit.hazard_ratios(at=1.0), fit.hazard_ratios())
    assert_allclose(np.exp(fit.profile_interval()), fit.hazard_ratios(), rtol=0.02)


def test_many_strata_agree_with_the_cox_model():
    y, x = standard_sample("visits", 12_000, rng=0)
    spline, cox = (fit(y, x, strata=np.arange(12_000) % 60) for fit in (ics.fit_spline, ics.fit_cox))
    assert np.all(np.abs(spline.coef - [0.5, -0.5]) < 3 * spline.se)
    assert_allclose(spline.se, cox.se, rtol=0.1)


def test_strata_need_no_covariates():
    fit = ics.fit_spline(Y, data=X, strata="arm")
    alone = ics.fit_spline(ics.Intervals(Y.left[X.arm == 1], Y.right[X.arm == 1]))
    assert_allclose(fit.predict({"arm": 1}).cdf([0.5, 1]), alone.cdf([0.5, 1]), atol=0.01)
    assert "2, by arm" in str(fit.summary())


def test_other_tools_take_the_fit():
    fit = ics.fit_spline(Y, X)
    boot = ics.resample(fit, row={"z": 0, "arm": 1}, n_resamples=40, rng=0, progress=False)
    assert_allclose(boot.coef_replicates.std(), fit.se, rtol=0.35)
    assert abs(ics.diagnose(fit).residuals.martingale.sum()) < 0.01


def test_rounded_times_warn():
    with pytest.warns(ics.FitWarning, match="rounded"):
        ics.fit_spline(ics.Intervals([1, 2, 3], [1, 2, 3], weights=[40, 30, 30]))


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"covariates": X, "varying": "age"}, "varying"), ({"varying": "z"}, "none"), ({"data": X}, "formula")],
)
def test_bad_options(options, cause):
    with pytest.raises(ValueError, match=cause):
        ics.fit_spline(Y, **options)


def likelihood_ratio_limits(k, n):
    def excess(p):
        return 2 * (stats.binom.logpmf(k, n, k / n) - stats.binom.logpmf(k, n, p)) - stats.chi2.ppf(0.95, 1)

    return optimize.brentq(excess, 1e-9, k / n), optimize.brentq(excess, k / n, 1 - 1e-9)


@pytest.mark.parametrize("k", [2, 15, 38])
def test_one_inspection_gives_the_likelihood_ratio_limits_of_a_proportion(k):
    fit = ics.fit_spline(ics.Intervals([0, 5], [5, inf], weights=[k, 40 - k]))
    assert_allclose(fit.cdf_interval(5).iloc[0, 1:], likelihood_ratio_limits(k, 40), rtol=0.03)


@pytest.mark.parametrize("options", [{}, {"cluster": np.arange(200)}, {"covariates": np.arange(200) % 2}])
def test_no_early_event_bounds_the_curve_whatever_the_design(options):
    left = np.repeat([4.0, 5, 6, 8], [20, 100, 50, 30])
    right = np.repeat([5.0, 6, 8, inf], [20, 100, 50, 30])
    fit = ics.fit_spline(ics.Intervals(left, right, entry=np.arange(200) % 5 / 4), **options)
    curve = fit.predict([0]) if "covariates" in options else fit
    assert 0 < curve.cdf_interval(3.5).high.item() < stats.binomtest(0, 100).proportion_ci().high


def test_a_later_start_gives_the_limits_of_the_proportion_among_those_left():
    fit = ics.fit_spline(ics.Intervals([0, 5, 10], [5, 10, inf], weights=[60, 15, 25]))
    table = ics.estimate(fit, "cdf", at=[5, 10], start=5)
    assert_allclose(table, [[0, 0, 0], [15 / 40, *likelihood_ratio_limits(15, 40)]], atol=0.02)
    quartile = ics.estimate(fit, "quantile", at=0.2, start=5).iloc[0]
    assert ics.estimate(fit, "cdf", at=quartile.low, start=5).high.item() == pytest.approx(0.2)


def monthly_counts(cumhaz, n):
    """The counts that are expected in each of 120 months, and the survival at their ends."""
    survival = np.exp(-cumhaz(np.arange(121.0)))
    counts = np.rint(-n * np.diff(survival, append=0))
    return ics.Intervals(np.arange(121), [*range(1, 121), inf], weights=counts), survival


@pytest.mark.slow
def test_the_basis_grows_to_follow_seasons():
    y, survival = monthly_counts(lambda t: 0.02 * (t + 4.8 / np.pi * np.sin(np.pi * t / 6)), 100_000)
    fit, t = ics.fit_spline(y), np.arange(3.0, 118)
    assert_allclose(fit.sf(np.arange(121)), survival, atol=5e-4)
    assert_allclose(fit.hazard(t), 0.02 * (1 + 0.8 * np.cos(np.pi * t / 6)), atol=0.002)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The weights look like")
def test_a_varying_ratio_follows_seasons_that_the_baseline_lacks():
    steady, _ = monthly_counts(lambda t: 0.01 * t, 50_000)
    seasonal, _ = monthly_counts(lambda t: 0.01 * (t + 6 / np.pi * np.sin(np.pi * t / 12)), 50_000)
    fit = ics.fit_spline(
        join_rows([steady, seasonal]), pd.Series(np.repeat([0, 1], 121), name="x"), varying="x"
    )
    assert_allclose(fit.hazard_ratios(at=[60, 72, 84, 96]).estimate, [0.5, 1.5, 0.5, 1.5], rtol=0.1)


def test_a_step_leaves_the_rest_of_the_hazard_level():
    y, _ = monthly_counts(lambda t: 0.005 * t + 0.02 * np.maximum(t - 30, 0), 20_000)
    assert_allclose(ics.fit_spline(y).hazard([10, 25, 35, 60]), [0.005, 0.005, 0.025, 0.025], rtol=0.04)


def test_visits_rounded_to_one_quarter_draw_no_spikes():
    left, right = [0, 3, 6, 9, 12, 3, 6, 9], [3, 6, 9, 12, inf, 3, 6, 9]
    with pytest.warns(ics.FitWarning, match="steps of 3"):
        fit = ics.fit_spline(ics.Intervals(left, right, weights=[44, 26, 20, 16, 74, 9, 7, 5]))
    assert_allclose(np.log(12 * fit.hazard(np.arange(1, 11, 0.5))), 0, atol=0.5)


@pytest.mark.parametrize(("how", "rule"), [("down", np.floor), ("up", np.ceil), ("nearest", np.rint)])
def test_declared_rounding_removes_the_bias_of_events_and_of_censoring(how, rule):
    rng = np.random.default_rng(0)
    times, ends = 6 * rng.weibull(2, 200_000), rng.uniform(1, 12, 200_000)
    rows = np.column_stack([rule(np.minimum(times, ends)), times < ends])
    rows, counts = np.unique(rows, axis=0, return_counts=True)
    y = ics.Intervals.from_right_censored(*rows.T, weights=counts).rounded(how)
    at = np.array([2, 4, 6, 8])
    assert_allclose(ics.fit_spline(y).sf(at), np.exp(-((at / 6) ** 2)), atol=0.005)


@pytest.mark.parametrize(
    ("how", "to", "cause"), [("floor", 1, "how"), ("up", 0, "to"), ("up", 2, "multiples")]
)
def test_rounding_that_cannot_be_meant_is_refused(how, to, cause):
    with pytest.raises(ValueError, match=cause):
        ics.Intervals([1, 2], [1, 4]).rounded(how, to=to)


def test_the_calendar_changes_nothing():
    left = np.maximum(Y.left, 0)
    entry, at = left * (np.arange(300) % 3) / 3, np.array([0.1, 0.5, 1.5])
    here, later = (
        ics.fit_spline(ics.Intervals(left + year, Y.right + year, entry=entry + year)).cdf_interval(at + year)
        for year in (0, 2000)
    )
    assert_allclose(here, later, rtol=1e-6)


def test_the_smoothed_mle_warns_where_smoothing_lifts_the_foot_of_the_curve():
    times = stats.lognorm(0.8).ppf(np.arange(0.5, 2000) / 2000)
    fit = ics.fit_npmle(ics.Intervals(times, times))
    options = {"bandwidth": 0.25, "n_resamples": 40, "rng": 0, "progress": False}
    with pytest.warns(ics.FitWarning, match="smoothing lifts"):
        early = ics.resample(fit, at=[0.2], **options)
    assert early.cdf_interval().estimate.item() > stats.lognorm(0.8).cdf(0.2) + 0.005
    assert not ics.resample(fit, at=[1], **options).warnings


def test_survival_intervals_mirror_those_of_the_cdf_and_say_so():
    times = np.random.default_rng(0).exponential(size=80)
    fit = ics.fit_spline(ics.Intervals(times, times))
    at = [0.5, 1, 99]
    table = fit.sf_interval(at=at, level=0.9)
    np.testing.assert_allclose(table.estimate, fit.sf(at))
    np.testing.assert_allclose(table, 1 - fit.cdf_interval(at, 0.9)[["estimate", "high", "low"]], atol=1e-12)
    assert table.low.iloc[-1] == 0
    assert "Survival, with 90% intervals (posterior of a penalised spline); time counted from 0" in repr(
        table
    )


def test_imputation_counts_every_one_of_many_identical_rows():
    # The last 1,000 rows say nothing, so their imputed times must follow the law of the others.
    times = np.random.default_rng(0).weibull(3, 3000) * 2
    left = np.append(np.floor(2 * times) / 2, np.zeros(1000))
    right = np.append(left[:3000] + 0.5, np.full(1000, np.inf))
    imputed = ics.impute(ics.fit_spline(ics.Intervals(left, right)), n_imputations=5, rng=1).to_numpy()
    assert_allclose(
        np.quantile(imputed[3000:], [0.1, 0.5, 0.9]), np.quantile(times, [0.1, 0.5, 0.9]), atol=0.06
    )
