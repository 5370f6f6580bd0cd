"""The fits of two times take the common spellings, and their intervals say what they hold."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import icsurv_nb as ics

COUNTS = [40, 10, 20, 30]
FIRST = ics.Intervals([1, 1, 2, 2], [1, 1, 2, 2], weights=COUNTS)
SECOND = ics.Intervals([3, 4, 3, 4], [3, 4, 3, 4], weights=COUNTS)
QUICK = {"n_resamples": 30, "rng": 0, "progress": False}


@pytest.mark.parametrize("function", [ics.fit_dabrowska, ics.fit_bivariate_npmle])
def test_joint_probabilities_without_censoring_are_proportions(function):
    fit = function(FIRST, SECOND)
    assert_allclose(fit.cdf(at=([1, 1, 2, np.inf], [3, 4, 3, 3])), [0.4, 0.5, 0.6, 0.6])
    assert_allclose(fit.sf(at=(1, 3)), 0.3)
    with pytest.raises(TypeError, match="mean the same"):
        fit.sf(1, at=(1, 3))
    survival, sf, cumhaz = (
        fit.plot(kind=kind).collections[0].get_array() for kind in ("survival", "sf", "cumhaz")
    )
    assert_allclose(survival, sf)
    assert_allclose(np.exp(-cumhaz).filled(0), survival)


def test_the_interval_of_the_joint_cdf_is_binomial():
    table = ics.fit_dabrowska(FIRST, SECOND).cdf_interval(at=(1, 3), n_resamples=500, rng=0, progress=False)
    assert_allclose(table.iloc[0], [0.4, *stats.binom.ppf([0.025, 0.975], 100, 0.4) / 100], atol=0.025)
    assert "Probability of both events, with 95% intervals (percentile bootstrap" in repr(table)


def test_the_survival_of_a_gap_is_one_minus_its_cdf():
    fit = ics.fit_doubly_censored(FIRST, SECOND)
    survival, cdf = fit.sf_interval(2, **QUICK), fit.cdf_interval(2, **QUICK)
    assert_allclose(survival.estimate, 0.1)
    assert_allclose(survival[["low", "high"]], 1 - cdf[["high", "low"]])
    assert repr(survival).startswith("Survival") and repr(cdf).startswith("Probability")
    assert_allclose(fit.undetermined_range(at=2), 0.9)


def test_competing_risks():
    fit = ics.fit_competing_risks(FIRST, ["a", "b", "a", "b"])
    assert_allclose(fit.cumulative_incidence(at=1), [[0.4, 0.1]])
    assert_allclose(fit.undetermined_range(at=1), [[0.4, 0.4], [0.1, 0.1]])
    assert_allclose(fit.sf(at=1), 0.5)
    assert repr(fit.incidence_interval(1, **QUICK)).startswith("Cumulative incidence")
    for kind, value in [("survival", 0.5), ("sf", 0.5), ("cumhaz", np.log(2))]:
        assert_allclose(dict(fit.plot(kind=kind).lines[0].get_xydata())[1], value)
