"""`fit_multistate` against msm's stored results, our single-event fits, closed forms and bad input."""

import doctest
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import icsurv_nb as ics
from icsurv_nb.multistate import fitting

# Constant rates are what the references fit, whether or not the data agree.
pytestmark = pytest.mark.filterwarnings("ignore:The data reject a constant rate")
MOVES = [(1, 2), (1, 4), (2, 1), (2, 3), (2, 4), (3, 2), (3, 4)]
CAV = {"id": "PTNUM", "time": "years", "transitions": MOVES, "exact": [4]}


@pytest.fixture
def cav(reference_data):
    return reference_data("cav.csv")


def test_cav_matches_msm(cav, reference_data):
    theirs, fit = reference_data("references.json")["multistate_cav"], ics.fit_multistate(cav, **CAV)
    assert fit.loglik == pytest.approx(theirs["loglik"], abs=1e-5)
    assert_allclose(fit.rates, theirs["rates"], rtol=1e-4)
    assert_allclose(fit.probabilities(10).loc[1], theirs["from_1_after_10_years"], atol=2e-6)
    by_age = ics.fit_multistate(cav, "dage", **CAV)
    assert by_age.loglik == pytest.approx(theirs["loglik_with_dage"], abs=1e-5)
    assert_allclose(
        by_age.hazard_ratios().loc[1, 2, "dage"], theirs["hazard_ratio_of_dage_1_to_2"], rtol=1e-5
    )
    assert by_age.likelihood_ratio_test()[:2] == pytest.approx((2 * (by_age.loglik - fit.loglik), 7))


def test_last_known_alive_matches_msm(cav):
    """The figure is that of msm 1.7, with these rows coded 99 and censor = 99."""
    last = cav.groupby("PTNUM").tail(1).query("state < 4")
    table = pd.concat([cav, last.assign(years=last.years + 1, state="alive")])
    assert ics.fit_multistate(table, **CAV).loglik == pytest.approx(-2007.915269, abs=1e-5)


def test_an_effect_is_tested_on_chosen_transitions(cav):
    large, small = (ics.fit_multistate(cav, {move: "dage" for move in MOVES[:k]}, **CAV) for k in (3, 1))
    test = large.likelihood_ratio_test(variable="dage", transitions=MOVES[1:])
    assert test[:2] == pytest.approx((2 * (large.loglik - small.loglik), 2))
    assert large.wald_test(transitions=MOVES[:1])[0] == pytest.approx((large.coef / large.se).iloc[0] ** 2)
    with pytest.raises(ValueError, match="nothing to test"):
        small.wald_test(transitions=MOVES[1:])


def test_an_effect_that_is_not_identified_is_named_and_can_be_left_out(cav):
    with pytest.warns(ics.FitWarning, match="effect of 'sex' on the rate 2 → 4") as caught:
        fit = ics.fit_multistate(cav, "sex", **CAV)
    assert sum("do not identify" in str(each.message) for each in caught) == 1
    assert not fit.converged and fit.se.index[np.isinf(fit.se)].tolist() == [(2, 4, "sex")]
    table = fit.occupancy(5, row={"sex": 1})
    assert (table.high - table.low).max() < 0.3
    with pytest.warns(ics.FitWarning, match="do not identify"):
        assert ics.resample(fit, at=5, row={"sex": 1}, n_resamples=2, rng=0).n_failed == 0
        dead = ics.estimate(fit, "cdf", at=5, rows={"sex": 1})
        ratios = fit.table().iloc[:, -2].tolist()
    assert dead.estimate.item() == pytest.approx(table.estimate[4, 5])
    assert ratios.count("not estimable") == 1
    smaller = ics.fit_multistate(cav, {move: "sex" for move in MOVES if move != (2, 4)}, **CAV)
    assert smaller.converged and len(smaller.coef) == 6 and smaller.loglik < fit.loglik


def log(*histories):
    rows = [(f"S{i}", *record) for i, history in enumerate(histories) for record in history]
    return pd.DataFrame(rows, columns=["id", "time", "state"])


