"""What `fit_multistate` promises through each of its entrances, to users and to what takes any fit."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import icsurv_nb as ics

N, ROW, OTHER = 150, {"x": 1}, {"x": 0}
MOVES = [("healthy", "ill"), ("healthy", "dead"), ("ill", "dead")]


def subjects():
    rng = np.random.default_rng(0)
    x = rng.integers(2, size=N)
    onset, other, after = rng.exponential([3 / (1 + x), 6 + 0 * x, 2 + 0 * x])
    dies = np.where(onset < other, onset + after, other)
    last = np.floor(np.minimum(dies, 5))
    left, right = np.where(onset < last, [np.floor(onset), np.ceil(onset)], [last, last + np.inf])
    return pd.DataFrame(
        {"x": x, "left": left, "right": right, "end": np.minimum(dies, 5.5), "died": dies < 5.5}
    )


def as_visits(table, unit, **options):
    rows = []
    for number, (x, left, right, end, died) in enumerate(table.itertuples(index=False)):
        records = [(0, "healthy"), (left, "healthy"), (right, "ill"), (end, "dead" if died else "alive")]
        rows += [(number, unit * time, state, x) for time, state in records if time < np.inf]
    visits = pd.DataFrame(rows, columns=["id", "time", "state", "x"]).sample(frac=1, random_state=0)
    return ics.fit_multistate(visits, "x", transitions=MOVES, exact="dead", **options)


def as_illness_death(table, unit, weights=None, **options):
    y = ics.Intervals(unit * table.left, unit * table.right, weights=weights)
    death = ics.Intervals.from_right_censored(unit * table.end, table.died)
    return ics.fit_multistate(y, "x", data=table, death=death, **options)


def as_competing(table, unit, weights=None, **options):
    y = ics.Intervals(unit * table.left, unit * table.right, weights=weights)
    cause = np.where(table.right < np.inf, np.where(table.died, "ill", "dead"), None)
    return ics.fit_multistate(y, "x", data=table, cause=cause, **options)


@pytest.fixture(params=[as_visits, as_illness_death, as_competing], ids=lambda entrance: entrance.__name__)
def case(request):
    return lambda rows=slice(None), unit=1.0, **options: request.param(subjects().iloc[rows], unit, **options)


def values(fit, unit=1.0):
    return fit.occupancy(unit * np.array([1.3, 4]), row=ROW).to_numpy()


def test_a_table_of_visits_and_intervals_give_one_fit():
    long, short = as_visits(subjects(), 1.0), as_illness_death(subjects(), 1.0)
    assert long.loglik == pytest.approx(short.loglik)
    pd.testing.assert_frame_equal(long.hazard_ratios(), short.hazard_ratios(), rtol=1e-4)


def test_row_order_changes_nothing(case):
    assert_allclose(values(case()), values(case(np.random.default_rng(0).permutation(N))), atol=1e-5)


@pytest.mark.parametrize("unit", [1e-9, 1e12])
def test_time_units_change_nothing(case, unit):
    assert_allclose(values(case()), values(case(unit=unit), unit), atol=1e-5)


@pytest.mark.parametrize("entrance", [as_illness_death, as_competing])
@pytest.mark.filterwarnings("ignore:The data reject a constant rate")
def test_integer_weights_are_repeated_rows(entrance):
    weights = np.random.default_rng(0).integers(4, size=N)
    repeated = subjects().iloc[np.repeat(np.arange(N), weights)]
    assert_allclose(values(entrance(subjects(), 1.0, weights)), values(entrance(repeated, 1.0)), atol=1e-5)


@pytest.mark.filterwarnings("ignore::icsurv_nb.FitWarning")
@pytest.mark.parametrize("baseline", ["constant", [2.5], "spline"], ids=str)
def test_fits_are_immutable_picklable_and_show_themselves(baseline):
    fit = as_illness_death(subjects(), 1.0, baseline=baseline)
    assert fit.converged is True and fit.warnings == ()
    assert_allclose(values(pickle.loads(pickle.dumps(fit))), values(fit))
    with pytest.raises(AttributeError):
        fit.converged = False
    assert "150" in str(fit.summary()) and "150" in fit._repr_html_()
    for kind in ("occupancy", "cumulative_incidence", "time_in_states", "rates"):
        assert len(fit.plot(kind=kind, row=ROW).lines) >= 2
    assert len(fit.plot_prevalence().lines) == 6
    for table in (fit.occupancy(3), fit.time_in_states(3), fit.rate_interval([1, 3]), fit.prevalence(3)):
        assert ((table.low < table.estimate) & (table.estimate < table.high)).all()
    halves = fit.probabilities(2, row=ROW).to_numpy() @ fit.probabilities(4, row=ROW, start=2).to_numpy()
    assert_allclose(halves, fit.probabilities(4, row=ROW), atol=1e-10)


def test_estimate_and_resample_agree_with_the_fit(case):
    fit = case()
    own, ill = fit.cumulative_incidence([2, 4], row=ROW).loc["ill"], fit.time_to("ill")
    assert_allclose(ics.estimate(ill, "cdf", at=[2, 4], rows=ROW).estimate, own.estimate)
    assert_allclose(ics.estimate(ill, "cdf", at=[2, 4], rows=ROW), own, atol=0.02)
    boot = ics.resample(
        ill, at=[2, 4], row=ROW, versus=OTHER, statistic=lambda f: f.rates, n_resamples=60, rng=0
    )
    assert boot.n_failed == 0 and boot.statistic_interval().index.equals(fit.rates.index)
    assert_allclose(boot.cdf_interval().estimate, own.estimate)
    difference, drawn = ics.estimate(ill, "cdf", at=[2, 4], rows=ROW, versus=OTHER), boot.contrast_interval()
    assert_allclose(difference.high - difference.low, drawn.high - drawn.low, rtol=0.3)
    assert_allclose(boot.coef_interval().estimate, fit.coef)


def test_every_quantity_of_estimate_is_of_the_time_to_absorption():
    fit = as_visits(subjects(), 1.0)
    alive = 4 - fit.time_in_states(4, row=ROW).estimate["dead"]
    assert_allclose(ics.estimate(fit, "restricted_mean", at=4, rows=ROW).estimate, alive, rtol=1e-4)
    median = ics.estimate(fit, "quantile", at=0.5, rows=ROW).estimate.item()
    assert fit.probabilities(median, row=ROW).loc["healthy", "dead"] == pytest.approx(0.5, abs=1e-4)
    assert_allclose(ics.estimate(fit, "cdf", at=4, average=True).estimate, fit.prevalence(4).estimate["dead"])


@pytest.mark.parametrize("consumer", [ics.diagnose, ics.impute])
def test_what_needs_one_event_time_refuses_by_name(consumer):
    with pytest.raises(ValueError, match="fit_multistate"):
        consumer(as_visits(subjects(), 1.0))
