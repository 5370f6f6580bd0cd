"""The estimators that the contracts cover. A new one joins by adding a line to ESTIMATORS."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.testing import assert_allclose

import icsurv_nb as ics


class Estimator(NamedTuple):
    fit: Callable  # (y, x) -> fit
    regression: bool = False
    density: bool = False  # whether an exact time enters the likelihood as a density
    entry: bool = True  # whether it allows for delayed entry
    intervals: bool = True  # or only exact and right-censored rows
    full_likelihood: bool = True  # whether it maximises the likelihood of its own curves
    needs_events: bool = False  # whether data without any are an error, and not a warning


OWN_RULE = {"intervals": False, "full_likelihood": False, "needs_events": True}
ESTIMATORS = {
    "npmle": Estimator(lambda y, x: ics.fit_npmle(y)),
    "cox": Estimator(ics.fit_cox, regression=True),
    "cox formula": Estimator(lambda y, x: ics.fit_cox(y, "z + arm", data=x), regression=True),
    "weibull": Estimator(lambda y, x: ics.fit_parametric(y), density=True),
    "weibull aft": Estimator(ics.fit_parametric, regression=True, density=True),
    "weibull ph": Estimator(lambda y, x: ics.fit_parametric(y, x, model="ph"), regression=True, density=True),
    "exponential": Estimator(lambda y, x: ics.fit_parametric(y, x, family="exponential"), True, True),
    "gamma": Estimator(lambda y, x: ics.fit_parametric(y, family="gamma"), density=True),
    "gamma aft": Estimator(lambda y, x: ics.fit_parametric(y, x, family="gamma"), True, True),
    "lognormal": Estimator(lambda y, x: ics.fit_parametric(y, x, family="lognormal"), True, True),
    "loglogistic": Estimator(lambda y, x: ics.fit_parametric(y, x, family="loglogistic"), True, True),
    "gompertz aft": Estimator(lambda y, x: ics.fit_parametric(y, x, family="gompertz"), True, True),
    "gompertz ph": Estimator(
        lambda y, x: ics.fit_parametric(y, x, family="gompertz", model="ph"), True, True
    ),
    "odds": Estimator(ics.fit_proportional_odds, regression=True, entry=False),
    "spline": Estimator(lambda y, x: ics.fit_spline(y), density=True),
    "spline regression": Estimator(ics.fit_spline, True, True),
    "kaplan-meier": Estimator(lambda y, x: ics.fit_kaplan_meier(y), intervals=False),
    "partial": Estimator(ics.fit_cox_partial, regression=True, intervals=False, full_likelihood=False),
    "buckley-james": Estimator(ics.fit_buckley_james, True, entry=False, **OWN_RULE),
    "chi-square": Estimator(lambda y, x: ics.fit_minimum_chi_square(y, bins=4), density=True, **OWN_RULE),
    "histogram": Estimator(lambda y, x: ics.fit_histogram(y), density=True, entry=False, **OWN_RULE),
    "logconcave": Estimator(lambda y, x: ics.fit_logconcave(y), density=True, entry=False),
    "logconcave cox": Estimator(ics.fit_logconcave, True, True, entry=False),
    "inverse-convex": Estimator(lambda y, x: ics.fit_inverse_convex(y), density=True, entry=False),
}
REGRESSIONS = {name: estimator for name, estimator in ESTIMATORS.items() if estimator.regression}
ROW, TIMES = {"z": 0.3, "arm": 1}, np.array([0.21, 0.52, 0.93, 1.44])


def curve_of(fit, row=ROW):
    return fit.predict(row) if hasattr(fit, "predict") else fit


def assert_same(first, second, *, unit=1.0):
    assert_allclose(curve_of(first).sf(TIMES), curve_of(second).sf(unit * TIMES), atol=1e-7)
    if hasattr(first, "coef"):
        assert_allclose(first.coef, second.coef, atol=1e-6)
        assert_allclose(first.se, second.se, rtol=1e-3)
