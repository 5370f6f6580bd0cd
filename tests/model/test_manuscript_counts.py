"""The manuscript table counts subjects and events, however many rows describe them."""

import numpy as np
import pandas as pd
import pytest

import icsurv_nb as ics
from icsurv_nb.model.reporting import manuscript_table

RNG = np.random.default_rng(0)
PEOPLE = pd.DataFrame(
    {
        "id": np.arange(150),
        "arm": RNG.choice(["a", "b"], 150),
        "age": RNG.normal(60, 8, 150),
        "stop": RNG.uniform(1, 9, 150),
        "event": RNG.random(150) < 0.6,
        "switch": RNG.uniform(0.5, 12, 150),
        "count": RNG.integers(1, 4, 150),
    }
)
SWITCHED = PEOPLE[PEOPLE.switch < PEOPLE.stop]
SPELLS = pd.concat(
    [
        PEOPLE.drop(SWITCHED.index).assign(start=0.0, on=0),
        SWITCHED.assign(start=0.0, stop=SWITCHED.switch, event=False, on=0),
        SWITCHED.assign(start=SWITCHED.switch, on=1),
    ],
    ignore_index=True,
)


def intervals(table, **options):
    return ics.Intervals.from_right_censored(table.stop, table.event, entry=table.get("start"), **options)


def counts(fit):
    return fit.table()[["Subjects", "Events"]].astype(int).to_numpy().tolist()


@pytest.mark.parametrize("cluster", [None, "id"])
@pytest.mark.parametrize("weighted", [False, True])
def test_start_stop_rows_are_counted_as_their_subjects(cluster, weighted):
    y = intervals(SPELLS, weights=SPELLS["count"] if weighted else None)
    each = PEOPLE["count"] if weighted else 1 + 0 * PEOPLE["count"]
    totals = pd.DataFrame({"subjects": each, "events": each * PEOPLE.event})
    expected = [*totals.groupby(PEOPLE.arm).sum().to_numpy().tolist(), totals.sum().tolist()]
    assert counts(ics.fit_cox_partial(y, "arm + age", data=SPELLS, cluster=cluster)) == expected


@pytest.mark.parametrize("layout", ["start-stop", "history"])
def test_a_covariate_that_changes_is_marked_and_each_event_counted_once(layout):
    if layout == "history":
        fit = ics.fit_cox(intervals(PEOPLE), "on + arm", data=SPELLS, id="id", time="start")
    else:
        fit = ics.fit_cox_partial(intervals(SPELLS), "on + arm", data=SPELLS, cluster="id")
    events_on = SWITCHED.event.sum()
    assert counts(fit)[:2] == [[150, PEOPLE.event.sum() - events_on], [len(SWITCHED), events_on]]
    assert fit.table().Variable.tolist() == ["on, time-dependent", "", "arm", ""]
    assert fit.table().iloc[1, 4].startswith(f"{np.exp(fit.coef['on']):.2f}")


def test_a_curve_with_a_singular_covariance_has_no_pvalue():
    fit = ics.fit_cox_partial(intervals(PEOPLE), "ns(age, df=3)", data=PEOPLE)
    assert fit.table().p.item() == f"{fit.wald_test().pvalue:.3f}"
    table = manuscript_table(fit.frame, fit.coded_coef, np.ones((3, 3)), "hazard", {}, 0.95, 2)
    assert table.iloc[0, 4:].tolist() == ["not estimable", ""]
