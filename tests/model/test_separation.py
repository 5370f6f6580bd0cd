"""Every regression reports a coefficient that has no finite estimate, and only such a one."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import icsurv_nb as ics
from icsurv_nb.core.checks import silenced

FREE_BASELINE = {"cox": ics.fit_cox, "odds": ics.fit_proportional_odds, "spline": ics.fit_spline}
FAMILIES = {
    "weibull ph": partial(ics.fit_parametric, model="ph"),
    "weibull aft": ics.fit_parametric,
    "lognormal": partial(ics.fit_parametric, family="lognormal"),
    "gompertz ph": partial(ics.fit_parametric, family="gompertz", model="ph"),
}
WITH_ENTRY = {"cox": ics.fit_cox, "spline": ics.fit_spline}


def each(models):
    return pytest.mark.parametrize("function", models.values(), ids=models)


def quarters(times, **options):
    left = np.floor(4 * times) / 4
    return ics.Intervals(left, left + 0.25, **options)


def two_waves(n):
    """All the events of the first half come before any of the second."""
    rng, x = np.random.default_rng(0), np.repeat([1.0, 0.0], n)
    return np.where(x, rng.uniform(0, 1, 2 * n), rng.uniform(1, 5, 2 * n)), pd.DataFrame({"x": x})


def assert_separated(function, *arguments, name="x", fate="runs to", **options):
    with pytest.warns(ics.FitWarning) as caught:
        fit = function(*arguments, **options)
    assert f"{name!r} {fate}" in " ".join(str(warning.message) for warning in caught)
    assert not fit.converged and fit.se[name] == np.inf
    assert fit.coef_interval().loc[name, ["low", "high"]].tolist() == [-np.inf, np.inf]
    return fit


@each(FREE_BASELINE)
@pytest.mark.parametrize("n", [15, 2000])
def test_a_group_whose_events_all_come_first(function, n):
    times, x = two_waves(n)
    assert_separated(function, quarters(times), x, fate="runs to +infinity")


@each(FREE_BASELINE)
def test_one_pair_in_the_other_order_gives_a_maximum(function):
    times, x = two_waves(2000)
    times[0], times[-1] = 1.3, 0.6
    fit = function(quarters(times), x)
    assert fit.converged and fit.coef.item() > 4 and fit.se.item() < 1.5


@each(FAMILIES)
def test_a_family_bounds_the_ratio_of_groups_that_do_not_overlap(function):
    times, x = two_waves(100)
    assert function(quarters(times), x).converged


@each(FREE_BASELINE | FAMILIES)
def test_beside_a_group_without_events_the_other_coefficients_are_those_of_the_rest(function):
    rng = np.random.default_rng(1)
    x = pd.DataFrame({"z": rng.normal(size=300), "x": np.arange(300) < 30}).astype(float)
    y = quarters(rng.exponential(np.exp(-0.5 * x.z)))
    y = ics.Intervals(np.where(x.x, 1, y.left), np.where(x.x, np.inf, y.right))
    with silenced():
        lower_hazard = "-" if function(y, x).estimator.effect != "time" else "+"
    fit = assert_separated(function, y, x, fate=f"runs to {lower_hazard}infinity")
    rest = function(y[30:], x[["z"]][30:])
    assert_allclose([fit.coef["z"], fit.se["z"]], [rest.coef["z"], rest.se["z"]], rtol=0.02)


@each(FREE_BASELINE)
def test_strata_are_compared_only_within_themselves(function):
    times, x = two_waves(100)
    site = np.arange(200) % 2
    y = quarters(times + 6 * site)
    assert function(y, x).converged
    assert_separated(function, y, x, strata=site)


@each(WITH_ENTRY | {"partial": ics.fit_cox_partial})
def test_a_late_entrant_contradicts_only_the_events_that_it_was_at_risk_for(function):
    times, x = two_waves(100)
    times[0], entry = 7.0, np.zeros(200)  # of the early group, but it outlasts everybody
    times[-1] = 7.5

    def rows(entry):
        exact = function is ics.fit_cox_partial
        return ics.Intervals(times, times, entry=entry) if exact else quarters(times, entry=entry)

    with silenced():
        assert function(rows(entry), x).converged
    entry[0] = 6
    assert_separated(function, rows(entry), x, fate="runs to +infinity")


@each(WITH_ENTRY | {"partial": ics.fit_cox_partial})
def test_groups_that_are_never_at_risk_together_cannot_be_compared(function):
    rng, x = np.random.default_rng(2), np.repeat([0.0, 1.0], 100)
    waited = rng.exponential(1.5, 200)
    y = ics.Intervals.from_right_censored(3 * x + np.minimum(waited, 2), waited < 2, entry=3 * x)
    assert_separated(function, y, pd.DataFrame({"x": x}), fate="is not determined")


def switching(event_while_on):
    """Subjects start a drug at 1.5 or never. Each event is in (0, 1], (2, 3] or not seen by 3."""
    kinds = [(0, 1, False, 10), (2, 3, False, 10), (3, np.inf, False, 20), (3, np.inf, True, 20)]
    kinds += [(2, 3, True, 1)] * event_while_on
    left, right, starts = np.repeat([kind[:3] for kind in kinds], [kind[3] for kind in kinds], axis=0).T
    records = [(i, 0.0, 0.0) for i in range(len(left))] + [(i, 1.5, 1.0) for i in np.flatnonzero(starts)]
    return ics.Intervals(left, right), pd.DataFrame(records, columns=["id", "time", "x"])


def test_a_time_dependent_covariate_under_which_nobody_has_the_event():
    function = partial(ics.fit_cox, covariates="x", id="id", time="time")
    y, data = switching(False)
    assert_separated(function, y, data=data, fate="runs to -infinity")
    y, data = switching(True)
    assert_allclose(np.exp(function(y, data=data).coef), np.log(20 / 21) / np.log(20 / 30), rtol=1e-5)


def yearly_profile(y, x, coef):
    """The Cox profile log-likelihood for whole-number times, by a general optimiser over each year's hazard."""
    years, risks = np.arange(8), np.exp(coef * x)[:, None]
    waits = risks * ((y.entry[:, None] <= years) & (years < y.left[:, None]))
    events = (risks * ((y.left[:, None] <= years) & (years < y.right[:, None])))[y.right < np.inf]

    def loss(log_hazards):
        hazards = np.exp(log_hazards)
        gathered = events @ hazards
        slopes = waits.sum(axis=0) - (np.exp(-gathered) / -np.expm1(-gathered)) @ events
        return np.sum(waits @ hazards) - np.log(-np.expm1(-gathered)).sum(), slopes * hazards

    start = -np.log(waits.sum(axis=0) + 1e-12)
    options = {"ftol": 1e-14, "gtol": 1e-9}
    return -optimize.minimize(loss, start, jac=True, bounds=[(-40, 40)] * 8, options=options).fun


