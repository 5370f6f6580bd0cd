"""Start-stop rows are linked into subjects where the data show it, and a guess is called a guess."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import icsurv_nb as ics
from icsurv_nb.model.frame import read_frame


def yearly_spells(people):
    """A row for each year, or last part of a year, between `start` and `stop`."""
    rows = people.loc[people.index.repeat(np.ceil(people.stop - people.start).astype(int))]
    rows = rows.assign(start=rows.start + rows.groupby("id").cumcount()).reset_index(drop=True)
    last = rows.stop <= rows.start + 1
    return rows.assign(stop=np.minimum(rows.stop, rows.start + 1), event=rows.event & last)


def intervals(rows):
    return ics.Intervals.from_right_censored(
        rows.stop, rows.event, entry=rows.start, sampling_weights=rows.get("weight")
    )


def cohort(start, n=300):
    rng = np.random.default_rng(0)
    x = rng.integers(2, size=n)
    years = np.ceil(rng.exponential(6 / (1 + x)))
    return pd.DataFrame(
        {"id": range(n), "x": x, "start": start, "stop": start + np.minimum(years, 6), "event": years <= 6}
    )


def test_sampled_subjects_are_the_units_however_many_spells_they_have():
    people = cohort(0).assign(weight=lambda table: np.where(table.event, 1, 10))
    whole, split = (
        ics.fit_cox_partial(intervals(rows), "x", data=rows) for rows in (people, yearly_spells(people))
    )
    assert_allclose(split.se, whole.se, rtol=1e-8)
    drawn = split.frame.resampled(np.random.default_rng(0))
    assert drawn.units.copies.sum() == len(people)


def test_a_refreshment_sample_is_joined_only_as_a_guess():
    people = cohort(np.where(np.arange(300) < 280, 0, 2))
    dropped_out = (people.id < 100) & (people.stop > 2)
    people.loc[dropped_out, ["stop", "event"]] = 2, False
    fit = ics.fit_cox_partial(intervals(people), "x", data=people)
    with pytest.warns(ics.FitWarning, match="that is a guess. Name the subject in cluster="):
        fit.table()
    assert "a guess" in fit.summary().facts["Subjects"]
    named = ics.fit_cox_partial(intervals(people), "x", data=people, cluster="id")
    assert named.table().Subjects.astype(int).sum() == 300


def test_yearly_spells_with_delayed_entry_are_not_silently_taken_for_subjects():
    rows = yearly_spells(cohort(np.arange(300) % 4))
    with pytest.warns(ics.FitWarning, match="each was taken for a subject"):
        ics.fit_cox_partial(intervals(rows), "x", data=rows).table()
    sampled = rows.assign(weight=1 + rows.id % 2)
    with pytest.warns(ics.FitWarning, match="The standard errors depend on it"):
        ics.fit_cox_partial(intervals(sampled), "x", data=sampled)
    people = read_frame(intervals(rows), "x", rows, cluster="id").people
    assert len(people.first) == 300 and not people.doubtful


def test_spells_that_balance_are_no_guess():
    rows = yearly_spells(cohort(0))
    people = read_frame(intervals(rows), "x", rows).people
    assert len(people.first) == 300 and not people.doubtful


def test_recurrent_events_of_a_cluster_are_one_subject():
    rows = pd.DataFrame(
        {"id": [1, 1, 1, 2, 3, 3], "start": [0, 2, 5, 0, 0, 4], "stop": [2, 5, 9, 7, 4, 8]},
    ).assign(event=[1, 1, 0, 0, 1, 0])
    assert read_frame(intervals(rows), data=rows, cluster="id").people.codes.tolist() == [0, 0, 0, 1, 2, 2]
