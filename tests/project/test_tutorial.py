"""The tutorial's promise: with other settings in one cell, it runs on the reader's own file."""

import json
import zipfile
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from workflow.files import visits

TUTORIAL = Path(__file__).parents[2] / "nbs" / "guide" / "tutorial.ipynb"
SETTINGS = """
FILE, WORD_FILE = "mine.xlsx", "mine.docx"
SUBJECT, TIME, FINDING, GROUP = "PatientID", "Study day", "PCR", "Dose group"
ORIGIN, UNIT, POSITIVE, REVERSALS, AT = None, "days", "infected", "first", None
"""


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::icsurv_nb.FitWarning", "ignore:.*negative finding follows")
def test_the_tutorial_runs_on_another_file(tmp_path, monkeypatch):
    """The file has days for dates, its own words for the findings, reversals, and three groups coded by number."""
    monkeypatch.chdir(tmp_path)
    study = visits()
    table, dates = study.table, pd.to_datetime(study.table.pop("Visit date"))
    table["Study day"] = (dates - dates.groupby(table.PatientID).transform("min")).dt.days
    table["Dose group"] = 1 + table.index // 6 % 3
    table.replace({"POS": "infected", "neg": "clear"}).to_excel("mine.xlsx", index=False)

    names = {}
    for cell in json.loads(TUTORIAL.read_text(encoding="utf-8"))["cells"]:
        if cell["cell_type"] == "code":
            source = "".join(cell["source"])
            exec(SETTINGS if source.startswith("FILE = ") else source, names)
    plt.close("all")
    names["temporary"].cleanup()
    assert_allclose(names["y"].right, study.y.right * 365.25 / 12)
    assert "Dose group = 3" in zipfile.ZipFile("mine.docx").read("word/document.xml").decode()
    assert len(names["sentences"]) == 3 + 1 + 2
