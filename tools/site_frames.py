"""Draw the frames of the lectures' widgets, so that the site can show them with no kernel.

Each notebook runs in a process of its own, as far as its last widget. Its exported cells are imported and not run,
so that their compiled kernels come from the cache.
"""

import hashlib
import itertools
import json
import os
import re
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from site_stage import split_directives

MOST_FRAMES = 24  # of one widget
MOST_STOPS = 11  # of one slider


def all_stops(control: Any) -> list[tuple[str, Any]]:
    """The label and the value of every setting of an ipywidgets control."""
    if hasattr(control, "options"):
        options = control.options.items() if isinstance(control.options, dict) else control.options
        return [option if isinstance(option, tuple) else (str(option), option) for option in options]
    if isinstance(control.value, bool):
        return [("no", False), ("yes", True)]
    if not hasattr(control, "min"):
        return [(str(control.value), control.value)]
    values = np.arange(control.min, control.max + control.step / 2, control.step).round(10)
    values = control.base**values if hasattr(control, "base") else values
    return [(f"{value:,.6g}", type(control.value)(value)) for value in values]


def thin(controls: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """Each control with the settings that get a frame: all choices, and a slider's ends, default and some between."""
    stops = {name: all_stops(control) for name, control in controls.items()}
    sliders = [name for name, control in controls.items() if "Slider" in type(control).__name__]
    room = MOST_FRAMES / np.prod([len(stops[name]) for name in stops if name not in sliders])
    kept = {}
    for name, control in controls.items():
        labels, values = zip(*stops[name])
        chosen: Any = range(len(values))
        start = (
            int(np.abs(np.subtract(values, control.value)).argmin())
            if name in sliders
            else values.index(control.value)
        )
        if name in sliders:
            count = int(np.clip(room ** (1 / len(sliders)), 3, MOST_STOPS))
            chosen = np.linspace(0, len(values) - 1, count).round().astype(int)
            if start not in chosen:
                chosen[1 + np.abs(chosen[1:-1] - start).argmin()] = start
            chosen = np.unique(chosen).tolist()
        kept[control.description] = {
            "argument": name,
            "slider": name in sliders,
            "labels": [labels[k] for k in chosen],
            "values": [values[k] for k in chosen],
            "start": chosen.index(start),
        }
    return kept


def code_cells(notebook: Path) -> list[tuple[dict[str, str], str]]:
    """The directives and code of the cells up to the last widget."""
    cells = json.loads(notebook.read_text("utf-8"))["cells"]
    cells = [split_directives(cell) for cell in cells if cell["cell_type"] == "code"]
    widgets = [k for k, (_, code) in enumerate(cells) if re.search(r"^interact\(", code, re.MULTILINE)]
    return cells[: widgets[-1] + 1] if widgets else []


def draw_frames(notebook: Path, folder: Path) -> None:
    """Write a notebook's pictures to `folder`, with a list of them in widgets.json."""
    import matplotlib.pyplot as plt

    from icsurv_nb.core import display

    widgets: list[dict[str, Any]] = []

    def record(draw: Any, /, **given: Any) -> None:
        frames, pictures = display.Frames(draw, **given), []
        controls = thin(frames.controls)
        arguments = [control.pop("argument") for control in controls.values()]
        for values in itertools.product(*(control.pop("values") for control in controls.values())):
            files = frames.render(**dict(zip(arguments, values)))
            pictures.append([hashlib.sha256(file).hexdigest()[:12] + ".png" for file in files])
            for name, file in zip(pictures[-1], files):
                (folder / name).write_bytes(file)
        widgets.append({"function": draw.__name__, "controls": controls, "pictures": pictures})

    display.interact, names = record, {"__name__": "__main__", "display": lambda *_: None}
    os.chdir(notebook.parent)
    for directives, code in code_cells(notebook):
        if "default_exp" in directives:
            module = vars(import_module(f"icsurv_nb.{directives['default_exp'].strip()}"))
            names |= {name: value for name, value in module.items() if not name.startswith("__")}
        elif not {"export", "exports", "study", "bench"} & directives.keys():
            exec(compile(code, notebook.name, "exec"), names)
            plt.close("all")
    (folder / "widgets.json").write_text(json.dumps(widgets), "utf-8")


def make_frames(root: Path, target: Path) -> None:
    """Put the frames of each notebook in its own folder below `target`. Unchanged ones come from _frames/."""
    package = b"".join(file.read_bytes() for file in sorted(root.glob("icsurv_nb/*/*.py")))

    def make(notebook: Path) -> None:
        page = notebook.relative_to(root / "nbs").with_suffix("")
        key = hashlib.sha256(package + repr(code_cells(notebook)).encode()).hexdigest()[:16]
        folder = root / "_frames" / page / key
        if not (folder / "widgets.json").exists():
            shutil.rmtree(folder.parent, ignore_errors=True)
            folder.mkdir(parents=True)
            settings = os.environ | {"MPLBACKEND": "Agg", "OPENBLAS_NUM_THREADS": "1"}
            command = [sys.executable, __file__, str(notebook), str(folder)]
            done = subprocess.run(command, env=settings, capture_output=True, text=True)
            if done.returncode:
                raise SystemExit(f"{page}: its widget could not be drawn.\n{done.stderr}")
        shutil.copytree(folder, target / page)

    notebooks = [
        path for path in sorted(root.glob("nbs/**/*.ipynb")) if ".ipynb_checkpoints" not in path.parts
    ]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        list(pool.map(make, filter(code_cells, notebooks)))


if __name__ == "__main__":
    draw_frames(Path(sys.argv[1]), Path(sys.argv[2]))
