"""What the sidebar of _quarto.yml says of each notebook: core lecture, elective or machinery."""

from pathlib import Path

import yaml

ROOT = Path(__file__).parents[1]
NOTEBOOKS = ROOT / "nbs"

_website = yaml.safe_load((ROOT / "_quarto.yml").read_text(encoding="utf-8"))["website"]
_sections = {
    entry["section"]: entry
    for entry in _website["sidebar"]["contents"]
    if isinstance(entry, dict) and "section" in entry
}


def pages(entry):
    """The notebooks of a section, at any depth, other than the guide's."""
    if isinstance(entry, str):
        return [] if entry.startswith("guide/") else [NOTEBOOKS / entry]
    return [path for inner in entry["contents"] for path in pages(inner)]


CORE = pages(_sections["Core course"])
LECTURES = CORE + pages(_sections["Electives"])
MACHINERY = pages(_sections["Inside the package"])
