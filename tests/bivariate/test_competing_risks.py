"""Cumulative incidences, against a general optimiser, Aalen-Johansen, a known truth and MLEcens."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import icsurv_nb as ics

INF = np.inf


def random_rows(seed, n=14, **options):
    rng = np.random.default_rng(seed)
    left, cause = rng.integers(0, 6, n), np.append([1, 2], rng.integers(0, 3, n - 2))
    return ics.Intervals(left, np.where(cause > 0, left + rng.integers(0, 4, n), INF), **options), cause


@pytest.mark.parametrize("closed", ["right", "both"])
@pytest.mark.parametrize("seed", range(15))
def test_likelihood_and_ranges_match_a_general_optimiser(seed, closed):
    y, cause = random_rows(seed, closed=closed)
    time, lane = np.tile(np.arange(0, 10, 0.25), 2), np.repeat([1, 2], 40)
    left, right = y.left[:, None], y.right[:, None]
    inside = (time <= right) & ((time > left) | ((time == left) & ((left == right) | (closed == "both"))))
    matrix = 1.0 * (inside & ((cause[:, None] == lane) | (cause[:, None] == 0)))
    found = optimize.minimize(
        lambda p: len(y) * p.sum() - np.log(matrix @ p).sum(),
        np.full(80, 1 / 80),
        jac=lambda p: len(y) - matrix.T @ (1 / (matrix @ p)),
        bounds=[(1e-12, 1)] * 80,
        method="SLSQP",
        options={"ftol": 1e-14, "maxiter": 1000},
    )
    fitted, fit = matrix @ found.x / found.x.sum(), ics.fit_competing_risks(y, cause)
    assert fit.converged and fit.loglik == pytest.approx(np.log(fitted).sum(), abs=1e-6)
    for (k, t), band in fit.undetermined_range([1, 2.5, 4, 5.5]).iterrows():
        counted = 1.0 * ((lane == k) & (time <= t))
        expected = [
            sign * optimize.linprog(sign * counted, -matrix, 1e-8 - fitted, np.ones((1, 80)), [1]).fun
            for sign in (1, -1)
        ]
        assert_allclose(band, expected, atol=1e-4)


def test_exact_times_give_aalen_johansen():
    rng = np.random.default_rng(0)
    time, cause, weights = (
        rng.exponential(size=300).round(2),
        rng.integers(0, 4, 300),
        rng.uniform(0.5, 2, 300),
    )
    fit = ics.fit_competing_risks(ics.Intervals.from_right_censored(time, cause > 0, weights=weights), cause)
    t = np.unique(time)
    hazards = np.array([np.bincount(cause, weights * (time == u))[1:] / weights[time >= u].sum() for u in t])
    survival = np.cumprod(1 - hazards.sum(axis=1))
    assert_allclose(fit.sf(t), survival, atol=1e-8)
    assert_allclose(
        fit.cumulative_incidence(t), np.cumsum(np.append(1, survival[:-1])[:, None] * hazards, 0), atol=1e-8
    )


def test_one_cause_gives_the_ordinary_npmle():
    mice = ics.datasets.load("mice")
    y, t = ics.Intervals(mice.left, mice.right), np.arange(0, 1100, 10)
    fit, plain = ics.fit_competing_risks(y, y.right < INF), ics.fit_npmle(y)
    assert fit.loglik == pytest.approx(plain.loglik)
    assert_allclose(fit.undetermined_range(t), plain.undetermined_range(t), atol=1e-7)


def test_a_large_survey_finds_the_truth():
    rng, t = np.random.default_rng(0), np.array([0.5, 1, 1.5])
    latent, visit = rng.exponential([1, 2], (50_000, 2)), rng.integers(1, 9, 50_000) / 4
    found = latent.min(axis=1) <= visit
    fit = ics.fit_competing_risks(
        ics.Intervals.from_current_status(visit, found), found * (1 + latent.argmin(axis=1))
    )
    assert_allclose(
        fit.cumulative_incidence(t), np.outer(1 - np.exp(-1.5 * t), [2 / 3, 1 / 3]), atol=0.025
    )  # 4 SE


def test_weights_are_repeated_rows():
    weights, t = np.random.default_rng(0).integers(4, size=60), np.arange(0, 9, 0.5)
    (y, cause), rows = random_rows(0, 60, weights=weights), np.repeat(np.arange(60), weights)[::-1]
    fit = ics.fit_competing_risks(y, cause)
    other = ics.fit_competing_risks(ics.Intervals(y.left[rows], y.right[rows]), cause[rows])
    assert fit.loglik == pytest.approx(other.loglik)
    assert_allclose(fit.undetermined_range(t), other.undetermined_range(t), atol=1e-7)


@pytest.mark.parametrize(
    ("cause", "labels"),
    [
        ([2, np.nan, 1], [1, 2]),
        (pd.array([2, None, 1], dtype="Int64"), [1, 2]),
        (pd.Categorical(["a", "none", "b"], ["none", "b", "a"]), ["b", "a"]),
        (["<b>$x$", None, "<a>"], ["<a>", "<b>$x$"]),
    ],
)
def test_labels_and_the_fit_itself(cause, labels):
    fit = ics.fit_competing_risks(ics.Intervals([0, 5, 1], [1, None, 2]), cause)
    assert list(fit.causes) == labels and fit.support.cause.isna().tolist() == [False, False, True]
    assert_allclose(
        pickle.loads(pickle.dumps(fit)).cumulative_incidence([1, INF]), [[0, 1 / 3], [1 / 3, 1 / 3]]
    )
    assert_allclose(fit.undetermined_range(6), [[1 / 3, 2 / 3]] * 2)
    assert_allclose(fit.sf([[0, 2], [INF, np.nan]]), [[1, 1 / 3], [0, np.nan]], equal_nan=True)
    assert f"{fit.loglik:.4f}" in str(fit) and "<a>" not in fit._repr_html_()
    assert len(fit.plot().lines) == 2
    with pytest.raises(AttributeError):
        fit.loglik = 0


@pytest.mark.parametrize(
    ("cause", "message"),
    [
        ([1, None, None, None], "must be known.*row 1"),
        ([1, 2, 2, None], "no cause yet.*row 2"),
        ([1, 2, 0, 3], "no cause yet.*row 3"),
        ([1, 2], "one label for each"),
        ("cause", "one label for each"),
    ],
)
def test_bad_causes_are_refused(cause, message):
    with pytest.raises(ValueError, match=message):
        ics.fit_competing_risks(ics.Intervals.from_current_status([1, 2, 3, 4], [1, 1, 0, 0]), cause)


def test_delayed_entry_and_no_events_are_refused():
    with pytest.raises(ValueError, match="fit_competing_risks does not support delayed entry"):
        ics.fit_competing_risks(ics.Intervals([1], [2], entry=[0]), [1])
    with pytest.raises(ValueError, match="No event"):
        ics.fit_competing_risks(ics.Intervals([1], [None]), [None])


def test_menopause(reference_data):
    # The reference values are those of MLEcens 0.1-7.1.
    table = reference_data("menopause.csv")
    fit = ics.fit_competing_risks(ics.Intervals(table.left, table.right), table.cause)
    assert fit.converged and fit.loglik == pytest.approx(-1270.45943828, abs=1e-6)
    assert_allclose(
        fit.cumulative_incidence([45.5, 50.5, 58.5]),
        [[0.2020202, 0.1212121], [0.2367688, 0.4522852], [0.3102041, 0.6897959]],
        atol=1e-6,
    )