def test_ridges_and_endless_rates_are_named():
    table = log(*[[(0, 1), (1, 1)], [(0, 1), (1, 2)], [(0, 1), (1, 1)]] * 10)
    with pytest.warns(ics.FitWarning, match="do not identify the rate (1 → 2|2 → 1)"):
        fit = ics.fit_multistate(table, transitions=[(1, 2), (2, 1)])
    assert_allclose(fit.probabilities(1).loc[1], [2 / 3, 1 / 3], atol=1e-5)
    with pytest.warns(ics.FitWarning, match="do not identify the rate 9 → 2"):
        fit = ics.fit_multistate(table, transitions=[(1, 9), (9, 2)])
    assert fit.rates[1, 9] == pytest.approx(np.log(1.5), rel=0.01)


def single_event(late):
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"x": rng.normal(size=200), "family": np.arange(200) // 4})
    entry = late * rng.uniform(40, 45, 200)
    time = entry + 4 * rng.weibull(1.5, 200) * np.exp(-0.3 * data.x.to_numpy())
    left = np.where(rng.random(200) < 0.3, time, np.maximum(np.floor(time), entry))
    right = np.where(time > entry + 6, np.inf, np.where(left == time, time, np.ceil(time)))
    return ics.Intervals(np.minimum(left, entry + 6), right, entry=entry if late else None), data


@pytest.mark.parametrize(("late", "cluster"), [(False, None), (True, None), (False, "family")])
def test_two_states_are_the_exponential_model(late, cluster):
    y, data = single_event(late)
    ours = ics.fit_multistate(y, "x", data=data, cluster=cluster)
    theirs = ics.fit_parametric(y, "x", data=data, cluster=cluster, family="exponential", model="ph")
    assert ours.loglik == pytest.approx(theirs.loglik, abs=1e-7)
    assert_allclose(ours.hazard_ratios(), theirs.hazard_ratios(), rtol=1e-5)


@pytest.mark.parametrize("late", [False, True])
def test_two_states_with_a_spline_are_fit_spline(late):
    y, data = single_event(late)
    ours, theirs = ics.fit_multistate(y, "x", data=data, baseline="spline"), ics.fit_spline(y, "x", data=data)
    at = (y.entry.min() if late else 0) + np.array([1, 2, 4, 6])
    assert_allclose(ours.hazard_ratios(), theirs.hazard_ratios(), rtol=0.005)
    assert_allclose(
        *(ics.estimate(fit, "cdf", at=at, rows={"x": 0}).estimate for fit in (ours, theirs)), atol=0.005
    )


def test_exact_moves_give_counts_over_times_at_risk():
    table = log(
        [(0, 1), (2, 2), (3, 2), (3.5, 1), (7, 1)], [(1, 2), (1.5, 1), (5, 2), (6, 1), (9, 2), (9.5, 2)]
    )
    model = {"transitions": [(1, 2), (2, 1)], "exact": [1, 2]}
    assert_allclose(ics.fit_multistate(table, **model).rates, [3 / 12, 3 / 3.5], rtol=1e-4)
    assert_allclose(
        ics.fit_multistate(table, baseline=[5], **model).rates, [2 / 7, 1 / 5, 2 / 2, 1 / 1.5], rtol=1e-4
    )


def test_a_covariate_holds_until_the_next_record_and_is_not_needed_at_the_last():
    table = log([(0, 1), (2, 1), (3, 2)], [(0, 1), (4, 2)], [(0, 1), (1, 2)], [(5, 1)])
    table["x"] = [0, 1, None, 0, None, 1, None, None]
    fit = ics.fit_multistate(table, "x", transitions=[(1, 2)], exact=2)
    assert_allclose([fit.rates.item(), fit.hazard_ratios().estimate.item()], [1 / 6, 6], rtol=1e-4)
    assert "1 with a single record" in str(fit)


