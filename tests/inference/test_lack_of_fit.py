"""The comparison of observed with expected events."""

import numpy as np
import pytest
from cox.cohorts import cohort

import icsurv_nb as ics
from icsurv_nb.inference.lack_of_fit import fit_over_time


def test_with_changing_covariates_the_observed_events_add_up():
    y, table = cohort(300, late=True)
    test = fit_over_time(ics.fit_spline(y, "arm + z", data=table, id="id", time="time"))
    assert test.cells.observed.sum() == pytest.approx(np.sum(y.right < np.inf))
