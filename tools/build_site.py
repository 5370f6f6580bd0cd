"""Build the site in _docs/ from the notebooks, the docstrings and _quarto.yml, and check it."""

import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path
from types import ModuleType

from bs4 import BeautifulSoup
from site_api import missing_docstrings, public_objects
from site_figures import save_figures
from site_frames import make_frames
from site_links import NO_MENU, broken_links, read_page, unlisted
from site_math import Typesetter
from site_pages import polish, remove_font_imports
from site_reference import write_reference
from site_search import page_kinds, search_entries, write_index
from site_stage import stage_notebooks
from site_widgets import link_notebook, place_widgets

ROOT = Path(__file__).resolve().parents[1]


def render(stage: Path, renderer: str) -> Path:
    """Turn the staged pages into HTML, and return its folder."""
    command = (
        ["quarto"]
        if renderer == "quarto"
        else [sys.executable, "-c", "from smalldocs.cli import main; raise SystemExit(main())"]
    )
    subprocess.run([*command, "render", str(stage)], check=True)
    return stage / "_docs"


def finish(site: Path, addresses: dict[str, str], kinds: dict[str, str]) -> list[str]:
    """Make the rendered pages work offline, typeset and index them, and return what is wrong with them."""
    typesetter, problems, entries = Typesetter(), [], []
    pages = sorted(path.relative_to(site).as_posix() for path in site.rglob("*.html"))
    for page in pages:
        html, menu = read_page(site / page, site)
        soup = BeautifulSoup(html, "html.parser")
        entries += search_entries(soup, page, kinds.get(page, "reference"))
        place_widgets(soup, page, site)
        link_notebook(soup, page, site)
        polish(soup, page, addresses)
        faults = save_figures(soup, page, site) + typesetter.typeset(soup)
        problems += [f"{page}: {fault}" for fault in faults]
        if page == "index.html":
            problems += unlisted(soup, pages)
        (site / page).write_text(str(soup).replace(NO_MENU, menu, 1), "utf-8")
    typesetter.copy_assets(site / "site_libs/katex")
    write_index(entries, site)
    remove_font_imports(site)
    return problems + broken_links(site)


def build(root: Path, package: ModuleType, renderer: str) -> list[str]:
    """Build the site of the project at `root`, and return its problems, each with the page that has it."""
    stage, site = root / "_proc", root / "_docs"
    for folder in (stage, site):
        if folder.exists():
            shutil.rmtree(folder)
    lectures = stage_notebooks(root / "nbs", stage)
    shutil.copy(root / "_quarto.yml", stage)
    objects = public_objects(package)
    addresses = write_reference(objects, package, lectures, stage, root / "nbs/_reference.yml")
    render(stage, renderer).rename(site)
    shutil.copy(root / "nbs/site.js", site)
    shutil.copytree(
        root / "nbs", site / "notebooks", ignore=shutil.ignore_patterns(".*", "_*", "*.css", "*.js")
    )
    make_frames(root, site / "frames")
    return missing_docstrings(objects) + finish(site, addresses, page_kinds(root))


def main() -> None:
    renderer = "quarto" if shutil.which("quarto") else "smalldocs"
    if renderer == "quarto":
        print("Rendering with Quarto, which is on the PATH. This build has been tested only with smalldocs.")
    problems = build(ROOT, import_module("icsurv_nb"), renderer)
    if problems:
        sys.exit("The site has problems:\n  " + "\n  ".join(problems))
    print(f"Rendered with {renderer}; links, formulas and docstrings are checked. Open _docs/index.html")


if __name__ == "__main__":
    main()