def test_censored_labels_and_clusters_in_a_table(cav):
    last = ~cav.PTNUM.duplicated(keep="last") & (cav.state < 4)
    coded = ics.fit_multistate(cav.assign(state=cav.state.mask(last, 99)), censored={99: [1, 2, 3]}, **CAV)
    named = cav.assign(state=cav.state.astype(object).mask(last, "alive"))
    robust = ics.fit_multistate(named, cluster="PTNUM", **CAV)
    assert coded.loglik == robust.loglik and "622, with sandwich" in str(robust)
    assert_allclose(robust.rate_interval().iloc[0], coded.rate_interval().iloc[0], rtol=0.03)


@pytest.mark.parametrize(
    ("history", "options", "message"),
    [
        ([(0, 2), (1, 1)], {}, r"no such move.*'S1' \(2 at 0, then 1 at 1\)"),
        ([(0, 2), (1, "alive"), (2, "alive"), (3, 1)], {}, "no such move.*'S1'"),
        ([(0, 1), (1, 3), (2, 2)], {}, "after death.*'S1'"),
        ([(0, 1), (1, 3), (2, 3)], {}, "after death.*'S1'"),
        ([(0, 1), (1, 1), (1, 2)], {}, "two states at one time.*'S1'"),
        ([(0, "alive"), (1, 2)], {}, "first state.*'S1'"),
        ([(0, 1), (1, 7)], {}, "Each state.*'S1'"),
        ([(0, 1), (1, None)], {}, "Each state.*'S1'"),
        ([(0, 1), (None, 2)], {}, "Each time.*'S1'"),
        ([], {"transitions": None}, "pairs of states"),
        ([], {"transitions": [(1, 2), (1, 2)]}, "listed once"),
        ([], {"exact": "dead"}, "among the states"),
        ([], {"time": "years"}, "no column 'years'"),
        ([], {"baseline": {(3, 1): "spline"}}, "keys of baseline"),
        ([], {"missing": "skip"}, "'drop'"),
        ([], {"baseline": [9]}, "inside the follow-up"),
        ([], {"baseline": "smooth"}, "'spline'"),
        ([], {"censored": {2: [1, 2]}}, "not be a state"),
        ([], {"covariates": {(3, 1): "time"}}, "some of the transitions"),
        ([], {"cause": [1]}, "goes with Intervals"),
        ([], {"cluster": "time"}, "one cluster.*'S0'"),
    ],
)
def test_bad_input_is_refused(history, options, message):
    table = log([(0, 1), (1, 2), (2, 3)], history)
    with pytest.raises(ValueError, match=message):
        ics.fit_multistate(table, **{"transitions": [(1, 2), (1, 3), (2, 3)], "exact": 3} | options)


def test_illness_after_death_names_the_subject():
    table = pd.DataFrame({"left": [1, 2], "right": [2, 4], "died": [5, 3]}, ["Ann", "Bo"])
    with pytest.raises(ValueError, match=r"after death.*'Bo'"):
        ics.fit_multistate(
            ics.Intervals(table.left, table.right), death=ics.Intervals(table.died, table.died)
        )


def test_memory_is_linear_in_the_visits(cav):
    peaks = []
    for copies in (1, 2, 8):
        table = pd.concat([cav.assign(PTNUM=cav.PTNUM + 10**6 * k) for k in range(copies)])
        tracemalloc.start()
        ics.fit_multistate(table, **CAV)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 4.4 * peaks[1]


def test_a_rate_without_events_is_named_under_a_spline():
    table = log(*[[(0, 1), (1 + i / 20, 1 + i % 2)] for i in range(60)])
    with pytest.warns(ics.FitWarning, match="do not identify the rate 1 → 3") as caught:
        ics.fit_multistate(table, transitions=[(1, 2), (1, 3)], baseline="spline")
    assert len(caught) == 1


