"""The restricted mean and the numerical influence curve, as a user meets them."""

import pickle
import shutil
import subprocess
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import icsurv_nb as ics
from icsurv_nb.influence.identifiability import kernel_cdf
from icsurv_nb.influence.martingales import kaplan_meier_influence, nelson_aalen_influence


def draw(kind, n=200, *, weights=None, digits=12):
    rng = np.random.default_rng(7)
    x, c = rng.exponential(size=n).round(digits), rng.uniform(0.01, 2.5, n).round(digits)
    if kind == "right":
        return ics.Intervals.from_right_censored(np.minimum(x, c), x <= c, weights=weights)
    return ics.Intervals.from_current_status(c, x <= c, weights=weights)


def area(fit, tau=1.5):
    knots = np.unique(np.clip(np.append(fit.y.right, [0, tau]), 0, tau))
    return np.diff(knots) @ fit.sf(knots[:-1])


def mean(x, w):
    return np.average(x, weights=w)


@pytest.fixture(params=["right", "status"])
def kind(request):
    return request.param


@pytest.mark.parametrize("tau", [0.35, 1.0, 2.0])
@pytest.mark.filterwarnings("ignore:The weights look like sampling weights")
def test_agrees_with_kaplan_meier(tau):
    y = draw("right", weights=np.arange(200) % 4 * 0.7, digits=1)
    result, expected = ics.restricted_mean(y, tau=tau), ics.fit_kaplan_meier(y).mean_interval(0.9, tau=tau)
    assert_allclose([result.estimate, result.se, *result.interval(0.9)], expected.iloc[0])


@pytest.mark.slow
def test_agrees_with_r_survival(tmp_path):
    if not shutil.which("Rscript") or subprocess.run(["Rscript", "-e", "library(survival)"]).returncode:
        pytest.skip("needs R's survival")
    y = draw("right", digits=1)
    pd.DataFrame({"time": y.left, "event": 1 * (y.right < np.inf)}).to_csv(tmp_path / "d.csv")
    script = (
        "library(survival); d <- read.csv('d.csv'); f <- survfit(Surv(time, event) ~ 1, d);"
        "cat(format(c(summary(f, rmean=1.55)$table[5:6], residuals(f, times=1.55, type='rmst'),"
        "residuals(f, times=1.55), residuals(f, times=1.55, type='cumhaz')), digits=15))"
    )
    values = np.array(subprocess.check_output(["Rscript", "-e", script], cwd=tmp_path).split(), dtype=float)
    results = (
        ics.restricted_mean(y, tau=1.55),
        kaplan_meier_influence(y, 1.55),
        nelson_aalen_influence(y, 1.55),
    )
    assert_allclose([results[0].estimate, results[0].se], values[:2])
    assert_allclose([r.influence / len(y) for r in results], values[2:].reshape(3, -1), atol=1e-12)


@pytest.mark.filterwarnings("ignore:The weights look like sampling weights")
def test_the_influence_is_the_derivative_of_the_npmle_area(kind):
    y = draw(kind, 80, weights=np.random.default_rng(1).uniform(0.5, 2, 80), digits=2)
    result = ics.restricted_mean(y, tau=1.5)
    numerical = ics.influence_curve(lambda y: area(ics.fit_npmle(y)), y)
    assert_allclose(result.estimate, numerical.estimate)
    assert_allclose(result.influence, numerical.influence, atol=1e-4)
    assert abs(y.weights @ result.influence) < 1e-10


def test_weights_are_repeated_rows_in_any_order(kind):
    counts = np.arange(200) % 4
    y, rows = draw(kind, weights=counts), np.random.default_rng(2).permutation(np.repeat(range(200), counts))
    weighted = ics.restricted_mean(y, tau=1.5)
    repeated = ics.restricted_mean(ics.Intervals(y.left[rows], y.right[rows]), tau=1.5)
    assert_allclose([weighted.estimate, weighted.se], [repeated.estimate, repeated.se])
    assert_allclose(weighted.influence[rows], repeated.influence, atol=1e-12)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_units_and_a_left_end_of_zero_change_nothing(kind, unit):
    y = draw(kind)
    scaled = ics.restricted_mean(ics.Intervals(np.maximum(y.left, 0) * unit, y.right * unit), tau=1.5 * unit)
    result = ics.restricted_mean(y, tau=1.5)
    assert_allclose([scaled.estimate / unit, scaled.se / unit], [result.estimate, result.se])


