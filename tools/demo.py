"""Run the README's quick start, so that the demonstration and the README cannot differ."""

import argparse
import re
from pathlib import Path
from typing import Any

README = Path(__file__).parents[1] / "README.md"

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--figure", help="also save the report's curves to this image file")
    figure = parser.parse_args().figure
    quick_start = re.findall(r"```python\n(.*?)```", README.read_text(encoding="utf-8"), flags=re.DOTALL)[0]
    print(
        "Running the quick start. The first run compiles the solver, which takes a few seconds.\n", flush=True
    )
    names: dict[str, Any] = {"__name__": "__main__"}
    exec(quick_start, names)
    print("\nThe report, with its figures, is in report.html.")
    if figure:
        ax = names["report"].plot(kind="cdf")
        ax.set_ylabel("retraction, F(t)")
        ax.figure.set_size_inches(6.4, 2.6)
        ax.figure.savefig(figure, dpi=100)
