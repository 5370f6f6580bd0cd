"""Run the README's quick start, so that the demonstration and the README cannot differ."""

import re
from pathlib import Path

README = Path(__file__).parents[1] / "README.md"

if __name__ == "__main__":
    quick_start = re.findall(r"```python\n(.*?)```", README.read_text(encoding="utf-8"), flags=re.DOTALL)[0]
    print(
        "Running the quick start. The first run compiles the solver, which takes a few seconds.\n", flush=True
    )
    exec(quick_start, {"__name__": "__main__"})
    print("\nThe report, with its figures, is in report.html.")
