"""What every estimator and every curve promises."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate

import icsurv_nb as ics
from contracts.estimators import (
    ESTIMATORS,
    REGRESSIONS,
    ROW,
    TIMES,
    assert_same,
    curve_of,
)
from icsurv_nb.censoring.simulation import standard_sample


@pytest.fixture(params=ESTIMATORS.values(), ids=ESTIMATORS)
def estimator(request):
    return request.param


@pytest.fixture(params=REGRESSIONS.values(), ids=REGRESSIONS)
def regression(request):
    return request.param


@pytest.fixture(params=[("case2", 1), ("visits", 2), ("mixed", 3)], ids=str)
def sample(request):
    design, seed = request.param
    y, x = standard_sample(design, 150, rng=seed)
    if all(getattr(value, "intervals", True) for value in request.node.callspec.params.values()):
        return y, x
    seen = y.right < np.inf
    return ics.Intervals.from_right_censored(
        np.where(seen, (np.maximum(y.left, 0) + y.right) / 2, y.left), seen
    ), x


def test_row_order_changes_nothing(estimator, sample):
    y, x = sample
    order = np.random.default_rng(0).permutation(len(y))
    first, second = (
        estimator.fit(y, x),
        estimator.fit(ics.Intervals(y.left[order], y.right[order]), x.iloc[order]),
    )
    assert_same(first, second)
    assert first.loglik == pytest.approx(second.loglik, abs=1e-8, nan_ok=True)


@pytest.mark.parametrize("unit", [1e-9, 1e-3, 7.0, 1e6, 1e12])
@pytest.mark.slow
def test_time_units_change_nothing(estimator, sample, unit):
    y, x = sample
    first, second = estimator.fit(y, x), estimator.fit(ics.Intervals(unit * y.left, unit * y.right), x)
    assert_same(first, second, unit=unit)
    jacobian = estimator.density * np.sum(y.left == y.right) * np.log(unit)
    assert first.loglik == pytest.approx(second.loglik + jacobian, abs=1e-7, nan_ok=True)


def test_integer_weights_are_repeated_rows(estimator, sample):
    y, x = sample
    weights = np.random.default_rng(0).integers(4, size=len(y))
    rows = np.repeat(np.arange(len(y)), weights)
    first = estimator.fit(ics.Intervals(y.left, y.right, weights=weights), x)
    second = estimator.fit(ics.Intervals(y.left[rows], y.right[rows]), x.iloc[rows])
    assert_same(first, second)
    assert first.loglik == pytest.approx(second.loglik, abs=1e-7, nan_ok=True)


def literal_loglik(estimator, fit, y, x, entry):
    total = 0
    for left, right, entered, row in zip(y.left, y.right, entry, x.to_dict("records")):
        curve = curve_of(fit, row)
        total += curve.cumhaz(entered)
        if left < right:
            total += np.log(curve.sf(left) - curve.sf(right))
        else:
            total += np.log(curve.pdf(left) if estimator.density else curve.sf(left - 1e-9) - curve.sf(left))
    return total


def test_loglik_is_that_of_the_curves(estimator, sample):
    y, x = sample
    fit = estimator.fit(y, x)
    if estimator.full_likelihood or estimator.density:
        assert fit.loglik == pytest.approx(literal_loglik(estimator, fit, y, x, np.zeros(len(y))), abs=1e-7)
    else:  # a partial likelihood, or none
        assert not fit.loglik > 0


def test_fits_are_immutable_picklable_and_show_themselves(estimator, sample):
    fit = estimator.fit(*sample)
    assert fit.converged is True and fit.warnings == ()
    assert_same(fit, pickle.loads(pickle.dumps(fit)))
    with pytest.raises(AttributeError):
        fit.loglik = 0
    with pytest.raises(ValueError, match="read-only"):
        fit.y.left[0] = 0
    shown = "Subjects" if np.isnan(fit.loglik) else f"{fit.loglik:.4f}"
    assert shown in str(fit.summary()) and shown in fit._repr_html_()


def test_no_events_warns_or_is_refused(estimator, sample):
    y, x = ics.Intervals(np.arange(1, 151), [None] * 150), sample[1]
    if estimator.needs_events:
        with pytest.raises(ValueError, match="event"):
            estimator.fit(y, x)
        return
    with pytest.warns(ics.FitWarning, match="No event"):
        fit = estimator.fit(y, x)
    assert "No event" in str(fit.summary()) and "No event" in fit._repr_html_()


@pytest.mark.slow
def test_delayed_entry_is_conditioned_on_or_refused_by_name(estimator, sample):
    y, x = sample
    entry = np.where(np.arange(len(y)) % 3, 0, np.maximum(y.left, 0) / 2)
    late = ics.Intervals(y.left, y.right, entry=entry)
    if not estimator.entry:
        with pytest.raises(ValueError, match="delayed entry"):
            estimator.fit(late, x)
        return
    fit = estimator.fit(late, x)
    if estimator.full_likelihood:
        assert fit.loglik == pytest.approx(literal_loglik(estimator, fit, y, x, entry), abs=1e-7)
        assert fit.loglik > literal_loglik(estimator, estimator.fit(y, x), y, x, entry)
    assert curve_of(fit).sf(TIMES[1]) != curve_of(estimator.fit(y, x)).sf(TIMES[1])
    assert_same(estimator.fit(y, x), estimator.fit(ics.Intervals(y.left, y.right, entry=0 * entry), x))


def test_other_data_are_refused(estimator):
    x = pd.DataFrame({"z": [0.0, 1, 3], "arm": [0, 1, 0]})
    with pytest.raises(ValueError, match="must be Intervals"):
        estimator.fit(np.ones((3, 2)), x)
    if not estimator.intervals:
        with pytest.raises(ValueError, match="interval-censored rows, use .*fit_"):
            estimator.fit(ics.Intervals([1, 2, 3], [2, 3, 4]), x)


@pytest.mark.parametrize(("shift", "scale"), [(2000, 1), (1e6, 1e3), (0, 1e-12), (0, -1e12)])
def test_covariate_shifts_and_scales_change_nothing(regression, sample, shift, scale):
    y, x = sample
    first, second = regression.fit(y, x), regression.fit(y, shift + scale * x)
    assert_allclose(second.coef * scale, first.coef, atol=1e-6)
    assert_allclose(second.se * abs(scale), first.se, rtol=1e-3)
    moved = {name: shift + scale * value for name, value in ROW.items()}
    assert_allclose(second.predict(moved).sf(TIMES), first.predict(ROW).sf(TIMES), atol=1e-7)


def test_regressions_report_consistently(regression, sample):
    y, x = sample
    fit = regression.fit(y, x)
    assert list(fit.coef.index) == list(fit.se.index) == ["z", "arm"]
    assert_allclose(fit.baseline.sf(TIMES), fit.predict({"z": 0, "arm": 0}).sf(TIMES))
    assert_allclose(np.diag(fit.covariance), fit.se**2)
    assert fit.wald_test("z").pvalue == pytest.approx(fit.summary().table.p["z"])
    if not np.isnan(fit.loglik):
        assert fit.likelihood_ratio_test().df == 2
        assert fit.likelihood_ratio_test("z").statistic == pytest.approx(
            fit.wald_test("z").statistic, rel=0.3
        )
    before = fit.coef.to_numpy().copy()
    changed = fit.coef
    changed.iloc[0], x.loc[0, "z"] = 99, 99
    assert_array_equal(fit.coef, before)


def test_separation_warns(regression, sample):
    y, x = sample
    y = ics.Intervals(np.where(x.arm, 1, y.left), np.where(x.arm, np.inf, y.right))
    with pytest.warns(ics.FitWarning, match="separation"):
        fit = regression.fit(y, x)
    assert not fit.converged and not np.isfinite(fit.se["arm"])
    assert "separation" in " ".join(fit.summary().warnings)


def test_regressions_give_the_ratios_of_their_own_scale(regression, sample):
    fit = regression.fit(*sample)
    own = fit.estimator.effect
    assert_allclose(getattr(fit, f"{own}_ratios")(), np.exp(fit.coef_interval()))
    for other in {"hazard", "odds", "time"} - {own}:
        with pytest.raises(ValueError, match=f"Use {own}_ratios"):
            getattr(fit, f"{other}_ratios")()


def check_curve(curve):
    t = np.linspace(-0.5, 4, 91)
    assert np.all(np.diff(curve.cdf(t)) >= -1e-15) and curve.cdf(-0.5) == 0
    assert_array_equal(curve.sf([-np.inf, np.inf, np.nan]), [1, 0, np.nan])
    assert_allclose(curve.sf(t) + curve.cdf(t), 1)
    assert_allclose(np.exp(-curve.cumhaz(t)), curve.sf(t))
    for method in (curve.sf, curve.cdf, curve.cumhaz, curve.quantile):
        assert isinstance(method(0.5), float) and method(np.full((2, 3), 0.5)).shape == (2, 3)
        assert method([]).shape == (0,)
    p = np.array([0.05, 0.3, 0.5])
    assert np.all(curve.cdf(curve.quantile(p)) >= p - 1e-8) and np.all(
        curve.cdf(curve.quantile(p) - 1e-6) < p
    )
    with pytest.raises(ValueError, match="between 0 and 1"):
        curve.quantile(50)
    ax = curve.plot(label="ours", c="k")
    assert curve.plot(ax, kind="cumhaz") is ax and len(ax.lines) == 2 and ax.get_xlabel() and ax.get_ylabel()
    if hasattr(curve, "pdf"):
        t = np.linspace(0.1, 1.2, 4001)
        assert integrate.trapezoid(curve.pdf(t), t) == pytest.approx(np.ptp(curve.cdf(t)), abs=1e-3)
        assert_allclose(curve.hazard(t), curve.pdf(t) / curve.sf(t))


def test_curves(estimator, sample):
    check_curve(curve_of(estimator.fit(*sample)))


@pytest.mark.parametrize("kernel", ["rectangular", "epanechnikov", "biweight", "tricube", "gaussian"])
@pytest.mark.parametrize("bandwidth", [0.2, 5])
def test_smoothed_curves(sample, kernel, bandwidth):
    curve = ics.smooth(curve_of(ics.fit_cox(*sample)), bandwidth=bandwidth, kernel=kernel)
    check_curve(curve)
    assert curve.cdf(0) == 0 and curve.sf(1e6) == pytest.approx(curve.tail_mass)
