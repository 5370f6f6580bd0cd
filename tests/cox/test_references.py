"""Agreement with other software on real data."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import icsurv_nb as ics


def intervals(table):
    return ics.Intervals(table.left, table.right)


@pytest.mark.parametrize("name", ["tooth", "cosmesis", "mice", "diabetes", "menopause"])
def test_npmle_loglik(reference_data, name):
    fit = ics.fit_npmle(intervals(reference_data(f"{name}.csv")))
    assert fit.loglik == pytest.approx(reference_data("references.json")["npmle_loglik"][name], abs=1e-5)


@pytest.mark.parametrize("name", ["tooth", "cosmesis", "mice", "diabetes"])
def test_cox(reference_data, name):
    table, expected = reference_data(f"{name}.csv"), reference_data("references.json")["cox"][name]
    fit = ics.fit_cox(intervals(table), expected["formula"], data=table)
    assert fit.loglik == pytest.approx(expected["loglik"], abs=1e-5)
    assert_allclose(fit.coef, expected["coef"], atol=1e-4, rtol=0)
    assert_allclose(fit.se, expected["se"], rtol=0.1)


@pytest.mark.parametrize("name", ["tooth", "cosmesis", "mice", "diabetes"])
def test_proportional_odds(reference_data, name):
    table, expected = (
        reference_data(f"{name}.csv"),
        reference_data("references.json")["proportional_odds"][name],
    )
    fit = ics.fit_proportional_odds(intervals(table), expected["formula"], data=table)
    assert_allclose([fit.loglik, *fit.coef], [expected["loglik"], *expected["coef"]], atol=1e-5, rtol=0)


@pytest.mark.parametrize("name", ["tooth", "cosmesis", "mice", "diabetes"])
def test_weibull(reference_data, name):
    table, expected = reference_data(f"{name}.csv"), reference_data("references.json")["weibull_aft"][name]
    fit = ics.fit_parametric(intervals(table), expected["formula"], data=table)
    ours = [fit.loglik, np.log(fit.parameters["scale"]), 1 / fit.parameters["shape"], *fit.coef]
    theirs = [expected["loglik"], expected["intercept"], expected["scale"], *expected["coef"]]
    assert_allclose(ours, theirs, atol=1e-5, rtol=0)


@pytest.mark.parametrize(
    ("name", "npmle", "cox", "coef"),
    [("mice", -77.83513252, -76.56894079, 0.678465), ("diabetes", -1966.546883, -1964.959597, -0.140236)],
)
def test_bundled_data_against_icenreg(name, npmle, cox, coef):
    """The values are those of ic_np and ic_sp in icenReg 2.0.16."""
    table = ics.datasets.load(name)
    fit = ics.fit_cox(intervals(table), table.iloc[:, 2])
    ours = [ics.fit_npmle(intervals(table)).loglik, fit.loglik, *fit.coef]
    assert_allclose(ours, [npmle, cox, coef], atol=1e-5, rtol=0)


@pytest.mark.slow
def test_the_tooth_study_end_to_end(reference_data):
    table = reference_data("tooth.csv")
    with pytest.warns(ics.FitWarning, match="not proportional.*dmf"):
        report = ics.analyze(intervals(table), "sex + dmf", data=table, n_resamples=100, rng=0)
    assert len(report.curves) == 4 and len(report.warnings) == 1
    assert np.all(
        (report.intervals.low < report.intervals.estimate)
        & (report.intervals.estimate < report.intervals.high)
    )
    assert report.fit.coef.iloc[0] == pytest.approx(0.32161, abs=1e-5)
    assert ">0.322<" in report.to_html()


def test_predict_takes_the_subject_as_rows():
    mice = ics.datasets.load("mice")
    fit = ics.fit_cox(ics.Intervals(mice.left, mice.right), "group", data=mice)
    assert fit.predict(rows={"group": "ge"}).cdf(750) == pytest.approx(0.75, abs=0.005)
