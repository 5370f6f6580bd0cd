"""The mean from `estimate`, against closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import icsurv_nb as ics

TIMES = np.random.default_rng(0).lognormal(1, 0.8, 200)
EXACT = ics.Intervals(TIMES, TIMES)
Z = stats.norm.ppf(0.975)


def test_the_exponential_mean_is_the_sample_mean_with_a_log_interval():
    table = ics.estimate(ics.fit_parametric(EXACT, family="exponential"), "mean")
    assert_allclose(table.iloc[0], TIMES.mean() * np.exp(np.array([0, -Z, Z]) / 200**0.5), rtol=1e-5)


def test_the_lognormal_mean_has_the_variance_of_both_parameters():
    table = ics.estimate(ics.fit_parametric(EXACT, family="lognormal"), "mean")
    centre, variance = np.log(TIMES).mean(), np.log(TIMES).var()
    error = np.sqrt((variance + variance**2 / 2) / 200)
    assert_allclose(table.iloc[0], np.exp(centre + variance / 2 + np.array([0, -Z, Z]) * error), rtol=1e-5)


def test_an_exponential_mean_from_a_later_start_moves_by_that_start():
    table = ics.estimate(ics.fit_parametric(EXACT, family="exponential"), "mean", start=2)
    assert table.estimate.item() == pytest.approx(2 + TIMES.mean(), rel=1e-6)


def test_a_ratio_of_means_is_the_time_ratio_and_an_average_is_the_mean_of_means():
    data = ics.datasets.load("diabetes")
    fit = ics.fit_parametric(ics.Intervals(data.left, data.right), "gender", data=data, model="aft")
    ratio = ics.estimate(fit, "mean", rows={"gender": "male"}, versus={"gender": "female"}, contrast="ratio")
    assert_allclose(ratio, fit.time_ratios(), rtol=1e-5)
    means = ics.estimate(fit, "mean", rows={"gender": ["female", "male"]}).estimate.to_numpy()
    shares = data.gender.value_counts(normalize=True)[["female", "male"]]
    assert ics.estimate(fit, "mean", average=True).estimate.item() == pytest.approx(shares @ means)


@pytest.mark.filterwarnings("ignore::icsurv_nb.FitWarning")
def test_a_heavy_tail_has_its_closed_form_or_is_infinite():
    times = stats.fisk(1.3).ppf(np.arange(0.5, 200) / 200)
    fit = ics.fit_parametric(ics.Intervals(times, times), family="loglogistic")
    median, upper = fit.quantile([0.5, 0.75])
    expected = stats.fisk(np.log(3) / np.log(upper / median), scale=median).mean()
    assert ics.estimate(fit, "mean").estimate.item() == pytest.approx(expected, rel=1e-6)
    heavier = ics.fit_parametric(ics.Intervals(times**2, times**2), family="loglogistic")
    with pytest.warns(ics.FitWarning, match="infinite"):
        assert ics.estimate(heavier, "mean").iloc[0].tolist() == [np.inf, 0, np.inf]


def test_a_mean_far_beyond_the_follow_up_is_called_an_extrapolation():
    y = ics.Intervals(np.minimum(TIMES, 3), np.where(TIMES < 3, TIMES, np.inf))
    with pytest.warns(ics.FitWarning, match="extrapolation"):
        ics.estimate(ics.fit_parametric(y), "mean")


@pytest.mark.parametrize("fitter", [ics.fit_npmle, ics.fit_spline, ics.fit_kaplan_meier])
def test_a_model_without_a_tail_names_the_restricted_mean(fitter):
    with pytest.raises(ValueError, match="restricted mean"):
        ics.estimate(fitter(EXACT), "mean")
