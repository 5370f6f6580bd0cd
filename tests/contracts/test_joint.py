"""What every estimator of two event times promises. A new one joins by adding a line to ESTIMATORS."""

import pickle
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose

import icsurv_nb as ics

TIMES = np.array([0.33, 0.71, 1.27, 2.13])
ESTIMATORS = {  # the function, and whether it takes intervals
    "fit_bivariate_npmle": (ics.fit_bivariate_npmle, True),
    "fit_doubly_censored": (ics.fit_doubly_censored, True),
    "fit_delay": (ics.fit_delay, True),
    "fit_competing_risks": (
        lambda y1, y2: ics.fit_competing_risks(
            y1, np.where(y1.right < np.inf, 1 + (y2.right < np.inf), np.nan)
        ),
        True,
    ),
    "fit_dabrowska": (ics.fit_dabrowska, False),
    **{
        f"fit_bivariate_survival {method}": (partial(ics.fit_bivariate_survival, method=method), False)
        for method in ("prentice-cai", "pruitt", "reduced-npmle")
    },
}


@pytest.fixture(params=ESTIMATORS.values(), ids=ESTIMATORS)
def case(request):
    """A function of rows and options that fits, for 80 subjects whose second event follows the first."""
    function, takes_intervals = request.param
    rng = np.random.default_rng(0)
    events, ends = rng.exponential(0.8, (2, 80)).cumsum(axis=0), rng.integers(3, 9, 80) / 2
    if takes_intervals:
        left = np.minimum(np.floor(2 * events) / 2, ends)
        right = np.where(events < ends, left + 0.5, np.inf)
    else:
        left, right = np.minimum(events, ends), np.where(events < ends, events, np.inf)

    def fit(rows=slice(None), unit=1.0, **options):
        return function(
            *(ics.Intervals(unit * a[rows], unit * b[rows], **options) for a, b in zip(left, right))
        )

    return fit


def values(fit, unit=1.0):
    if hasattr(fit, "marginals"):
        return fit.sf(unit * TIMES, unit * TIMES[::-1])
    return (
        np.ravel(fit.cumulative_incidence(unit * TIMES)) if hasattr(fit, "causes") else fit.sf(unit * TIMES)
    )


def test_row_order_changes_nothing(case):
    assert_allclose(values(case()), values(case(np.random.default_rng(0).permutation(80))), atol=1e-5)


@pytest.mark.parametrize("unit", [1e-9, 7.0, 1e12])
def test_time_units_change_nothing(case, unit):
    assert_allclose(values(case()), values(case(unit=unit), unit), atol=1e-5)


def test_integer_weights_are_repeated_rows(case):
    weights = np.random.default_rng(0).integers(4, size=80)
    assert_allclose(values(case(weights=weights)), values(case(np.repeat(np.arange(80), weights))), atol=1e-5)


def test_fits_are_immutable_picklable_and_show_themselves(case):
    fit = case()
    assert fit.converged is True and isinstance(fit.warnings, tuple)
    assert_allclose(values(pickle.loads(pickle.dumps(fit))), values(fit))
    assert np.all((values(fit) >= 0) & (values(fit) <= 1)) and np.ptp(values(fit)) > 0.05
    with pytest.raises(AttributeError):
        fit.converged = False
    assert "80" in str(fit.summary()) and "80" in fit._repr_html_() and fit.plot().get_xlabel()


def test_delayed_entry_is_refused_by_name(case):
    with pytest.raises(ValueError, match="delayed entry"):
        case(entry=np.zeros(80))
