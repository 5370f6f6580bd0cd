"""The package leaves the settings of the process as it found them: at import, in use, and from threads."""

import ast
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import icsurv_nb as ics

SETTERS = {
    *("catch_warnings", "simplefilter", "filterwarnings", "resetwarnings"),
    *("rc", "rc_context", "rcParams", "rcdefaults", "switch_backend"),
    *("set_option", "option_context", "seterr", "set_printoptions", "putenv", "chdir"),
}
ASKED_FOR = {"use_course_style"}  # whose purpose is to set the style


def settings():
    return {
        "filters": list(warnings.filters),
        "showwarning": warnings.showwarning,
        "matplotlib": dict(matplotlib.rcParams.copy()),
        "figures": plt.get_fignums(),
        "pandas": pd.get_option("display.max_colwidth"),
        "numpy": (np.geterr(), np.get_printoptions()),
    }


@pytest.mark.slow
def test_no_module_touches_a_setting_of_the_process():
    found = []
    for file in Path(ics.__file__).parent.glob("*/*.py"):
        for statement in ast.parse(file.read_text(encoding="utf-8")).body:
            if getattr(statement, "name", None) not in ASKED_FOR:
                names = {
                    getattr(node, "attr", None) or getattr(node, "id", None) for node in ast.walk(statement)
                }
                found += [f"{file.parent.name}/{file.name}: {name}" for name in names & SETTERS]
    assert not found


@pytest.mark.slow
def test_importing_changes_nothing():
    program = """
import os, warnings
import formulaic, matplotlib, numba, numpy, pandas, scipy.optimize, scipy.sparse, scipy.special, scipy.stats
def settings():
    return list(warnings.filters), dict(matplotlib.rcParams.copy()), numpy.geterr(), dict(os.environ)
matplotlib.use("agg")
before = settings()
from icsurv_nb import *
import icsurv_nb.core.machine_code
assert settings() == before
"""
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr


@pytest.mark.slow
def test_threads_get_the_same_pages_and_change_nothing():
    table = ics.datasets.load("cosmesis").assign(ward=lambda rows: rows.index % 5)
    y = ics.Intervals(table.left, table.right)
    calls = [{"by": "trt"}, {"covariates": "C(trt)"}, {"by": "trt", "start": 6}, {"covariates": "trt + ward"}]

    def page(number):
        report = ics.analyze(y, data=table, time_label="月", **calls[number % len(calls)])
        return report.to_html(), repr(report), report.summary()._repr_html_()

    alone = list(map(page, range(len(calls))))
    before, interval = settings(), sys.getswitchinterval()
    sys.setswitchinterval(1e-4)
    try:
        with ThreadPoolExecutor(4) as pool:
            together = list(pool.map(page, range(2 * len(calls))))
    finally:
        sys.setswitchinterval(interval)
    assert settings() == before
    assert together == 2 * alone
    with pytest.warns(ics.FitWarning, match="clusters"):
        ics.analyze(y, by="trt", data=table, cluster="ward")
