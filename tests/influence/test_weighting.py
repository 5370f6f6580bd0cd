"""The inverse-weighted mean and the fit to doubly censored current status data, as a user meets them."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import icsurv_nb as ics
from icsurv_nb.influence.doubly_current_status import partner_sample
from icsurv_nb.influence.weighting import monitored_sample, true_mean

HISTORY = {"id": "id", "time": "time"}
ESTIMATORS = [
    lambda y, tau=1.5, **options: ics.inverse_weighted_mean(y, tau=tau, **options),
    lambda y, tau=1.5, **options: ics.fit_doubly_current_status(y, tau=tau, **options).tapered_mean(tau / 2),
]


def reweighted(y, weights):
    return ics.Intervals(y.left, y.right, weights=weights)


def test_influence_is_the_derivative_with_ties_weights_and_several_covariates():
    y, table = monitored_sample(300, 0.7, rng=0)
    rng = np.random.default_rng(0)
    table["age"], weights = rng.normal(size=300), rng.integers(1, 4, 300).astype(float)
    y = ics.Intervals(np.ceil(y.left * 50) / 50, np.ceil(y.right * 50) / 50)

    def fit(weights):
        return ics.inverse_weighted_mean(
            reweighted(y, weights), "z + age", data=table, tau=1.5, bandwidth=0.3
        )

    result = fit(weights)
    assert abs(weights @ result.influence) < 1e-5
    for i in range(10):
        step = 0.01 * (np.arange(300) == i)
        slope = (fit(weights + step).estimate - fit(weights - step).estimate) / 0.02
        assert_allclose(result.influence[i], weights.sum() * slope, atol=1e-3)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_weights_count_subjects_and_units_do_not_matter(estimator):
    y, _ = monitored_sample(500, 0.0, rng=1)
    counts = np.random.default_rng(1).integers(0, 4, 500)
    weighted = estimator(reweighted(y, counts))
    repeated = estimator(ics.Intervals(1e6 * y.left.repeat(counts), 1e6 * y.right.repeat(counts)), tau=1.5e6)
    assert_allclose([repeated.estimate, repeated.se], [1e6 * weighted.estimate, 1e6 * weighted.se])


def test_histories_follow_labels_and_ignore_the_future():
    y, table = monitored_sample(400, 1.0, changing=True, rng=2)
    counts = np.random.default_rng(2).integers(0, 3, 400)
    expected = ics.inverse_weighted_mean(reweighted(y, counts), "z", data=table, tau=1.5, **HISTORY)
    rows = pd.DataFrame({"left": y.left, "right": y.right, "count": counts}).rename(index="s{}".format)[::-1]
    future = pd.DataFrame({"id": range(400), "time": y.visits[:, 0] + 0.01, "z": 9.0})
    table = pd.concat([table, future]).sample(frac=1, random_state=0)
    table["id"] = table["id"].map("s{}".format)
    named = ics.Intervals(rows.left, rows.right, weights=rows["count"])
    result = ics.inverse_weighted_mean(named, "z", data=table, tau=1.5, **HISTORY)
    assert_allclose(result.influence[::-1], expected.influence, atol=1e-7)


@pytest.mark.parametrize("changing", [False, True])
def test_100_000_rows_find_the_truth_in_little_memory(changing):
    y, table = monitored_sample(100_000, 1.0, changing=changing, rng=3)
    naive, truth = ics.inverse_weighted_mean(y, tau=1.5), true_mean(1.5, changing=changing)
    tracemalloc.start()
    result = ics.inverse_weighted_mean(y, "z", data=table, tau=1.5, **HISTORY)
    doubly = ESTIMATORS[1](partner_sample(100_000, rng=3), tau=3.9)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 200e6
    assert abs(result.estimate - truth) < 3 * result.se and truth - naive.estimate > 6 * naive.se
    assert abs(doubly.estimate - 0.8) < 3 * doubly.se


def test_weights_that_blow_up_warn():
    y, table = monitored_sample(2000, 3.5, rng=3)
    with pytest.warns(ics.FitWarning) as caught:
        result = ics.inverse_weighted_mean(y, "z", data=table, tau=1.5)
    assert "blow up" in str(caught[0].message) and "mean weight" in repr(result)
    with pytest.warns(ics.FitWarning, match="blow up"):
        ics.fit_doubly_current_status(partner_sample(60, rng=0), tau=3.5).tapered_mean(3.2)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_unsupported_input_is_refused_by_name(estimator):
    y, _ = monitored_sample(200, 0.0, rng=4)
    for bad, options, message in [
        (ics.Intervals([1, 2], [2, 3]), {}, "current status"),
        (ics.Intervals([1, 2], [1, np.inf]), {}, "current status"),
        (ics.Intervals.from_inspections([[1, 2], [1, 3]], [[0, 0], [1, 1]]), {}, "more than one inspection"),
        (ics.Intervals([1, 2], [np.inf] * 2, entry=[0.5, 0.5]), {}, "delayed entry"),
        (y.left, {}, "Intervals"),
        (y, {"tau": 1e3}, "tau"),
        (y, {"tau": np.nan}, "tau"),
        (y, {"bandwidth": 1e-9}, "bandwidth"),
    ]:
        with pytest.raises(ValueError, match=message):
            estimator(bad, **options)


def test_bad_monitoring_models_are_refused():
    y, table = monitored_sample(200, 0.0, rng=5)
    with pytest.raises(ValueError, match="0 or before"):
        ics.inverse_weighted_mean(y, "z", data=table.assign(time=0.1), tau=1.5, **HISTORY)
    with pytest.raises(ValueError, match="id= and time="):
        ics.inverse_weighted_mean(y, "z", data=table, tau=1.5, id="id")
    with pytest.raises(ValueError, match="covariates is None"):
        ics.inverse_weighted_mean(y, data=table, tau=1.5)
    with pytest.warns(ics.FitWarning), pytest.raises(ValueError, match="no model for the monitoring"):
        ics.inverse_weighted_mean(y, 1.0 * (y.visits[:, 0] < 1), tau=1.5)


@pytest.mark.parametrize("status", [None, 0, 1])
def test_the_doubly_censored_fit_is_a_curve(status):
    y = partner_sample(1000, rng=6)
    if status is not None:
        y = ics.Intervals.from_current_status(y.visits[:, 0], np.full(1000, status))
    fit = pickle.loads(pickle.dumps(ics.fit_doubly_current_status(y, tau=3.5)))
    values = fit.cdf(np.linspace(0.1, 3.5, 50))
    assert (np.diff(values) >= 0).all() and "Median" in repr(fit)
    assert_allclose(fit.support.mass.sum(), 1)
    if status is not None:
        assert_allclose(values, status, atol=1e-9)


def test_the_tapered_mean_is_an_expectation_and_corners_are_refused():
    fit = ics.fit_doubly_current_status(partner_sample(1000, rng=7), tau=3.5)
    general, mean = fit.expectation(lambda t: t - np.maximum(t - 2, 0) ** 2 / 3), fit.tapered_mean(2)
    assert_allclose([general.estimate, general.se], [mean.estimate, mean.se], rtol=1e-3)
    for function in (lambda t: t, lambda t: t < 1, np.square):
        with pytest.raises(ValueError, match="corner"):
            fit.expectation(function)


def test_a_linear_function_rescales_the_weighted_mean_and_a_jump_is_refused():
    y, table = monitored_sample(500, 0.5, rng=0)
    plain, scaled = (
        ics.inverse_weighted_mean(y, "z", data=table, tau=1.5, function=f)
        for f in (None, lambda t: 7 - 2 * t)
    )
    assert_allclose([scaled.estimate, scaled.se], [7 - 2 * plain.estimate, 2 * plain.se])
    for function, message in [(lambda t: t > 1, "jumps near"), (2, "callable"), (np.sum, "function")]:
        with pytest.raises(ValueError, match=message):
            ics.inverse_weighted_mean(y, tau=1.5, function=function)


def test_the_locally_efficient_mean_beats_the_even_taper():
    fit = ics.fit_doubly_current_status(partner_sample(20_000, rng=0), tau=3.9)
    best = fit.expectation(lambda t: t, longest=2)
    assert abs(best.estimate - 0.8) < 3 * best.se and best.se < fit.tapered_mean(2).se
    for longest in (0, 3.9, np.nan):
        with pytest.raises(ValueError, match="longest"):
            fit.expectation(np.square, longest=longest)


def test_means_take_at_and_say_from_when_they_count():
    y, _ = monitored_sample(500, 0.0, rng=0)
    mean = ics.inverse_weighted_mean(y, at=1.5)
    assert mean.estimate == ics.inverse_weighted_mean(y, tau=1.5).estimate
    assert "time counted from 0" in str(mean.summary())
    wait = ics.fit_doubly_current_status(partner_sample(1000, rng=0), at=3.5)
    assert wait.tau == 3.5
    assert "time counted from the first event" in str(wait.tapered_mean(2).summary())


def test_the_locally_efficient_mean_has_no_smoothing_bias():
    # The weights are the expected counts among 300 couples with a mean wait of 0.8, so there is no sampling error.
    windows = np.linspace(2.01, 7, 100)
    counts = 300 * 0.05 * np.exp(-windows / 1.5) / 1.5
    weights = np.concatenate([counts * 0.8 / windows, counts * (1 - 0.8 / windows)])
    y = ics.Intervals.from_current_status(np.tile(windows, 2), np.repeat([0, 1], 100), weights=weights)
    mean = ics.fit_doubly_current_status(y, tau=7, bandwidth=4).expectation(lambda t: 1 + 3 * t, longest=2)
    information = counts @ (1 / (0.8 * (windows - 0.8)))
    assert_allclose([mean.estimate, mean.se], [3.4, 3 / np.sqrt(information)])
