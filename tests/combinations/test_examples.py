"""Particular studies in which two features meet, each with a known answer."""

import os
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import trapezoid
from sklearn.model_selection import cross_validate, train_test_split

import icsurv_nb as ics
from combinations.models import weibull_hazards
from combinations.studies import Plan, simulate

pytestmark = pytest.mark.filterwarnings("ignore::icsurv_nb.FitWarning")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def trial():
    return simulate(Plan("visits", ("covariates",), n=400), weibull_hazards)


@pytest.fixture
def yearly_panel(rng):
    """Ten yearly visits, and dated deaths at the rate 0.1, on which x has no effect."""
    records = []
    for subject, (death, x) in enumerate(zip(rng.exponential(10, 2000), rng.normal(size=2000))):
        records += [(subject, year, "living", x) for year in range(11) if year < death]
        records += [(subject, death, "dead", x)] * bool(death < 10)
    return pd.DataFrame(records, columns=["id", "time", "state", "x"])


DATED_DEATHS = {"transitions": [("living", "dead")], "exact": "dead"}


def test_a_restricted_mean_in_calendar_years_is_the_area_after_entry(trial):
    y = ics.Intervals(trial.y.left + 2000, trial.y.right + 2000, entry=np.full(400, 2000.0))
    fit, years = ics.fit_spline(y, "arm", data=trial.data), np.linspace(2000, 2006, 2001)
    gap = fit.predict({"arm": "treated"}).sf(years) - fit.predict({"arm": "control"}).sf(years)
    answer = ics.estimate(fit, "restricted_mean", at=2006, rows={"arm": "treated"}, versus={"arm": "control"})
    assert_allclose(answer.estimate, trapezoid(gap, years), atol=1e-3)


def test_groups_with_one_law_look_alike_though_they_enter_at_different_ages(rng):
    group, age = rng.choice(["early", "late"], 3000), 50 + rng.exponential(20, 3000)
    entry = np.where(group == "early", 50, 65) + rng.uniform(0, 5, 3000)
    seen = age > entry
    report = ics.analyze(ics.Intervals(age[seen], age[seen], entry=entry[seen]), by=group[seen], at=75)
    assert np.ptp(report.intervals.estimate) < 0.1


def test_a_delay_between_two_dates_allows_for_the_length_of_a_day(rng):
    exposure, first_day = rng.uniform(0, 30, 300), pd.Timestamp("2024-03-01")
    days = np.floor([exposure, exposure + rng.lognormal(0.9, 0.25, 300)])
    dates = [pd.DataFrame({"date": first_day + pd.to_timedelta(day, "D")}) for day in days]
    dated = [ics.Intervals.from_table(table, left="date", right="date", origin=first_day) for table in dates]
    windows = [ics.Intervals(day, day + 1) for day in days]
    found, expected = (ics.fit_delay(*events, family="lognormal").parameters for events in (dated, windows))
    assert_allclose(found["sigma"], expected["sigma"], atol=1e-4)


def test_versus_keeps_the_settings_that_it_does_not_name(trial):
    fit, rows = ics.fit_parametric(trial.y, **trial.arguments), {"arm": "treated", "age": 70}
    short = ics.estimate(fit, at=4, rows=rows, versus={"arm": "control"}, average=True)
    assert_allclose(short, ics.estimate(fit, at=4, rows=rows, versus=rows | {"arm": "control"}, average=True))


def test_an_average_is_over_subjects_and_not_over_their_spells(rng):
    x = rng.integers(0, 2, 400)
    event = rng.exponential(8 / np.exp(1.5 * x))
    spells = pd.DataFrame(
        [(i, x[i], k, min(k + 1, t), t <= k + 1) for i, t in enumerate(event) for k in range(6) if k < t],
        columns=["id", "x", "start", "stop", "event"],
    )
    y = ics.Intervals.from_right_censored(spells.stop, spells.event, entry=spells.start)
    fit = ics.fit_spline(y, "x", data=spells, cluster="id")
    assert_allclose(ics.estimate(fit, at=3, average=True).estimate, np.mean(event > 3), atol=0.02)


def test_weights_for_an_average_follow_their_labels(trial):
    fit, treated = ics.fit_parametric(trial.y, "arm", data=trial.data), 1.0 * (trial.data.arm == "treated")
    try:
        answer = ics.estimate(fit, at=4, rows=trial.data.sort_values("arm"), average=treated)
    except ValueError as refusal:  # as for any two tables whose labels are in different orders
        assert "order" in str(refusal) or "index" in str(refusal)
    else:
        assert_allclose(answer.estimate, fit.predict({"arm": "treated"}).sf(4))


