"""Every public function has an example in its docstring, and every example runs."""

import doctest
import inspect

import pytest

import icsurv_nb as ics

PUBLIC = {name: getattr(ics, name) for name in ics.__all__ if name not in ("FitWarning", "datasets", "tidy")}
PUBLIC["datasets.load"] = ics.datasets.load
PUBLIC |= {f"tidy.{name}": getattr(ics.tidy, name) for name in ics.tidy.__all__}


@pytest.mark.parametrize("name", PUBLIC)
def test_the_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert ">>> import icsurv_nb as ics" in inspect.getdoc(PUBLIC[name])
    runner, complaints = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE), []
    tests = doctest.DocTestFinder().find(PUBLIC[name], name, globs={})
    assert any(example.want for test in tests for example in test.examples), "no example shows a result"
    for test in tests:
        runner.run(test, out=complaints.append)
    assert not complaints, "".join(complaints)
