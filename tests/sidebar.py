"""What the sidebar of _quarto.yml says of each notebook: its numbered sections hold the lectures."""

from pathlib import Path

import yaml

ROOT = Path(__file__).parents[1]
NOTEBOOKS = ROOT / "nbs"

_entries = yaml.safe_load((ROOT / "_quarto.yml").read_text(encoding="utf-8"))["website"]["sidebar"][
    "contents"
]
_sections = {entry["section"]: entry["contents"] for entry in _entries if "section" in entry}

PARTS = {
    title: [NOTEBOOKS / page for page in pages] for title, pages in _sections.items() if title[0].isdigit()
}
LECTURES = [path for part in PARTS.values() for path in part]
MACHINERY = [NOTEBOOKS / page for page in _sections["Inside the package"]]
