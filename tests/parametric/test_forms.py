"""A parametric regression says which form its coefficients have, and how to get the other."""

import pytest
from numpy.testing import assert_allclose

import icsurv_nb as ics

DATA = ics.datasets.load("cosmesis")
Y = ics.Intervals(DATA.left, DATA.right)


def fit(**options):
    return ics.fit_parametric(Y, "trt", data=DATA, **options)


def test_each_weibull_form_names_itself_and_the_way_to_the_other():
    aft, ph = fit(), fit(model="ph")
    assert "log time ratios (positive means later events)" in repr(aft)
    assert "model='ph' gives log hazard ratios, which are -coef * shape" in repr(aft)
    assert_allclose(ph.coef, -aft.coef * aft.parameters["shape"])
    assert "log hazard ratios (positive means earlier events)" in repr(ph)
    assert "model='aft' gives log time ratios, which are -coef / shape" in repr(ph)
    with pytest.raises(ValueError, match="Use time_ratios; model='ph' gives"):
        aft.hazard_ratios()
    with pytest.raises(ValueError, match="Use hazard_ratios; model='aft' gives"):
        ph.time_ratios()


@pytest.mark.slow
def test_the_report_names_its_form_and_the_way_to_the_other():
    report = ics.analyze(Y, "trt", data=DATA, family="weibull")
    assert "log hazard ratios (positive means earlier events)" in repr(report)
    assert "model='aft' gives log time ratios" in repr(report)


@pytest.mark.parametrize(
    ("family", "ending"),
    [("exponential", "are -coef"), ("gompertz", "a different model"), ("lognormal", "has no hazard ratios")],
)
def test_only_the_weibull_and_exponential_forms_are_one_model(family, ending):
    assert fit(family=family).summary().facts["Other form"].endswith(ending)


def test_proportional_odds_are_pointed_to_the_loglogistic():
    with pytest.raises(ValueError, match=r"log odds ratios of -coef \* shape"):
        fit(family="loglogistic", model="po")
    aft = fit(family="loglogistic")
    first, second = (aft.predict({"trt": arm}) for arm in sorted(set(DATA.trt)))
    odds_ratio = second.cdf(20) / second.sf(20) / (first.cdf(20) / first.sf(20))
    assert_allclose(odds_ratio, aft.time_ratios().estimate.item() ** -aft.parameters["shape"])


def test_a_cure_fraction_says_what_it_is():
    seeds = ics.Intervals([1, 2, 3, 4, 14], [2, 3, 4, 5, None], weights=[1, 5, 4, 2, 8])
    table = ics.fit_parametric(seeds, cure=True).cure_fraction(level=0.9)
    assert repr(table).startswith("Cure fraction, with 90% intervals (Wald, on the logit scale)")
    assert table.estimate.item() == pytest.approx(8 / 20, abs=1e-6)
