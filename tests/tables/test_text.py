"""Text files give the same intervals however they were saved, or an error that names the cause."""

import gzip

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from icsurv_nb import Intervals, read_table
from icsurv_nb.tables import delimited, formats

PLAIN = "id,left,right,town\na,0,2.5,Zürich\nb,1.5,4,Genève\nc,3.25,Inf,Zürich\n"
EUROPEAN = PLAIN.replace(",", ";").replace(".", ",")
ENDS = [[0, 1.5, 3.25], [2.5, 4, np.inf]]


@pytest.fixture(params=["python", "pyarrow"])
def read(request, tmp_path):
    """Saves and reads a text, under each of the ways in which pandas stores strings."""
    if request.param == "pyarrow":
        pytest.importorskip("pyarrow")

    def read(content, **options):
        path = tmp_path / "study.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, **options)

    with pd.option_context("mode.string_storage", request.param):
        yield read


def ends(table, **options):
    y = Intervals.from_table(table, **options)
    return [y.left, y.right]


@pytest.mark.parametrize(
    "content",
    [
        *(
            PLAIN.encode(name)
            for name in ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
        ),
        *(PLAIN.replace(",", sep) for sep in [";", "\t", "|", "   ", " , ", ",\t"]),
        *(PLAIN.replace("\n", end) for end in ["\r\n", "\r", "\r\r\n", "\n\n", "\n,,,\n", ",,\n"]),
        *(PLAIN.replace("Inf", word) for word in ["inf", "+Infinity", "∞", "NA", ".", "", " ", "NaN", "n/a"]),
        *(
            title + PLAIN
            for title in ["Study\n", "Study 5, wave 2\n\n", "Study,,,\nSaved:,2024-01-02,,\n", "# a,b,c,d\n"]
        ),
        EUROPEAN,
        EUROPEAN.replace(";", "\t"),
        "sep=;\n" + EUROPEAN,
        "Studie, Welle 2, Jahre\n" + EUROPEAN,
        "".join('"' + line.replace(";", '" , "') + '"\n' for line in EUROPEAN.splitlines()),
        gzip.compress(PLAIN.encode(), mtime=0),
    ],
)
def test_every_way_of_saving_gives_the_same_table(read, content):
    table = read(content)
    assert list(table) == ["id", "left", "right", "town"]
    assert list(table.town) == ["Zürich", "Genève", "Zürich"]
    assert_array_equal(ends(table), ENDS)


@pytest.mark.parametrize(
    ("encoding", "town"), [("cp1252", "Köln"), ("cp1250", "Łódź"), ("cp1251", "Москва"), ("cp932", "東京")]
)
def test_a_code_page_affects_only_labels(read, encoding, town):
    content = PLAIN.replace("Zürich", town).replace("è", "e").encode(encoding)
    with pytest.warns(UserWarning, match="encoding="):
        table = read(content)
    assert_array_equal(ends(table), ENDS)
    assert table.town.nunique() == 2
    assert read(content, encoding=encoding).town[0] == town


@pytest.mark.parametrize("word", ["lost", ">12", "12?", "-", "#N/A", "1_0", "4 days", "2024-05-01"])
@pytest.mark.parametrize("text", [PLAIN, EUROPEAN])
def test_text_in_a_time_column_is_an_error_at_its_row(read, text, word):
    table = read(text.replace("4", word))
    for build in (ends, lambda table: Intervals(table.left, table.right)):
        with pytest.raises(ValueError, match=r"from 0: row 1 \([^)]*\)\.$"):
            build(table)


