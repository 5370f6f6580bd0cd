"""Every selectable algorithm reaches the fast solver's answer, or says that it did not."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import icsurv_nb as ics
from icsurv_nb.censoring.simulation import standard_sample


def study(name):
    if name in ("case2", "mixed"):
        y, x = standard_sample(name, 80, rng=0)
        return ics.Intervals(y.left, y.right, weights=np.arange(80) % 3), x
    table = ics.datasets.load(name)
    return ics.Intervals(table.left, table.right), table.iloc[:, 2]


NAMES = ["mice", "cosmesis", "diabetes", "case2", "mixed"]


@pytest.mark.parametrize(
    ("name", "method"), [("mice", "isotonic"), *[(n, m) for n in NAMES for m in ("em", "icm", "em-icm")]]
)
def test_npmle(name, method):
    y, _ = study(name)
    fast, other = ics.fit_npmle(y), ics.fit_npmle(y, method=method)
    assert other.converged and other.loglik == pytest.approx(fast.loglik, abs=1e-7)
    assert_allclose(other.sf(y.right), fast.sf(y.right), atol=1e-4)


@pytest.mark.parametrize("method", ["nelder-mead", "hooke-jeeves"])
@pytest.mark.parametrize("name", NAMES)
@pytest.mark.slow
def test_cox(name, method):
    fast, other = ics.fit_cox(*study(name)), ics.fit_cox(*study(name), method=method)
    assert other.converged and other.loglik == pytest.approx(fast.loglik, abs=1e-7)
    assert_allclose(other.coef, fast.coef, atol=1e-5)
    assert_allclose(other.se, fast.se, rtol=1e-3)


@pytest.mark.parametrize("method", ["nelder-mead", "hooke-jeeves"])
@pytest.mark.slow
def test_the_searches_notice_separation(method):
    with pytest.warns(ics.FitWarning, match="separation"):
        ics.fit_cox(ics.Intervals([0, 1, 2, 4, 5, 6], [2, 3, 4, 6, 7, 8]), [0, 0, 0, 1, 1, 1], method=method)


@pytest.mark.parametrize("method", ["isotonic", "em", "icm", "em-icm"])
def test_a_single_innermost_interval(method):
    assert ics.fit_npmle(ics.Intervals([0, 1], [3, 4]), method=method).support.mass.tolist() == [1]


def test_methods_that_do_not_apply_are_refused():
    y, x = study("cosmesis")
    with pytest.raises(ValueError, match="current status"):
        ics.fit_npmle(y, method="isotonic")
    with pytest.raises(ValueError, match="method must be"):
        ics.fit_cox(y, x, method="em")
    for method in ("chernoff", "subsampling"):
        with pytest.raises(ValueError, match="current status"):
            ics.npmle_interval(ics.fit_npmle(y), method=method)


@pytest.mark.parametrize("method", ["likelihood-ratio", "chernoff", "subsampling"])
def test_unsmoothed_intervals_ignore_the_time_unit(method):
    y, _ = study("mice")
    first, second = (
        ics.npmle_interval(
            ics.fit_npmle(ics.Intervals(k * y.left, k * y.right)), at=[600 * k, 800 * k], method=method, rng=0
        )
        for k in (1, 1e9)
    )
    assert_allclose(first, second, atol=1e-5)
    assert np.all((first.low < first.estimate) & (first.estimate < first.high))
