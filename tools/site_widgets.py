"""Put the widgets' frames on their pages, behind controls that site.js brings to life, and link each page's notebook."""

import json
import re
from html import escape
from pathlib import Path
from typing import Any

from bs4 import BeautifulSoup, Tag
from site_figures import PHONE, versions


def control_html(name: str, control: dict[str, Any]) -> str:
    """A slider or a menu whose value is the number of its setting."""
    labels, start = control["labels"], control["start"]
    if control["slider"]:
        field = f'<input type="range" max="{len(labels) - 1}" value="{start}" autocomplete="off">'
        field += f"<output>{escape(labels[start])}</output>"
    else:
        options = (
            f'<option value="{k}"{" selected" * (k == start)}>{escape(text)}</option>'
            for k, text in enumerate(labels)
        )
        field = f'<select autocomplete="off">{"".join(options)}</select>'
    return f'<label data-labels="{escape(json.dumps(labels))}"><span>{escape(name)}</span>{field}</label>'


def widget_html(widget: dict[str, Any], folder: str, page: Path) -> str:
    """The controls above the frame of their defaults, which is all that shows without JavaScript or on paper."""
    pictures = [[versions(f"{folder}/{name}", page) for name in frame] for frame in widget["pictures"]]
    first = 0
    for control in widget["controls"].values():
        first = first * len(control["labels"]) + control["start"]
    controls = "".join(control_html(name, control) for name, control in widget["controls"].items())
    images = "".join(
        f'<picture><source media="{PHONE}" srcset="{escape(narrow)}"><img src="{escape(wide)}"></picture>'
        for wide, narrow in pictures[first]
    )
    return (
        f'<figure class="frames" data-pictures="{escape(json.dumps(pictures))}">'
        f'<div class="controls">{controls}</div><div class="pictures">{images}</div></figure>'
    )


def stills_of(widget: dict[str, Any], cell: Tag) -> list[Tag]:
    """The outputs that a widget would repeat: the first that its function drew in the nearest cell above its own."""
    call = re.compile(rf"(?<!def )\b{widget['function']}\(")
    for earlier in cell.find_all_previous("div", class_=["example", "checked"]):
        stills = earlier.select(".cell-output:has(img)")
        if stills and call.search(earlier.get_text()):
            return stills[: len(widget["pictures"][0])]
    return []


def place_widgets(soup: BeautifulSoup, page: str, site: Path) -> None:
    """Show each widget in the place of the still picture of the same function, or else where its cell is."""
    folder = f"frames/{page.removesuffix('.html')}"
    if not (listed := site / folder / "widgets.json").exists():
        return
    cells = [cell for cell in soup.select("div.live") if "interact(" in cell.get_text()]
    for cell, widget in zip(cells, json.loads(listed.read_text("utf-8")), strict=True):
        html = widget_html(widget, "../" * page.count("/") + folder, site / page)
        replaced = [*stills_of(widget, cell), cell]
        replaced[0].insert_before(BeautifulSoup(html, "html.parser"))
        for element in replaced:
            element.decompose()


def link_notebook(soup: BeautifulSoup, page: str, site: Path) -> None:
    """Offer the notebook from which a page was made."""
    notebook = f"notebooks/{page.removesuffix('.html')}.ipynb"
    if (site / notebook).exists() and (place := soup.select_one(".standfirst")) is not None:
        address = escape("../" * page.count("/") + notebook)
        link = f'<p class="notebook-link"><a href="{address}" download>Download this notebook</a></p>'
        place.insert_after(BeautifulSoup(link, "html.parser"))