def test_each_transition_has_its_own_baseline():
    """With exact times the likelihood is a product over causes, so each can be fitted alone."""
    rng = np.random.default_rng(0)
    times = np.array([rng.weibull(2, 300), rng.exponential(2, 300), rng.exponential(3, 300)])
    time, cause = times.min(axis=0), times.argmin(axis=0)
    baseline = {("event-free", 0): "spline", ("event-free", 1): [0.5]}
    fit = ics.fit_multistate(ics.Intervals(time, time), cause=cause, baseline=baseline)
    rates, early = fit.rates["event-free"], np.minimum(time, 0.5).sum()
    counts = np.bincount(time[cause == 1] > 0.5)
    assert_allclose(rates[1], counts / [early, time.sum() - early], rtol=1e-4)
    assert_allclose(rates[2], [np.sum(cause == 2) / time.sum()], rtol=1e-4)
    alone = ics.fit_spline(ics.Intervals.from_right_censored(time, cause == 0))
    at = [0.3, 0.6, 1.0]
    assert_allclose(fit.rate_interval(at).estimate["event-free", 0], alone.hazard(at), rtol=0.06)
    assert "changing at 0.5 (event-free → 1); constant (event-free → 2)" in str(fit)


def test_tables_as_they_come(cav):
    """Polars, states as text, untidy labels and dates all give the fit of the tidy table."""
    tidy = cav.assign(years=(cav.years * 365.25).round() / 365.25)
    formulas = {(1, 2): "cr(dage, df=3) + sex", (1, 4): "~ sex"}
    expected = ics.fit_multistate(tidy, formulas, **CAV)
    assert len(expected.coef[1, 2]) > 2 and expected.coef[1, 4].index.tolist() == ["sex"]
    spaces = np.where(np.arange(len(cav)) % 3, "", " ")
    untidy = tidy.assign(PTNUM="P" + cav.PTNUM.astype(str) + spaces, state=cav.state.astype(str) + spaces)
    dated = tidy.assign(
        years=pd.Timestamp("1990-01-01") + pd.to_timedelta((tidy.years * 365.25).round(), "D")
    )
    for table, options in [
        (untidy, {}),
        (dated, {"origin": "1990-01-01", "unit": "years"}),
        (pytest.importorskip("polars").DataFrame(tidy.to_dict("list")), {}),
    ]:
        assert ics.fit_multistate(table, formulas, **CAV, **options).loglik == pytest.approx(expected.loglik)


def test_missing_covariates_name_the_subject_or_cost_only_what_is_unknown(cav):
    holed = cav.assign(dage=cav.dage.mask(cav.index == 1))
    with pytest.raises(ValueError, match=r"'dage' has missing.*missing='drop'.*subject 100002"):
        ics.fit_multistate(holed, "dage", **CAV)
    fit = ics.fit_multistate(holed, "dage", missing="drop", **CAV)
    assert fit.loglik == pytest.approx(ics.fit_multistate(cav, "dage", **CAV).loglik)
    assert "to 1 rows with missing ones" in str(fit)
    fit = ics.fit_multistate(
        cav.assign(dage=cav.dage.mask(cav.PTNUM == 100002)), "dage", missing="drop", **CAV
    )
    assert fit.loglik == pytest.approx(ics.fit_multistate(cav[cav.PTNUM != 100002], "dage", **CAV).loglik)
    assert "1 of 622 subjects" in str(fit)


@pytest.mark.parametrize("covariates", ["x", {("event-free", "a"): "x"}], ids=str)
def test_missing_covariates_beside_intervals(covariates):
    y, data = single_event(late=True)
    cause, kept = np.where(y.right < np.inf, np.resize([*"ab"], 200), None), np.arange(200) % 7 > 0
    holed = data.assign(x=data.x.where(kept))
    with pytest.raises(ValueError, match="missing='drop'"):
        ics.fit_multistate(y, covariates, data=holed, cause=cause)
    fit = ics.fit_multistate(y, covariates, data=holed, cause=cause, cluster="family", missing="drop")
    rest = ics.fit_multistate(y[kept], covariates, data=data[kept], cause=cause[kept], cluster="family")
    assert_allclose(fit.hazard_ratios(), rest.hazard_ratios())
    assert "29 of 200 rows" in str(fit)


def test_the_example_in_the_docstring():
    assert doctest.testmod(fitting)[:2] == (0, 8)
