"""The site's build, on a project of two pages and a package of one module."""

import inspect
import io
import json
import shutil
import sys
from base64 import b64encode
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from bs4 import BeautifulSoup
from matplotlib.figure import Figure
from PIL import Image
from sidebar import CORE

import icsurv_nb as ics
from icsurv_nb.core.widgets import Frames

ROOT = Path(__file__).resolve().parents[2]
CONFIG = """
project: {type: website, output-dir: _docs}
website:
  title: Toy
  search: true
  sidebar:
    contents:
      - index.ipynb
      - lecture.ipynb
      - reference/index.qmd
      - {section: Functions, contents: reference/functions/*.qmd}
      - {section: Results, contents: reference/results/*.qmd}
format: {html: {theme: cosmo, css: styles.css}}
"""
MODULE = '''
from dataclasses import dataclass


class Base:
    def inherited(self, t=1):
        """Comes from the parent."""


class Detail:
    """Reached only through a property."""


@dataclass
class Result(Base):
    """A result."""

    size: int

    @property
    def detail(self) -> "Detail":
        """More about it."""


def fit(y, *, tol=0.1) -> Result:
    """Fit it.

    Parameters
    ----------
    y : array_like
        Costs $5 if a <b> *c*.
    """
'''


def notebook(path, *cells):
    """Write a notebook, in which the cells that start with a directive are code."""
    printed = {"execution_count": 1, "outputs": [{"output_type": "stream", "name": "stdout", "text": "42"}]}
    kinds = [
        {"cell_type": "code", **printed} if text.startswith("#|") else {"cell_type": "markdown"}
        for text in cells
    ]
    cells = [{"metadata": {}, "source": text, **kind} for text, kind in zip(cells, kinds)]
    path.write_text(json.dumps({"cells": cells, "metadata": {}, "nbformat": 4, "nbformat_minor": 4}))


@pytest.fixture
def builder(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "tools")
    if not import_module("site_math").KATEX.exists():
        pytest.skip("KaTeX is not installed; `make docs` installs it")
    return import_module("build_site")


@pytest.fixture
def build(builder, tmp_path, monkeypatch):
    """A function that builds the toy project with more prose or other code, and returns the problems."""
    (tmp_path / "nbs").mkdir()
    (tmp_path / "toy").mkdir()
    monkeypatch.syspath_prepend(tmp_path)

    def run(*prose, module=MODULE, public=("fit",)):
        for asset in ("site.js", "styles.css"):
            shutil.copy(ROOT / "nbs" / asset, tmp_path / "nbs")
        (tmp_path / "_quarto.yml").write_text(CONFIG)
        (tmp_path / "toy/core.py").write_text(module)
        (tmp_path / "toy/__init__.py").write_text(f"from .core import *\n__all__ = {list(public)}")
        notebook(tmp_path / "nbs/index.ipynb", "# Home\n\n> Start here.", *prose)
        notebook(
            tmp_path / "nbs/lecture.ipynb",
            "# A lecture",
            "#| default_exp core",
            "#| hide\nimport secret",
            "## The proof\n\nA zebra.",
            f"#| exports\n{module}",
            "#| code-fold: true\n#| code-summary: Solution\nprint(6 * 7)",
            "## In the package",
            "#| echo: true\nassert 6 * 7 == 42",
        )
        return builder.build(tmp_path, import_module("toy"), "smalldocs")

    yield run
    for name in ("toy", "toy.core"):
        sys.modules.pop(name, None)


def test_a_sound_site(build, tmp_path):
    prose = (
        r"[Proof](lecture.ipynb#the-proof), [a paper](https://example.org), `fit(y)`, $a < b$, $$\frac12$$"
    )
    assert build(prose) == []

    def page(name):
        return BeautifulSoup((tmp_path / f"_docs/{name}.html").read_text("utf-8"), "html.parser")

    home, lecture = page("index"), page("lecture")
    assert [tex.text for tex in home.select(".katex annotation")] == ["a < b", r"\frac12"]
    assert home.select_one(".api-link")["href"] == "reference/functions/fit.html"
    assert "secret" not in lecture.text
    assert lecture.select_one("#quarto-sidebar .active")["href"] == "lecture.html"
    assert lecture.select_one(".exported code").text.strip() == MODULE.strip()
    assert lecture.select_one(".worked details:not([open]) .cell-output").text.strip() == "42"
    assert lecture.select_one(".checked details:not([open]) .cell-output").text.strip() == "42"

    function, result = page("reference/functions/fit"), page("reference/results/Result")
    assert "ics.fit(y, *, tol=0.1)" in function.text and "Costs $5 if a <b> *c*." in function.text
    assert function.select_one(".api-source a")["href"] == "../../lecture.html#source-fit"
    assert all(text in result.main.text for text in ("size", "More about it.", "Comes from the parent."))
    assert "Reached only" in page("reference/results/Detail").text

    index = json.loads((tmp_path / "_docs/search-index.js").read_text().partition("=")[2].rstrip(";\n"))
    assert [entry["href"] for entry in index if "zebra" in entry["text"]] == ["lecture.html#the-proof"]


