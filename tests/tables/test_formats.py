"""The files of other programs, written by their own libraries and by R."""

import shutil
import subprocess
import sys
import warnings
import zipfile
from datetime import date, datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from icsurv_nb import Intervals, read_table
from icsurv_nb.tables import formats

openpyxl, pyreadstat, xlwt, _, _ = map(
    pytest.importorskip, ["openpyxl", "pyreadstat", "xlwt", "pyarrow", "rdata"]
)

TABLE = pd.DataFrame(
    {"id": ["007", "07", "7"], "left": [0, 1.5, 3], "right": [2.5, 4, np.nan], "arm": ["None", "b", "b"]}
)


def write_xls(table, path):
    book = xlwt.Workbook()
    page = book.add_sheet("data")
    for row, cells in enumerate([table.columns, *table.to_numpy()]):
        for column, cell in enumerate(cells):
            if not pd.isna(cell):
                page.write(row + 1, column + 1, cell)
    book.save(path)


WRITERS = {
    "xlsx": lambda table, path: table.to_excel(path, index=False, startrow=2, startcol=1),
    "xls": write_xls,
    "dta": lambda table, path: table.to_stata(path, write_index=False),
    "sav": pyreadstat.write_sav,
    "zsav": lambda table, path: pyreadstat.write_sav(table, path, compress=True),
    "por": pyreadstat.write_por,
    "xpt": pyreadstat.write_xport,
    "parquet": lambda table, path: table.set_index("id").to_parquet(path),
    "rds": lambda table, path: sys.modules["rdata"].write_rds(
        path, table.astype({"id": object, "arm": object})
    ),
}


@pytest.fixture(params=WRITERS)
def saved(request, tmp_path):
    path = tmp_path / f"study.{request.param}"
    WRITERS[request.param](TABLE, path)
    return path


def test_each_format_gives_the_table_back(saved):
    pd.testing.assert_frame_equal(
        read_table(saved).rename(columns=str.lower), TABLE, check_dtype=False, check_column_type=False
    )


@pytest.mark.parametrize("suffix", ["xlsx", "sav", "parquet"])
def test_both_forms_of_an_accent_are_one_label(tmp_path, suffix):
    WRITERS[suffix](TABLE.assign(arm=["Liège", "Lie\u0300ge", "Gent"]), path := tmp_path / f"a.{suffix}")
    assert list(read_table(path).arm) == ["Liège", "Liège", "Gent"]


