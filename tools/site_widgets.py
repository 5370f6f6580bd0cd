"""Put the widgets' frames on their pages, behind controls that site.js brings to life, and link each page's notebook."""

import json
from html import escape
from pathlib import Path
from typing import Any

from bs4 import BeautifulSoup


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


def widget_html(widget: dict[str, Any], folder: str) -> str:
    """The controls above the frame of their defaults, which is all that shows without JavaScript or on paper."""
    pictures, first = [[f"{folder}/{name}" for name in frame] for frame in widget["pictures"]], 0
    for control in widget["controls"].values():
        first = first * len(control["labels"]) + control["start"]
    controls = "".join(control_html(name, control) for name, control in widget["controls"].items())
    images = "".join(f'<img src="{escape(source)}">' for source in pictures[first])
    return (
        f'<figure class="frames" data-pictures="{escape(json.dumps(pictures))}">'
        f'<div class="controls">{controls}</div><div class="pictures">{images}</div></figure>'
    )


def place_widgets(soup: BeautifulSoup, page: str, site: Path) -> None:
    """Show each widget where its cell is. It replaces the still picture just before it, if that is of the same function."""
    folder = f"frames/{page.removesuffix('.html')}"
    if not (listed := site / folder / "widgets.json").exists():
        return
    cells = [cell for cell in soup.select("div.live") if "interact(" in cell.get_text()]
    for cell, widget in zip(cells, json.loads(listed.read_text("utf-8")), strict=True):
        before = cell.find_previous_sibling()
        if before is not None and before.get_text().count(f"{widget['function']}(") in (1, 2):
            stills = before.select(".cell-output img")
            for image in stills if len(stills) == len(widget["pictures"][0]) else []:
                image.decompose()
        cell.replace_with(BeautifulSoup(widget_html(widget, "../" * page.count("/") + folder), "html.parser"))


def link_notebook(soup: BeautifulSoup, page: str, site: Path) -> None:
    """Offer the notebook from which a page was made."""
    notebook = f"notebooks/{page.removesuffix('.html')}.ipynb"
    if (site / notebook).exists() and (place := soup.select_one(".standfirst")) is not None:
        address = escape("../" * page.count("/") + notebook)
        link = f'<p class="notebook-link"><a href="{address}" download>Download this notebook</a></p>'
        place.insert_after(BeautifulSoup(link, "html.parser"))
