"""The common spellings, and the captions that say what a bootstrap's tables hold."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import icsurv_nb as ics
from icsurv_nb.censoring.simulation import standard_sample

QUICK = {"n_resamples": 30, "rng": 0, "progress": False}
SUBJECT = {"z": 0.5, "arm": 1}


@pytest.fixture(scope="module")
def cox():
    return ics.fit_cox(*standard_sample("case2", 150, rng=0))


@pytest.fixture(scope="module")
def boot(cox):
    return ics.resample(cox, at=[0.5, 1], rows=SUBJECT, bandwidth=0.4, **QUICK)


def test_rows_names_the_subject(cox, boot):
    expected = ics.smooth(cox.predict(SUBJECT), bandwidth=0.4).cdf([0.5, 1])
    assert_allclose(boot.cdf_interval().estimate, expected)
    released = ics.resample(cox, at=[0.5, 1], row=SUBJECT, bandwidth=0.4, **QUICK)
    assert_allclose(released.cdf_interval(), boot.cdf_interval())
    assert_allclose(
        ics.select_bandwidth(cox, rows=SUBJECT, **QUICK).mse,
        ics.select_bandwidth(cox, row=SUBJECT, **QUICK).mse,
    )
    with pytest.raises(TypeError, match="Give one"):
        ics.resample(cox, row=SUBJECT, rows=SUBJECT)


@pytest.mark.parametrize("method", ["auto", "basic"])
def test_survival_is_one_less_the_cdf(boot, method):
    cdf = boot.cdf_interval(0.9, method=method)
    assert_allclose(boot.sf_interval(0.9, method=method), 1 - cdf[["estimate", "high", "low"]])


def test_tables_say_what_they_hold(boot):
    assert "Survival, with 90% intervals (smoothed bootstrap, score); time counted from 0" in repr(
        boot.sf_interval(0.9)
    )
    assert repr(boot.cdf_interval()).startswith("Probability of the event")
    assert repr(boot.coef_interval()).startswith("Log hazard ratio")


def test_npmle_interval_says_that_it_gives_the_cdf():
    fit = ics.fit_npmle(ics.Intervals.from_current_status([1, 1], [1, 0], weights=[30, 70]))
    table = ics.npmle_interval(fit, at=1)
    assert_allclose(table.estimate, 0.3)
    assert "Probability of the event, F(t), with 95% intervals (NPMLE, likelihood-ratio)" in repr(table)


def test_a_curve_that_falls_before_its_stratum_enters_warns():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"g": np.repeat(["A", "B"], 100), "z": rng.normal(size=200)})
    entry = np.where(data.g == "A", 50.0, 65.0)
    times = entry + rng.exponential(20, 200)
    fit = ics.fit_spline(ics.Intervals(times, times, entry=entry), "z", data=data, strata="g")
    options = QUICK | {"at": 75, "n_resamples": 3}
    with pytest.warns(ics.FitWarning, match="'B', nobody is under observation before 65.*start=65"):
        ics.resample(fit, rows={"g": "B", "z": 0}, **options)
    assert ics.resample(fit, rows={"g": "A", "z": 0}, **options).warnings == ()
