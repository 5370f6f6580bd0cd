"""Histograms, mimics and their comparison, on awkward data and bad input."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import icsurv_nb as ics
from icsurv_nb.right_censored.patterns import cluster_covariates, swap_statuses

METHODS = ["times", "density", "hazard"]
censored = ics.Intervals.from_right_censored


def sample(seed, n=120, decimals=12):
    rng = np.random.default_rng(seed)
    event, end = rng.exponential(size=n), np.minimum(rng.exponential(3, n), 2)
    return np.minimum(event, end).round(decimals), event <= end, rng.integers(3, size=n)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("decimals", [0, 1, 12])
def test_a_histogram_is_a_distribution_even_with_ties_and_zeros(method, decimals):
    time, seen, _ = sample(1, decimals=decimals)
    fit = pickle.loads(pickle.dumps(ics.fit_histogram(censored(time, seen), method=method)))
    assert_allclose(fit.bins.mass.sum() + fit.tail_mass, 1)
    assert fit.bins.events.sum() == seen.sum() and np.isfinite(fit.loglik)
    p = np.linspace(0, 1 - fit.tail_mass, 9)
    assert_allclose(fit.cdf(fit.quantile(p)), p, atol=1e-12)
    copy = fit.mimic(rng=0)
    assert len(copy) == len(time) and copy.left.min() >= 0 and copy.left.max() <= time.max()
    assert_array_equal(copy.left, fit.mimic(rng=0).left)


@pytest.mark.parametrize("method", METHODS)
def test_weights_count_subjects_and_units_do_not_matter(method):
    time, seen, group = sample(2)
    weights = np.random.default_rng(0).integers(3, size=len(time))
    rows = np.repeat(np.arange(len(time)), weights)
    short, long = censored(time, seen, weights=weights), censored(1000 * time[rows], seen[rows])
    first, second = (ics.fit_histogram(y, method=method).bins for y in (short, long))
    assert_allclose(first * [1000, 1000, 1, 1], second)
    one = ics.compare_histograms(short, group, method=method, rng=0)
    other = ics.compare_histograms(long, group[rows], method=method, rng=0)
    assert_allclose([one.statistic, one.pvalue], [other.statistic, other.pvalue])


def test_mimics_keep_the_close_of_the_study_and_invent_no_censoring():
    event = np.random.default_rng(3).exponential(size=300)
    copy = ics.fit_histogram(censored(np.minimum(event, 1), event < 1)).mimic(5000, rng=0)
    assert set(copy.left[copy.right == np.inf]) == {1}
    assert np.isfinite(ics.fit_histogram(ics.Intervals(event, event)).mimic(5000, rng=0).right).all()


def test_identical_groups_carry_no_information():
    time, seen, _ = sample(4)
    result = ics.compare_histograms(
        censored(np.tile(time, 2), np.tile(seen, 2)), np.repeat([0, 1], 120), rng=0
    )
    assert result.statistic == pytest.approx(0, abs=1e-12) and result.pvalue == 1
    assert_allclose(result.shares, 0.5)


def test_a_short_follow_up_is_reported():
    time, seen, group = sample(5, n=300)
    cut = (group == 0) & (time > 0.2)
    with pytest.warns(ics.FitWarning, match="Group 0 has too few subjects at risk"):
        result = ics.compare_histograms(censored(np.where(cut, 0.2, time), seen & ~cut), group, rng=0)
    assert result.horizon == 0.2 and result.warnings


Y = ics.Intervals([1, 2, 3, 4], [1, 2, 3, None])
WIDE = ics.Intervals([1, 2, 3, 4], [1, 2, 5, None])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ics.fit_histogram(WIDE), "use fit_spline.*row 2"),
        (lambda: ics.compare_histograms(WIDE, [0, 1, 0, 1]), "use logrank_test.*row 2"),
        (lambda: swap_statuses(WIDE), "use fit_cox"),
        (lambda: ics.fit_histogram(ics.Intervals([1, 2], [1, 2], entry=[0.5, 1])), "entry"),
        (lambda: ics.fit_histogram(ics.Intervals([1, 2], [1, None])), "two or more"),
        (lambda: ics.fit_histogram(Y, method="km"), "method must be"),
        (lambda: ics.fit_histogram(Y, n_bins=0), "n_bins must be"),
        (lambda: ics.fit_histogram(Y).mimic(2.5), "n must be"),
        (lambda: ics.compare_histograms(Y, [0, 0, 0, 0]), "from 2 to 50"),
        (lambda: ics.compare_histograms(Y, [0, 1, 1, 1]), "use logrank_test"),
        (lambda: ics.compare_histograms(censored([1, 2], [1, 1], weights=[0.5, 1]), [0, 1]), "whole"),
        (lambda: cluster_covariates([[1], [np.nan], [3]], 2), "finite.*row 1"),
        (lambda: cluster_covariates(np.zeros((5001, 1)), 2), "limit is 5,000"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_resample_with_one_event_time_is_counted_as_a_failure():
    fit = ics.fit_histogram(censored(np.arange(1, 31), np.arange(30) < 4))
    with pytest.warns(ics.FitWarning, match="events at only one time"):
        boot = ics.resample(fit, n_resamples=50, rng=0, progress=False)
    assert 0 < boot.failures["events at only one time"] < 25
