"""A small study is answered without the compiler, a large one compiles, and the change of form alters no answer."""

import math
import os
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import icsurv_nb as ics
from icsurv_nb.censoring.simulation import standard_sample
from icsurv_nb.core import compiler, kernel_cache
from icsurv_nb.core.compiler import Kernel, compiled
from icsurv_nb.npmle.likelihood import evaluate

pytestmark = pytest.mark.skipif(Kernel.mode == "never", reason="nothing is compiled")


@pytest.fixture
def new_session(monkeypatch):
    """The kernels as a new process finds them, when the cache is empty."""
    monkeypatch.setattr(Kernel, "mode", "auto")
    monkeypatch.setattr(Kernel, "passes_of_all", 0)
    monkeypatch.setattr(kernel_cache, "is_on_disk", lambda kernel, arguments: False)
    for name in ics.__all__:  # a kernel that was first imported during a test would keep that test's mode
        getattr(ics, name)
    modules = [module for name, module in sys.modules.items() if name.startswith("icsurv_nb.")]
    for kernel in {v for module in modules for v in vars(module).values() if isinstance(v, Kernel)}:
        monkeypatch.setattr(kernel, "is_compiled", False)
        monkeypatch.setattr(kernel, "has_searched_disk", False)
        monkeypatch.setattr(kernel, "passes", 0)


def add_one(values, times):
    for _ in range(times):
        for i in range(len(values)):
            values[i] += 1
    return values[0]


@pytest.mark.slow
def test_the_readme_s_example_compiles_nothing(tmp_path):
    program = """
import sys
import icsurv_nb as ics
assert not {"numpy", "pandas"} & set(sys.modules) and "fit_cox" in dir(ics)
ics.fit_npmle(ics.Intervals([0, 1, 2], [2, 3, 4]))
assert not {"numba", "matplotlib", "icsurv_nb.workflow"} & set(sys.modules)
df = ics.datasets.load("cosmesis")
report = ics.analyze(ics.Intervals(df.left, df.right), by="trt", data=df, time_label="time (months)")
report.summary(), report.to_html()
"""
    environment = os.environ | {"ICSURV_NB_COMPILE": "auto", "NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", program], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "compiling" not in done.stderr and not list(tmp_path.iterdir())


def test_a_kernel_is_compiled_once_its_work_has_reached_its_price(new_session, monkeypatch):
    monkeypatch.setattr(compiler, "STARTING_PRICE", 1000)
    kernel, values, calls = compiled(add_one), np.zeros(10), 0
    while not kernel.is_compiled:
        calls += 1
        assert kernel(values, 50) == 50 * calls  # the call that was stopped midway counts once
    assert_array_equal(values, 50 * calls)
    assert kernel.price - 600 < kernel.passes <= kernel.price


def test_one_long_call_on_a_small_input_is_not_left_to_python(new_session, monkeypatch):
    monkeypatch.setattr(compiler, "STARTING_PRICE", 1000)
    kernel, values = compiled(add_one), np.zeros(100)
    assert kernel(values, 10**7) == 10**7 and kernel.is_compiled


@pytest.mark.slow
def test_a_large_input_is_compiled_at_once(new_session):
    ics.fit_npmle(standard_sample("visits", 50_000, rng=0)[0])
    assert evaluate.is_compiled and evaluate.passes == 0


def test_stored_machine_code_is_loaded_once_numba_has_started(new_session, monkeypatch):
    monkeypatch.setattr(kernel_cache, "is_on_disk", lambda kernel, arguments: True)
    kernel = compiled(add_one)
    assert type(kernel(np.zeros(1), 1)) is float and not kernel.is_compiled
    Kernel.passes_of_all = math.inf
    assert type(kernel(np.zeros(1), 1)) is float and kernel.is_compiled


def test_a_seeded_bootstrap_is_the_same_if_its_kernels_are_compiled_midway(request, monkeypatch):
    y, x = standard_sample("visits", 60, rng=3)

    def interval():
        return ics.resample(ics.fit_cox(y, x), at=1, n_resamples=20, rng=0).coef_interval().to_numpy()

    expected = interval()
    request.getfixturevalue("new_session")
    monkeypatch.setattr(compiler, "STARTING_PRICE", 300_000)
    monkeypatch.setattr(kernel_cache, "is_on_disk", lambda kernel, arguments: True)
    assert_allclose(interval(), expected, rtol=1e-7)
    assert evaluate.is_compiled and evaluate.passes > 0


def test_a_wrong_mode_is_refused(monkeypatch):
    monkeypatch.setenv("ICSURV_NB_COMPILE", "yes")
    with pytest.raises(ValueError, match="'auto', 'always' or 'never'"):
        compiler._read_mode()
