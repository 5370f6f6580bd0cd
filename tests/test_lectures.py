"""Every lecture has a widget, and a static figure of the same thing for readers of the site."""

import ast
import json
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from icsurv_nb.core.display import interact

NOTEBOOKS = Path(__file__).parents[1] / "nbs"
LECTURES = sorted(NOTEBOOKS.glob("[0-9]*_*/[0-8][0-9]_*.ipynb"))


def code_cells(path):
    cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
    return [("".join(cell["source"]), cell["outputs"]) for cell in cells if cell["cell_type"] == "code"]


def calls(source, name):
    """The calls of a function in a cell, other than those inside definitions."""
    statements = (node for node in ast.parse(source).body if not isinstance(node, ast.FunctionDef))
    nodes = (node for statement in statements for node in ast.walk(statement))
    return [node for node in nodes if isinstance(node, ast.Call) and ast.unparse(node.func) == name]


def test_every_part_has_a_lecture():
    assert LECTURES
    assert {path.parent for path in LECTURES} == set(NOTEBOOKS.glob("[0-9]*_*/"))


@pytest.mark.parametrize("path", LECTURES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_lecture_has_a_widget_beside_a_static_figure(path):
    cells = code_cells(path)
    widgets = [(source, outputs, call) for source, outputs in cells for call in calls(source, "interact")]
    assert widgets, "no cell calls interact"
    for source, outputs, call in widgets:
        assert call.keywords, "the widget has no control"
        assert "#| output: false" in source.splitlines() and not outputs, "a stored widget has no kernel"
        draw = ast.unparse(call.args[0])
        stored = [output for source, outputs in cells if calls(source, draw) for output in outputs]
        assert any("image/png" in output.get("data", {}) for output in stored), f"no figure from {draw}"


@pytest.mark.parametrize("end", [0, 5])
def test_a_test_run_meets_an_exception_at_either_end_of_a_slider(monkeypatch, end):
    def draw(n=2):
        plt.subplots()[1].plot([0, 1 / (n - end)])

    monkeypatch.setenv("IN_TEST", "1")
    with pytest.raises(ZeroDivisionError):
        interact(draw, n=(0, 5))
