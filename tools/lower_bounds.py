"""Print pip constraints that hold every library a user installs at its lower bound in pyproject.toml."""

import re
import tomllib
from pathlib import Path

TOOLING = {"bench", "dev"}  # extras that no user's program runs on


def lower_bounds(pyproject: Path) -> list[str]:
    """One ``name==version`` for each requirement of the package and of its users' extras."""
    project = tomllib.loads(pyproject.read_text(encoding="utf-8"))["project"]
    extras = [needs for extra, needs in project["optional-dependencies"].items() if extra not in TOOLING]
    pins = []
    for requirement in sum(extras, project["dependencies"]):
        if found := re.match(r"([\w.-]+).*?[>=]=\s*([\w.]+)", requirement):
            pins.append(f"{found[1]}=={found[2]}")
        elif not requirement.startswith(f"{project['name']}["):
            raise SystemExit(f"{requirement} has no lower bound in {pyproject.name}.")
    return pins


if __name__ == "__main__":
    print(*lower_bounds(Path(__file__).parents[1] / "pyproject.toml"), sep="\n")