def test_the_result_is_immutable_and_shows_itself(kind):
    result = ics.restricted_mean(draw(kind), tau=1.5)
    with pytest.raises(AttributeError):
        result.se = 0
    with pytest.raises(ValueError, match="read-only"):
        result.influence[0] = 0
    with pytest.raises(ValueError, match="level"):
        result.interval(95)
    assert pickle.loads(pickle.dumps(result)).interval() == result.interval()
    assert f"{result.estimate:.4g}" in str(result.summary()) and "Restricted mean" in result._repr_html_()


@pytest.mark.parametrize("build", [ics.Intervals.from_right_censored, ics.Intervals.from_current_status])
def test_a_horizon_beyond_the_data(build):
    time = np.arange(1, 41)
    with pytest.raises(ValueError, match="tau must not be after 40"):
        ics.restricted_mean(build(time, time % 2), tau=41)
    with pytest.raises(ValueError, match="tau must not be after 38"):
        ics.restricted_mean(build(time, time % 2, weights=1 * (time < 39)), tau=39)
    with pytest.warns(ics.FitWarning, match="beyond the last time"):
        assert "beyond" in str(ics.restricted_mean(build(time, 1 - time % 2), tau=41))


def test_complete_data_give_the_plain_mean():
    result = ics.restricted_mean(ics.Intervals([1, 2, 6], [1, 2, 6]), tau=100)
    assert_allclose([result.estimate, *result.influence], [3, -2, -1, 3])
    assert not result.warnings


def test_gaps_and_no_events_warn():
    with pytest.warns(ics.FitWarning, match="too far apart"):
        ics.restricted_mean(draw("status", 2000, digits=0), tau=2)
    with pytest.warns(ics.FitWarning, match="No event"):
        assert ics.restricted_mean(ics.Intervals([2, 3], [None, None]), tau=2.5).estimate == 2.5


@pytest.mark.parametrize("tau", [0, -1, np.nan, np.inf, None, "1", True, [1, 2]])
def test_a_bad_horizon_is_refused(kind, tau):
    with pytest.raises(ValueError, match="tau must be"):
        ics.restricted_mean(draw(kind), tau=tau)


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (ics.Intervals([0, 1], [1, 2]), r"interval-censored.*estimate\(.*restricted_mean.*row 1"),
        (ics.Intervals([0, 2], [1, 2]), r"doubly censored.*estimate\(.*restricted_mean.*row 0"),
        (ics.Intervals([1, 2], [1, 2], entry=[0, 1]), r"delayed entry.*estimate\(.*restricted_mean"),
        (ics.Intervals([-1, 2], [-1, 2]), "0 or more"),
        (ics.Intervals([-np.inf, 2], [np.inf, 2]), "0 or more"),
        (ics.Intervals([1, 2], [1, None], closed="both"), "closed='right'"),
        (ics.Intervals([0, 2], [1, None], closed="both"), "closed='right'"),
        ([1, 2], "must be Intervals"),
    ],
)
def test_other_data_are_refused_by_name(y, message):
    with pytest.raises(ValueError, match=message):
        ics.restricted_mean(y, tau=1)


def test_the_bootstrap_that_refusals_name_serves_intervals():
    y = ics.Intervals.from_table(ics.datasets.load("cosmesis"))
    grid = np.linspace(0, 30, 301)
    run = ics.resample(
        ics.fit_npmle(y), statistic=lambda fit: 30 * fit.sf(grid).mean(), bandwidth=5, n_resamples=200, rng=1
    )
    row = run.statistic_interval().iloc[0]
    assert row.low < area(ics.fit_npmle(y), 30) < row.high


