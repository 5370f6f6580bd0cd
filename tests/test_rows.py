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
