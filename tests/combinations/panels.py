"""Simulated panels of illness and death, with the truth that generated them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.linalg import expm

import icsurv_nb as ics

WELL, ILL, DEAD, UNDATED, ALIVE = 1, 2, 3, 98, 99  # the last two are labels of records, and not states
RATES = {(WELL, ILL): 0.15, (WELL, DEAD): 0.06, (ILL, DEAD): 0.3}
PANEL_FEATURES = (
    "entry",
    "exact deaths",
    "undated deaths",
    "censored states",
    "clusters",
    "missing",
    "errors",
)
ERRORS = {(WELL, ILL): 0.02, (ILL, WELL): 0.05}  # the chances of a wrong record, from true to seen
N_VISITS = 6


@dataclass(frozen=True)
class PanelPlan:
    """The design of a panel. `effect` is the log hazard ratio of the covariate x on falling ill."""

    features: tuple[str, ...] = ()
    seed: int = 0
    n: int = 150
    effect: float = 0.6

    def has(self, feature):
        return feature in self.features


def true_probabilities(plan, x, elapsed):
    """The chance of each state, some time after being well."""
    rates = np.zeros((3, 3))
    for (source, target), rate in RATES.items():
        rates[source - 1, target - 1] = rate * np.exp(plan.effect * x * (target == ILL))
    return expm((rates - np.diag(rates.sum(axis=1))) * elapsed)[0]


def _records(plan, x, rng):
    """The times and states that are recorded for one subject, who is well at entry."""
    entry = rng.uniform(0.5, 2) if plan.has("entry") else 0.0
    illness = entry + rng.exponential(1 / (RATES[WELL, ILL] * np.exp(plan.effect * x)))
    death = entry + rng.exponential(1 / RATES[WELL, DEAD])
    if illness < death:
        death = illness + rng.exponential(1 / RATES[ILL, DEAD])
    dated = plan.has("exact deaths") and not (plan.has("undated deaths") and rng.random() < 0.4)
    records = [(entry, WELL)]
    for visit in entry + rng.uniform(0.7, 1.7, N_VISITS).cumsum():
        if death < visit:
            found = UNDATED if plan.has("exact deaths") else DEAD
            return [*records, (death, DEAD) if dated else (visit, found)]
        examined = not (plan.has("censored states") and rng.random() < 0.2)
        true, other = (ILL, WELL) if illness < visit else (WELL, ILL)
        seen = other if plan.has("errors") and rng.random() < ERRORS[true, other] else true
        records.append((visit, seen if examined else ALIVE))
    return records


def simulate_panel(plan):
    """A table with a row for each record. A blank covariate is never a subject's first."""
    rng = np.random.default_rng(plan.seed)
    rows = [
        (subject, time, state, x, subject // 3)
        for subject, x in enumerate(rng.integers(0, 2, plan.n).astype(float))
        for time, state in _records(plan, x, rng)
    ]
    table = pd.DataFrame(rows, columns=["id", "time", "state", "x", "ward"])
    if plan.has("missing"):
        table["x"] = table.x.mask(table.id.duplicated() & (rng.random(len(table)) < 0.15))
    return table


def fit_panel(plan, table, names=None, covariates="x"):
    """The true model's fit. `names` gives other labels to the states."""

    def label(state):
        return names[state] if names else state

    allowed = {ALIVE: [WELL, ILL], UNDATED: [DEAD]}
    censored = {
        label(k): list(map(label, states)) for k, states in allowed.items() if (table.state == k).any()
    }
    errors = {(label(true), label(seen)): chance for (true, seen), chance in ERRORS.items()}
    return ics.fit_multistate(
        table.assign(state=table.state.map(label)),
        covariates and {(label(WELL), label(ILL)): covariates},
        transitions=[(label(source), label(target)) for source, target in RATES],
        exact=label(DEAD) if plan.has("exact deaths") else None,
        censored=censored or None,
        misclassification=errors if plan.has("errors") else None,
        cluster="ward" if plan.has("clusters") else None,
        missing="drop" if plan.has("missing") else "raise",
    )
