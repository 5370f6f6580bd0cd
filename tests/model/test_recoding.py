"""Fits, tests and covariances belong to the model, and not to the columns in which it is written."""

from functools import cache, partial

import numpy as np
import pandas as pd
import pytest
from contracts.estimators import REGRESSIONS
from numpy.testing import assert_allclose

import icsurv_nb as ics
from icsurv_nb.model.declaration import MODELS

N = 150
RNG = np.random.default_rng(15)
YEAR, ARM = RNG.integers(-1, 2, N), RNG.integers(2, size=N)
X = np.column_stack([YEAR, ARM, YEAR * ARM]).astype(float)
TIME = RNG.weibull(1.5, N) * np.exp(X @ [0.2, -0.4, 0.3])
VISITS = np.cumsum(RNG.uniform(0.1, 0.8, (N, 5)), axis=1)
SEEN = ics.Intervals.from_inspections(VISITS, TIME[:, None] < VISITS)
EXACT = ics.Intervals.from_right_censored(np.minimum(TIME, VISITS[:, -1]), VISITS[:, -1] > TIME)
LATE = ics.Intervals(SEEN.left, SEEN.right, entry=np.maximum(SEEN.left, 0) * (np.arange(N) % 2) / 2)
GROUP = np.arange(N) % 50

FITS = {
    **{
        name: partial(e.fit, SEEN if e.intervals else EXACT)
        for name, e in REGRESSIONS.items()
        if "formula" not in name
    },
    "cox, exact times": partial(ics.fit_cox, EXACT),
    "cox, entry": partial(ics.fit_cox, LATE),
    "cox, strata and clusters": partial(ics.fit_cox, SEEN, strata=GROUP % 2, cluster=GROUP),
    "delay": lambda x: ics.fit_delay(
        ics.Intervals(-0.2 * np.ones(N), np.zeros(N)), ics.Intervals(np.maximum(SEEN.left, 0), SEEN.right), x
    ),
    "weibull, entry and clusters": partial(ics.fit_parametric, LATE, cluster=GROUP),
}
SLOW = {
    "gamma aft",
    "gompertz aft",
    "gompertz ph",
    "delay",
}  # to profile; they share the search of the other families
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
    tried = {plain(name).estimator.function for name in FITS}
    tried |= {"fit_multistate", "fit_additive_cox", "fit_imperfect"}  # below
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
    assert_allclose(
        matrix @ second.covariance.to_numpy() @ matrix.T / units, first.covariance / units, atol=2e-3
    )
    assert_allclose(second.wald_test(), first.wald_test(), rtol=2e-3, atol=1e-3)
    for old, new in zip(X[:3], X[:3] @ matrix + shift):
        rows = ({"stratum": 0} | dict(zip(first.coef.index, row)) for row in (old, new))
        assert_allclose(
            *(fit.predict(row).sf([0.5, 1]) for fit, row in zip((first, second), rows)), atol=1e-4
        )
    assert "test" in str(second.summary())
    if (
        recoding == "calendar year"
        and "likelihood" in first.estimator.supports
        and "clusters" not in name
        and name not in SLOW
    ):
        # The interaction means the same in both codings.
        assert_allclose(second.likelihood_ratio_test("x2"), first.likelihood_ratio_test("x2"), atol=1e-4)
        assert_allclose(second.profile_interval("x2"), first.profile_interval("x2"), atol=1e-3)
    if recoding == "calendar year" and "proportional" in first.estimator.supports:
        tests = [ics.diagnose(fit).proportional_hazards_test() for fit in (first, second)]
        assert_allclose(tests[1].iloc[-1].astype(float), tests[0].iloc[-1].astype(float), rtol=1e-2)


@pytest.mark.filterwarnings("ignore:The follow-up is too short")
@pytest.mark.filterwarnings("ignore:The data reject a constant rate")
def test_a_calendar_year_in_the_models_that_take_formulas_alone():
    cured = ics.Intervals(
        np.where(GROUP % 3, SEEN.left, 9), np.where(GROUP % 3, np.minimum(SEEN.right, 5), np.inf)
    )
    linear = dict.fromkeys(["year", "arm", "both"], "linear")
    ages = np.linspace(0.5, 2, len(SEEN)) * np.median(SEEN.right)
    survey = {"id": None, "time": "age", "status": "found", "sensitivity": 0.97, "specificity": 0.99}
    for fit in [
        lambda data: ics.fit_parametric(cured, "year * arm", data=data, cure="year * arm"),
        lambda data: ics.fit_multistate(
            SEEN, "year * arm", data=data, cause=np.where(SEEN.right < np.inf, "a", None)
        ),
        lambda data: ics.fit_additive_cox(EXACT, "year + arm + both", data=data, terms=linear),
        lambda data: ics.fit_imperfect(
            data.assign(age=ages, found=SEEN.right <= ages), "year * arm", **survey
        ),
    ]:
        first, second = (
            fit(pd.DataFrame({"year": year, "arm": ARM, "both": year * ARM})) for year in (YEAR, YEAR + 2021)
        )
        assert first.converged and second.converged
        assert_allclose(
            [second.loglik, second.coef.iloc[-1], second.se.iloc[-1]],
            [first.loglik, first.coef.iloc[-1], first.se.iloc[-1]],
            rtol=1e-3,
        )


@pytest.mark.parametrize("function", [ics.fit_cox, ics.fit_cox_partial, ics.fit_parametric, ics.fit_spline])
def test_separation_is_still_found_beside_a_calendar_year(function):
    y = ics.Intervals.from_right_censored(EXACT.left, (EXACT.right < np.inf) & (GROUP > 5))
    data = pd.DataFrame({"year": YEAR + 2021, "arm": ARM, "spared": 1.0 * (GROUP <= 5)})
    with pytest.warns(ics.FitWarning, match="separation") as caught:
        assert not function(y, "year * arm + spared", data=data).converged
    assert "'arm'" not in str(caught[0].message)


def test_standard_errors_agree_with_r():
    rng = np.random.default_rng(94)  # one subject alone informs the lowest piece of the spline
    x, t, c = rng.normal(60, 10, 100), rng.exponential(10, 100), rng.uniform(0, 30, 100)
    y = ics.Intervals.from_right_censored(np.minimum(t, c), t <= c)
    assert_allclose(ics.fit_cox(y, "bs(x, df=5)", data={"x": x}).se, [8.31, 6.01, 6.65, 6.31, 6.51], rtol=0.1)
    y = ics.Intervals.from_right_censored(
        [2, 3, 5, 6, 8, 9, 11, 12, 14, 16, 18, 20], [1, 1, 1, 0, 1, 1, 1, 0, 1, 1, 0, 1]
    )
    data = {"arm": list("abbaabababab"), "year": [2020, 2021, 2022] * 4}
    assert_allclose(ics.fit_parametric(y, "year * arm", data=data).se, [0.41178, 1040.75, 0.51497], rtol=1e-3)
