"""Put the notebooks into the wheel, as icsurv_nb/_course. Everything else is in pyproject.toml."""

import shutil
from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py


class BuildWithCourse(build_py):
    def run(self) -> None:
        super().run()
        if not self.editable_mode:
            target = Path(self.build_lib) / "icsurv_nb/_course"
            shutil.rmtree(target, ignore_errors=True)
            shutil.copytree("nbs", target, ignore=shutil.ignore_patterns(".*", "_*", "*.css", "*.js"))


setup(cmdclass={"build_py": BuildWithCourse})
