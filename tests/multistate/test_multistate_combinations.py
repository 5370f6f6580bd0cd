"""`fit_multistate` where features meet: clocks, blanks, undated deaths, dates, changing covariates and nested fits."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm

import icsurv_nb as ics

MOVES = [(1, 2), (1, 3), (2, 3)]
MODEL = {"transitions": MOVES, "exact": 3}
SURVIVAL = {"transitions": [(1, 2)], "exact": 2}


def log(*histories, columns=()):
    rows = [(i, *record) for i, history in enumerate(histories) for record in history]
    return pd.DataFrame(rows, columns=["id", "time", "state", *columns])


def illness(n=250):
    """Yearly visits to year 6 and dated deaths; x doubles the rate of illness, and z does nothing."""
    rng, histories = np.random.default_rng(0), []
    for x, z in zip(rng.integers(2, size=n), rng.normal(size=n)):
        onset, other, after = rng.exponential([5 / (1 + x), 10, 3])
        death = onset + after if onset < other else other
        records = [(t, 1 + (t > onset)) for t in range(7) if t < death] + [(death, 3)] * int(death < 6)
        histories.append([(*record, x, z) for record in records])
    return log(*histories, columns=["x", "z"])


def switching(n, redrawn=False):
    """A covariate that multiplies the rate 0.08 by e. It is switched on at a visit, or drawn afresh at each."""
    rng, histories = np.random.default_rng(0), []
    for switch in rng.integers(1, 4, n):
        state, records = 1, []
        for t in range(8):
            records.append((t, state, on := rng.integers(2) if redrawn else int(t >= switch)))
            if state == 2:
                break
            state = 1 + (rng.random() < -np.expm1(-0.08 * np.exp(on)))
        histories.append(records)
    return log(*histories, columns=["on"])


@pytest.mark.parametrize("baseline", ["constant", "steps", "spline"])
@pytest.mark.parametrize("origin", [-3, 65, 2000])
def test_every_route_counts_from_the_first_time_in_the_data(origin, baseline):
    visits, row, at = illness(), {"x": 1}, np.array([2.0, 5])
    plain, moved = (
        ics.fit_multistate(
            visits.assign(time=visits.time + zero),
            "x",
            baseline=[zero + 3] if baseline == "steps" else baseline,
            **MODEL,
        )
        for zero in (0, origin)
    )
    share = 1e-4  # of an interval
    for method in ("occupancy", "cumulative_incidence", "time_in_states"):
        found = getattr(moved, method)(origin + at, row=row)
        expected = getattr(plain, method)(at, row=row).set_axis(found.index)
        allowed = share * (expected.high - expected.low) + 1e-12  # a certain state has no interval
        assert (found - expected).abs().le(allowed, axis=0).all(axis=None)
        assert (found.attrs["start"], found.attrs["state"]) == (origin, 1)
    first_row = moved.probabilities(origin + 2, row=row).loc[1]
    assert_allclose(first_row, moved.occupancy(origin + 2, row=row).estimate)
    for start in (None, origin + 1.5):
        ours = moved.cumulative_incidence(origin + at, row=row, start=start)
        for fit, state in [(moved, 3), (moved.time_to(2), 2)]:
            theirs = ics.estimate(fit, "cdf", at=origin + at, rows=row, start=start)
            assert_allclose(theirs.estimate, ours.estimate[state], atol=1e-8)
            assert theirs.attrs["start"] == ours.attrs["start"]


def test_a_time_before_the_data_is_a_duration_only_with_a_warning():
    visits = illness()
    plain, aged = (ics.fit_multistate(visits.assign(time=visits.time + zero), **MODEL) for zero in (0, 65))
    with pytest.warns(ics.FitWarning, match="counts from 0"):
        found = aged.probabilities(5)
    assert_allclose(found, plain.probabilities(5), atol=1e-6)
    assert found.attrs["start"] == 0


def test_a_subject_of_weight_zero_does_not_set_the_clock():
    times, entry = np.array([9.0, 62, 63, 65, 70]), np.array([1.0, 60, 60, 61, 62])
    weights = np.array([0, 3, 1, 1, 1])
    y = ics.Intervals(times, times, entry=entry, weights=weights)
    repeated = ics.Intervals(*(np.repeat(times, weights),) * 2, entry=np.repeat(entry, weights))
    first, second = ics.fit_multistate(y), ics.fit_multistate(repeated)
    assert_allclose(first.occupancy(64), second.occupancy(64), atol=1e-5)
    assert_allclose(first.prevalence(), second.prevalence(), atol=1e-5)


def test_labels_do_not_choose_between_equally_common_first_states():
    visits = log(*[[(0, a), (1, b)] for a, b in [(1, 1), (1, 1), (1, 2), (2, 2), (2, 2), (2, 1)]])
    first = ics.fit_multistate(visits, transitions=[(1, 2), (2, 1)], exact=[1, 2])
    second = ics.fit_multistate(
        visits.assign(state=3 - visits.state), transitions=[(2, 1), (1, 2)], exact=[1, 2]
    )
    assert_allclose(first.occupancy(1).loc[1], second.occupancy(1).loc[2], atol=1e-6)


def test_dated_and_undated_deaths_have_their_own_likelihoods():
    odd = [
        [(0, 1), (4, "found")],
        [(0, 1), (2, None), (4, "found"), (6, "found")],
        [(0, 2), (1, "either"), (3, 3)],
    ]
    odd += [[(0, 1), (2, "either")], [(0, 1), (2, 3), (5, "found")]]
    visits = illness(60).drop(columns=["x", "z"]).astype({"state": object})
    mixed = pd.concat([visits, log(*odd).assign(id=lambda t: t.id + 100)])
    fit = ics.fit_multistate(mixed, censored={"found": [3], "either": [2, 3]}, missing="drop", **MODEL)
    Q = np.zeros((3, 3))
    Q[[0, 0, 1], [1, 2, 2]] = fit.rates
    Q -= np.diag(Q.sum(axis=1))
    chances = [expm(4 * Q)[0, 2]] * 2 + [
        (expm(3 * Q) @ Q)[1, 2],
        expm(2 * Q)[0, 1:].sum(),
        (expm(2 * Q) @ Q)[0, 2],
    ]
    for before, after in zip(visits.itertuples(), visits[1:].itertuples()):
        if before.id == after.id:
            P = expm((after.time - before.time) * Q)
            chances.append((P @ Q if after.state == 3 else P)[before.state - 1, after.state - 1])
    assert fit.loglik == pytest.approx(np.log(chances).sum(), abs=1e-8)
    assert "2 such entries are undated" in str(fit)


@pytest.mark.filterwarnings("ignore:The data reject a constant rate")
def test_undated_deaths_match_msm(reference_data):
    """The figure is that of msm 1.7, with obstype 3 for the dated deaths and 1 for the others."""
    cav = reference_data("cav.csv")
    cav["state"] = cav.state.mask((cav.state == 4) & (cav.PTNUM % 2 == 0), 99)
    moves = [(1, 2), (1, 4), (2, 1), (2, 3), (2, 4), (3, 2), (3, 4)]
    fit = ics.fit_multistate(cav, id="PTNUM", time="years", transitions=moves, exact=4, censored={99: [4]})
    assert fit.loglik == pytest.approx(-1983.540448, abs=1e-4)


def test_a_blank_state_is_a_missed_visit():
    visits = illness()
    blank = (np.random.default_rng(1).random(len(visits)) < 0.2) & (visits.state < 3)
    holed = visits.assign(state=visits.state.mask(blank)).sample(frac=1, random_state=0)
    with pytest.raises(ValueError, match="missing='drop'"):
        ics.fit_multistate(holed, "x", **MODEL)
    fit, expected = (
        ics.fit_multistate(holed, "x", missing="drop", **MODEL),
        ics.fit_multistate(visits[~blank], "x", **MODEL),
    )
    assert fit.loglik == pytest.approx(expected.loglik)
    assert_allclose(fit.hazard_ratios(), expected.hazard_ratios(), rtol=1e-4)
    assert f"{blank.sum()} of {len(visits):,} rows" in str(fit)


def test_the_covariates_of_a_visit_without_a_state_count():
    visits = log(
        [(0, 1, 0), (2, None, 1), (3, 2, 1)], [(0, 1, 0), (4, 2, 0)], [(0, 1, 1), (1, 2, 1)], columns=["x"]
    )
    fit = ics.fit_multistate(visits, "x", missing="drop", **SURVIVAL)
    assert_allclose([fit.rates.item(), fit.hazard_ratios().estimate.item()], [1 / 6, 6], rtol=1e-4)


def test_a_fixed_covariate_is_needed_only_once():
    visits = illness()
    once = ics.fit_multistate(visits.assign(x=visits.x.where(visits.time == 0)), "x", missing="drop", **MODEL)
    assert once.loglik == pytest.approx(ics.fit_multistate(visits, "x", **MODEL).loglik)


def test_blanks_bias_neither_the_rate_nor_the_effect_of_a_changing_covariate():
    visits = switching(6000, redrawn=True)
    visits["on"] = visits.on.mask(np.random.default_rng(1).random(len(visits)) < 0.4)
    fit = ics.fit_multistate(visits, "on", transitions=[(1, 2)], missing="drop")
    assert abs(fit.coef.item() - 1) < 3 * fit.se.item() < 0.15
    assert fit.rates.item() == pytest.approx(0.08, rel=0.12)
    assert "gaps between records" in str(fit)


def test_two_rows_for_one_visit_must_agree():
    visits = log([(0, 1, 0), (0, 1, 1), (3, 2, 1)], [(0, 1, 0), (4, 2, 0)], columns=["x"])
    with pytest.raises(ValueError, match="Two rows for one visit differ in 'x'"):
        ics.fit_multistate(visits, "x", **SURVIVAL)


def test_tables_and_prevalence_see_every_visit():
    fit = ics.fit_multistate(switching(2000), "on", transitions=[(1, 2)])
    assert f"{fit.hazard_ratios().estimate.item():.2f}" in fit.table().to_markdown()
    table = fit.prevalence([3, 7]).loc[1]
    truth = [np.mean([np.exp(-0.08 * (s + np.e * (t - s))) for s in (1, 2, 3)]) for t in (3, 7)]
    assert_allclose(table.estimate, truth, atol=0.025)
    assert_allclose(table.estimate, table.observed, atol=0.02)
    errors = np.sqrt(table.estimate * (1 - table.estimate) / 2000)
    assert ((table.high - table.low) / (2 * 1.96 * errors)).between(0.6, 1.05).all()


@pytest.mark.parametrize("order", [slice(None), slice(None, None, -1)], ids=["forwards", "backwards"])
def test_two_states_on_one_date(order):
    days = log(
        [(0, 1), (4, 2), (4, 3)], [(0, 1), (2, 1), (2, 3)], [(0, 1), (3, 2), (9, 3)], [(0, 1), (0, 2), (5, 2)]
    )
    model = {"transitions": [(1, 2), (2, 3)], "exact": 3}
    dates = days.assign(time=pd.Timestamp("2020-01-01") + pd.to_timedelta(days.time, "D"))
    fit = ics.fit_multistate(dates[order], origin="2020-01-01", unit="days", **model)
    spaced = days.assign(time=days.time + days.index.isin([5, 10]) / 3)
    assert fit.loglik == pytest.approx(ics.fit_multistate(spaced[order], **model).loglik)
    with pytest.raises(ValueError, match="two states at one time"):
        ics.fit_multistate(days, **model)


def test_nested_fits_are_compared_whatever_the_order_of_rows_and_transitions():
    visits = illness()
    large = ics.fit_multistate(visits, "x + z", baseline=[2, 4], **MODEL)
    shuffled, model = visits.sample(frac=1, random_state=0), {"transitions": MOVES[::-1], "exact": 3}
    small = ics.fit_multistate(shuffled, {(1, 2): "I(x - 2 * z)"}, baseline={(2, 3): [4]}, **model)
    assert large.likelihood_ratio_test(small)[:2] == pytest.approx((2 * (large.loglik - small.loglik), 10))


@pytest.mark.parametrize("baseline", ["constant", {(1, 2): "spline"}], ids=["constant", "spline"])
def test_a_smaller_fit_and_its_missing_terms_give_one_test(baseline):
    large, small = (
        ics.fit_multistate(illness(), terms, baseline=baseline, **MODEL) for terms in ("x + z", "z")
    )
    assert large.likelihood_ratio_test(small) == pytest.approx(large.likelihood_ratio_test("x"), rel=1e-4)
    assert large.likelihood_ratio_test(small).pvalue < 0.01


@pytest.mark.filterwarnings("ignore::icsurv_nb.FitWarning")
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"covariates": "z"}, "not nested.*a covariate"),
        ({"baseline": [2]}, "not nested.*a change with time"),
        ({"baseline": "spline"}, "splines in both"),
        ({"transitions": MOVES[::2]}, "same transitions"),
        ({"exact": None}, "same records"),
        ({"table": illness()[1:]}, "same records"),
        ({"covariates": "I(1 - x)", "baseline": [3]}, "nothing to test"),
    ],
)
def test_fits_that_are_not_nested_are_refused(options, message):
    large = ics.fit_multistate(illness(), "x", baseline=[3], **MODEL)
    with pytest.raises(ValueError, match=message):
        large.likelihood_ratio_test(ics.fit_multistate(**{"table": illness()} | MODEL | options))
