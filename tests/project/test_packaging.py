"""The package as a user receives it."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import icsurv_nb

ROOT = Path(__file__).parents[2]


def run(*command, cwd, **environment):
    done = subprocess.run(command, cwd=cwd, env=os.environ | environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.slow
def test_a_wheel_runs_the_readme_outside_the_checkout(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    shutil.copytree(ROOT / "icsurv_nb", source / "icsurv_nb", ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copytree(ROOT / "nbs", source / "nbs")
    for name in ("pyproject.toml", "setup.py", "README.md", "LICENSE", "NOTICE"):
        shutil.copy(ROOT / name, source)
    run(sys.executable, "-m", "build", "--wheel", "--no-isolation", cwd=source)
    shutil.unpack_archive(next((source / "dist").glob("*.whl")), site, "zip")

    examples = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(encoding="utf-8"), re.DOTALL)
    checks = f"""
import sys
assert ics.__file__.startswith({str(site)!r}), ics.__file__
assert not {{"nbdev", "fastcore"}} & set(sys.modules)
"""
    printed = run(sys.executable, "-c", "\n".join(examples) + checks, cwd=tmp_path, PYTHONPATH=str(site))
    assert "Log-rank test" in printed
    assert (tmp_path / "report.html").read_text(encoding="utf-8").count("<img") >= 2

    def copy_course():
        command = "from icsurv_nb.workflow.course import main; main(['notes', '--no-open'])"
        return run(sys.executable, "-c", command, cwd=tmp_path, PYTHONPATH=str(site))

    assert "icsurv_nb.workflow.course:main" in next(site.glob("*.dist-info/entry_points.txt")).read_text()
    copy_course()
    notebooks = [
        {path.relative_to(top) for path in top.glob("**/[!.]*/*.ipynb")}
        for top in (tmp_path / "notes", ROOT / "nbs")
    ]
    assert notebooks[0] == notebooks[1]
    (tmp_path / "notes/index.ipynb").write_text("my own work")
    assert "Copied 0 files" in copy_course() and (tmp_path / "notes/index.ipynb").read_text() == "my own work"


def test_importing_is_light():
    loaded = run(
        sys.executable, "-c", "import sys; from icsurv_nb import *; print(*sys.modules)", cwd=ROOT
    ).split()
    assert not {"matplotlib", "ipywidgets", "IPython", "numba"} & set(loaded)


def test_every_public_fit_is_under_a_contract():
    contracts = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "tests/contracts").glob("*.py"))
    named = set(re.findall(r"ics\.(fit_\w+)", contracts))
    assert {name for name in icsurv_nb.__all__ if name.startswith("fit_")} <= named
