"""Curves and regressions take the common spellings, and coefficients say what they are."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import icsurv_nb as ics
from icsurv_nb.censoring.curves import WeibullCurve

DATA = ics.datasets.load("cosmesis")
Y = ics.Intervals(DATA.left, DATA.right)


class Shifted(WeibullCurve):
    def sf(self, t):
        return super().sf(np.subtract(t, 1))


def test_curves_and_their_overrides_take_at():
    curve = WeibullCurve(1, 2)
    found = [getattr(curve, name)(at=2) for name in ("sf", "cdf", "cumhaz", "hazard", "pdf")]
    assert_allclose(found, [1 / np.e, 1 - 1 / np.e, 1, 0.5, 0.5 / np.e])
    assert_allclose([Shifted(1, 2).sf(at=3), Shifted(1, 2).sf(t=3)], 1 / np.e)


def test_a_curve_plots_survival():
    ax = WeibullCurve(1, 2).plot(kind="survival")
    times, values = ax.lines[0].get_data()
    assert_allclose(values, np.exp(-times / 2))
    plt.close(ax.figure)


@pytest.mark.parametrize("model", [ics.fit_cox, ics.fit_parametric])
def test_predictions_take_rows(model):
    fit = model(Y, "trt", data=DATA)
    subject = {"trt": "RadChem"}
    assert_allclose(fit.predict(rows=subject).sf(20), fit.predict_survival(rows=subject, at=20).to_numpy())
    assert_allclose(fit.linear_predictor(rows=subject), fit.coef)
    assert_allclose(fit.contrast(rows=subject, versus={"trt": "Rad"}).estimate, fit.coef)


@pytest.mark.parametrize(
    ("form", "kind", "direction"), [("ph", "hazard", "earlier"), ("aft", "time", "later")]
)
def test_coefficients_say_what_they_are_logarithms_of(form, kind, direction):
    fit = ics.fit_parametric(Y, "trt", data=DATA, model=form)
    words = f"Log {kind} ratios (positive means {direction} events)"
    for shown in (fit.coef, pickle.loads(pickle.dumps(fit.coef)).round(2), fit.coef_interval()):
        assert repr(shown).startswith(words)
    assert f"log {kind} ratios" in fit.summary().facts["Coefficients"]
    assert f"{kind.capitalize()} ratio (95% CI)" in fit.table()
    assert fit.coef.name == "coef" and type(np.exp(fit.coef)) is pd.Series


def test_a_captioned_table_still_takes_the_options_of_a_pandas_plot():
    ratios = ics.fit_cox(Y, "trt", data=DATA).hazard_ratios()
    assert repr(ratios).startswith("Hazard ratios, with 95% intervals (Wald)\n")
    ax = ratios.plot(y="estimate", kind="bar")
    assert_array_equal([bar.get_height() for bar in ax.patches], ratios.estimate)
    plt.close(ax.figure)
