"""A regression that is not proportional, written as the guide for contributors says, meets every consumer."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

import icsurv_nb as ics
from icsurv_nb.censoring.curves import SmoothCurve
from icsurv_nb.core.checks import silenced
from icsurv_nb.model.declaration import Model

FRAILTY = Model("fit_frailty", frozenset({"intervals", "entry", "covariates"}), "hazard")
TIMES, ROWS = np.array([0.5, 1.0, 2.0]), pd.DataFrame({"x": [-1.0, 0.0, 1.5]})


@dataclass(frozen=True)
class FrailtyCurve(SmoothCurve):
    """The hazard ``2 * rate * t`` times a gamma frailty of variance 2, which is averaged out."""

    rate: float

    def _cumhaz(self, t):
        return np.log1p(2 * self.rate * np.maximum(t, 0) ** 2) / 2

    def _invert_cumhaz(self, level):
        return np.sqrt(np.expm1(2 * level) / (2 * self.rate))

    def _pdf(self, t):
        return 2 * self.rate * np.maximum(t, 0) * np.exp(-3 * self._cumhaz(t))


@dataclass(frozen=True, eq=False, repr=False)
class FrailtyFit(ics.Regression):
    intercept: float
    errors: np.ndarray
    estimator = FRAILTY

    @property
    def coded_covariance(self):
        return self.errors

    def curve_for(self, subject):
        return FrailtyCurve(np.exp(self.intercept + subject.x @ self.coded_coef))

    def refit(self, frame):
        return solve(frame)


def solve(frame):
    y = frame.y

    def loss(point):
        rates = np.exp(point[0] + frame.x @ point[1:])
        ends = y.left, y.right, 0 if y.entry is None else y.entry
        left, right, entry = ((1 + 2 * rates * end**2) ** -0.5 for end in ends)
        return -y.weights @ np.log((left - right) / entry)

    best = optimize.minimize(loss, np.zeros(1 + frame.x.shape[1]))
    state = {"loglik": -best.fun, "converged": True, "warnings": (), "frame": frame, "coded_coef": best.x[1:]}
    return FrailtyFit(best.x[0], best.hess_inv[1:, 1:], **state)


@pytest.fixture(scope="module")
def study():
    rng = np.random.default_rng(0)
    x = pd.DataFrame({"x": rng.normal(size=300).round(1)})
    times = np.sqrt(rng.exponential(size=300) / (rng.gamma(0.5, 2, 300) * np.exp(1.5 * x.x.to_numpy())))
    y = ics.Intervals(
        np.minimum(np.floor(2 * times) / 2, 4), np.where(times < 4, np.ceil(2 * times) / 2, np.inf)
    )
    return solve(FRAILTY.read(y, x)), x


def survival(fit, x, t):
    """The model's formula, in the user's units."""
    rate = fit.baseline.rate * np.exp(fit.coef.item() * np.asarray(x))
    return (1 + 2 * rate * np.asarray(t) ** 2) ** -0.5


def test_every_route_to_a_curve_gives_the_models_own(study):
    fit, options = study[0], {"n_resamples": 10, "rng": 0, "progress": False}
    wanted = survival(fit, ROWS, TIMES)
    assert abs(wanted[2, 2] - wanted[1, 2] ** np.exp(1.5 * fit.coef.item())) > 0.05  # it is not proportional
    assert_allclose(fit.predict({"x": 1.5}).sf(TIMES), wanted[2])
    assert_allclose(fit.predict_survival(ROWS, at=TIMES), wanted)
    with silenced():
        assert_allclose(ics.estimate(fit, at=TIMES, rows=ROWS, **options).estimate, wanted.ravel())
        average = ics.estimate(fit, at=TIMES, average=True, **options)
        area = ics.estimate(fit, "restricted_mean", at=2, rows={"x": 1.5}, **options)
        median = ics.estimate(fit, "quantile", at=0.5, rows={"x": 1.5}, **options)
        resampled = ics.resample(fit, at=TIMES, row={"x": 1.5}, **options).cdf_interval()
        report = ics.analyze(fit, rows={"high": {"x": 1.5}}, at=TIMES, **options)
    assert_allclose(average.estimate, survival(fit, study[1], TIMES).mean(axis=0))
    assert_allclose(area.estimate, integrate.quad(lambda t: survival(fit, 1.5, t), 0, 2)[0], rtol=1e-3)
    assert_allclose(survival(fit, 1.5, median.estimate), 0.5, rtol=1e-3)
    assert_allclose(resampled.estimate, 1 - wanted[2])
    assert_allclose(report.intervals.estimate, 1 - wanted[2])


def test_it_is_scored_and_diagnosed_by_its_own_curves(study):
    fit, x = study
    assert_allclose(ics.score(fit, fit.y, data=x).loglik, fit.loglik)
    censored = fit.y.right == np.inf
    martingale = ics.diagnose(fit).residuals.martingale
    assert_allclose(martingale[censored], np.log(survival(fit, x.x[censored], 4)))


def test_it_imputes_from_its_own_curves(study):
    fit, x = study
    times, censored = ics.impute(fit, n_imputations=10, refit=False, rng=0), fit.y.right == np.inf
    shares = survival(fit, x[censored], times[censored]) / survival(fit, x[censored], 4)
    assert stats.kstest(shares.ravel(), "uniform").pvalue > 0.01


def test_summaries_say_from_when_the_curves_count(study):
    fit, x = study
    kept = fit.y.left >= 0.5
    late = ics.Intervals(fit.y.left[kept], fit.y.right[kept], entry=np.full(kept.sum(), 0.5))
    for each in (solve(FRAILTY.read(late, x[kept])), ics.fit_parametric(late, x[kept])):
        assert each.start == 0 and "before the first entry, at 0.5" in each.summary().facts["Curves"]
    exact = ics.Intervals.from_right_censored(late.left + 0.1, late.right < np.inf, entry=late.entry)
    steps = [ics.fit_cox(late, x[kept]), ics.fit_npmle(late), ics.fit_cox_partial(exact, x[kept])]
    for each in (*steps, ics.fit_spline(late), ics.fit_spline(late, x[kept])):
        assert each.start == 0.5 and "given no event by 0.5" in each.summary().facts["Curves"]
    assert "Curves" not in fit.summary().facts
