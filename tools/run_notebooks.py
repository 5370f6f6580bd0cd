"""Run notebooks and store their outputs: `run_notebooks.py [--flag study] PATH...`."""

import argparse
import os
import re
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbdev.clean import clean_nb
from nbdev.config import get_config

# Python surrounds a warning with the file and the line of code that it came from.
WARNING_PLACE = re.compile(r"^\S+\.py:\d+: (\w*Warning: .*\n)(?:  .*\n)?", re.MULTILINE)


def run(path: Path, chosen_flags: set[str]) -> None:
    """Run one notebook in place. A cell that has test flags, but none that is chosen, keeps its outputs."""
    notebook = nbformat.read(path, as_version=4)
    # Widget cells are skipped too. A stored widget has no kernel behind it, and nbclient can hang on one.
    for cell in notebook.cells:
        lines = cell.source.splitlines()
        flags = {flag for flag in get_config().tst_flags.split() if f"#| {flag}" in lines}
        if "#| output: false" in lines or (flags and not flags & chosen_flags):
            cell.metadata["tags"] = ["skip-execution"]
        if cell.cell_type == "code" and "#| output: false" in cell.source.splitlines():
            cell.outputs = []  # JupyterLab saves the widget that it showed
    resources = {"metadata": {"path": str(path.parent)}}
    client = NotebookClient(
        notebook, timeout=None, resources=resources, store_widget_state=False, coalesce_streams=True
    )
    client.execute()
    for cell in notebook.cells:
        if cell.cell_type == "code":  # whether the kernels had to be compiled is no part of a lecture
            cell.outputs = [
                out for out in cell.outputs if "icsurv_nb is compiling" not in out.get("text", "")
            ]
            for out in cell.outputs:
                if out.get("name") == "stderr":
                    out.text = WARNING_PLACE.sub(r"\1", out.text)
    clean_nb(notebook, allowed_cell_metadata_keys=get_config().allowed_cell_metadata_keys.split())
    nbformat.write(nbformat.from_dict(notebook), path)


def main() -> None:
    """Run every notebook at or below the paths on the command line."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="+", type=Path)
    parser.add_argument("--flag", action="append", default=[], help="also run the cells with this test flag")
    options = parser.parse_args()
    # Stored outputs must not depend on which cells ran before, or on the clock.
    os.environ |= {"ICSURV_NB_COMPILE": "always", "ICSURV_NB_PROGRESS": "0"}
    for root in options.paths:
        for path in sorted(root.rglob("*.ipynb")) if root.is_dir() else [root]:
            if ".ipynb_checkpoints" not in path.parts:
                print(path, flush=True)
                run(path, set(options.flag))


if __name__ == "__main__":
    main()
