"""Saved reports, read back with the libraries that their users have."""

import csv
import errno
import io
import os
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import docx
import pandas as pd
import pytest
from openpyxl import load_workbook
from PIL import Image

import icsurv_nb as ics
from icsurv_nb.workflow.document import Document, Estimate, Facts, Number, Paragraph, Picture, Section, Table
from icsurv_nb.workflow.export import save

LABELS = ["=1+1", "@SUM(A1)", "#N/A", "-1", "<b>&", "../größe", "bell\a"]
SHOWN = [*LABELS[:-1], "bell␇"]
CELL = Estimate(Number(1.23456, ".2f"), Number(-0.5, ".2f"), Number(99.0, words="NR"), "†")
TABLE = Table(
    "../[medians]",
    "=caption",
    ("=label", "median", "p"),
    tuple((label, CELL, Number(2e-5, words="<0.001")) for label in LABELS),
    ("† A note.",),
)
BLOCKS = (Facts({"Rows": "1,234", "=code": "007"}), TABLE, Paragraph("Our methods."))
PLAIN = Document("Title", ("=warned",), (Section("Results", BLOCKS),), "Our methods.", "x = 1\n")
PICTURE = Picture("curves", "A line.", lambda figure: figure.subplots().set_xlabel("größe"))
FULL = replace(PLAIN, sections=(Section("Results", (PICTURE, *BLOCKS)),))


