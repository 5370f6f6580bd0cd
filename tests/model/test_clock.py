"""Answers on calendar and age clocks, from a later start, and for subjects that have several rows."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import trapezoid

import icsurv_nb as ics
from icsurv_nb import FitWarning, Intervals
from icsurv_nb.model.clock import Clock, grid_step
from icsurv_nb.model.frame import read_frame
from icsurv_nb.model.subjects import subjects_of

pytestmark = pytest.mark.filterwarnings("error::icsurv_nb.FitWarning", "ignore:The subjects share few")

QUICK = {"n_resamples": 60, "rng": 0, "progress": False}
ARMS = {"rows": {"trt": 1}, "versus": {"trt": 0}}


def trial(n=400):
    """Exponential times with the rates 1/6 and, under treatment, e/6; followed to time 12."""
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"trt": np.arange(n) % 2, "age": rng.normal(50, 10, n).round()})
    return data, 6 * rng.exponential(size=n) / np.exp(data.trt.to_numpy())


def watched(times, shift=0.0):
    entry = np.full(len(times), shift) if shift else None
    return Intervals.from_right_censored(np.minimum(times, 12) + shift, times < 12, entry=entry)


def clinics(n=2000):
    """One law for two clinics, with the rate 1/20 from age 50, and entry from 50 or from 65."""
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"clinic": np.tile(["A", "B"], n // 2), "x": rng.normal(size=n)})
    entry = np.where(data.clinic == "A", 50.0, 65.0)
    ages, end = entry + rng.exponential(20, n), np.where(data.clinic == "A", 80, 95)
    return data, Intervals.from_right_censored(np.minimum(ages, end), ages < end, entry=entry)


def spells(n=400):
    """Subjects, and the same subjects with a row for each year."""
    data, times = trial(n)
    data = data.assign(id=range(n), stop=np.minimum(times, 6), event=times < 6, ward=np.arange(n) // 8)
    rows = data.loc[data.index.repeat(np.ceil(data.stop).astype(int))].reset_index(drop=True)
    rows["start"] = rows.groupby("id").cumcount()
    rows["event"] &= rows.stop <= rows.start + 1
    rows["stop"] = np.minimum(rows.stop, rows.start + 1)
    return data, rows.sample(frac=1, random_state=0).reset_index(drop=True)


def start_stop(rows):
    return Intervals.from_right_censored(rows.stop, rows.event, entry=rows.start)


@pytest.mark.parametrize(("times", "step"), [([3, 5, 10], 1), (np.array([8, 15, 17]) / 7, 1 / 7), ([2], 0)])
def test_resolution(times, step):
    assert_allclose(grid_step(np.array(times, float)), step)


def test_a_sparse_stretch_at_either_end_is_outside_the_steady_one():
    entry = np.r_[10, 11, np.full(100, 50), 200]
    left = np.r_[12, 60, np.linspace(51, 150, 100), 300]
    clock = Clock(Intervals(left, left, entry=entry))
    assert (clock.start, clock.last) == (10, 300) and clock.steady.tolist() == [[50, 141]]


@pytest.mark.parametrize("contrast", ["difference", "ratio"])
@pytest.mark.parametrize(("quantity", "at"), [("restricted_mean", 8), ("quantile", 0.5), ("survival", 4)])
def test_contrasts_do_not_depend_on_the_origin(contrast, quantity, at):
    data, times = trial(150)
    plain, calendar = (
        ics.estimate(
            ics.fit_cox_partial(watched(times, shift), "trt", data=data),
            quantity,
            at=at + shift * (quantity != "quantile"),
            contrast=contrast,
            **ARMS,
            **QUICK,
        )
        for shift in (0.0, 2000.0)
    )
    assert_allclose(calendar, plain, rtol=1e-4)  # times that agree in single precision are tied
    assert (plain.attrs["start"], calendar.attrs["start"]) == (0, 2000)
    assert "given no event by 2000" in repr(calendar) and "counted from 0" in repr(plain)


def test_restricted_means_of_a_spline_in_calendar_years():
    data, times = trial()
    fit, grid = ics.fit_spline(watched(times, 2000.0), "trt", data=data), np.linspace(2000, 2008, 4001)
    on, off = (trapezoid(fit.predict({"trt": trt}).sf(grid), grid) for trt in (1, 0))
    for contrast, wanted in [("difference", on - off), ("ratio", on / off)]:
        found = ics.estimate(fit, "restricted_mean", at=2008, contrast=contrast, **ARMS)
        assert_allclose(found.estimate, wanted, rtol=1e-4)


def test_the_smoothed_bootstrap_does_not_depend_on_the_origin():
    times = trial(150)[1]
    left = np.floor(times / 1.5) * 1.5
    plain, calendar = (
        ics.resample(
            ics.fit_npmle(Intervals(left + s, left + 1.5 + s, entry=np.full(150, s))),
            at=[0.7 + s, 4 + s],
            **QUICK,
        )
        for s in (0.0, 2000.0)
    )
    assert_allclose(calendar.bandwidth, plain.bandwidth)
    assert_allclose(calendar.cdf_interval(), plain.cdf_interval(), rtol=1e-5)
    assert_allclose(calendar.quantile_interval() - 2000, plain.quantile_interval(), rtol=1e-5)
    assert calendar.cdf_interval().attrs["start"] == 2000 and "given no event by 2000" in str(calendar)


@pytest.mark.parametrize("model", [ics.fit_cox, ics.fit_cox_partial])
def test_resample_compares_strata_from_a_common_start(model):
    data, y = clinics(800)
    fit, options = model(y, "x", strata="clinic", data=data), {"bandwidth": 2} if model is ics.fit_cox else {}
    boot = ics.resample(
        fit, at=75, row={"clinic": "A", "x": 0}, versus={"clinic": "B", "x": 0}, **options, **QUICK
    )
    found = boot.contrast_interval()
    assert found.attrs["start"] == 65 and found.low.item() < 0 < found.high.item() < found.low.item() + 0.25
    assert boot.cdf_interval().attrs["start"] == 50
    assert_allclose(boot.cdf_interval().estimate, 1 - np.exp(-25 / 20), atol=0.06)


def test_bands_and_typical_subjects_count_subjects_and_not_rows():
    data, rows = spells()
    whole = Intervals.from_right_censored(data.stop, data.event)
    bands = (ics.fit_kaplan_meier(y).sf_band(method="hall-wellner") for y in (whole, start_stop(rows)))
    assert_allclose(*bands)
    frames = (
        read_frame(whole, "trt + age", data),
        read_frame(start_stop(rows), "trt + age", rows, cluster="id"),
    )
    assert subjects_of(frames[0]).rows == subjects_of(frames[1]).rows


def test_default_times_span_the_follow_up():
    times = ics.estimate(ics.fit_kaplan_meier(watched(trial()[1], 2000.0))).index
    assert_allclose(times, np.linspace(2000, 2012, 51)[1:])


@pytest.mark.parametrize("model", [ics.fit_spline, ics.fit_parametric, ics.fit_cox_partial])
def test_every_quantity_from_a_later_start(model):
    data, times = trial()
    fit = model(watched(times), "trt", data=data)
    curve, grid = fit.predict({"trt": 0}), np.linspace(2, 9, 20_001)
    left = curve.sf(6) / curve.sf(2)
    wanted = {
        ("survival", 6): (left, np.exp(-4 / 6)),
        ("cdf", 6): (1 - left, 1 - np.exp(-4 / 6)),
        ("cumhaz", 6): (-np.log(left), 4 / 6),
        ("quantile", 0.5): (curve.quantile(1 - curve.sf(2) / 2), 2 + 6 * np.log(2)),
        ("restricted_mean", 9): (2 + trapezoid(curve.sf(grid), grid) / curve.sf(2), 8 - 6 * np.exp(-7 / 6)),
    }
    for (quantity, at), (own, truth) in wanted.items():
        found = ics.estimate(fit, quantity, at=at, start=2, rows={"trt": 0}, **QUICK)
        assert_allclose(found.estimate, own, rtol=1e-4)
        error = (found.high - found.low).item() / (2 * 1.96)
        assert abs(own - truth) < 3 * error < 0.5 * truth and found.attrs["start"] == 2


def test_a_constant_hazard_has_the_same_limits_from_any_start():
    fit = ics.fit_parametric(watched(trial()[1]), family="exponential")
    for quantity in ("survival", "hazard"):
        later = ics.estimate(fit, quantity, at=7, start=4)
        assert_allclose(later, ics.estimate(fit, quantity, at=3), rtol=1e-5)
    assert_allclose(ics.estimate(fit, "quantile", start=4), ics.estimate(fit, "quantile") + 4, rtol=1e-5)
    mean = ics.estimate(fit, "restricted_mean", at=7, start=4)
    assert_allclose(mean, ics.estimate(fit, "restricted_mean", at=3) + 4, rtol=1e-5)


def test_greenwood_from_a_start_after_the_curve_fell_to_zero():
    y = Intervals.from_right_censored([1, 4, 5, 6, 7], [1, 1, 0, 1, 0], entry=[0, 2, 2, 2, 2])
    with pytest.warns(FitWarning, match="start=t"):
        fit = ics.fit_kaplan_meier(y)
    found = ics.estimate(fit, at=6, start=2)
    reach = 1.959964 * np.sqrt(1 / (4 * 3) + 1 / (2 * 1)) / np.log(8 / 3)
    assert_allclose(found.iloc[0], (3 / 8) ** np.exp([0, reach, -reach]), rtol=1e-6)


def test_a_population_from_a_later_start_is_its_survivors():
    data, times = trial()
    fit = ics.fit_spline(watched(times), "trt", data=data)
    whole = ics.estimate(fit, at=[2, 6], average=True).estimate
    assert_allclose(ics.estimate(fit, at=6, start=2, average=True).estimate, whole[6] / whole[2])


@pytest.mark.parametrize("start", [12, np.nan, "1", [1, 2], True])
def test_a_bad_start_is_refused(start):
    with pytest.raises(ValueError, match="start"):
        ics.estimate(ics.fit_kaplan_meier(watched(trial()[1])), start=start)


def test_a_start_before_the_first_entry_is_reported():
    y = watched(trial()[1], 50.0)
    with pytest.warns(FitWarning, match="conditional on 50"):
        assert ics.estimate(ics.fit_kaplan_meier(y), at=55, start=40).attrs["start"] == 50
    fit = ics.fit_parametric(y, family="exponential")
    with pytest.warns(FitWarning, match="start=50"):
        assert ics.estimate(fit, at=55).attrs["start"] == 0


@pytest.mark.parametrize("model", [ics.fit_spline, ics.fit_cox_partial])
@pytest.mark.parametrize("average", [False, True])
def test_strata_are_compared_from_a_common_start(model, average):
    data, y = clinics()
    fit = model(y, "x", strata="clinic", data=data)
    pair = {"rows": {"clinic": "A"} | ({} if average else {"x": 0}), "versus": {"clinic": "B"}}
    found = ics.estimate(fit, at=75, average=average, **pair, **QUICK)
    assert found.attrs["start"] == 65 and abs(found.estimate.item()) < 0.05
    assert found.low.item() < 0 < found.high.item() and found.high.item() - found.low.item() < 0.16


def test_one_early_entrant_does_not_move_the_common_start():
    data, y = clinics()
    entry = y.entry.copy()
    entry[1] = 50
    fit = ics.fit_cox_partial(Intervals(y.left, y.right, entry=entry), "x", strata="clinic", data=data)
    found = ics.estimate(fit, at=75, rows={"clinic": "A", "x": 0}, versus={"clinic": "B"}, **QUICK)
    assert found.attrs["start"] == 65 and found.low.item() < 0 < found.high.item()


def test_dates_of_two_events_are_windows_of_a_day():
    table = pd.DataFrame({"exposed": ["2024-03-02"] * 2, "ill": ["2024-03-05"] * 2})
    events = [Intervals.from_table(table, left=name, right=name, origin="2024-03-01") for name in table]
    assert ics.fit_doubly_censored(*events).support.to_numpy().tolist() == [[2, 4, 1]]


def test_nothing_is_contrasted_after_a_groups_follow_up_in_silence():
    data, y = clinics()
    pair = {"rows": {"clinic": "A"}, "versus": {"clinic": "B"}}
    fit = ics.fit_spline(y, strata="clinic", data=data)
    assert ics.estimate(fit, "restricted_mean", **pair).index.tolist() == [80]
    with pytest.warns(FitWarning, match="stratum 'A', 80"):
        ics.estimate(fit, at=90, **pair)
    with pytest.warns(FitWarning, match="rows= describes is followed only until 80"):
        ics.estimate(ics.fit_spline(y, "clinic", data=data), at=90, **pair)


def test_the_sign_of_a_bootstrap_difference():
    data, times = trial()
    fit = ics.fit_cox_partial(watched(times), "trt", data=data)
    found = ics.estimate(fit, at=4, **ARMS, **QUICK).iloc[0]
    assert_allclose(found.estimate, fit.predict({"trt": 1}).sf(4) - fit.predict({"trt": 0}).sf(4))
    assert found.low < np.exp(-4 * np.e / 6) - np.exp(-4 / 6) < found.high < 0
    ratio = ics.estimate(fit, "cumhaz", at=4, contrast="ratio", **ARMS, **QUICK).iloc[0]
    assert 1 < ratio.low < np.e < ratio.high


def test_versus_keeps_the_other_settings():
    data, times = trial()
    fit = ics.fit_parametric(watched(times), "trt * age", data=data)
    found = ics.estimate(fit, at=4, rows={"trt": 1, "age": 70}, versus={"trt": 0}, average=True)
    on, off = (fit.predict({"trt": trt, "age": 70}).sf(4) for trt in (1, 0))
    assert_allclose(found.estimate, on - off)


def test_weights_for_an_average_are_matched_by_label():
    data, times = trial()
    fit = ics.fit_parametric(watched(times), "trt", data=data)
    found = ics.estimate(fit, at=4, rows=data.sort_values("trt"), average=1.0 * data.trt)
    assert_allclose(found.estimate, fit.predict({"trt": 1}).sf(4))


@pytest.mark.parametrize("cluster", ["id", "ward", None])
def test_start_stop_rows_average_as_their_subjects(cluster):
    data, rows = spells()
    whole = Intervals.from_right_censored(data.stop, data.event)
    split = ics.fit_parametric(start_stop(rows), "trt + age", data=rows, cluster=cluster)
    plain = ics.fit_parametric(whole, "trt + age", data=data, cluster=cluster)
    assert len(split.frame.people.first) == len(data) and not split.frame.people.changing
    assert_allclose(*(ics.estimate(fit, at=3, average=True) for fit in (split, plain)), rtol=1e-4)


def test_a_covariate_that_changes_must_be_set():
    data, rows = spells()
    rows["late"] = 1 * (rows.start > rows.id % 4)
    fit = ics.fit_parametric(start_stop(rows), "trt + late", data=rows, cluster="id")
    with pytest.raises(ValueError, match=r"no one value of \['late'\]"):
        ics.estimate(fit, at=3, average=True)
    found = ics.estimate(fit, at=3, rows={"late": 0}, average=True)
    assert_allclose(found.estimate, np.mean([fit.predict({"trt": t, "late": 0}).sf(3) for t in (0, 1)]))


def test_delayed_entry_in_whole_years_is_not_taken_for_spells():
    rng = np.random.default_rng(0)
    entry = rng.integers(50, 70, 500)
    y = Intervals.from_right_censored(entry + rng.integers(1, 10, 500), rng.random(500) < 0.3, entry=entry)
    people = read_frame(y).people
    assert not people.split and not people.doubtful
