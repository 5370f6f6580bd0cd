"""Simulated studies of one event time, with the truth that generated them."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import ndtr

import icsurv_nb as ics

CENSORING = ("right", "visits", "mixed", "current status")
FEATURES = (
    "covariates",
    "entry",
    "latest",
    "weights",
    "sampling",
    "strata",
    "clusters",
    "time-dependent",
    "missing",
)
TIMES = np.array([2.6, 3.7, 4.9])  # at which curves are read: well inside the follow-up of every design
START = 1.9  # a time by which most subjects have entered
HORIZON = 100.0  # long after the last visit, so that later events need no exact time
AGE_EFFECT, EXPOSURE_EFFECT = 0.03, 0.5
SITE_SPEED = {"north": 1.0, "south": 1.3}  # how fast time passes in each stratum
CLUSTER_SIZE, CLUSTER_CORRELATION = 3, 0.6

Law = Callable[[np.ndarray, np.ndarray], np.ndarray]  # the cumulative hazard, from time and linear predictor


@dataclass(frozen=True)
class Plan:
    """The design of a study. Its printed form reproduces the study, by `simulate`."""

    censoring: str = "right"
    features: tuple[str, ...] = ()
    seed: int = 0
    n: int = 240
    first_entry: float = 0.0
    arm_effect: float = 0.6
    crossing: bool = (
        False  # whether the hazard of the treated starts far below the others' and ends far above
    )

    def has(self, *features):
        """Whether the study has any of these features."""
        return any(feature in self.features for feature in features)

    def adding(self, *features):
        return replace(self, features=tuple(dict.fromkeys(self.features + features)))

    @property
    def coefficients(self):
        """The true coefficients, in the order of `Study.formula`."""
        return np.array([self.arm_effect, AGE_EFFECT] + [EXPOSURE_EFFECT] * self.has("time-dependent"))


def true_cumhaz(plan, law, subjects, t):
    """The cumulative hazard of each subject at its time in `t`. Exposure begins at a subject's `switch`."""
    treated = np.asarray(subjects["arm"]) == "treated"
    predictor = plan.arm_effect * treated + AGE_EFFECT * (np.asarray(subjects["age"]) - 50)
    predictor = predictor * plan.has("covariates")
    speed = np.vectorize(SITE_SPEED.get)(subjects["site"]) if plan.has("strata") else 1.0

    def cumhaz(t, shift=0.0):
        t = np.where(treated, np.minimum(4 * (t / 4) ** 3, HORIZON), t) if plan.crossing else t
        return law(speed * t, predictor + shift)

    if not plan.has("time-dependent"):
        return cumhaz(t)
    switch = np.minimum(np.asarray(subjects.get("switch", np.inf)), t)
    return cumhaz(switch) + cumhaz(t, EXPOSURE_EFFECT) - cumhaz(switch, EXPOSURE_EFFECT)


def invert(increasing, levels):
    """The times at which a function of time reaches some levels, by bisection. The search stops at HORIZON."""
    low, high = np.zeros_like(levels), np.full_like(levels, HORIZON)
    for _ in range(40):
        middle = (low + high) / 2
        below = increasing(middle) < levels
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return high


def _population(plan, law, rng):
    """Subjects and their event times, before any selection.

    A cluster shares its arm and site. Its times are joined by a normal copula, which leaves each one's law alone.
    """
    n_wards = 2 * plan.n
    ward = np.repeat(np.arange(n_wards), CLUSTER_SIZE if plan.has("clusters") else 3)
    n = len(ward)
    unit = ward if plan.has("clusters") else np.arange(n)
    people = {
        "arm": rng.choice(["control", "treated"], n)[unit],
        "site": rng.choice(list(SITE_SPEED), n)[unit],
        "age": rng.normal(50, 10, n).round(1),
        "switch": rng.uniform(0.5, 7, n),
        "ward": ward,
    }
    shared, own = rng.normal(size=n)[unit], rng.normal(size=n)
    normal = np.sqrt(CLUSTER_CORRELATION) * shared + np.sqrt(1 - CLUSTER_CORRELATION) * own
    people["event"] = invert(lambda t: true_cumhaz(plan, law, people, t), -np.log(ndtr(normal)))
    return pd.DataFrame(people)