def contents(folder):
    return {path.relative_to(folder): path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.fixture(scope="module")
def cox():
    women = ics.datasets.load("cosmesis")
    women["trt"] = ["=1+1" if arm == "Rad" else "bell\a" for arm in women.trt]
    return ics.fit_cox(ics.Intervals(women.left, women.right), "trt", data=women)


def test_word_has_real_tables_figures_and_captions(tmp_path):
    save(FULL, tmp_path / "report.DOCX")
    file = docx.Document(str(tmp_path / "report.DOCX"))
    rows = [[cell.text for cell in row.cells] for row in file.tables[1].rows]
    assert rows[1:] == [[label, "1.23 (-0.50 to NR) †", "<0.001"] for label in SHOWN]
    captions = [paragraph.text for paragraph in file.paragraphs if paragraph.style.name == "Caption"]
    assert captions == ["Figure 1. A line.", "Table 1. =caption"] and len(file.inline_shapes) == 1
    assert {"Warning. =warned", "Our methods.", "† A note.", "x = 1"} <= {p.text for p in file.paragraphs}


def test_excel_has_numbers_as_numbers_and_text_as_text(tmp_path):
    save(PLAIN, tmp_path / "report.xlsx")
    book = load_workbook(tmp_path / "report.xlsx")
    assert book.sheetnames == ["Report", "1-medians", "Script"]
    header, *rows = book["1-medians"].values
    assert header == ("=label", "median", "low", "high", "note", "p")
    assert rows == [(label, 1.23456, -0.5, "NR", "†", 2e-5) for label in SHOWN]
    assert book["1-medians"]["B2"].number_format == "0.00"
    assert {("Rows", 1234), ("=code", "007"), ("Warning", "=warned")} <= set(book["Report"].values)
    assert not [cell for sheet in book for row in sheet for cell in row if cell.data_type in ("f", "e")]


@pytest.mark.slow
def test_a_real_report_keeps_its_numbers(tmp_path):
    women = ics.datasets.load("cosmesis")
    report = ics.analyze(ics.Intervals(women.left, women.right), by="trt", data=women)
    report.save(tmp_path / "report.xlsx")
    sheets = pd.read_excel(tmp_path / "report.xlsx", sheet_name=None)
    (table,) = (sheet for name, sheet in sheets.items() if name.endswith("probabilities"))
    assert table[["probability", "low", "high"]].to_numpy() == pytest.approx(report.intervals.to_numpy())


def test_a_folder_has_each_figure_and_table(tmp_path):
    folder = tmp_path / "new" / "report"
    save(FULL, folder)
    image = Image.open(io.BytesIO((folder / "figure-1-curves.png").read_bytes()))
    assert image.size == (2100, 960) and image.info["dpi"] == pytest.approx((300, 300), abs=0.01)
    assert (folder / "figure-1-curves.pdf").read_bytes().startswith(b"%PDF")
    assert "größe" in ElementTree.parse(folder / "figure-1-curves.svg").getroot().itertext()
    rows = list(csv.reader((folder / "table-1-medians.csv").read_text(encoding="utf-8-sig").splitlines()))
    assert [row[0] for row in rows] == ["'=label", "'=1+1", "'@SUM(A1)", *SHOWN[2:]]
    assert rows[1][1:] == ["1.23456", "-0.5", "NR", "†", "2e-05"]
    assert (folder / "script.py").read_text() == "x = 1\n"

    # A second save takes away its own figures that no longer belong, and nothing of the user's.
    (folder / "figure-9-mine.png").write_text("mine")
    (folder / "figure-1-curves.svg").write_text("edited")
    save(PLAIN, folder)
    assert {path.name: path.read_text() for path in folder.glob("figure*")} == {
        "figure-9-mine.png": "mine",
        "figure-1-curves.svg": "edited",
    }


@pytest.mark.parametrize("saved_before", [False, True])
def test_a_folder_save_does_not_overwrite_the_users_work(tmp_path, saved_before):
    if saved_before:
        save(PLAIN, tmp_path)
    (tmp_path / "script.py").write_text("mine")
    before = contents(tmp_path)
    with pytest.raises(FileExistsError, match="script.py"):
        save(PLAIN, tmp_path)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("name", ["report.html", "report.docx", "report.xlsx", "folder"])
def test_a_full_disk_leaves_everything_as_it_was(tmp_path, monkeypatch, name):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    save(PLAIN, tmp_path / name)
    before = contents(tmp_path)
    monkeypatch.setattr(os, "fsync", full)
    for target in (name, f"new-{name}"):
        with pytest.raises(OSError, match="No space"):
            save(replace(PLAIN, warnings=()), tmp_path / target)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("failing", range(12))
def test_a_folder_is_restored_whichever_move_fails(tmp_path, monkeypatch, failing):
    save(PLAIN, tmp_path)
    before, move, numbers = contents(tmp_path), Path.replace, iter(range(100))

    def locked(source, target):
        if next(numbers) == failing:
            raise PermissionError("The file is open in another program")
        return move(source, target)

    monkeypatch.setattr(Path, "replace", locked)
    with pytest.raises(PermissionError):
        save(replace(PLAIN, warnings=()), tmp_path)
    assert contents(tmp_path) == before


def test_a_file_keeps_its_permissions_and_its_links(tmp_path):
    (tmp_path / "real.html").touch(0o600)
    (tmp_path / "link.html").symlink_to("real.html")
    save(PLAIN, tmp_path / "link.html")
    assert (tmp_path / "link.html").is_symlink() and (tmp_path / "real.html").stat().st_mode & 0o777 == 0o600
    assert "Our methods." in (tmp_path / "real.html").read_text(encoding="utf-8")


def test_a_path_that_cannot_be_used_is_explained(tmp_path):
    with pytest.raises(ValueError, match=r"cannot be saved as \.pdf"):
        save(PLAIN, tmp_path / "report.pdf")
    with pytest.raises(FileNotFoundError, match="no such folder"):
        save(PLAIN, tmp_path / "absent" / "report.html")
    with pytest.raises(ValueError, match="path must name"):
        save(PLAIN, "")
    assert not contents(tmp_path)
    save(PLAIN, f"{tmp_path}/version 1.2/")
    assert (tmp_path / "version 1.2" / "methods.txt").read_text() == "Our methods.\n"


def test_labels_of_a_fits_table_stay_text(cox, tmp_path):
    table = cox.table()
    table.to_excel(tmp_path / "table.xlsx", index=False)
    cells = load_workbook(tmp_path / "table.xlsx").active["B"][1:]
    assert [(cell.value, cell.data_type) for cell in cells] == [("=1+1", "s"), ("bell␇", "s")]
    assert pd.read_csv(io.StringIO(table.to_csv())).Level.tolist() == ["'=1+1", "bell␇"]
    assert table.Level.tolist() == ["=1+1", "bell\a"]


def test_the_users_own_formulas_stay_formulas(cox, tmp_path):
    with pd.ExcelWriter(tmp_path / "both.xlsx", engine="openpyxl") as writer:
        pd.DataFrame({"sum": ["=2+2"]}).to_excel(writer, sheet_name="all", index=False)
        cox.table().set_index(["Variable", "Level"]).to_excel(writer, sheet_name="all", startrow=3)
    sheet = load_workbook(tmp_path / "both.xlsx")["all"]
    assert (sheet["A2"].data_type, sheet["B5"].value, sheet["B5"].data_type) == ("f", "=1+1", "s")


def test_labels_of_estimates_stay_text(cox):
    table = ics.estimate(cox, "cdf", at=[12], rows=pd.DataFrame({"trt": ["=1+1", "bell\a"]}, ["=a", "+b"]))
    read_back = pd.read_csv(io.StringIO(table.to_csv()))
    assert read_back.iloc[:, 0].tolist() == ["'=a", "'+b"]
    assert read_back.estimate.tolist() == pytest.approx(table.estimate.tolist())