@pytest.mark.parametrize(
    ("text", "message", "options", "right"),
    [
        ("left;right\n1;1.234\n", "decimal=", {"decimal": ","}, 1234),
        ("left;right\n1;1,234\n", "decimal=", {"decimal": ","}, 1.234),
        ('left,right\n1,"1,234"\n', "decimal=", {"decimal": "."}, 1234),
        ("left\tright\n1\t850\n2\t1.234\n", "decimal=", {"decimal": ","}, 1234),
        ("left\tright\n850\t1.234\n", "decimal=", {"decimal": ","}, 1234),
        ("id,left,right\na,1,2\nTotal,1,9\n", "Line 3.*footer=", {"footer": 1}, 2),
        ("left,right\n1,2\nSource: the clinic\n", "Line 3.*footer=", {"footer": 1}, 2),
        ("a,b\nleft,right\n1,2\n", "header=0 or header=1", {"header": 1}, 2),
        ("left,right,2020\n1,2,3\n", "header=", {"header": 0}, 2),
    ],
)
def test_the_option_that_an_error_names_settles_it(read, text, message, options, right):
    with pytest.raises(ValueError, match=f"^study.csv: .*{message}"):
        read(text)
    assert read(text, **options).right.iloc[-1] == right


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("left,right\n1,5,2,5\n3,5,4,5\n", "Line 2 has 4 fields.*decimal comma"),
        ("left,right\n1,2\n3,4,5\n", "Line 3 has 3 fields.*decimal comma"),
        ("left,right,\n1,2,\n3,4,5\n", "Line 3 has 3 fields.*decimal comma"),
        ("id,left,right\na,1,2\nb,3", "Line 3 has 2 fields.*cut off"),
        ('id,left,right\n"a,1,2\nb,3,4\n', "Line 2.*quotation"),
        ("left,right,right\n1,2,3\n", "More than one column is called 'right'"),
        ("1,2\n3,4\n", "header=False"),
        ("a,1,2\nb,lost,lost\nc,3,4\n", "header=False"),
        ("", "no rows"),
        ("left,right\n", "no rows"),
        (bytes(range(256)), "neither text"),
        (gzip.compress(PLAIN.encode(), mtime=0)[:-12], "damaged"),
    ],
)
def test_damage_is_named(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_other_cells_settle_the_decimal_mark(read):
    assert read("left;right\n0,5;1.234\n").right[0] == 1234
    assert read('left,right\n0.5,"1,234"\n').right[0] == 1234
    assert read("left,right\n1,1.234\n").right[0] == 1.234


def test_identifiers_and_labels_survive(read):
    text = "id,big,arm,x\n007,12345678901234567,None,1\n07,12345678901234568,NA,NA\n7,1,drug,2\n"
    with pytest.warns(UserWarning, match="'arm'.*missing="):
        table = read(text)
    assert list(table.id) == ["007", "07", "7"] and table.big.nunique() == 3
    assert list(table.arm) == list(read(text, missing=[]).arm) == ["None", "NA", "drug"]
    assert list(read(text, missing=["NA"]).arm.isna()) == list(table.x.isna()) == [False, True, False]
    assert read("x,y\n-99.0,1\n2.5,2\n", missing=["-99"]).x.isna().tolist() == [True, False]


def test_digits_among_words_are_labels(read):
    assert list(read("t,stage\n1,1\n2,3a\n3,None\n").stage) == ["1", "3a", "None"]


def test_subjects_and_labels_are_neither_merged_nor_split(read):
    assert read("id,t\n1.1,2.5\n1.10,2.50\n").to_dict("list") == {"id": ["1.1", "1.10"], "t": [2.5, 2.5]}
    with pytest.warns(UserWarning, match="Line 4"):
        table = read("t,town\n1,Köln\n2,Ko\u0308ln\n".encode() + "3,Köln\n".encode("cp1252"))
    assert set(table.town) == {"Köln"}


def test_names_may_be_in_capitals(read):
    assert_array_equal(ends(read(PLAIN.upper())), ENDS)


def test_a_file_without_names(read):
    assert read("1,2\n3,4\n", header=False).to_dict("list") == {"column_1": [1, 3], "column_2": [2, 4]}


@pytest.mark.parametrize(
    "options",
    [
        {"sep": ";;"},
        {"decimal": "x"},
        {"header": -1},
        {"header": True},
        {"missing": "NA"},
        {"encoding": "no"},
        {"sheet": 0},
        {"labels": "no"},
    ],
)
def test_bad_options_are_named(read, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        read(PLAIN, **options)


def test_only_files_are_read(tmp_path):
    (tmp_path / "a.csv").write_text(PLAIN, encoding="utf-8")
    for path in (tmp_path, tmp_path / "absent.csv", (tmp_path / "a.csv").as_uri()):
        with pytest.raises(FileNotFoundError):
            read_table(path)


def test_sizes_are_limited(read, tmp_path, monkeypatch):
    with open(tmp_path / "large.csv", "wb") as file:
        file.truncate(200_000_001)
    with pytest.raises(ValueError, match="large.csv: Too many bytes.*200,000,000"):
        read_table(tmp_path / "large.csv")
    monkeypatch.setattr(formats, "MAX_FILE_BYTES", 1000)
    with pytest.raises(ValueError, match="when unpacked"):
        read(gzip.compress(PLAIN.encode() * 100))
    monkeypatch.setattr(delimited, "MAX_FILE_CELLS", 10)
    with pytest.raises(ValueError, match="Too many cells"):
        read(PLAIN)
