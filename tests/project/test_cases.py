"""The case studies that rest on data which the package does not bundle."""

import ast
import json

import pytest
from sidebar import NOTEBOOKS

import icsurv_nb as ics


def code_cells(name):
    cells = json.loads((NOTEBOOKS / "cases" / f"{name}.ipynb").read_text(encoding="utf-8"))["cells"]
    return {cell["id"]: cell for cell in cells if cell["cell_type"] == "code"}


def run(cells):
    names = {}
    for cell in cells:
        exec("".join(cell["source"]), names)
    return names


@pytest.mark.slow
def test_the_stored_paragraph_on_teeth_is_what_the_code_gives(reference_data, monkeypatch):
    monkeypatch.setattr(ics.datasets, "load", lambda name: reference_data(f"{name}.csv"))
    cells = code_cells("teeth")
    names = run(cells.values())
    assert names["paragraph"] == "".join(cells["paragraph"]["outputs"][0]["data"]["text/html"])
    assert names["cox"].loglik == pytest.approx(-5472.0654, abs=1e-3)


def test_the_rebuilt_cosmesis_table_is_the_commoner_one(reference_data):
    theirs, cells = reference_data("cosmesis.csv"), code_cells("cosmesis")
    names = run(cells[key] for key in ("load", "ratio", "versions"))
    assert sorted(names["common"].to_numpy().tolist()) == sorted(
        theirs[["left", "right", "trt"]].to_numpy().tolist()
    )
    assert (names["common"] != names["women"]).to_numpy().sum() == 5


@pytest.mark.filterwarnings("ignore::icsurv_nb.FitWarning")
@pytest.mark.slow
def test_the_stored_paragraph_on_transplants_is_what_the_code_gives(reference_data, monkeypatch):
    monkeypatch.setattr(ics.datasets, "load", lambda name: reference_data(f"{name}.csv"))
    cells = code_cells("heart_transplants")
    names, last = run(cells.values()), ast.parse("".join(cells["paragraph"]["source"])).body[-1]
    shown = eval(ast.unparse(last), names)
    assert shown.data == "".join(cells["paragraph"]["outputs"][0]["data"]["text/html"])
