"""A simulated cohort with a time-dependent covariate."""

import warnings

import numpy as np
import pandas as pd

import icsurv_nb as ics


def cohort(n, seed=0, late=False):
    """One row a visit, with a time-dependent covariate `z`, in two sites and in families of two."""
    rng = np.random.default_rng(seed)
    times = np.column_stack([np.zeros(n), rng.uniform(0.05, 0.35, (n, 7)).cumsum(axis=1)])
    times += late * np.maximum(rng.uniform(-0.5, 0.5, (n, 1)), 0)
    z, arm, site = rng.normal(size=(n, 8)), rng.integers(2, size=n), np.arange(n) // 2 % 2
    hazard = np.exp(0.5 * z[:, :-1] - 0.5 * arm[:, None]) * np.diff(times ** (1 + site[:, None]))
    status = np.column_stack([np.zeros(n), hazard.cumsum(axis=1) > rng.exponential(size=(n, 1))])
    fixed = {
        "id": [f"s{i}" for i in range(n)],
        "arm": arm,
        "site": np.array(["a", "b"])[site],
        "family": np.arange(n) // 2,
    }
    table = pd.DataFrame(fixed).loc[np.repeat(np.arange(n), 8)].reset_index(drop=True)
    table = table.assign(time=times.ravel(), status=status.ravel(), z=z.ravel())
    return ics.Intervals.from_visits(table, enter_at_first_visit=late), table


def fit_history(y, table, formula="z + arm", **options):
    with warnings.catch_warnings():  # the cohorts are small for speed
        warnings.filterwarnings("ignore", "With time-dependent covariates in strata")
        return ics.fit_cox(y, formula, data=table, id="id", time="time", **options)