def _select(plan, people, rng):
    """Those who get into the study, by truncation and by sampling that favours early events."""
    n = len(people)
    people = people.assign(entry=0.0, latest=np.inf, sampling=1.0, count=1)
    if plan.has("entry"):
        people["entry"] = plan.first_entry + np.maximum(rng.uniform(-1.5, 2, n), 0)
    if plan.has("latest"):
        people["latest"] = np.where(rng.random(n) < 0.4, np.inf, rng.uniform(4, 12, n))
    if plan.has("sampling"):
        people["sampling"] = np.where(people.event < 3.5, 10.0, 20.0)
    if plan.has("weights"):
        people["count"] = rng.integers(1, 4, n)
    sampled = rng.random(n) < people.sampling.min() / people.sampling
    kept = sampled & (people.entry < people.event) & (people.event <= people.latest)
    return people[kept].head(plan.n).reset_index(drop=True)


def _observe(plan, people, rng):
    """The interval in which each event is known to lie."""
    n, event, entry = len(people), people.event.to_numpy(), people.entry.to_numpy()
    if plan.censoring == "current status":
        visits = entry[:, None] + rng.uniform(0.2, 8, (n, 1))
    else:
        visits = entry[:, None] + rng.uniform(0.4, 2.2, (n, 6)).cumsum(axis=1)
    left = np.where(visits < event[:, None], visits, entry[:, None]).max(axis=1)
    right = np.where(visits >= event[:, None], visits, np.inf).min(axis=1)
    share_watched = {"right": 1.0, "mixed": 0.4}.get(plan.censoring, 0.0)
    exact = (rng.random(n) < share_watched) & (right < np.inf)
    right = np.minimum(right, people.latest)
    return people.assign(left=np.where(exact, event, left), right=np.where(exact, event, right))


def simulate(plan, law):
    """A study with a row for each subject."""
    rng = np.random.default_rng(plan.seed)
    table = _observe(plan, _select(plan, _population(plan, law, rng), rng), rng)
    if plan.has("missing"):
        table["age"] = table.age.mask(rng.random(len(table)) < 0.1)
    table["subject"] = table.index
    return Study(plan, table.set_axis(1000 + 7 * table.index))  # labels that cannot pass for positions


@dataclass(frozen=True, eq=False)
class Study:
    """A table of subjects, and the way in which it is written down for the package.

    The table stays on the simulator's scales. The package sees ``origin + unit * time``, the age as
    ``(age - age_origin) / age_unit``, and the labels of `names`.
    """

    plan: Plan
    table: pd.DataFrame
    unit: float = 1.0
    origin: float = 0.0
    age_unit: float = 1.0
    age_origin: float = 0.0
    names: tuple[tuple[str, str], ...] = ()

    def clock(self, t):
        return self.origin + self.unit * t

    def coded(self, subjects):
        """A table of subjects as the package sees it."""
        names = dict(self.names)
        labels = {c: [names.get(label, label) for label in subjects[c]] for c in ("arm", "site")}
        return subjects.assign(age=(subjects.age - self.age_origin) / self.age_unit, **labels)

    def rows(self, subjects):
        """Subjects to predict for, with just the variables of the fit. They are never exposed."""
        columns = ["arm", "age"] * self.plan.has("covariates") + ["site"] * self.plan.has("strata")
        columns += ["exposed"] * self.plan.has("time-dependent")
        return self.coded(subjects).assign(exposed=0)[columns]

    def label(self, name):
        return dict(self.names).get(name, name)

    @property
    def complete(self):
        """The rows that a fit keeps."""
        return self.table[self.table.age.notna()]

    @property
    def y(self):
        table, has = self.table, self.plan.has
        return ics.Intervals(
            self.clock(table.left),
            self.clock(table.right),
            entry=self.clock(table.entry) if has("entry") else None,
            latest=self.clock(table.latest) if has("latest") else None,
            weights=table["count"] if has("weights") else None,
            sampling_weights=table.sampling if has("sampling") else None,
        )

    @property
    def data(self):
        """The covariates: a row for each subject, or for each measurement if they change."""
        data = self.coded(self.table)[["arm", "age", "site", "ward"]]
        if not self.plan.has("time-dependent"):
            return data
        before = data.assign(id=data.index, time=self.clock(0.0), exposed=0)
        after = data.assign(id=data.index, time=self.clock(self.table.switch), exposed=1)
        return pd.concat([before, after], ignore_index=True)

    @property
    def formula(self):
        return "arm + age + exposed" if self.plan.has("time-dependent") else "arm + age"

    @property
    def arguments(self):
        """The keyword arguments that describe the study to a fitting function, or to `analyze`."""
        by_feature = {
            "covariates": {"covariates": self.formula},
            "strata": {"strata": "site"},
            "clusters": {"cluster": "ward"},
            "time-dependent": {"id": "id", "time": "time"},
            "missing": {"missing": "drop"},
        }
        arguments = {}
        for feature in self.plan.features:
            arguments |= by_feature.get(feature, {})
        return arguments | {"data": self.data} if arguments else {}
