"""A long text file gives what reading it row by row gives: the same table, warnings or error."""

import warnings

import numpy as np
import pandas as pd
import pytest

from icsurv_nb import read_table
from icsurv_nb.tables import large_text, reading

NAMES = ["id", "left", "right", "count", "arm", "code"]


def study(n=260):
    rng = np.random.default_rng(0)
    return [
        [str(i + 1), repr(left), repr(left + 1) if i % 3 else "NA", str(i % 7), ["a", "None"][i % 2], f"P{i}"]
        for i, left in enumerate(rng.exponential(10, n).tolist())
    ]


def as_text(rows, sep=",", mark=".", names=NAMES):
    return "".join(sep.join(cells) + "\n" for cells in [names, *rows]).replace(".", mark)


@pytest.fixture
def compare(tmp_path, monkeypatch):
    """Reads a text in both ways, and says whether pandas' parser gave the result."""
    monkeypatch.setattr(large_text, "_SAMPLE_LINES", 210)

    def outcome(reader, options):
        monkeypatch.setattr(reading, "read_large_text", reader)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                result = read_table(tmp_path / "a.csv", **options)
            except ValueError as error:
                result = str(error)
        return result, [str(warning.message) for warning in caught]

    def compare(text, **options):
        (tmp_path / "a.csv").write_bytes(text.encode())
        tables = []
        fast, said = outcome(
            lambda *given: tables.append(large_text.read_large_text(*given)) or tables[0], options
        )
        slow, expected = outcome(lambda *given: None, options)
        assert said == expected and type(fast) is type(slow)
        if isinstance(slow, str):
            assert fast == slow
        else:
            pd.testing.assert_frame_equal(fast, slow, check_exact=True)
        return tables[0] is not None

    return compare


PLAIN = as_text(study())
QUOTED = as_text([[f'"{cell}"' for cell in cells] for cells in study()])


@pytest.mark.parametrize(
    ("text", "options"),
    [
        *((as_text(study(), sep), {}) for sep in [",", ";", "\t", "|", "  ", ", "]),
        (as_text(study(), ";", ","), {}),
        ("sep=;\nStudie 5\n\n" + as_text(study(), ";", ","), {"decimal": ","}),
        (PLAIN.replace("\n", "\r\n") + ",,,,,\r\n\r\n", {}),
        (PLAIN.replace("\n", ",\n"), {}),
        (PLAIN.rstrip(), {}),
        (PLAIN.replace("id", '""'), {}),
        (PLAIN.replace("P", "00"), {}),
        (PLAIN.replace("NA", "-99"), {"missing": ["-99", "None", "3"]}),
        (PLAIN.replace("NA", "lost"), {"missing": ["lost"]}),
        (PLAIN.split("\n", 1)[1], {"header": False}),
        ("a,b\n" + PLAIN + "Total,1\n\nSource: the clinic\n", {"header": 1, "footer": 2}),
        (QUOTED, {}),
        (QUOTED.replace('"P255"', '"P, ""the""\nlast"'), {}),
    ],
    ids=lambda value: str(value)[:12],
)
def test_ordinary_files_go_to_the_parser(compare, text, options):
    assert compare(text, **options)


CELLS = [
    *[
        "",
        " ",
        "NA",
        "nA",
        " NA ",
        ".",
        "None",
        "null",
        "\\N",
        "#N/A",
        "-",
        "lost",
        "TRUE",
        "Zürich",
        "a ",
        "a\xa0",
    ],
    *[
        "Inf",
        "-infinity",
        "∞",
        "1.#INF",
        "-nan",
        "+nan",
        "1e400",
        "1e",
        "1e3",
        "1d3",
        "0x10",
        "1_0",
        "- 5",
        "−5",
        "٣",
    ],
    *[
        "007",
        " 07",
        "-07",
        "+1",
        "1.0",
        "1,0",
        "-0",
        "12345678901234567",
        "99999999999999999999",
        "1e15",
        "5 ",
    ],
    *[
        "1.5",
        '"1,5"',
        "1.234",
        '"1,234"',
        "1 234",
        ".5",
        "5.",
        "2024-05-01",
        '"3"',
        '"3" ',
        '"a"b',
        'a"b',
        '"',
        "1;2,3",
    ],
]


@pytest.mark.parametrize(("sep", "mark"), [(",", "."), (";", ",")])
@pytest.mark.parametrize("cell", CELLS)
def test_an_odd_cell_below_the_first_rows(compare, sep, mark, cell):
    rows = study()
    for row, column in enumerate([0, 1, 3, 4, 5], 240):
        rows[row][column] = "@"
    compare(as_text(rows, sep, mark).replace("@", cell))


@pytest.mark.parametrize(
    "line",
    ["", ",,,,,", " , ,,,,", '"",,,,,', "NA,,,,,", "1,2,3", "1,2,3,4,a,b,c", "Total,1,2,3,,", "1,2,3\n4,a,b"],
)
@pytest.mark.parametrize("at", [5, 240, 261])
def test_an_odd_line(compare, line, at):
    lines = PLAIN.splitlines()
    compare("\n".join([*lines[:at], line, *lines[at:]]))


@pytest.mark.parametrize("sep", [",", "\t"])
@pytest.mark.parametrize("usual", ["12", "1.234", '"1,234"', "0.5", '"0,5"', "TRUE"])
@pytest.mark.parametrize("late", ["850", "1.234", "2.5", '"2,5"'])
def test_a_late_cell_that_bears_on_the_decimal_mark(compare, sep, usual, late):
    compare(as_text([[usual, "1"]] * 230 + [[usual, late], [late, "1"]], sep, names=["left", "right"]))
