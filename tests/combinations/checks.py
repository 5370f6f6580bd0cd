"""Assertions that several files of tests share."""

import numpy as np
from hypothesis import settings
from numpy.testing import assert_allclose
from scipy.stats import chi2

# Two runs of a solver stop at slightly different points, and some standard errors are numerical derivatives.
# This is far above that noise, and far below the sampling error of the studies, which is about 0.1.
TOLERANCE = 2e-3
# A long run makes some thousands of statistical checks, and should seldom have a false alarm.
FALSE_ALARM = 1e-6
STANDARD_ERRORS = 5  # a normal deviate exceeds this with about that chance


def assert_same_answers(first, second, *, same_draws=False):
    """Two sets of named arrays agree, apart from those that come from different random draws."""
    assert first.keys() == second.keys()
    for name in first:
        if same_draws or not name.startswith("drawn"):
            ours, theirs = np.asarray(first[name], float), np.asarray(second[name], float)
            assert_allclose(theirs, ours, rtol=TOLERANCE, atol=TOLERANCE / 10, err_msg=name)


def assert_near_truth(estimate, error, truth, *, largest_error):
    """An estimate is within its own sampling error of the truth, and that error is small enough to matter."""
    estimate, error, truth = (np.asarray(each, float) for each in (estimate, error, truth))
    assert np.all(error <= largest_error), f"standard errors of {error}"
    assert np.all(np.abs(estimate - truth) <= STANDARD_ERRORS * error), f"{estimate} ± {error}, for {truth}"


def null_replicates():
    """How many studies to simulate for the level of a test: more in a long run."""
    return min(60, max(20, settings.default.max_examples // 5))


def assert_uniform(pvalues):
    """P-values are neither too small nor too large for a true hypothesis, by the sum of their chi-squares."""
    total = chi2.isf(pvalues, 1).sum()
    low, high = chi2.ppf([FALSE_ALARM, 1 - FALSE_ALARM], len(pvalues))
    assert low < total < high, f"p-values of {np.sort(pvalues).round(3)}"
