"""One simulated study in each of five layouts, as people keep them, with the intervals that each one holds."""

from typing import NamedTuple

import numpy as np
import pandas as pd

import icsurv_nb as ics


class Study(NamedTuple):
    table: pd.DataFrame
    y: ics.Intervals
    groups: np.ndarray  # of the rows of y
    group: str  # the column


def _cohort(n=120):
    """Arms, the days of each subject's visits, and whether the event had happened by then."""
    rng = np.random.default_rng(0)
    arm = np.tile(["control", "treated"], n // 2)
    days = np.column_stack([np.zeros(n, int), rng.integers(70, 110, (n, 5))]).cumsum(axis=1)
    onset = rng.weibull(1.5, n) * np.where(arm == "control", 250, 450)
    enrolled = np.datetime64("2021-01-01") + rng.integers(400, size=(n, 1))
    return arm, days, onset[:, None], enrolled


MONTH = 365.25 / 12


def two_dates():
    arm, days, onset, enrolled = _cohort()
    y = ics.Intervals.from_inspections(days, days >= onset)
    dates = {"Enrolled": 0 * y.left, "Last negative": y.left, "First positive": y.right}
    table = pd.DataFrame({"Patient": range(len(arm)), "Arm": arm})
    for name, since in dates.items():
        waits = pd.to_timedelta(np.where(np.isfinite(since), since, np.nan), "D")
        table[name] = (pd.DatetimeIndex(enrolled[:, 0]) + waits).strftime("%d/%m/%Y")
    return Study(table, ics.Intervals(y.left / MONTH, y.right / MONTH), arm, "Arm")


def visits():
    """Three subjects have a negative after their first positive."""
    arm, days, onset, enrolled = _cohort()
    found = days >= onset
    y = ics.Intervals.from_inspections(days / MONTH, found)
    found[np.flatnonzero(found[:, 2])[:3], 4] = False
    table = {
        "PatientID": np.repeat([f"P{number:03}" for number in range(len(arm))], 6),
        "Arm": np.repeat(arm, 6),
        "Visit date": (enrolled + days).ravel().astype(str),
        "PCR": np.where(found, "POS", "neg").ravel(),
    }
    return Study(pd.DataFrame(table), y, arm, "Arm")


def wide():
    arm, _, onset, _ = _cohort()
    months = np.array([3, 6, 9, 12, 18])
    found = (months * MONTH >= onset).astype(float)
    found[::7, 1] = np.nan
    y = ics.Intervals.from_inspections(np.where(np.isnan(found), np.nan, months), found)
    table = pd.DataFrame(found, columns=[f"Month {month}" for month in months]).map({0: "-", 1: "+"}.get)
    return Study(table.assign(Arm=arm, Smoker=np.resize(["yes", "no", "no"], len(arm))), y, arm, "Arm")


def germination():
    rng = np.random.default_rng(1)
    days, rows, onsets, soils = np.array([2, 4, 6, 9, 14]), [], [], []
    for dish, soil in enumerate(["sand", "loam"] * 3, start=1):
        onset = np.where(rng.random(25) < 0.8, rng.weibull(3, 25) * (7 if soil == "sand" else 5), np.inf)
        counts = np.histogram(onset, [0, *days])[0]
        rows += [(dish, soil, day, count, 25) for day, count in zip(days, counts)]
        onsets += list(onset)
        soils += [soil] * 25
    y = ics.Intervals.from_inspections(np.tile(days, (150, 1)), days >= np.array(onsets)[:, None])
    table = pd.DataFrame(rows, columns=["Dish", "Soil", "Day", "Germinated", "Seeds"])
    return Study(table, y, np.array(soils), "Soil")


def serosurvey():
    rng = np.random.default_rng(2)
    people = pd.DataFrame({"Age": rng.integers(1, 16, 400), "Region": rng.choice(["north", "south"], 400)})
    people["ill"] = rng.exponential(np.where(people.Region == "north", 6, 10)) < people.Age
    table = people.groupby(["Region", "Age"], as_index=False).agg(
        Seropositive=("ill", "sum"), Tested=("ill", "size")
    )
    return Study(
        table, ics.Intervals.from_current_status(people.Age, people.ill), people.Region.to_numpy(), "Region"
    )


STUDIES = {study.__name__: study for study in (two_dates, visits, wide, germination, serosurvey)}
