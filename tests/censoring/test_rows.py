"""Dates as days, and scores, imputations and complete cases with all that a row can carry."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import icsurv_nb as ics
from icsurv_nb import Intervals

DAY = pd.Timestamp("2024-03-01")


def dates(days):
    return DAY + pd.to_timedelta(days, "D")


def dated(left, right, **options):
    return Intervals.from_table(
        pd.DataFrame({"left": dates(left), "right": dates(right)}), origin=DAY, **options
    )


def outbreak():
    rng = np.random.default_rng(0)
    first = rng.uniform(0, 30, 300)
    return first // 1, (first + rng.lognormal(0.5, 0.5, 300)) // 1


@pytest.mark.parametrize(("unit", "days"), [("days", 1), ("weeks", 7), ("years", 365.25)])
def test_the_dates_of_a_delay_are_windows(unit, days):
    a, b = outbreak()
    a, b = a[b <= 29], b[b <= 29]
    want = ics.fit_delay(Intervals(a, a + 1), Intervals(b, b + 1), family="lognormal", latest=30)
    got = ics.fit_delay(dated(a, a, unit=unit), dated(b, b, unit=unit), family="lognormal", latest=29 / days)
    assert_allclose(days * got.quantile([0.1, 0.9]), want.quantile([0.1, 0.9]), rtol=1e-4)


def test_a_pair_of_dates_includes_its_last_day_only_if_the_table_says_so():
    a, b = outbreak()
    ill = dated(b, b)
    want = ics.fit_delay(Intervals(a, a + 1), Intervals(b, b + 1)).loglik
    assert_allclose(ics.fit_delay(dated(a, a + 1), ill).loglik, want)
    want = ics.fit_delay(Intervals(a, a + 3), Intervals(b, b + 1)).loglik
    assert_allclose(ics.fit_delay(dated(a, a + 2, closed="both"), ill).loglik, want)
    with pytest.warns(ics.FitWarning, match="closed='both'"):
        assert_allclose(ics.fit_delay(dated(a, a + 3), ill).loglik, want)


def test_times_of_day_are_instants():
    y = dated([0, 1.25], [0, 1.25])
    assert y.resolution == 0 and y.right.tolist() == [0, 1.25]


def test_an_event_on_the_day_of_entry_has_time_at_risk():
    table = pd.DataFrame({"entry": [0, 2, 2, 2], "left": [5, 2, np.nan, 4], "right": [np.nan, 2, 2, 4]})
    y = Intervals.from_table(table.apply(dates), entry="entry", origin=DAY)
    assert_array_equal([y.left, y.right], [[5, 2.5, -np.inf, 4], [np.inf, 2.5, 2.5, 4]])
    assert y[1:].resolution == 1 and "2 same-day events" in str(y.summary())
    assert_allclose(ics.fit_npmle(y[[0, 1, 3]]).sf(3), 2 / 3)


def test_a_negative_and_a_positive_visit_on_one_date():
    visits = pd.DataFrame({"id": [1, 1, 1, 2], "time": dates([3, 7, 7, 7]), "status": [0, 1, 0, 1]})
    with pytest.warns(UserWarning, match="one date, first in row 1"):
        y = Intervals.from_visits(visits, origin=DAY)
    assert_array_equal([y.left, y.right], [[7, -np.inf], [7.5, 7]])
    with pytest.raises(ValueError, match="Once 'status' is 1"):
        Intervals.from_visits(visits.assign(time=dates([8, 7, 7, 7])), origin=DAY)


def test_inspections_are_matched_by_name():
    times = pd.DataFrame({"spring": [1, 1], "autumn": [2, 2]})
    y = Intervals.from_inspections(times, pd.DataFrame({"autumn": [1, 0], "spring": [0, 0]}))
    assert_array_equal([y.left, y.right], [[1, 2], [2, np.inf]])


def trial(n=400, seed=0):
    """Exact times with the hazard 0.2 exp(x), censored at 6."""
    rng = np.random.default_rng(seed)
    d = pd.DataFrame({"x": rng.normal(size=n)})
    t = rng.exponential(5 * np.exp(-d.x))
    return d.assign(stop=np.minimum(t, 6), event=t < 6)


def right_censored(d, **options):
    return Intervals.from_right_censored(d.stop, d.event, **options)


def spells(d):
    rows = d.rename_axis("id").reset_index().merge(pd.DataFrame({"start": [0, 1.5, 4]}), how="cross")
    rows = rows[rows.start < rows.stop].sample(frac=1, random_state=0)
    end = rows.start.map({0: 1.5, 1.5: 4, 4: 6})
    return rows.assign(event=rows.event & (rows.stop <= end), stop=np.minimum(rows.stop, end))


def scores(result):
    return [result.loglik, result.concordance, result.brier]


@pytest.mark.parametrize("cluster", [None, "id"])
def test_a_score_is_the_same_for_subjects_and_for_their_spells(cluster):
    d = trial()
    rows = spells(d)
    y = right_censored(rows, entry=rows.start)
    fit = ics.fit_parametric(y, "x", data=rows, cluster=cluster)
    split, whole = ics.score(fit, y, data=rows), ics.score(fit, right_censored(d), data=d)
    assert_allclose(scores(split), scores(whole), rtol=1e-3)
    assert "400 subjects" in str(split)


@pytest.mark.parametrize("function", [ics.fit_spline, ics.fit_cox])
@pytest.mark.parametrize(("origin", "unit"), [(0, 1), (2000, 0.02)])
def test_a_score_does_not_depend_on_the_clock(function, origin, unit):
    d = trial()
    moved = right_censored(d.assign(stop=origin + unit * d.stop), entry=np.full(400, origin))
    want, got = (ics.score(function(y, "x", data=d), y, data=d) for y in (right_censored(d), moved))
    assert_allclose(got.loglik + d.event.sum() * np.log(unit), want.loglik, rtol=1e-3)
    assert_allclose(scores(got)[1:], scores(want)[1:], atol=2e-3)


def test_an_entry_of_zero_changes_no_score():
    d = trial()
    left, right = np.floor(d.stop), np.where(d.event, np.ceil(d.stop), np.inf)
    fit = ics.fit_parametric(Intervals(left, right), "x", data=d)
    plain, entered = (ics.score(fit, Intervals(left, right, entry=e), data=d) for e in (None, np.zeros(400)))
    assert_allclose(scores(plain), scores(entered), rtol=1e-5)


def test_a_score_follows_covariates_that_change():
    d = trial()
    rows = spells(d).assign(x=lambda rows: rows.x + rows.start * (rows.id % 2))
    y = right_censored(rows, entry=rows.start)
    fit = ics.fit_parametric(y, "x", data=rows, cluster="id")
    with pytest.warns(ics.FitWarning, match="values at entry"):
        by_spell = ics.score(fit, y, data=rows)
    with pytest.warns(ics.FitWarning, match="values at entry"):
        by_path = ics.score(fit, right_censored(d), data=rows, id="id", time="start")
    assert_allclose([by_spell.loglik, by_path.loglik], fit.loglik, rtol=1e-6)
    assert_allclose(scores(by_path)[1:], scores(ics.score(fit, right_censored(d), data=d))[1:])
    assert_allclose(scores(by_spell), scores(by_path), rtol=1e-3)


def truncated_sample():
    rng = np.random.default_rng(0)
    x = rng.normal(size=2000)
    t, latest = 5 * np.exp(-0.5 * x) * rng.weibull(2, 2000), rng.integers(2, 11, 2000)
    x, t, latest = (column[t <= latest] for column in (x, t, latest))
    return Intervals(np.floor(t), np.ceil(t), latest=latest), x, t


def test_a_score_with_right_truncation_matches_the_true_times():
    y, x, t = truncated_sample()
    fit = ics.fit_parametric(y, x)
    result = ics.score(fit, y, data=x, at=3.5)
    assert_allclose(result.loglik, fit.loglik)
    comparable = (t[:, None] < t) & (t <= y.latest[:, None])
    assert_allclose(result.concordance, np.mean((x[:, None] > x)[comparable]), atol=0.015)
    early, by_latest = (-np.expm1(-((at * np.exp(0.5 * x) / 5) ** 2)) for at in (3.5, y.latest))
    assert_allclose(result.brier, np.mean(((t <= 3.5) - early / by_latest)[y.latest > 3.5] ** 2), atol=0.01)


def test_a_score_with_truncation_on_both_sides():
    y, x, _ = truncated_sample()
    fit = ics.fit_parametric(y, x)
    from_zero = Intervals(y.left, y.right, entry=0 * x, latest=y.latest)
    assert_allclose(*(scores(ics.score(fit, each, data=x)) for each in (y, from_zero)), rtol=1e-5)
    both = Intervals(y.left, y.right, entry=y.left / 2, latest=y.latest)
    with pytest.warns(ics.FitWarning, match="only the log-likelihood"):
        result = ics.score(fit, both, data=x)
    shape, scale = fit.baseline.shape, fit.baseline.scale * np.exp(fit.coef.item() * x)
    left, right, entry, latest = (
        np.exp(-((t / scale) ** shape)) for t in (y.left, y.right, both.entry, y.latest)
    )
    assert_allclose(result.loglik, np.log((left - right) / (entry - latest)).sum())


@pytest.mark.filterwarnings("ignore::icsurv_nb.FitWarning")
def test_imputations_with_right_truncation():
    y, x, t = truncated_sample()
    draws = ics.impute(ics.fit_parametric(y, x), n_imputations=2, rng=0)
    assert ((y.left < draws.T) & (y.right >= draws.T)).all(axis=None)
    assert_allclose(draws.mean(), t.mean(), atol=0.04)


def test_a_true_model_is_calibrated_under_delayed_entry():
    rng = np.random.default_rng(0)
    d = pd.DataFrame({"x": rng.normal(size=4000), "entry": rng.uniform(50, 60, 4000)})
    t = d.entry + rng.exponential(20 * np.exp(-0.5 * d.x))
    y = Intervals.from_right_censored(np.minimum(t, 75), t < 75, entry=d.entry)
    table = ics.score(ics.fit_parametric(y, "x", data=d, family="exponential"), y, data=d).calibration(62)
    assert 50 < table.attrs["start"] < 51
    assert_allclose(table.estimate, table.predicted, atol=0.07)


@pytest.mark.parametrize("cluster", [None, "id"])
def test_a_subject_with_several_spells_has_one_imputed_time(cluster):
    d = trial()
    rows = spells(d)
    fit = ics.fit_parametric(right_censored(rows, entry=rows.start), "x", data=rows, cluster=cluster)
    draws = ics.impute(fit, n_imputations=2, rng=0)[0].groupby(rows.id)
    assert (draws.count() == 1).all()
    assert_array_equal(draws.max()[d.event], d.stop[d.event])
    assert (draws.max()[~d.event] > 6).all()


def test_a_blank_measurement_does_not_drop_the_survivors():
    d = trial()
    rows = spells(d).assign(x=lambda rows: rows.x + rows.start * (rows.id % 2), site=lambda rows: rows.id % 3)
    blank = ((rows.start > 0) & (rows.id % 4 == 1)) | ((rows.start == 0) & (rows.id == 7))
    gaps = rows.assign(x=rows.x.mask(blank), site=rows.site.mask(rows.start > 0))
    options = {"id": "id", "time": "start", "strata": "site"}
    got = ics.fit_cox(right_censored(d), "x", data=gaps, missing="drop", **options)
    want = ics.fit_cox(right_censored(d.drop(7)), "x", data=rows[~blank & (rows.id != 7)], **options)
    assert_allclose(got.coef, want.coef)
    note = f"1 of 400 rows, for missing values (x 1); {blank.sum() - 1} measurements"
    assert got.summary().facts["Dropped"].startswith(note)
