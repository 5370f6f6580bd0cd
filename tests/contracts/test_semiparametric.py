"""What the estimators of part 10 promise. A new one joins by adding a line to ESTIMATORS."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import icsurv_nb as ics
from icsurv_nb.influence.doubly_current_status import partner_sample

N, RNG = 400, np.random.default_rng(0)
X = pd.DataFrame({"z": RNG.uniform(-1, 1, N), "arm": RNG.integers(2, size=N).astype(bool)})
EVENT, VISIT = RNG.exponential(np.exp(-0.5 * X.z)), RNG.uniform(0, 2, N)
WINDOWS, ROWS = partner_sample(N, rng=0), X[:5]


def watched(rows, weights):
    return ics.Intervals.from_right_censored(
        np.minimum(EVENT, VISIT)[rows], (EVENT < VISIT)[rows], weights=weights
    )


def inspected(rows, weights):
    return ics.Intervals.from_current_status(VISIT[rows], (EVENT < VISIT)[rows], weights=weights)


def mean(result):
    return [result.estimate, result.se]


ESTIMATORS = {  # a fit to rows with weights, and the numbers that stand for it
    "restricted mean": (lambda r, w: ics.restricted_mean(watched(r, w), tau=1), mean),
    "current status mean": (lambda r, w: ics.restricted_mean(inspected(r, w), tau=1.5), mean),
    "weighted mean": (lambda r, w: ics.inverse_weighted_mean(inspected(r, w), X.iloc[r], tau=1.2), mean),
    "doubly current status": (
        lambda r, w: ics.fit_doubly_current_status(
            ics.Intervals(WINDOWS.left[r], WINDOWS.right[r], weights=w), tau=1.5
        ),
        lambda fit: fit.cdf([0.5, 1]),
    ),
    "ace": (lambda r, w: ics.fit_ace(EVENT[r], X.iloc[r], weights=w), lambda fit: fit.predict(ROWS)),
    "additive": (
        lambda r, w: ics.fit_additive(EVENT[r], X.iloc[r], weights=w),
        lambda fit: fit.predict(ROWS),
    ),
    "additive cox": (
        lambda r, w: ics.fit_additive_cox(watched(r, w), X.iloc[r]),
        lambda fit: fit.predict({"z": 0.3, "arm": True}).sf([0.5, 1]),
    ),
}
pytestmark = pytest.mark.parametrize(("fit", "values"), ESTIMATORS.values(), ids=ESTIMATORS)


def test_row_order_changes_nothing(fit, values):
    shuffled = np.random.default_rng(1).permutation(N)
    assert_allclose(values(fit(np.arange(N), None)), values(fit(shuffled, None)), atol=1e-6)


def test_integer_weights_are_repeated_rows(fit, values):
    weights = np.random.default_rng(1).integers(4, size=N)
    assert_allclose(
        values(fit(np.arange(N), weights)), values(fit(np.repeat(np.arange(N), weights), None)), atol=1e-6
    )


def test_results_are_immutable_picklable_and_show_themselves(fit, values):
    result = fit(np.arange(N), None)
    assert result.warnings == () and result.summary().title in result._repr_html_()
    assert_allclose(values(pickle.loads(pickle.dumps(result))), values(result))
    with pytest.raises(AttributeError):
        result.warnings = ("changed",)