def test_a_table_shows_a_covariate_that_is_zero_at_every_first_visit(rng):
    records = []
    for subject, switch in enumerate(rng.integers(1, 4, 400)):
        for year in range(7):
            records.append((subject, year, "well", int(year >= switch)))
            if rng.exponential() < 0.08 * np.exp(year >= switch):
                records.append((subject, year + 1, "ill", int(year + 1 >= switch)))
                break
    table = pd.DataFrame(records, columns=["id", "time", "state", "exposed"])
    fit = ics.fit_multistate(table, "exposed", transitions=[("well", "ill")])
    assert f"{fit.hazard_ratios().estimate.item():.2f}" in fit.table().to_markdown()


def test_blanks_at_some_visits_do_not_select_those_who_die_early(yearly_panel, rng):
    blanked = yearly_panel.assign(x=yearly_panel.x.mask(rng.random(len(yearly_panel)) < 0.1))
    fit = ics.fit_multistate(blanked, "x", missing="drop", **DATED_DEATHS)
    assert_allclose(fit.rate_interval().estimate, 0.1, atol=0.008)


def test_deaths_found_at_the_last_wave_are_not_dated_there(yearly_panel):
    last = yearly_panel.groupby("id").tail(1)
    died, undated = last.state == "dead", (last.state == "dead") & (last.id % 2 == 0)
    last = last.assign(time=last.time.mask(undated, 10), state=last.state.mask(undated, "found dead"))
    table = pd.concat([yearly_panel[yearly_panel.time == 0], last])
    fit = ics.fit_multistate(table, censored={"found dead": ["dead"]}, **DATED_DEATHS)
    y = ics.Intervals(last.time.mask(undated, 0), last.time.where(died))
    assert_allclose(fit.rates, 1 / ics.fit_parametric(y, family="exponential").parameters["scale"], rtol=1e-4)


def test_folds_keep_right_truncation(rng):
    x = rng.normal(size=3000)
    event, latest = 5 * np.exp(0.5 * x) * rng.weibull(2, 3000), rng.uniform(2, 10, 3000)
    seen = event <= latest
    y = ics.Intervals(event[seen], event[seen], latest=latest[seen])
    folds = cross_validate(ics.IntervalRegressor("weibull"), x[seen, None], y, cv=3, return_estimator=True)
    assert_allclose([each.fit_.coef.item() for each in folds["estimator"]], 0.5, atol=0.08)


def test_intervals_split_by_scikit_learn_can_be_fitted_and_scored(trial):
    train, test, y_train, y_test = train_test_split(trial.data, trial.y, random_state=0)
    found = ics.score(ics.fit_spline(y_train, "arm", data=train), y_test, data=test)
    y_train, y_test = (trial.y[trial.data.index.get_indexer(part.index)] for part in (train, test))
    expected = ics.score(ics.fit_spline(y_train, "arm", data=train), y_test, data=test)
    assert_allclose(found.loglik, expected.loglik)


@pytest.mark.parametrize("seed", range(4))
def test_crossing_hazards_are_found_on_the_scale_of_age(seed):
    rng = np.random.default_rng(seed)
    x = rng.integers(0, 2, 800)
    event, entry = 60 + 28 * rng.weibull(np.where(x, 6, 2.5)), rng.uniform(65, 85, 800)
    x, event, entry = (column[event > entry] for column in (x, event, entry))
    visits = entry[:, None] + rng.uniform(1.5, 3, (len(x), 4)).cumsum(axis=1)
    y = ics.Intervals.from_inspections(visits, visits >= event[:, None], entry=entry)
    test = ics.diagnose(ics.fit_cox(y, pd.DataFrame({"x": x}))).proportional_hazards_test()
    assert test.pvalue.iloc[0] < 0.01


def test_a_spline_warns_when_one_group_fails_before_the_other_begins_to(rng):
    x = np.repeat([1.0, 0.0], 100)
    quarter = np.floor(4 * np.where(x, rng.uniform(0, 1, 200), rng.uniform(1, 5, 200)))
    with pytest.warns(ics.FitWarning):
        fit = ics.fit_spline(ics.Intervals(quarter / 4, (quarter + 1) / 4), x)
    assert fit.warnings


def test_the_cox_fit_is_the_same_without_the_compiler():
    program = (
        "import icsurv_nb as ics\n"
        "data = ics.datasets.load('cosmesis')\n"
        "print(ics.fit_cox(ics.Intervals(data.left, data.right), 'trt', data=data).coef.item())"
    )
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    printed = subprocess.check_output([sys.executable, "-c", program], env=environment)
    assert_allclose(float(printed), 0.7923, atol=1e-4)


def test_threads_leave_the_warning_filters_alone():
    data = ics.datasets.load("cosmesis").assign(ward=lambda table: table.index % 5)
    y = ics.Intervals(data.left, data.right)

    def report(cluster):
        return ics.analyze(y, by="trt", data=data, cluster=cluster)

    report(None), report("ward")  # a library may add filters when it is first imported
    before = list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(report, [None, "ward"] * 8))
    assert warnings.filters == before
