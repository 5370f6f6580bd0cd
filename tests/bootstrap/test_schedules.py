"""The smoothed estimate on the visit schedules of real studies, and its agreement with its intervals."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

import icsurv_nb as ics
from icsurv_nb.censoring.simulation import standard_sample

pytestmark = pytest.mark.filterwarnings("ignore:The subjects share few visit times")
COX = ics.fit_cox(*standard_sample("case2", 300, rng=0))


def resample(fit, **options):
    return ics.resample(fit, **{"n_resamples": 100, "rng": 0, "progress": False} | options)


def grouped(edges, counts):
    return ics.fit_npmle(ics.Intervals(edges[:-1], edges[1:], weights=counts))


def test_shared_visits_give_the_proportions_and_their_binomial_intervals():
    # Cracks in 167 turbine parts (Nelson, 1982, Applied Life Data Analysis).
    days, cracked = [186, 606, 902, 1077, 1209, 1377, 1592, 1932], [5, 16, 12, 18, 18, 2, 6, 17]
    boot = resample(grouped([0, *days, np.inf], [*cracked, 73]), at=days, n_resamples=500)
    table, totals = boot.cdf_interval(), np.cumsum(cracked)
    assert_allclose(table.estimate, totals / 167, atol=0.005)
    wilson = [stats.binomtest(total, 167).proportion_ci(method="wilson") for total in totals]
    assert_allclose(table[["low", "high"]], wilson, atol=0.015)
    assert "between shared visits" in str(boot.summary())


def test_the_right_placement_is_the_kernel_sum_of_the_thesis():
    fit, t = grouped([0, 6, 12, 18, np.inf], [1, 2, 3, 4]), np.array([5.0, 7, 12])
    kernel = stats.beta(2, 2, loc=-2, scale=4).cdf
    boot = resample(grouped([0, 6, 12, 18, np.inf], [10, 20, 30, 40]), at=t, bandwidth=2, placement="right")
    for values in (ics.smooth(fit, bandwidth=2, placement="right").cdf(t), boot.cdf_interval().estimate):
        assert_allclose(values, 0.1 * kernel(t - 6) + 0.2 * kernel(t - 12), atol=1e-7)


@pytest.mark.parametrize("start", [0, -5])
def test_events_before_the_first_visit_are_kept(start):
    fit = grouped(start + np.array([-np.inf, 0, 3, 6, 9, np.inf]), [50, 30, 20, 15, 85])
    boot = resample(fit, at=[start, start + 3])
    table = boot.cdf_interval()
    assert_allclose(table.estimate, [0.25, 0.4], atol=0.003)
    assert_allclose(table.iloc[0, 1:], stats.binomtest(50, 200).proportion_ci(), atol=0.02)
    assert boot.curve.quantile(0.2) == start and boot.curve.cdf(start - 1) == 0


@pytest.mark.parametrize("seed", range(3))
def test_visits_near_a_yearly_date_give_no_staircase(seed):
    rng, truth, t = np.random.default_rng(seed), stats.weibull_min(3, scale=4), np.linspace(1, 6, 51)
    visits = np.arange(1, 7) + rng.uniform(-0.1, 0.1, (4000, 6))
    boot = resample(
        ics.fit_npmle(ics.simulate_cox(truth, np.zeros(4000), visits=visits, rng=rng)), n_resamples=20
    )
    assert_allclose(boot.curve.cdf(t), truth.cdf(t), atol=0.025)
    assert_allclose(boot.curve.pdf(t), truth.pdf(t), atol=0.05)


def test_clustered_exact_times_are_not_taken_for_visits():
    times = np.concatenate([np.linspace(1, 1.1, 20), np.linspace(5, 5.1, 20)])
    assert_allclose(ics.smooth(ics.fit_npmle(ics.Intervals(times, times)), bandwidth=0.2).cdf([2, 4]), 0.5)


@pytest.mark.parametrize("placement", ["spread", "right"])
def test_every_estimate_is_read_from_one_curve(placement):
    rows, at = [{"z": 1, "arm": 0}, {"z": 0, "arm": 1}], np.linspace(3, 0.1, 30)
    boot = resample(COX, at=at, row=rows[0], versus=rows[1], placement=placement)
    first, second = (
        ics.smooth(COX.predict(row), bandwidth=boot.bandwidth, placement=placement) for row in rows
    )
    assert_allclose(boot.curve.cdf(at), first.cdf(at))
    for table in (boot.cdf_interval(), boot.cdf_band()):
        assert_allclose(table.estimate, first.cdf(at))
        assert np.all((table.low < table.estimate) & (table.estimate <= table.high + 1e-12))
        assert np.all(table.sort_index().diff()[1:] >= -1e-12)
    contrast = boot.contrast_interval()
    assert_allclose(contrast.estimate, first.cdf(at) - second.cdf(at))
    assert_allclose(contrast.estimate, (contrast.low + contrast.high) / 2)


@pytest.mark.parametrize("bandwidth", ["auto", "pointwise"])
def test_quantiles_do_not_depend_on_the_times_asked_for(bandwidth):
    early, late = (
        resample(COX, at=at, bandwidth=bandwidth).quantile_interval([0.25, 0.5]) for at in (0.1, [2, 3])
    )
    assert_frame_equal(early, late)


def test_the_interval_widens_before_the_first_visit():
    table = resample(grouped([0, 10, 11, 12, np.inf], [4000, 500, 500, 5000]), at=[5, 11]).cdf_interval()
    lengths = table.high - table.low
    assert lengths[5] > 0.2 and lengths[11] < 0.03


def test_a_bandwidth_at_the_bound_is_reported():
    times = np.linspace(0.01, 1, 100)  # a uniform law between two mirrors takes any amount of smoothing
    fit = ics.fit_npmle(ics.Intervals([*times, 1], [*times, np.inf], weights=[*np.ones(100), 900]))
    with pytest.warns(ics.FitWarning, match="widest bandwidth"):
        assert "the widest tried" in str(resample(fit).summary())


def test_an_unknown_placement_is_refused():
    for call in (
        lambda **o: ics.smooth(COX.baseline, bandwidth=1, **o),
        lambda **o: resample(COX, **o),
        lambda **o: ics.select_bandwidth(COX, **o),
    ):
        with pytest.raises(ValueError, match="placement"):
            call(placement="left")