def test_search_and_formulas_work_from_a_file_with_no_network(build, tmp_path):
    playwright = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium")):
        pytest.skip("chromium is not on the PATH")
    assert build(r"$$a = 1, \qquad b = {2 \qquad 3}$$") == []
    with playwright.sync_playwright() as driver:
        flags = ["--disable-background-networking", "--disable-component-update"]
        page, requests = driver.chromium.launch(executable_path=chromium, args=flags).new_page(), []
        page.on("request", lambda request: requests.append(request.url))
        page.goto((tmp_path / "_docs/index.html").as_uri())
        assert page.evaluate("document.fonts.load('1em KaTeX_Main').then(fonts => fonts.length)") == 1
        page.keyboard.press("/")
        page.keyboard.type("ZEBRA")
        page.click("#site-search a")
        page.wait_for_url("**/lecture.html#the-proof")
    assert requests and all(url.startswith(("file:", "data:")) for url in requests)


WIDGET = """#| hide
import matplotlib.pyplot as plt
from icsurv_nb.core.widgets import interact

def draw(slope=0.35, colour="red"):
    plt.subplots(figsize=(2, 1))[1].plot([0, slope, 1], color=colour)
"""


def test_a_widget_works_from_a_file_with_no_kernel(build, tmp_path):
    playwright = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium")):
        pytest.skip("chromium is not on the PATH")
    assert build(WIDGET, '#| output: false\ninteract(draw, slope=(0, 1, 0.05), colour=["red", "blue"])') == []
    with playwright.sync_playwright() as driver:
        flags = ["--disable-background-networking", "--disable-component-update"]
        page, seen = driver.chromium.launch(executable_path=chromium, args=flags).new_page(), []
        page.goto((tmp_path / "_docs/index.html").as_uri())
        assert page.inner_text(".frames output") == "0.35"
        for move in (
            lambda: None,
            lambda: page.press(".frames input", "End"),
            lambda: page.select_option(".frames select", label="blue"),
        ):
            move()
            page.wait_for_function("document.querySelector('.frames img').naturalWidth == 200")
            seen.append(page.get_attribute(".frames img", "src"))
        assert len(set(seen)) == 3 and page.inner_text(".frames output") == "1"
        notebook = tmp_path / "_docs" / page.get_attribute(".notebook-link a", "href")
    assert notebook.read_bytes() == (tmp_path / "nbs/index.ipynb").read_bytes()


def test_a_widget_that_fails_stops_the_build_and_is_named(build):
    with pytest.raises(SystemExit, match="(?s)ZeroDivisionError.*widgets of index could not"):
        build(WIDGET + "    1 / slope", "#| output: false\ninteract(draw, slope=(0, 1, 0.05))")


def test_a_widget_takes_the_place_of_its_still_figure(builder):
    def output(name):
        return f'<div class="cell-output"><img src="{name}"></div>'

    soup = BeautifulSoup(
        f'<div class="example">draw()\ndraw(10){output("default")}{output("ten")}</div><p>Prose.</p>'
        f'<div class="example">redraw(){output("other")}</div><div class="live">interact(draw)</div>',
        "html.parser",
    )
    widget = {"function": "draw", "pictures": [["a.png"], ["b.png"]]}
    stills = import_module("site_widgets").stills_of(widget, soup.select_one(".live"))
    assert [still.img["src"] for still in stills] == ["default"]


def picture(columns, title="", **options):
    """A figure whose panels hold a red, a green and a blue line, as Matplotlib writes it."""
    figure, file = Figure(figsize=(4 * columns, 3), layout="constrained"), io.BytesIO()
    for ax, colour in zip(figure.subplots(1, columns, squeeze=False, **options)[0], np.eye(3)):
        ax.plot([0, 1], [0, 1000], color=colour, lw=4)
    figure.suptitle(title)
    figure.savefig(file, format="png", dpi=100)
    return Image.open(file)


@pytest.mark.parametrize("sharey", [False, True])
@pytest.mark.parametrize("columns", [2, 3])
def test_panels_are_stacked_for_a_phone_each_with_its_numbers(builder, columns, sharey):
    figure = picture(columns, sharey=sharey)
    stacked = import_module("site_figures").stack_panels(figure)
    assert stacked.height == columns * figure.height and stacked.width < 450
    before, panels = np.asarray(figure.convert("RGB")), np.split(np.asarray(stacked), columns)
    for panel, colour in zip(panels, 255 * np.eye(3)):
        assert (panel == colour).all(axis=2).sum() == (before == colour).all(axis=2).sum() > 0
        numbers = (panel[:260, :35] < 128).sum()
        assert numbers == pytest.approx((panels[0][:260, :35] < 128).sum(), rel=0.25) and numbers > 0


def test_one_panel_or_a_shared_title_is_left_whole(builder):
    stack = import_module("site_figures").stack_panels
    assert stack(picture(1)) is None
    assert stack(picture(2, "One title that runs across both of the panels")) is None


