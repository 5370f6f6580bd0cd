"""Times in single precision, and events at time zero."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize

import icsurv_nb as ics

TIMES, EVENTS = np.array([0, 0, 2, 3, 5, 6, 6, 9, 11, 14.0]), np.array([1, 0, 1, 0, 1, 1, 1, 0, 1, 1])
ARM = np.array([0, 1, 1, 0, 0, 1, 0, 1, 0, 1])


@pytest.mark.parametrize("visit", [2.3, 0.1, 1 / 3, 100 / 365.25, 1234.56])
@pytest.mark.parametrize("single", [(0,), (1,), (0, 1)])
def test_single_precision_ends_tie_with_doubles(visit, single):
    ends = visit * np.array([[0, 1, 1, 0], [1, 2, 2, 1]])
    fit = ics.fit_npmle(
        ics.Intervals(*(np.float32(end) if k in single else end for k, end in enumerate(ends)))
    )
    assert_allclose(fit.sf([1.5 * visit, np.float32(visit)]), 0.5)
    if len(single) == 1 or round(visit, 2) == visit:  # otherwise nothing in the data shows the double
        assert fit.sf(visit) == pytest.approx(0.5)


def test_single_precision_in_other_columns_and_in_a_stata_file(tmp_path):
    third = float(np.float32(1 / 3))
    assert ics.Intervals([third], [1 / 3]).left == 1 / 3
    assert ics.Intervals([1 / 3], [1], entry=[third]).entry == 1 / 3
    assert ics.Intervals([0], [third], latest=1 / 3).right == 1 / 3
    seen = ics.Intervals.from_inspections(np.float32([[0.1, 2.3]]), [[0, 1]])
    assert_array_equal(seen.visits, [[*seen.left, *seen.right]])
    pd.DataFrame({"left": np.float32([0, 2.3]), "right": [2.3, 4.6]}).to_stata(
        tmp_path / "a.dta", write_index=False
    )
    assert_array_equal(ics.Intervals.from_table(ics.read_table(tmp_path / "a.dta")).left, [0, 2.3])


def test_doubles_that_differ_stay_apart():
    left, right = [1, 2.3, 1.7e9, 0.5], [1 + 1e-9, 2.3 + 1e-9, 1.7e9 + 1, 0.5 + 1e-10]
    y = ics.Intervals(left, right)
    assert_array_equal([y.left, y.right], [left, right])


@pytest.mark.parametrize(
    "answer",
    [
        lambda y: ics.fit_kaplan_meier(y).sf([0, 2, 6]),
        lambda y: ics.fit_npmle(y).sf([0, 2, 6]),
        lambda y: ics.fit_spline(y).sf([0, 2, 6]),
        lambda y: ics.fit_cox(y, ARM).predict([1]).sf([0, 2, 6]),
        lambda y: ics.fit_cox_partial(y, ARM).predict([1]).sf([0, 2, 6]),
        lambda y: ics.fit_parametric(y, ARM, family="exponential").coef,
    ],
)
def test_entry_for_all_at_the_first_event_changes_nothing(answer):
    plain, entered = (
        ics.Intervals.from_right_censored(TIMES, EVENTS, entry=entry) for entry in (None, 0 * TIMES)
    )
    assert_allclose(answer(entered), answer(plain), rtol=1e-6)


def test_all_who_enter_first_share_the_risk_of_an_event_then():
    y = ics.Intervals.from_right_censored([40, 42, 43, 45, 46], [1, 1, 0, 1, 1], entry=[40, 40, 40, 40, 42])
    for fit in (ics.fit_kaplan_meier(y), ics.fit_npmle(y)):
        assert_allclose(fit.sf([40, 42, 45]), [0.75, 0.5, 0.25], rtol=1e-6)
    assert 0 < ics.logrank_test(y, [0, 1, 0, 1, 0]).pvalue < 1


def test_families_with_a_finite_hazard_at_zero_take_an_event_there():
    y = ics.Intervals.from_right_censored(TIMES, EVENTS)
    rate, fit = EVENTS.sum() / TIMES.sum(), ics.fit_parametric(y, family="exponential")
    assert_allclose([fit.cumhaz(1), fit.loglik], [rate, EVENTS.sum() * (np.log(rate) - 1)], rtol=1e-7)
    best = minimize(
        lambda p: np.sum(np.exp(p[0]) * np.expm1(p[1] * TIMES) / p[1] - EVENTS * (p[0] + p[1] * TIMES)),
        [-2, 0.1],
    )
    assert ics.fit_parametric(y, family="gompertz").loglik == pytest.approx(-best.fun, abs=1e-6)
    with pytest.raises(ValueError, match=r"no finite density at 0.*\(0, 1\].*row 0"):
        ics.fit_parametric(y)