def test_large_samples_need_no_square_matrix():
    right, status = draw("right", 100_000), draw("status", 100_000)
    grid = np.linspace(0.2, 2, 500)
    kernel_cdf(draw("status"), grid, bandwidth=0.1)  # compile first
    tracemalloc.start()
    results = [ics.restricted_mean(y, tau=1) for y in (right, status)]
    results += [kaplan_meier_influence(right, 1), nelson_aalen_influence(right, 1)]
    cdf = kernel_cdf(status, grid, bandwidth=0.1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50e6
    assert_allclose(cdf, 1 - np.exp(-grid), atol=0.03)
    for result, truth in zip(results, [1 - np.exp(-1), 1 - np.exp(-1), np.exp(-1), 1]):
        assert abs(result.estimate - truth) < 4 * result.se < 0.03


def test_a_regression_slope_gets_the_sandwich_standard_error():
    rng = np.random.default_rng(3)
    x = rng.normal(size=50)
    table = pd.DataFrame({"x": x, "z": x + x * rng.normal(size=50)})
    result = ics.influence_curve(lambda d, w: np.polyfit(d.x, d.z, 1, w=np.sqrt(w))[0], table)
    residuals = table.z - np.polyval(np.polyfit(x, table.z, 1), x)
    assert_allclose(result.influence, (x - x.mean()) * residuals / x.var(), atol=1e-6)


def test_reweighted_intervals_keep_everything_else():
    y = ics.Intervals.from_current_status(pd.Series([1, 2], index=["a", "b"]), [0, 1], entry=[0, 0.5])

    def share(z):
        assert z.index.equals(y.index) and np.array_equal(z.entry, y.entry) and z.visits is not None
        return mean(z.right < np.inf, z.weights)

    assert_allclose(ics.influence_curve(share, y).influence, [-0.5, 0.5])


@pytest.mark.parametrize(
    ("statistic", "message"),
    [
        (lambda x, w: np.mean(x), "No row moves"),
        (lambda x, w: np.quantile(x, 0.5, weights=w, method="inverted_cdf"), "not smooth"),
        (lambda x, w: abs(mean(x, w) - 4.5), "not smooth"),
    ],
)
def test_a_statistic_without_a_derivative_warns(statistic, message):
    with pytest.warns(ics.FitWarning, match=message):
        ics.influence_curve(statistic, np.arange(10.0))


@pytest.mark.parametrize(
    ("statistic", "data", "options", "message"),
    [
        ("mean", [1, 2], {}, "must be a function"),
        (mean, 3, {}, "data must be"),
        (mean, [], {}, "at least one row"),
        (mean, [1, 2], {"weights": [1]}, "2 rows"),
        (mean, [1, 2], {"weights": [1, -1]}, "not negative.*row 1"),
        (mean, [1, 2], {"step": 0}, "step"),
        (mean, [1, np.nan], {}, "must be finite"),
        (mean, pd.Series([1, 2]), {"weights": pd.Series([1, 3], index=[1, 0])}, "different orders"),
        (lambda x, w: w, [1, 2], {}, "one number"),
        (lambda x, w: "a", [1, 2], {}, "must hold numbers"),
        (mean, ics.Intervals([1], [2]), {"weights": [1]}, "their own weights"),
    ],
)
def test_bad_input_to_influence_curve(statistic, data, options, message):
    with pytest.raises(ValueError, match=message):
        ics.influence_curve(statistic, data, **options)


def test_the_interval_spans_every_area_that_a_coarse_grid_allows():
    y = ics.Intervals.from_current_status([1, 1, 2, 2], [1, 0, 1, 0], weights=[300, 700, 700, 300])
    with pytest.warns(ics.FitWarning, match="from 1 to 1.7"):
        result = ics.restricted_mean(y, tau=2)
    margin = 1.644854 * np.sqrt(0.21 / 999)
    assert_allclose(result.interval(), [1 - margin, 1.7 + margin], rtol=1e-6)


def test_few_positives_before_the_horizon_warn():
    time = np.arange(1, 401) / 100
    y = ics.Intervals.from_current_status(time, (np.arange(400) % 20 == 0) | (time > 2))
    with pytest.warns(ics.FitWarning, match="only 5 times"):
        ics.restricted_mean(y, tau=1)


def test_restricted_mean_takes_at_and_says_from_when_it_counts():
    mean = ics.restricted_mean(ics.Intervals.from_right_censored([1, 2, 4], [1, 1, 0]), at=4)
    assert mean.estimate == pytest.approx(7 / 3)
    assert "time counted from 0" in str(mean.summary())


def test_the_call_that_a_refusal_names_gives_the_restricted_mean():
    times = np.random.default_rng(0).exponential(size=300)
    y = ics.Intervals(np.floor(4 * times) / 4, np.ceil(4 * times) / 4)
    with pytest.raises(ValueError, match=r'estimate\(fit_spline\(y\), "restricted_mean", at='):
        ics.restricted_mean(y, at=2)
    table = ics.estimate(ics.fit_spline(y), "restricted_mean", at=2)
    assert table.estimate.item() == pytest.approx(np.minimum(times, 2).mean(), abs=0.02)
