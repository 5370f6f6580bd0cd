"""Tiny tables, with answers that can be worked by hand, of the kinds on which software goes wrong."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import icsurv_nb as ics

CASES = {
    "touching intervals": ([0, 1, 2], [1, 2, 3], None, {1: 2 / 3, 2: 1 / 3, 3: 0}, 3 * np.log(1 / 3)),
    "touching at a large scale": ([0, 1e9], [1e9, 2e9], None, {1e9: 1 / 2}, 2 * np.log(1 / 2)),
    "touching but for rounding": (
        [0, 0.3],
        [0.1 + 0.2, 1],
        None,
        {0.3: 1 / 2, 0.5: 1 / 2},
        2 * np.log(1 / 2),
    ),
    "an exact time among intervals": ([1, 0, 2], [1, 3, 4], None, {1: 1 / 2, 3: 0}, 2 * np.log(1 / 2)),
    "one innermost interval": ([1, 2, 3], [5, 6, None], None, {3: 1, 5: 0}, 0),
    "a missing right end": ([0, 2, 4], [2, 4, None], None, {4: 1 / 3}, 3 * np.log(1 / 3)),
    "an event tied with a censoring": (
        [1, 2, 2, 3],
        [1, 2, None, 3],
        None,
        {1: 3 / 4, 2: 1 / 2, 3: 0},
        np.log(1 / 64),
    ),
    "weights": ([2, 0], [3, 1], [1, 3], {1: 1 / 4}, np.log(27 / 256)),
    "a weight of zero": ([0, 1, 5], [3, 2, 6], [1, 0, 1], {2: 1, 3: 1 / 2}, 2 * np.log(1 / 2)),
    "negative times": ([None, -2], [-2, -1], None, {-3: 1, -2: 1 / 2, -1: 0}, 2 * np.log(1 / 2)),
    "one row": ([1], [2], None, {1: 1, 2: 0}, 0),
}


@pytest.mark.parametrize(("left", "right", "weights", "sf", "loglik"), CASES.values(), ids=CASES)
def test_npmle(left, right, weights, sf, loglik):
    fit = ics.fit_npmle(ics.Intervals(left, right, weights=weights))
    assert_allclose(fit.sf(list(sf)), list(sf.values()), atol=1e-8)
    assert fit.loglik == pytest.approx(loglik, abs=1e-9)


def test_closed_ends_overlap_where_they_touch():
    fit = ics.fit_npmle(ics.Intervals([0, 1], [1, 2], closed="both"))
    assert fit.support.to_numpy().tolist() == [[1, 1, 1]]


def test_left_above_right_names_the_row():
    with pytest.raises(ValueError, match=r"row 1 \(left=5.0, right=3.0\)"):
        ics.Intervals([1, 5], [2, 3])


@pytest.mark.parametrize("unit", [1e-9, 1, 1e6, 1e12])
def test_cox_on_six_rows(unit):
    y = ics.Intervals(unit * np.array([0, 1, 2, 1, 3, 2]), unit * np.array([2, 3, 4, 2, np.nan, 5]))
    fit = ics.fit_cox(y, [0, 1, 0, 1, 0, 1])
    assert_allclose([*fit.coef, fit.loglik], [1.059448, -3.79974], atol=1e-5)


@pytest.mark.parametrize("x", [None, [0, 1, 0.5]])
def test_delayed_entry_can_leave_no_maximum(x):
    y = ics.Intervals([1, 3, 4], [2, 4, 5], entry=[0, 2.5, 2.5])
    with pytest.warns(ics.FitWarning) as caught:
        fit = ics.fit_npmle(y) if x is None else ics.fit_cox(y, x)
    assert any("does not exist, because of delayed entry" in str(warning.message) for warning in caught)
    assert not fit.converged and "delayed entry" in str(fit.summary())


def test_the_reference_cases(reference_data):
    cases = [case for case in reference_data("small_cases.json") if "expect" not in case]
    assert cases
    for case in cases:
        y = ics.Intervals(case["left"], case["right"], weights=case.get("weights"), entry=case.get("entry"))
        fit = ics.fit_cox(y, case["x"]) if "x" in case else ics.fit_npmle(y)
        ours = fit.coef if "x" in case else fit.sf(case["at"])
        assert_allclose(ours, case.get("coef", case.get("sf")), atol=1e-5, err_msg=case["kind"])
        if "loglik" in case:
            assert fit.loglik == pytest.approx(case["loglik"], abs=1e-5), case["kind"]
