"""Fits, tests and covariances belong to the model, and not to the columns in which it is written."""

from functools import cache, partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from test_contracts import REGRESSIONS

import icsurv_nb as ics
from icsurv_nb.model.fit import MODELS, Solution

N = 150
RNG = np.random.default_rng(15)
YEAR, ARM = RNG.integers(-1, 2, N), RNG.integers(2, size=N)
X = np.column_stack([YEAR, ARM, YEAR * ARM]).astype(float)
TIME = RNG.weibull(1.5, N) * np.exp(X @ [0.2, -0.4, 0.3])
VISITS = np.cumsum(RNG.uniform(0.1, 0.8, (N, 5)), axis=1)
SEEN = ics.Intervals.from_inspections(VISITS, VISITS > TIME[:, None])
EXACT = ics.Intervals.from_right_censored(np.minimum(TIME, VISITS[:, -1]), TIME < VISITS[:, -1])
LATE = ics.Intervals(SEEN.left, SEEN.right, entry=np.maximum(SEEN.left, 0) * (np.arange(N) % 2) / 2)
GROUP = np.arange(N) % 50

FITS = {
    **{name: partial(e.fit, SEEN if e.intervals else EXACT) for name, e in REGRESSIONS.items() if "formula" not in name},
    "cox, exact times": partial(ics.fit_cox, EXACT),
    "cox, entry": partial(ics.fit_cox, LATE),
    "cox, strata and clusters": partial(ics.fit_cox, SEEN, strata=GROUP % 2, cluster=GROUP),
    "weibull, entry and clusters": partial(ics.fit_parametric, LATE, cluster=GROUP),
}
TURNS = np.linalg.qr(RNG.normal(size=(2, 3, 3)))[0]
RECODINGS = {  # the new columns are X @ matrix + shift
    "calendar year": (np.array([[1, 0, 0], [0, 1, 2021], [0, 0, 1]]), [2021, 0, 0]),
    "order and units": (np.eye(3)[[1, 0, 2]] * [1e-4, -1e5, 1], [0, 1e7, 0]),
    "mixed": (TURNS[0] * [1, 0.3, 2] @ TURNS[1], [1, -2, 3]),
    "nearly singular": (TURNS[0] * [1, 1e-2, 1e-4] @ TURNS[1], [1, -2, 3]),
}


@cache
def plain(name):
    return FITS[name](X)


def test_every_regression_is_tried():
    tried = {Solution(plain(name)).model.function for name in FITS}
    assert tried >= {name for name, model in MODELS.items() if "covariates" in model.supports}


@pytest.mark.parametrize("recoding", RECODINGS)
@pytest.mark.parametrize("name", FITS)
def test_a_linear_recoding_changes_nothing(name, recoding):
    (matrix, shift), first = RECODINGS[recoding], plain(name)
    second = FITS[name](X @ matrix + shift)
    assert first.converged and second.converged
    assert second.loglik == pytest.approx(first.loglik, abs=1e-5, nan_ok=True)
    assert_allclose(matrix @ second.coef, first.coef, atol=1e-4)
    units = np.outer(first.se, first.se)
    assert_allclose(matrix @ second.covariance.to_numpy() @ matrix.T / units, first.covariance / units, atol=2e-3)
    assert_allclose(second.wald_test(), first.wald_test(), rtol=2e-3, atol=1e-3)
    assert_allclose(
        second.predict_survival(X[:5] @ matrix + shift, at=[0.5, 1]), first.predict_survival(X[:5], at=[0.5, 1]), atol=1e-4
    )
    assert "test" in str(second.summary())
    if recoding == "calendar year" and "likelihood" in Solution(first).model.supports and "clusters" not in name:
        # The interaction means the same in both codings.
        assert_allclose(second.likelihood_ratio_test("x2"), first.likelihood_ratio_test("x2"), atol=1e-4)
        assert_allclose(second.profile_interval("x2"), first.profile_interval("x2"), atol=1e-3)
    if recoding == "calendar year" and "proportional" in Solution(first).model.supports:
        tests = [ics.diagnose(fit).proportional_hazards_test() for fit in (first, second)]
        assert_allclose(tests[1].iloc[-1].astype(float), tests[0].iloc[-1].astype(float), rtol=1e-2)
