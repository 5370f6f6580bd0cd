"""The penalised spline on the features that the contract suite does not reach."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import icsurv_nb as ics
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


def test_no_event_among_twenty_bounds_the_curve_as_a_binomial_would():
    fit = ics.fit_spline(ics.Intervals([4, 5, 6, 8], [5, 6, 8, inf], weights=[2, 10, 5, 3]))
    assert fit.cdf_interval(3.5).high.iloc[0] == pytest.approx(stats.binomtest(0, 20).proportion_ci().high)


def test_limits_are_no_wider_than_the_counts_allow():
    all_by_three = ics.Intervals([0, 1, 2], [1, 2, 3], weights=[2, 15, 3])
    table = ics.fit_spline(all_by_three).cdf_interval([3])
    assert table.low.item() >= stats.binomtest(20, 20).proportion_ci().low - 1e-9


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
