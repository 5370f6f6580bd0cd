"""Copy the notebooks for the renderer, without the cells and directives that only nbdev needs."""

import json
import re
import shutil
from pathlib import Path
from typing import Any, NamedTuple

Cell = dict[str, Any]

HIDDEN = {"default_exp", "export", "exporti", "hide"}
ANSWER_CHECK = "# Check your answer"
OPEN_LINES = 32  # longer library code is folded
APPENDIX = "## In the package"  # and so is all library code below this heading


class Lecture(NamedTuple):
    """A notebook that exports a module: its path under nbs/, its title and the names that it shows defined."""

    path: str
    title: str
    shown: set[str]


def front_matter(title: str) -> str:
    """The header of a page. A JSON string is valid YAML."""
    return f"---\ntitle: {json.dumps(title, ensure_ascii=False)}\n---\n"


def standfirst(text: str) -> str:
    """The line under a title. It is part of the body, because smalldocs reads no Markdown in a subtitle."""
    return f"::: {{.standfirst}}\n{text}\n:::"


def text_cell(text: str, kind: str = "markdown") -> Cell:
    return {"cell_type": kind, "metadata": {}, "source": text}


def split_directives(cell: Cell) -> tuple[dict[str, str], str]:
    """The `#|` lines at the top of a code cell, by name, and the code below them."""
    directives, code = {}, "".join(cell["source"])
    while found := re.match(r"#\| *([\w-]+)(.*)\n?", code):
        directives[found[1]], code = found[2], code[found.end() :]
    return directives, code


def is_check(code: str) -> bool:
    """Whether a cell asserts something itself, and not only inside a function that it defines."""
    outside_functions = re.sub(r"^def .*(\n([ )].*)?)*", "", code, flags=re.MULTILINE)
    return bool(re.search(r"^ *assert", outside_functions, re.MULTILINE))


def fold_label(code: str, appendix: bool) -> str:
    """What a fold of library code holds: its first few names, other than private ones."""
    names = re.findall(r"^(?:def|class) ([A-Za-z]\w*)", code, re.MULTILINE)
    listed = ", ".join(names[:4]) + ", …" * (len(names) > 4) or "helpers"
    return f"{'Source' if appendix else 'In the package'}: {listed}"


def stage_code(cell: Cell, appendix: bool = False) -> list[Cell]:
    """A code cell inside a block whose class tells the style sheet its role; nothing if it is hidden."""
    directives, code = split_directives(cell)
    if HIDDEN & directives.keys():
        return []
    options = {name: value for name, value in directives.items() if value.startswith(":")}
    if "exports" in directives:
        role = "exported"
        if appendix or len(code.splitlines()) > OPEN_LINES:
            options = {"code-fold": ": true", "code-summary": f': "{fold_label(code, appendix)}"'} | options
    elif "solution" in options.get("code-summary", "").lower():
        role = "worked"
    elif code.startswith(ANSWER_CHECK):
        role = "checked"
        options = {"code-fold": ": true", "code-summary": ": Check your answer"}  # it may show the answer
    elif "false" in options.get("output", ""):
        role = "live"
    elif "code-fold" not in options and is_check(code):
        role = "checked"
        if appendix:
            options |= {"code-fold": ": true", "code-summary": ": Check"}
    else:
        role = "example"
    source = "".join(f"#| {name}{value}\n" for name, value in options.items()) + code
    return [text_cell(f"::::: {{.{role}}}"), cell | {"source": source}, text_cell(":::::")]


def stage_notebook(file: Path, path: str) -> dict[str, Lecture]:
    """Rewrite one notebook for the renderer, and return it under the name of its module, if it has one."""
    notebook = json.loads(file.read_text("utf-8"))
    first, *rest = notebook["cells"]
    heading = re.fullmatch(r"# (.+)(?:\n+> (.+))?", "".join(first["source"]).strip())
    if not heading:
        raise SystemExit(f"{path}: the first cell must hold only '# Title' and a one-line '> quotation'.")
    cells = [text_cell(front_matter(heading[1]), "raw"), text_cell(standfirst(heading[2] or ""))]
    module, shown, appendix = "", set(), False
    for cell in rest:
        if cell["cell_type"] != "code":
            cells.append(cell)
            appendix = appendix or APPENDIX in "".join(cell["source"]).splitlines()
            continue
        directives, code = split_directives(cell)
        module = directives.get("default_exp", module).strip()
        if "exports" in directives:
            shown.update(re.findall(r"^(?:def|class) (\w+)", code, re.MULTILINE))
        cells += stage_code(cell, appendix)
    file.write_text(json.dumps(notebook | {"cells": cells}), "utf-8")
    return {module: Lecture(path, heading[1], shown)} if module else {}


def stage_notebooks(notebooks: Path, stage: Path) -> dict[str, Lecture]:
    """Fill `stage` from the folder `notebooks`, and return the lectures by module, such as "npmle.turnbull"."""
    shutil.copytree(notebooks, stage, ignore=shutil.ignore_patterns(".*", "_*"))
    lectures: dict[str, Lecture] = {}
    for target in sorted(stage.rglob("*.ipynb")):
        lectures |= stage_notebook(target, target.relative_to(stage).as_posix())
    return lectures
