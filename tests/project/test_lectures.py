"""Every lecture has a widget, and a static figure of the same thing for readers of the site."""

import ast
import json
import re

import matplotlib.pyplot as plt
import pytest
from sidebar import CORE, LECTURES, MACHINERY, NOTEBOOKS

from icsurv_nb.core.widgets import interact


def code_cells(path):
    cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
    return [("".join(cell["source"]), cell["outputs"]) for cell in cells if cell["cell_type"] == "code"]


def calls(source, name):
    """The calls of a function in a cell, other than those inside definitions."""
    statements = (node for node in ast.parse(source).body if not isinstance(node, ast.FunctionDef))
    nodes = (node for statement in statements for node in ast.walk(statement))
    return [node for node in nodes if isinstance(node, ast.Call) and ast.unparse(node.func) == name]


def test_the_sidebar_lists_each_notebook_once_as_a_lecture_or_as_machinery():
    found = [
        path
        for path in NOTEBOOKS.glob("[!._]*/*.ipynb")
        if path.parent.name not in ("guide", "studies", "cases")
    ]
    assert sorted(LECTURES + MACHINERY) == sorted(found), "see _quarto.yml"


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


def prose(path):
    cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
    return "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "markdown")


@pytest.mark.parametrize("path", LECTURES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_every_solution_shows_its_answer(path):
    for source, outputs in code_cells(path):
        assert outputs or "#| code-summary: Solution" not in source, source


def test_the_bibliography_holds_every_reference():
    def works(text):
        return set(re.findall(r"^- ([^,(\n]+),[^(\n]*\((\d{4})[a-z]?\)\.", text, re.MULTILINE))

    listed = works(prose(NOTEBOOKS / "guide" / "bibliography.ipynb"))
    cited = [works(prose(path).partition("## References")[2]) for path in NOTEBOOKS.glob("[!._]*/*.ipynb")]
    assert set().union(*cited) == listed
    assert all(works(prose(path)) for path in CORE), "a core lecture cites nothing"


def test_no_directive_of_the_site_reaches_a_module():
    modules = NOTEBOOKS.parent.glob("icsurv_nb/*/*.py")
    assert not [path.name for path in modules if "\n#| " in path.read_text(encoding="utf-8")]
