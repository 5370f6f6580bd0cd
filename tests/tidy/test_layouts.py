"""The five layouts, against answers worked by hand and a plain loop over each subject's findings."""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy import inf
from numpy.testing import assert_allclose, assert_array_equal

import icsurv_nb as ics

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def ends(table):
    return list(zip(table.left, table.right))


def by_loop(findings, rule):
    seen = [(time, found) for time, found in enumerate(findings, 1) if found is not None]
    signs = "".join(found for _, found in seen)
    at = {"first": signs.find("+"), "confirmed": signs.find("++"), "last": len(signs.rstrip("+"))}[rule]
    at = len(signs) if at < 0 else at
    left = max((time for time, found in seen[:at] if found == "-"), default=-inf)
    return left, seen[at][0] if at < len(seen) else inf


@pytest.mark.parametrize("rule", ["first", "confirmed", "last"])
def test_every_history_of_five_visits(rule):
    histories = list(itertools.product(["-", "+", None], repeat=5))
    sheet = pd.DataFrame(histories, columns=list("abcde"))
    times = dict(zip("abcde", range(1, 6)))
    log = sheet.rename(columns=times).reset_index(names="id").melt("id", var_name="time", value_name="status")
    reverted = sum("+-" in "".join(filter(None, history)) for history in histories)
    with pytest.warns(UserWarning):
        wide = ics.tidy.wide(sheet, times=times, reversals=rule)
        long = ics.tidy.visits(log.sample(frac=1, random_state=0), reversals=rule).sort_values("id")
    assert ends(wide) == ends(long) == [by_loop(history, rule) for history in histories]
    assert f"In {reverted} subjects" in wide.attrs["notes"][0] and "fit_imperfect" in wide.attrs["notes"][0]


def test_reversals_are_refused_with_their_place():
    log = pd.DataFrame({"id": list("aabbb"), "time": [1, 2, 3, 1, 2], "status": [0, 1, 0, 0, 1]})
    with pytest.raises(ValueError, match=r"1 subject.*reversals=.*fit_imperfect.*row 2 \(subject='b'"):
        ics.tidy.visits(log)


@pytest.mark.parametrize(
    "convert", [lambda dates: dates, pd.to_datetime, lambda dates: pd.to_datetime(dates).dt.date]
)
def test_dates_count_from_each_first_visit(convert):
    dates = pd.Series(["2024-01-29", "2024-01-01", "2024-01-15", "2025-03-03", "2025-03-10"])
    log = pd.DataFrame(
        {"id": list("aaabb"), "time": convert(dates), "status": ["yes", "no", "no", "no", "no"]}
    )
    assert ends(ics.tidy.visits(log, origin="first visit", unit="weeks")) == [(2, 4), (1, inf)]
    assert ends(ics.Intervals.from_visits(log, origin="first visit", unit="weeks")) == [(2, 4), (1, inf)]
    with pytest.raises(ValueError, match="first visit"):
        ics.tidy.visits(log)


def test_ages_count_from_the_first_visit_and_prevalent_cases_are_noted():
    log = pd.DataFrame({"id": [1, 1, 2], "time": [40, 43, 50], "status": [0, 1, 1]})
    with pytest.warns(UserWarning, match=r"time 0 in 1 subject \(id 2\)"):
        assert ends(ics.tidy.visits(log, origin="first visit")) == [(0, 3), (-inf, 0)]


def test_two_findings_at_one_time():
    log = pd.DataFrame({"id": 1, "time": ["2024-01-01", "2024-01-09", "2024-01-09"], "status": [0, 1, 0]})
    with pytest.warns(UserWarning, match="share a date"):
        assert ends(ics.tidy.visits(log, origin="first visit")) == [(8, 8.5)]
    with pytest.raises(ValueError, match="both negative and positive.*row 1"):
        ics.tidy.visits(log.assign(time=[0, 8, 8]), reversals="first")


