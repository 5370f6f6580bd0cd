"""The one clustered covariance, against R's survival and survey."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import icsurv_nb as ics

ROW = np.arange(120)
D = pd.DataFrame({"g": ROW // 3, "w": 1 + ROW % 5})
D = D.assign(x=np.sin(1.7 * ROW) + np.cos(2.3 * D.g), arm=D.g % 2)
TIMES = -np.log((ROW * 37 % 101 + 0.5) / 101) * np.exp(-0.5 * D.x + 0.4 * D.arm + np.sin(5.1 * D.g))

# Without weights: coxph and survreg with cluster = g, times sqrt(40 / 39).
# With them: svycoxph and svysurvreg for svydesign(~g, weights = ~w).
FROM_R = {
    ("cox", False): [0.09267239, 0.19006254],
    ("cox", True): [0.1081608, 0.2398902],
    ("weibull", False): [0.11310310, 0.21355745],
    ("weibull", True): [0.13118645, 0.28593185],
}


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(
    ("function", "peer", "tolerance"),
    [
        (ics.fit_cox_partial, "cox", 1e-6),
        (ics.fit_parametric, "weibull", 1e-6),
        (ics.fit_cox, "cox", 0.03),  # these two have other likelihoods, which agree in large samples
        (ics.fit_spline, "cox", 0.06),
    ],
)
def test_clustered_errors_are_those_of_r(function, peer, tolerance, weighted):
    y = ics.Intervals(
        np.minimum(TIMES, 2), np.where(TIMES < 2, TIMES, np.inf), sampling_weights=D.w if weighted else None
    )
    assert_allclose(function(y, "x + arm", data=D, cluster="g").se, FROM_R[peer, weighted], rtol=tolerance)


def test_a_singular_sandwich_gives_no_wald_test():
    """Each of two covariates marks one cluster, whose total score is therefore zero."""
    data = D.assign(first=1.0 * (D.g == 3), second=1.0 * (D.g == 4))
    y = ics.Intervals(TIMES, TIMES)
    fit = ics.fit_parametric(y, "first + second", data=data, cluster="g", family="exponential")
    with pytest.warns(ics.FitWarning, match="no Wald test"):
        assert np.isnan(fit.wald_test().pvalue)
    assert "singular" in fit.summary().facts["Wald test"]
