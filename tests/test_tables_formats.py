"""The files of other programs, written by their own libraries and by R."""

import shutil
import subprocess
import sys
from datetime import date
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


def test_a_truncated_file_is_refused(saved):
    saved.write_bytes(saved.read_bytes()[: saved.stat().st_size // 3])
    with pytest.raises(ValueError, match=f"^{saved.name}: "):
        read_table(saved)


def test_too_many_cells_are_refused(saved, monkeypatch):
    for module in ("formats", "delimited"):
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
def test_an_excel_cell_that_is_no_number_is_not_censoring(tmp_path, cell, merge):
    path = workbook(
        tmp_path / "a.xlsx", [["Title"], ["left", "right"], [1, 5], [3, cell], [4, None]], ["A1:B1", *merge]
    )
    with pytest.raises(ValueError, match=r"from 0: row 1 \(.*\)\.$"):
        Intervals.from_table(read_table(path))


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
    path = Path(__file__).parents[2] / "shared" / "data" / "original" / name
    if not path.is_file():
        pytest.skip("the reference data are not in ../shared/data")
    assert len(read_table(path)) == rows