def test_covariates_are_kept_if_fixed_and_named_if_not():
    log = pd.DataFrame({"id": [7, 7, 3, 3], "time": [1, 2, 1, 2], "status": [1, 2, 1, 1]})
    log = log.assign(sex=[None, "f", "m", None], dose=[5, 5, 5, 8], count=9)
    with pytest.warns(UserWarning):
        table = ics.tidy.visits(log, positive=2)
    assert table.drop(columns=["left", "right"]).to_dict("list") == {
        "count": [1, 1],
        "id": [7, 3],
        "sex": ["f", "m"],
        "count_given": [9, 9],
    }
    assert "'dose' changes within id 3, in row 3" in table.attrs["notes"][0]
    with pytest.raises(ValueError, match="positive=.*row 1"):
        ics.tidy.visits(log)
    with pytest.raises(ValueError, match="needs a time.*row 2"):
        ics.tidy.visits(log.assign(time=[1, 2, None, 2]), positive=2)


def test_wide_with_named_findings_and_columns_of_dates():
    sheet = pd.DataFrame({"a": ["well", "well"], "b": ["ill", "well"], "on_a": ["2024-01-01", "2024-02-01"]})
    sheet["on_b"] = ["2024-01-11", "2024-02-21"]
    table = ics.tidy.wide(sheet, times={"a": "on_a", "b": "on_b"}, origin="first visit", positive="ill")
    assert ends(table) == [(0, 10), (20, inf)] and list(table) == ["left", "right", "count"]
    with pytest.raises(ValueError, match="findings in 'a'"):
        ics.tidy.wide(sheet, times={"a": 1, "b": 2}, positive="il")


SEEDS = pd.DataFrame(
    {
        "dish": [1, 1, 1, 1, 1],
        "soil": list("aaabb"),
        "day": [2, 4, 7, 7, 3],
        "up": [1, None, 5, 4, 0],
        "n": 10,
    }
)


def test_tally():
    table = ics.tidy.tally(SEEDS, time="day", count="up", total="n", by=["soil", "dish"])
    assert ends(table) == [(-inf, 2), (2, 7), (7, inf), (3, 7), (7, inf)]
    assert table["count"].tolist() == [1, 5, 4, 4, 6] and table.soil.tolist() == list("aaabb")
    running = SEEDS.assign(up=[1, None, 6, 4, 0])
    again = ics.tidy.tally(running, time="day", count="up", total=10, by="soil", cumulative=True)
    pd.testing.assert_frame_equal(table, again)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({}, {"total": 5}, r"more than its total.*row 2 \(soil='a', day=7"),
        ({}, {"by": "dish"}, "two counts at one time"),
        ({"n": [10, 9, 9, 10, 10]}, {}, "same in all the rows.*row 1"),
        ({"up": [1, 0.5, 1, 1, 1]}, {}, "whole numbers.*row 1"),
        ({"up": [3, 2, 4, 1, 1]}, {"cumulative": True}, "must not fall.*row 1"),
    ],
)
def test_faults_of_a_tally(change, options, message):
    with pytest.raises(ValueError, match=message):
        ics.tidy.tally(
            SEEDS.assign(**change), **{"time": "day", "count": "up", "total": "n", "by": "soil"} | options
        )


def test_the_npmle_of_a_survey_is_its_isotonic_regression():
    survey = pd.DataFrame({"age": [1, 2, 3, 4], "ill": [0, 5, 3, 9], "n": 10})
    table = ics.tidy.prevalence(survey, time="age", positive="ill", total="n")
    fit = ics.fit_npmle(ics.Intervals.from_table(table, weights="count"))
    assert_allclose(fit.cdf([1, 2, 3, 4]), [0, 0.4, 0.4, 0.9], atol=1e-6)


def test_bounds():
    table = ics.tidy.bounds(
        pd.DataFrame({"x": ["<0,5", "≥ 100", "10–20", "7,3", 4], "g": list("abcde")}), value="x"
    )
    assert ends(table) == [(-inf, 0.5), (100, inf), (10, 20), (7.3, 7.3), (4, 4)]
    assert_array_equal(table.g, list("abcde"))
    for cell, message in [("ND", "row 1"), ("20-10", "lower end first"), ("<1,000", "decimal=")]:
        with pytest.raises(ValueError, match=message):
            ics.tidy.bounds(pd.DataFrame({"x": ["3", cell]}), value="x")
    with pytest.warns(UserWarning, match="blank in 1 row"):
        assert ends(ics.tidy.bounds(pd.DataFrame({"x": [3, np.nan]}), value="x")) == [(3, 3), (-inf, inf)]
