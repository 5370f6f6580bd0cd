"""Write the search index as a script, which a page can load from a file where it could not fetch JSON."""

import json
import re
import shutil
from pathlib import Path

import yaml  # type: ignore[import-untyped, unused-ignore]
from bs4 import BeautifulSoup, NavigableString, Tag

# The kinds by which site.js ranks pages, by section of the sidebar. Any other notebook is a "lecture".
SECTION_KINDS = {"Core course": "core", "Studies": "study", "Inside the package": "source"}
NOT_TEXT = {"section", "nav", "style", "summary", "pre", "h1", "h2", "h3"}


def listed_notebooks(entry: object) -> list[str]:
    """The paths and patterns of the notebooks in an entry of the sidebar, at any depth."""
    if isinstance(entry, dict):
        return listed_notebooks(entry.get("contents") or entry.get("href"))
    if isinstance(entry, list):
        return [path for inner in entry for path in listed_notebooks(inner)]
    return [entry] if isinstance(entry, str) and entry.endswith(".ipynb") else []


def page_kinds(root: Path) -> dict[str, str]:
    """The kind of each notebook's page."""
    kinds = {}
    for entry in yaml.safe_load((root / "_quarto.yml").read_text("utf-8"))["website"]["sidebar"]["contents"]:
        section = entry.get("section", "") if isinstance(entry, dict) else ""
        for pattern in listed_notebooks(entry):
            for notebook in (root / "nbs").glob(pattern):
                page = notebook.relative_to(root / "nbs").with_suffix(".html").as_posix()
                kinds[page] = SECTION_KINDS.get(section, "lecture")
    return kinds


def own_text(element: Tag) -> str:
    """The text of a section, without its heading, its subsections, its cells of code and their output."""
    pieces = []
    for child in element.children:
        if type(child) is NavigableString:
            pieces.append(str(child))
        elif isinstance(child, Tag) and child.name not in NOT_TEXT:
            classes = child.get_attribute_list("class")
            if "math" in classes:
                pieces.append(re.sub(r"\\[()\[\],;!]|[\\{}]", " ", child.get_text()))
            elif "cell-output" not in classes:
                pieces.append(own_text(child) + (" " if child.name in ("p", "td", "th", "div") else ""))
    return "".join(pieces)


def own_code(section: Tag) -> str:
    """The code in a section and not in its subsections."""
    blocks = section.select("pre.sourceCode")
    return " ".join(block.get_text() for block in blocks if block.find_parent(["section", "main"]) is section)


def search_entries(soup: BeautifulSoup, page: str, kind: str) -> list[dict[str, str]]:
    """Entries for the top of a page and for each of its sections: one for the prose, and one for any code."""
    if soup.main is None or soup.h1 is None:
        return []
    places: list[tuple[str, str, Tag]] = [(page, "", soup.main)]
    for section in soup.main.find_all("section", id=True):
        heading = section.find(["h2", "h3"], recursive=False)
        if heading and section["id"] != "references":  # the bibliography lists them all
            places.append((f"{page}#{section['id']}", heading.get_text(), section))
    entries = []
    for href, name, element in places:
        place = {"href": href, "title": soup.h1.get_text(), "section": name}
        entries.append(place | {"kind": kind, "text": " ".join(own_text(element).split())})
        if code := own_code(element):
            entries.append(place | {"kind": "source", "text": " ".join(code.split())})
    return entries


def write_index(entries: list[dict[str, str]], site: Path) -> None:
    """Write the index that site.js loads, and remove the renderer's."""
    (site / "search-index.js").write_text(f"window.searchIndex = {json.dumps(entries)};\n", "utf-8")
    (site / "search.json").unlink(missing_ok=True)
    shutil.rmtree(site / "site_libs/fuse", ignore_errors=True)
