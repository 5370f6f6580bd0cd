"""Dates, codes, visit logs and R's status codes."""

import io
import shutil
import subprocess
from datetime import date

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from icsurv_nb import Intervals

DATES = pd.DataFrame(
    {
        "start": ["2020-01-01", "2020-02-01"],
        "left": ["2020-01-15", "2020-03-01"],
        "right": ["2021-01-01", None],
    }
).apply(pd.to_datetime)


def spelt(form):
    return DATES.apply(lambda column: column.dt.strftime(form))


@pytest.mark.parametrize(
    "table",
    [
        DATES,
        DATES.apply(lambda column: column.dt.date),
        DATES.apply(lambda column: column.dt.tz_localize("Asia/Tokyo")),
        *map(
            spelt,
            [
                "%Y-%m-%d",
                "%d/%m/%Y",
                "%m/%d/%Y",
                "%d.%m.%Y %H:%M",
                "%d%b%Y",
                "%B %d, %Y",
                "%Y-%m-%dT%H:%M:%SZ",
                "%Y%m%d",
            ],
        ),
    ],
)
@pytest.mark.parametrize(("unit", "days"), [(None, 1), ("weeks", 7), ("months", 30.4375), ("years", 365.25)])
def test_dates_become_times(table, unit, days):
    y = Intervals.from_table(table, origin="start", unit=unit)
    assert_allclose(np.array([y.left, y.right]) * days, [[14, 29], [366, np.inf]])


@pytest.mark.parametrize(
    "origin", ["2020-01-01", date(2020, 1, 1), np.datetime64("2020-01-01"), "1 Jan 2020"]
)
def test_one_origin_for_all_with_entry(origin):
    y = Intervals.from_table(DATES, origin=origin, entry="start")
    assert_array_equal([y.entry, y.left], [[0, 31], [14, 60]])


def test_durations():
    assert_array_equal(Intervals.from_table(DATES.sub(DATES.start, axis=0), unit="weeks").left, [2, 29 / 7])


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (DATES, {}, "origin="),
        (spelt("%d/%m/%Y"), {}, "origin="),
        (spelt("%d/%m/%Y")[1:], {"origin": "start"}, "dayfirst=True"),
        (spelt("%d/%m/%Y"), {"origin": "start", "dayfirst": False}, "row 0"),
        (spelt("%d/%m/%Y").assign(right="12/31/2021"), {"origin": "start"}, "day first and"),
        (spelt("%d/%m/%y"), {"origin": "start"}, "four-digit"),
        (DATES.assign(right=["2021-01-01", "2021-02-30"]), {"origin": "start"}, "0: row 1"),
        (DATES.assign(right=["2021-01-01", "9999-12-31"]), {"origin": "start"}, "not_yet=.*0: row 1"),
        (DATES.assign(right=[44197, None]), {"origin": "start"}, "row 0"),
        (DATES.assign(start=["2020-01-01", None]), {"origin": "start"}, "needs a date.*row 1"),
        (DATES.assign(start="2020-01-01T00:00Z"), {"origin": "start"}, "time zone"),
        (DATES, {"origin": "2020-02-01"}, "before the origin.*row 0"),
        (DATES, {"origin": "begin"}, "no column 'begin'"),
        (DATES, {"origin": "start", "unit": "day"}, "unit must be"),
        (pd.DataFrame({"left": [1], "right": [2]}), {"unit": "days"}, "origin="),
        (pd.DataFrame({"left": [1, 2], "right": [2, 999]}), {}, "not_yet=999.*row 1"),
        (pd.DataFrame({"left": [1, 2, 3, 900], "right": [999, 999, 999, 1200]}), {}, "not_yet=999"),
        (pd.DataFrame({"left": [1, 2], "right": [999, 9999]}), {"not_yet": 9999}, "999 looks like.*row 0"),
        (pd.DataFrame([[1, 2, 3]], columns=["left", "right", "right"]), {}, "more than one"),
    ],
)
def test_doubtful_tables_are_refused(table, options, message):
    with pytest.raises(ValueError, match=message):
        Intervals.from_table(table, **options)