def test_a_repeated_figure_is_reported(builder, tmp_path):
    file = io.BytesIO()
    picture(2).save(file, "png")
    output = f'<div class="cell-output"><img src="data:image/png;base64,{b64encode(file.getvalue()).decode()}"></div>'
    soup = BeautifulSoup(f"<h2>First</h2>{output}<h2>Second</h2>{output}", "html.parser")
    assert builder.save_figures(soup, "page.html", tmp_path) == ["a figure under “Second” appears twice"]
    assert (tmp_path / soup.img["src"]).read_bytes() == file.getvalue()
    assert Image.open(tmp_path / soup.source["srcset"]).height == 600


def test_a_notebook_depends_only_on_the_modules_that_it_can_reach(builder, tmp_path):
    modules = {
        "__init__": "if TYPE_CHECKING:\n    from icsurv_nb import tidy\n    from icsurv_nb.a.fit import fit\n"
        "    from icsurv_nb.a.score import score",
        "a/fit": "if TYPE_CHECKING:\n    from icsurv_nb.a.score import score\n"
        "def fit():\n    from icsurv_nb.a.kernel import step",
        "a/kernel": "",
        "a/score": "",
        "tidy/__init__": "from icsurv_nb.tidy.counts import tally",
        "tidy/counts": "",
    }
    for name, code in modules.items():
        (tmp_path / "icsurv_nb" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / f"icsurv_nb/{name}.py").write_text(code)

    def reached(code):
        files = import_module("site_dependencies").reachable_modules(tmp_path, code)
        return {file.relative_to(tmp_path / "icsurv_nb").with_suffix("").as_posix() for file in files}

    assert reached("import icsurv_nb as ics\nscore = ics.fit()") == {"a/fit", "a/kernel"}
    assert reached("from icsurv_nb import score") == reached("import icsurv_nb.a.score") == {"a/score"}
    assert reached("import icsurv_nb as ics\nics.tidy.tally()") == {"tidy/__init__", "tidy/counts"}
    assert reached("import icsurv_nb as ics\ngetattr(ics, name)") == set(modules) - {"__init__"}


def test_the_module_of_every_public_name_is_found(builder):
    reachable = import_module("site_dependencies").reachable_modules
    for name in [*ics.__all__, "IntervalRegressor"]:
        assert Path(inspect.getfile(inspect.unwrap(getattr(ics, name)))) in reachable(
            ROOT, f"from icsurv_nb import {name}"
        ), name
    assert ROOT / "icsurv_nb/workflow/report.py" not in reachable(ROOT, "from icsurv_nb import fit_npmle")


def test_thinning_keeps_the_ends_and_the_default_of_a_slider(builder):
    frames = import_module("site_frames")
    controls = Frames(lambda n=37: None, n=(0, 100, 1)).controls
    for most in (frames.CORE_STOPS, frames.OTHER_STOPS):
        kept = frames.thin(controls, most)["n"]
        assert len(kept["values"]) == most
        assert [kept["values"][k] for k in (0, kept["start"], -1)] == [0, 37, 100]
    assert set(CORE) <= set(frames.core_course(ROOT))


def test_each_fault_in_a_page_is_reported(build):
    faults = {
        "[x](absent.ipynb)": ("absent", "not a file"),
        "[x](lecture.ipynb#no-proof)": ("#no-proof", "anchor"),
        "[x](#nowhere)": ("#nowhere", "anchor"),
        "[x](../_quarto.yml)": ("_quarto.yml", "not a file"),
        "![x](absent.png)": ("absent.png", "not a file"),
        "![x](https://example.org/a.png)": ("a.png", "network"),
        r"$\frac{1}{2$": (r"\frac{1}{2", "does not parse"),
        r"$$\nonsense x$$": (r"\nonsense", "does not parse"),
        "An open $x + y.": ("x + y", "unmatched $"),
    }
    problems = build(*faults)
    assert len(problems) == len(faults) and all(problem.startswith("index.html: ") for problem in problems)
    for culprit, reason in faults.values():
        assert any(culprit in problem and reason in problem for problem in problems), culprit


def test_public_names_need_docstrings_and_pages_need_the_sidebar(build, tmp_path):
    notebook(tmp_path / "nbs/orphan.ipynb", "# Orphan")
    module = MODULE.replace('"""A result."""', "").replace('"""Comes from the parent."""', "pass")
    assert set(build(module=module + "\ndef added(): pass", public=["fit", "added"])) == {
        "reference: added is public, but has no docstring",
        "reference: Result is public, but has no docstring",
        "reference: Result.inherited is public, but has no docstring",
        "orphan.html: not in the sidebar; add it to _quarto.yml",
    }


def test_a_style_sheet_may_load_only_what_is_there(builder, tmp_path):
    (tmp_path / "a.css").write_text(
        '@import "https://example.org/f.css"; a {src: url(f.woff2), url("data:,")}'
    )
    assert builder.broken_links(tmp_path) == [
        "a.css: https://example.org/f.css would be loaded from the network",
        "a.css: f.woff2 is not a file of the site",
    ]


def test_a_problem_fails_the_command(builder, monkeypatch):
    monkeypatch.setattr(builder, "build", lambda *_: ["index.html: broken"])
    with pytest.raises(SystemExit, match="index.html: broken"):
        builder.main()