@pytest.mark.slow
def test_with_entry_and_wide_intervals_the_verdict_is_that_of_the_profile():
    rng, verdicts = np.random.default_rng(3), []
    for _ in range(40):
        entry, x = rng.integers(0, 3, 10), rng.permutation(np.arange(10) % 2).astype(float)
        left = entry + rng.integers(0, 3, 10)
        y = ics.Intervals(left, left + rng.choice([1, 2, 3, np.inf], 10), entry=entry)
        with silenced():
            fit = ics.fit_cox(y, pd.DataFrame({"x": x}))
        far = max(yearly_profile(y, x, coef) for coef in (-14, 14))
        verdicts.append(bool(fit.se.item() == np.inf))
        assert verdicts[-1] == (far > fit.loglik - 1e-4)
    assert 5 < sum(verdicts) < 35


def test_under_right_truncation_an_interval_that_reaches_the_limit_is_no_event():
    rng, x = np.random.default_rng(4), pd.DataFrame({"x": 1.0 * (np.arange(200) < 20)})
    left = np.where(x.x, 3.75, np.floor(4 * np.minimum(rng.weibull(2, 200), 3)) / 4)
    y = ics.Intervals(left, left + 0.25, latest=np.full(200, 4.0))
    assert_separated(partial(ics.fit_parametric, model="ph"), y, x, fate="runs to -infinity")


def test_the_timing_of_a_cure_model():
    rng, x = np.random.default_rng(5), pd.DataFrame({"x": 1.0 * (np.arange(300) < 30)})
    y, lasted = quarters(rng.weibull(2, 300)), (rng.random(300) < 0.3) | (x.x == 1)
    y = ics.Intervals(np.where(lasted, 5, y.left), np.where(lasted, np.inf, y.right))
    assert_separated(partial(ics.fit_parametric, cure=True), y, x, fate="runs to +infinity")
