"""Write the search index as a script, which a page can load from a file where it could not fetch JSON."""

import json
import re
import shutil
from pathlib import Path

from bs4 import BeautifulSoup, NavigableString, Tag


def own_text(element: Tag) -> str:
    """The text of a section, without its heading, its subsections and its tables of output."""
    pieces = []
    for child in element.children:
        if type(child) is NavigableString:
            pieces.append(str(child))
        elif isinstance(child, Tag) and child.name not in (
            "section",
            "nav",
            "style",
            "summary",
            "h1",
            "h2",
            "h3",
        ):
            classes = child.get_attribute_list("class")
            if "math" in classes:
                pieces.append(re.sub(r"\\[()\[\],;!]|[\\{}]", " ", child.get_text()))
            elif "cell-output" not in classes:
                pieces.append(own_text(child) + (" " if child.name in ("p", "td", "th", "div") else ""))
    return "".join(pieces)


def search_entries(soup: BeautifulSoup, page: str) -> list[dict[str, str]]:
    """One entry for the top of a page, and one for each of its sections."""
    if soup.main is None or soup.h1 is None:
        return []
    places: list[tuple[str, str, Tag]] = [(page, "", soup.main)]
    for section in soup.main.find_all("section", id=True):
        if heading := section.find(["h2", "h3"], recursive=False):
            places.append((f"{page}#{section['id']}", heading.get_text(), section))
    title = soup.h1.get_text()
    return [
        {"href": href, "title": title, "section": name, "text": " ".join(own_text(element).split())}
        for href, name, element in places
    ]


def write_index(entries: list[dict[str, str]], site: Path) -> None:
    """Write the index that site.js loads, and remove the renderer's."""
    (site / "search-index.js").write_text(f"window.searchIndex = {json.dumps(entries)};\n", "utf-8")
    (site / "search.json").unlink(missing_ok=True)
    shutil.rmtree(site / "site_libs/fuse", ignore_errors=True)