def test_a_truncated_file_is_refused(saved):
    saved.write_bytes(saved.read_bytes()[: saved.stat().st_size // 3])
    with pytest.raises(ValueError, match=f"^{saved.name}: "):
        read_table(saved)


def test_too_many_cells_are_refused(saved, monkeypatch):
    for module in ("formats", "statistical", "delimited"):
        monkeypatch.setattr(f"icsurv_nb.tables.{module}.MAX_FILE_CELLS", 5)
    with pytest.raises(ValueError, match="Too many cells"):
        read_table(saved)


def test_a_missing_library_names_its_extra(saved, monkeypatch):
    for module in ("openpyxl", "xlrd", "pyreadstat", "pyarrow.parquet", "rdata"):
        monkeypatch.setitem(sys.modules, module, None)
    extra = {".xlsx": "excel", ".xls": "excel", ".parquet": "parquet", ".rds": "rdata"}.get(
        saved.suffix, "stats"
    )
    with pytest.raises(ImportError, match=f"'{extra}' extra"):
        read_table(saved)


@pytest.mark.parametrize("suffix", ["xlsx", "parquet", "rds"])
def test_a_small_file_that_expands_is_refused(tmp_path, monkeypatch, suffix):
    path = tmp_path / f"packed.{suffix}"
    WRITERS[suffix](pd.concat([TABLE.assign(arm="x" * 2000)] * 200, ignore_index=True), path)
    monkeypatch.setattr(formats, "MAX_FILE_BYTES", 100_000)
    assert path.stat().st_size < 100_000
    with pytest.raises(ValueError, match="when unpacked"):
        read_table(path)


def workbook(path, rows, merge=()):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merge:
        book.active.merge_cells(cells)
    book.save(path)
    return path


@pytest.mark.parametrize(
    ("cell", "merge"),
    [
        ("#DIV/0!", []),
        ("#N/A", []),
        ("=A4+1", []),
        (True, []),
        (date(2024, 5, 1), []),
        (None, ["B3:B4"]),
        (None, ["A4:B4"]),
    ],
)
@pytest.mark.filterwarnings("ignore:Formulas were saved")
def test_an_excel_cell_that_is_no_number_is_not_censoring(tmp_path, cell, merge):
    path = workbook(
        tmp_path / "a.xlsx", [["Title"], ["left", "right"], [1, 5], [3, cell], [4, None]], ["A1:B1", *merge]
    )
    with pytest.raises(ValueError, match=r"from 0: row 1 \(.*\)\.$"):
        Intervals.from_table(read_table(path))


def with_formulas(path, cells, calculation=""):
    """A workbook whose right ends are these cells of XML."""
    parts = zipfile.ZipFile(workbook(path, [["left", "right"], [1, 77], [2, 77], [3, 77]]))
    parts = {name: parts.read(name).decode() for name in parts.namelist()}
    sheet, book = "xl/worksheets/sheet1.xml", "xl/workbook.xml"
    for cell in cells:
        parts[sheet] = parts[sheet].replace(' t="n"><v>77</v>', cell, 1)
    parts[book] = parts[book].replace('fullCalcOnLoad="1"', calculation)
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in parts.items():
            archive.writestr(name, text)
    return path


@pytest.mark.parametrize(
    ("cell", "calculation"),
    [
        pytest.param(' t="str"><f>A2+2</f>', "", id="openxlsx"),
        pytest.param("><f>A2+2</f><v>0</v>", 'fullCalcOnLoad="1"', id="XlsxWriter"),
        pytest.param(' t="str"><f>A2+2</f><v></v>', 'fullCalcOnLoad="1"', id="empty text"),
        pytest.param("><f>A2+2</f><v/>", "", id="openpyxl"),
        pytest.param(None, "", id="xlwt"),
    ],
)
def test_formulas_that_were_never_calculated_are_neither_zero_nor_censoring(tmp_path, cell, calculation):
    if cell:
        path = with_formulas(tmp_path / "a.xlsx", [cell] * 3, calculation)
    else:
        table = pd.DataFrame({"left": [1, 2, 3], "right": [xlwt.Formula("B3+2")] * 3})
        write_xls(table, path := tmp_path / "a.xls")
    with pytest.warns(UserWarning, match="3 in all.*recalculate"):
        table = read_table(path)
    with pytest.raises(ValueError, match="FORMULA WITHOUT A VALUE"):
        Intervals.from_table(table)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("calculation", ["", 'fullCalcOnLoad="1"'])
def test_calculated_formulas_keep_their_values(tmp_path, calculation):
    cells = ["><f>A2+2</f><v>3</v>", "><f>A3-2</f><v>0</v>", ' t="str"><f>IF(A4=3,"",1)</f><v></v>']
    assert_array_equal(
        read_table(with_formulas(tmp_path / "a.xlsx", cells, calculation)).right, [3, 0, np.nan]
    )


def test_formulas_that_all_give_zero_are_questioned(tmp_path):
    with pytest.warns(UserWarning, match="Every formula gives zero"):
        assert (
            list(read_table(with_formulas(tmp_path / "a.xlsx", ["><f>A2</f><v>0</v>"] * 3)).right) == [0] * 3
        )


def test_excel_dates_and_numbers_stored_as_text(tmp_path):
    rows = [
        ["left", "right", "dose"],
        [date(2024, 1, 2), "20/01/2024", "1,5"],
        [date(2024, 1, 3), "not yet", 2.25],
    ]
    table = read_table(workbook(tmp_path / "a.xlsx", rows))
    assert_array_equal(
        Intervals.from_table(table, origin="2024-01-01", not_yet="not yet").right, [19, np.inf]
    )
    assert list(table.dose) == [1.5, 2.25]


def test_one_of_several_sheets_must_be_chosen(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "a.xlsx") as writer:
        pd.DataFrame({"Read me": ["Two waves"]}).to_excel(writer, sheet_name="notes", index=False)
        TABLE.to_excel(writer, sheet_name="old")
        TABLE[:2].to_excel(writer, sheet_name="new")
    for sheet in (None, "newer", 3):
        with pytest.raises(ValueError, match=r"sheet=, one of \['old', 'new'\]"):
            read_table(path, sheet=sheet)
    assert len(read_table(path, sheet="new")) == len(read_table(path, sheet=2)) == 2


@pytest.mark.parametrize("write", [pyreadstat.write_sav, pyreadstat.write_dta])
def test_value_labels(tmp_path, write):
    table = pd.DataFrame({"left": [1, 2], "right": [3, 999], "site": [2, 1], "ill": [0, 1]})
    names = {"right": {999: "not yet"}, "site": {1: "south", 2: "north"}, "ill": {0: "well", 1: "ill"}}
    write(table, path := tmp_path / "a", variable_value_labels=names)
    assert read_table(path).to_dict("list") == table.assign(site=["north", "south"]).to_dict("list")
    assert read_table(path, labels=False).to_dict("list") == table.to_dict("list")
    assert list(read_table(path, labels=True).ill) == ["well", "ill"]


def test_a_declared_missing_code_is_not_silently_censoring(tmp_path):
    table = pd.DataFrame({"left": [1, 2, 3], "right": [3, 98, np.nan]})
    pyreadstat.write_sav(
        table,
        sav := tmp_path / "a.sav",
        missing_ranges={"right": [98]},
        variable_value_labels={"right": {98: "refused"}},
    )
    pyreadstat.write_dta(
        table.assign(right=[3, "a", np.nan]), dta := tmp_path / "a.dta", missing_user_values={"right": ["a"]}
    )
    for path, code in [(sav, "missing:98"), (dta, "missing:a")]:
        with pytest.warns(UserWarning, match=f"'right'.*{code}"):
            table = read_table(path)
        with pytest.raises(ValueError, match=r"from 0: row 1 \("):
            Intervals.from_table(table)
        assert_array_equal(Intervals.from_table(read_table(path, missing=[code])).right, [3, np.inf, np.inf])


def assert_code_is_kept(path, code):
    """The right ends in the file are 5, a declared code and a plain blank."""
    with pytest.warns(UserWarning, match=f"(?i)'right'.*{code}"):
        table = read_table(path)
    with pytest.raises(ValueError, match=r"from 0: row 1 \([^)]*\)\.$"):
        Intervals.from_table(table)
    assert_array_equal(Intervals.from_table(read_table(path, missing=[code])).right, [5, np.inf, np.inf])


@pytest.mark.parametrize(("version", "letter"), [(5, "A"), (8, "Z"), (8, "_")])
def test_a_special_missing_value_in_a_sas_transport_file(tmp_path, version, letter):
    table = pd.DataFrame({"id": ["Abc", "", "Z"], "left": [0.0, 2, 3], "right": [5, np.nan, np.nan]})
    pyreadstat.write_xport(table, path := tmp_path / "a.xpt", file_format_version=version)
    path.write_bytes(path.read_bytes().replace(b"." + bytes(7), letter.encode() + bytes(7), 1))
    assert_code_is_kept(path, f"missing:{letter}")


def test_a_declared_code_in_an_spss_portable_file(tmp_path):
    table = pd.DataFrame({"left": [np.nan, 2, 3], "right": [5, 28, 6]})
    pyreadstat.write_por(table, path := tmp_path / "a.por")
    text = "".join(path.read_text(encoding="latin-1").split("\n"))
    record = text.index("RIGHT")
    record += len("/".join(text[record:].split("/")[:6])) + 1
    text = text[:record] + "8S/" + text[record:] + "Z" * 77  # one code, 28 in base 30
    path.write_text(
        "".join(text[at : at + 80] + "\r\n" for at in range(0, len(text), 80)), encoding="latin-1"
    )
    with pytest.warns(UserWarning, match="'RIGHT'"):
        table = read_table(path)
    assert list(table.RIGHT) == [5, "missing:unknown", 6] and np.isnan(table.LEFT[0])


DAY, MOMENT = date(2020, 4, 1), datetime(2020, 4, 1, 6, 30)
DAYS, SPSS_DAYS = ((DAY - start).days for start in (date(1960, 1, 1), date(1582, 10, 14)))


@pytest.mark.parametrize(
    ("kind", "display", "count", "meaning"),
    [
        *(("dta", form, DAYS, DAY) for form in ["%td", "%tdDD/NN/CCYY", "%-tdMon_dd,_CCYY", "%dD_m_Y"]),
        *(("dta", form, (DAYS * 24 + 6.5) * 3600e3, MOMENT) for form in ["%tc", "%tcHH:MM", "%tCCCYY.NN.DD"]),
        ("dta", "%tmMon_CCYY", 60 * 12 + 3, DAY),
        ("dta", "%tq", 60 * 4 + 1, DAY),
        ("dta", "%tw", 60 * 52 + 13, DAY),
        ("dta", "%th", -1, date(1959, 7, 1)),
        ("dta", "%td", (date.max - date(1960, 1, 1)).days, date.max),
        ("dta", "%ty", 2020, 2020),
        ("dta", "%9.0g", DAYS, DAYS),
        *(
            ("xport", form, DAYS, DAY)
            for form in ["DATE11.", "DDMMYYP10.", "WORDDATE18.", "E8601DA10.", "MONYY7."]
        ),
        ("xport", "DATETIME22.3", (DAYS * 24 + 6.5) * 3600, MOMENT),
        ("xport", "TIME8.", 30 * 3600, timedelta(hours=30)),
        ("xport", "DOLLAR8.", DAYS, DAYS),
        *(("sav", form, SPSS_DAYS * 86400, DAY) for form in ["EDATE10", "MOYR8", "QYR8"]),
        ("sav", "DATETIME20", (SPSS_DAYS * 24 + 6.5) * 3600, MOMENT),
        ("sav", "DTIME11", 40 * 86400, timedelta(days=40)),
    ],
)
def test_dates_in_any_display_format(tmp_path, kind, display, count, meaning):
    table = pd.DataFrame({"seen": [count, np.nan], "arm": [1, 2]})
    getattr(pyreadstat, f"write_{kind}")(table, path := tmp_path / "a", variable_format={"seen": display})
    seen = read_table(path).seen
    assert seen[0] == meaning and pd.isna(seen[1])


def test_stata_dates_give_times_since_the_origin(tmp_path):
    table = pd.DataFrame({"start": [21915, 21950], "left": [21946, 21990], "right": [22000, np.nan]})
    pyreadstat.write_dta(
        table, path := tmp_path / "a.dta", variable_format=dict.fromkeys(table, "%tdDD/NN/CCYY")
    )
    y = Intervals.from_table(read_table(path), origin="start")
    assert_array_equal([y.left, y.right], [[31, 40], [85, np.inf]])
    pyreadstat.write_dta(table, path, variable_format={"left": "%tbsimple"})
    with pytest.warns(UserWarning, match="'left'.*business calendar"):
        read_table(path)


def test_long_identifiers_with_gaps_stay_distinct_in_parquet(tmp_path):
    import pyarrow.parquet

    pyarrow.parquet.write_table(
        pyarrow.table({"id": [2**60, 2**60 + 1, None]}), path := tmp_path / "a.parquet"
    )
    assert read_table(path).id.dropna().tolist() == [2**60, 2**60 + 1]


R_CLASSES = """
bits <- function(...) readBin(as.raw(c(...)), "double", length(c(...)) / 8, endian = "big")
spss <- function(x, ...) structure(x, ..., class = c("haven_labelled_spss", "haven_labelled", "vctrs_vctr", "double"))
keep <- function(name, ..., class = c("tbl_df", "tbl", "data.frame"))
  saveRDS(structure(list(left = c(1, 2, 3), ...), class = class, row.names = c(NA, -3L)), paste0(name, ".rds"))
tagged <- c(5, bits(0x7f, 0xf0, 0, 0x61, 0, 0, 0x07, 0xa2), NA)
keep("values", right = spss(c(5, 98, NA), na_values = c(98, -1), labels = c(refused = 98)))
keep("range", right = spss(c(5L, 98L, NA), na_range = c(90, Inf)))
keep("dated", right = structure(tagged, class = "Date"))
keep("lasted", right = structure(tagged, class = "difftime", units = "days"))
keep("graded", right = spss(c(5, 98, NA), na_values = 98, labels = c("5" = 5, refused = 98)))
keep("tagged", right = tagged)
keep("labelled", right = structure(tagged, labels = c(refused = tagged[2]), class = c("haven_labelled", "vctrs_vctr", "double")))
keep("groups", site = spss(c(2, 9, 1), na_values = 9, labels = c(south = 1, north = 2, unknown = 9)),
     arm = structure(factor(c("b", "a", NA)), label = "Arm", class = c("labelled", "factor")), dose = I(c(a = 1, b = 2, c = 4)),
     seen = structure(c(18262L, NA, 18263L), class = c("IDate", "Date")), note = c("x", NA, "y"), ill = c(TRUE, NA, FALSE))
keep("integer64", class = c("data.table", "data.frame"),
     copies = structure(bits(0, 0, 0, 0, 0xb2, 0xd0, 0x5e, 0, rep(0xff, 8), 0x80, rep(0, 7)), class = "integer64"))
keep("repeated", right = c(4, 5, 6), right = c(7, 8, 9))
keep("unknown", right = structure(c(2020, 2020.5, 2021), class = "yearmon"))
keep("matrix", ends = cbind(1:3, 4:6))
keep("surv", os = survival::Surv(c(4, NA, 6), c(1, 1, 0)), late = survival::Surv(c(0, 1, 2), c(4, 5, 6), c(0, 1, 0)),
     dfs = survival::Surv(c(NA, 2, 3), c(4, 5, NA), type = "interval2"), low = survival::Surv(1:3, c(0, 1, 1), type = "left"))
keep("nested", inner = data.frame(a = 1:3))
"""


@pytest.fixture(scope="module")
def from_r(tmp_path_factory):
    """Files that base R writes with the attributes that haven, bit64, Hmisc and data.table would give them."""
    if not shutil.which("Rscript"):
        pytest.skip("R is not installed")
    folder = tmp_path_factory.mktemp("r")
    subprocess.run(["Rscript", "-"], input=R_CLASSES, text=True, cwd=folder, check=True)
    return lambda name: folder / f"{name}.rds"


@pytest.mark.parametrize(
    ("name", "code"), [("values", 98), ("range", 98), ("tagged", "a"), ("labelled", "a")]
)
def test_a_code_that_an_r_file_declares_missing(from_r, name, code):
    assert_code_is_kept(from_r(name), f"missing:{code}")


@pytest.mark.parametrize(("name", "code"), [("dated", "a"), ("lasted", "a"), ("graded", "98")])
def test_a_declared_code_among_dates_durations_or_labelled_times(from_r, name, code):
    with pytest.warns(UserWarning, match=f"'right'.*missing:{code}"):
        right = read_table(from_r(name)).right
    assert right[1] == f"missing:{code}" and pd.isna(right[2])


def test_the_classes_of_r_are_converted_without_a_warning(from_r):
    with warnings.catch_warnings(action="error", category=UserWarning):
        table, copies = read_table(from_r("groups")), read_table(from_r("integer64")).copies
    assert {name: column.dropna().tolist() for name, column in table.items()} == {
        "left": [1, 2, 3],
        "site": ["north", "south"],
        "arm": ["b", "a"],
        "dose": [1, 2, 4],
        "seen": [datetime(2020, 1, 1), datetime(2020, 1, 2)],
        "note": ["x", "y"],
        "ill": [True, False],
    }
    assert copies.dropna().tolist() == [3_000_000_000, -1]


def test_a_surv_column_becomes_its_ends(from_r):
    table, inf, nan = read_table(from_r("surv")), np.inf, np.nan
    expected = {"left": [1, 2, 3], "os_left": [4, nan, 6], "os_right": [4, nan, inf]}
    expected |= {"late_left": [4, 5, 6], "late_right": [inf, 5, inf], "late_entry": [0, 1, 2]}
    expected |= {
        "dfs_left": [-inf, 2, 3],
        "dfs_right": [4, 5, inf],
        "low_left": [-inf, 2, 3],
        "low_right": [1, 2, 3],
    }
    pd.testing.assert_frame_equal(table, pd.DataFrame(expected, dtype=float))


def test_what_cannot_be_read_from_r_is_named(from_r):
    with pytest.warns(UserWarning, match="yearmon"):
        read_table(from_r("unknown"))
    for name, message in [
        ("repeated", "called 'right'"),
        ("matrix", "plain.*'ends'"),
        ("nested", "plain.*'inner'"),
    ]:
        with pytest.raises(ValueError, match=message):
            read_table(from_r(name))


def test_files_written_by_r(tmp_path):
    script = """
    if (!requireNamespace("haven", quietly = TRUE)) quit(status = 77)
    d <- data.frame(start = as.Date("2020-01-01") + 0:2, left = c(0, 1.5, 3), right = c(2L, 4L, NA))
    d$arm <- factor(c("b", "a", "b"))
    d$seen <- d$start + d$right
    saveRDS(d, "a.rds"); saveRDS(tibble::as_tibble(d), "b.rds", compress = "xz"); save(d, file = "a.RData", compress = "bzip2")
    write.csv(d, "a.csv"); write.csv2(d, "b.csv"); write.table(d, "a.txt"); write.table(d[, ], "b.txt", sep = "\\t")
    haven::write_dta(d, "a.dta"); haven::write_sav(d, "a.sav"); saveRDS(haven::read_sav("a.sav"), "c.rds")
    other <- d[1:2, ]; save(d, other, file = "two.RData")
    d$arm <- as.character(d$arm); haven::write_xpt(d, "a.xpt"); suppressWarnings(haven::write_sas(d, "a.sas7bdat"))
    """
    if (
        not shutil.which("Rscript")
        or (done := subprocess.run(["Rscript", "-e", script], cwd=tmp_path)).returncode == 77
    ):
        pytest.skip("R with haven is not installed")
    assert done.returncode == 0 and len(list(tmp_path.iterdir())) == 13
    for path in tmp_path.iterdir():
        table = read_table(path, sheet="d" if path.stem == "two" else None)
        y = Intervals.from_table(table)
        assert_array_equal([y.left, y.right], [[0, 1.5, 3], [2, 4, np.inf]], path.name)
        assert_array_equal(
            Intervals.from_table(table, left="start", right="seen", origin="start").right, y.right
        )
        assert list(table.arm) == ["b", "a", "b"], path.name
    with pytest.raises(ValueError, match="sheet="):
        read_table(tmp_path / "two.RData")
    subprocess.run(
        ["Rscript", "-e", 'saveRDS(data.frame(a = 1:21000000), "long.rds")'], cwd=tmp_path, check=True
    )
    with pytest.raises(ValueError, match="Too many cells"):
        read_table(tmp_path / "long.rds")


@pytest.mark.parametrize(("name", "rows"), [("tooth.RData", 4386), ("actg181.rda", 204), ("Ilocos.rda", 632)])
def test_published_r_files(name, rows):
    path = Path(__file__).parents[3] / "shared" / "data" / "original" / name
    if not path.is_file():
        pytest.skip("the reference data are not in ../shared/data")
    assert len(read_table(path)) == rows