@pytest.mark.parametrize(
    ("cell", "code"),
    [
        (999, 999),
        (999, "999"),
        ("999", 999),
        (-1, -1),
        (0, 0),
        (" Not yet", "not yet"),
        ("-", "-"),
        (999, [9999, 999]),
    ],
)
def test_a_code_means_right_censoring(cell, code):
    table = pd.DataFrame({"a": [1, 2], "b": [3, cell], "n": [2, 5]}, index=["x", "y"])
    y = Intervals.from_table(table, left="a", right="b", weights="n", not_yet=code, closed="both")
    assert_array_equal([y.right, y.weights], [[3, np.inf], [2, 5]])
    assert list(y.index) == ["x", "y"] and y.closed == "both" and table.b["y"] == cell


def test_codes_among_dates_and_a_real_999():
    for cell, code in [("9999-12-31", "9999-12-31"), (date(2099, 1, 1), "2099-01-01"), (999, 999)]:
        y = Intervals.from_table(DATES.assign(right=["2021-01-01", cell]), origin="start", not_yet=code)
        assert_array_equal(y.right, [366, np.inf])
    assert Intervals.from_table(pd.DataFrame({"left": [1], "right": [999]}), not_yet=np.inf).right[0] == 999


@pytest.mark.filterwarnings("ignore:The column .id. has labels that look alike")
def test_a_visit_log_with_dates():
    log = pd.DataFrame(
        {
            "id": ["07", "7", "07", "7"],
            "born": ["01/01/2020", "01/02/2020", None, "01/02/2020"],
            "time": ["08/01/2020", "08/02/2020", "15/01/2020", "22/02/2020"],
            "status": ["No", "no", "YES", "0"],
        }
    )
    with pytest.warns(UserWarning, match=r"kept apart: \['07', '7'\]"):
        y = Intervals.from_visits(log, origin="born", unit="weeks")
    assert_array_equal([y.left, y.right, *y.visits], [[1, 3], [2, np.inf], [1, 2], [1, 3]])
    with pytest.raises(ValueError, match="one origin.*row 2"):
        Intervals.from_visits(log.fillna("02/01/2020"), origin="born")
    with pytest.raises(ValueError, match=r"0: row 3 \(value='unsure'"):
        Intervals.from_visits(log.replace("0", "unsure"), origin="born")


SURV = [
    ("right", [[1, 2, 3]]),
    *(
        (kind, [[1, 2, 3], status])
        for kind in ("right", "left")
        for status in ([0, 1, 0], [1, 2, 1], [1, 1, 1], [2, 2, 2], [0, 0, 0])
    ),
    ("interval", [[1, 2, 3, 4], [9, np.nan, 9, 6], [0, 1, 2, 3]]),
    ("interval", [[1, 2], [5, 5], [1, 2]]),
    ("interval2", [[np.nan, -np.inf, 2, 3, 4, 0], [1, 1, 2, np.nan, np.inf, 5]]),
]


def test_status_codes_mean_what_they_do_in_r():
    if not shutil.which("Rscript"):
        pytest.skip("R is not installed")
    script = "library(survival); nan <- NA; inf <- Inf\n"
    for kind, columns in SURV:
        arguments = ", ".join(f"c({str(column)[1:-1]})" for column in columns) + (
            f", type = '{kind}'" if columns[1:] else ""
        )
        script += f"cat(as.character(Surv({arguments})), sep = ';'); cat('\\n')\n"
    printed = subprocess.run(
        ["Rscript", "-"], input=script, capture_output=True, text=True, check=True
    ).stdout
    for (kind, columns), line in zip(SURV, io.StringIO(printed), strict=True):
        y = Intervals.from_surv(*columns, type=kind)
        ours = [
            f"{a:g}"
            if a == b
            else f"{a:g}+"
            if b == np.inf
            else f"{b:g}-"
            if a == -np.inf
            else f"[{a:g},{b:g}]"
            for a, b in zip(y.left, y.right)
        ]
        assert ours == "".join(line.split()).split(";")


@pytest.mark.parametrize(
    ("kind", "columns", "message"),
    [
        ("right", [[1, 2, 3], [0, 1, 2]], "row 2"),
        ("right", [[1, 2], [3, 4], [0, 1]], "counting"),
        ("right", [[1, 2], [1]], "one length"),
        ("interval", [[1], [2], [4]], "0, 1, 2 or 3"),
        ("interval", [[1], [np.nan], [3]], "time2"),
        ("interval2", [[1], [2], [3]], "takes time and time2"),
        ("counting", [[1], [2], [1]], "type must be"),
    ],
)
def test_wrong_status_codes_are_refused(kind, columns, message):
    with pytest.raises(ValueError, match=message):
        Intervals.from_surv(*columns, type=kind)
