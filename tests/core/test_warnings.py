"""A warning points at the user's line, however deep in the package it arises."""

import inspect

import pytest

import icsurv_nb as ics


def test_a_warning_from_deep_in_a_reader_points_at_the_call(tmp_path):
    path = tmp_path / "study.csv"
    path.write_text("left,right,arm\n1,2,drug\n2,3,NA\n")
    with pytest.warns(UserWarning, match="label 'NA'") as caught:
        line = inspect.currentframe().f_lineno + 1
        ics.read_table(path)
    assert (caught[0].filename, caught[0].lineno) == (__file__, line)


def test_a_warning_from_a_wrapped_function_points_at_the_call():
    y = ics.Intervals.from_right_censored([1, 2, 3], [1, 1, 1])
    fit = ics.fit_dabrowska(y, y)
    with pytest.warns(ics.FitWarning, match="No pair is at risk") as caught:
        fit.sf_interval(at=(9, 9), n_resamples=5, rng=0)
    assert caught[0].filename == __file__
