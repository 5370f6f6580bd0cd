"""`estimate`, `score`, comparisons and tables, each against a calculation that shares no code with it."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

import icsurv_nb as ics
from icsurv_nb.model.approximation import NormalApproximation

RNG, N = np.random.default_rng(16), 240
DATA = pd.DataFrame(
    {"z": RNG.normal(size=N), "arm": RNG.choice(["a", "b", "c"], N), "site": np.arange(N) % 2}
)
VISITS = RNG.uniform(0.1, 0.7, (N, 6)).cumsum(axis=1)
Y = ics.simulate_cox(stats.weibull_min(1.5), 0.8 * DATA.z - 0.6 * (DATA.arm == "b"), visits=VISITS, rng=RNG)
ROW = {"z": 0.5, "arm": "b", "site": 1}
QUESTIONS = [
    ("survival", 1),
    ("cdf", 1),
    ("cumhaz", 1),
    ("hazard", 0.9),
    ("quantile", 0.4),
    ("restricted_mean", 1.5),
]


@pytest.fixture(scope="module")
def spline():
    return ics.fit_spline(Y, "z + arm", data=DATA, strata="site", varying="arm")


@pytest.fixture(scope="module")
def cox():
    return ics.fit_cox(Y, "z * arm", data=DATA)


def by_hand(curves, weights, quantity, at):
    def mean(method, t):
        return np.average([getattr(curve, method)(t) for curve in curves], weights=weights)

    return {
        "survival": lambda: mean("sf", at),
        "cdf": lambda: mean("cdf", at),
        "cumhaz": lambda: -np.log(mean("sf", at)),
        "hazard": lambda: mean("pdf", at) / mean("sf", at),
        "quantile": lambda: optimize.brentq(lambda t: mean("cdf", t) - at, 0, 9),
        "restricted_mean": lambda: integrate.quad(lambda t: mean("sf", t), 0, at, epsabs=1e-6)[0],
    }[quantity]()


@pytest.mark.parametrize(("quantity", "at"), QUESTIONS)
def test_standardised_ratios_are_those_of_the_mean_curves(spline, quantity, at):
    rows, weights = DATA[:4], [1, 2, 0, 5]
    top, bottom = (
        by_hand([spline.predict(row) for row in table.to_dict("records")], weights, quantity, at)
        for table in (rows, rows.assign(arm="b"))
    )
    found = ics.estimate(
        spline, quantity, at=at, rows=rows, versus={"arm": "b"}, average=weights, contrast="ratio"
    )
    assert_allclose(found.estimate, top / bottom, rtol=2e-5)
    assert found.attrs["quantity"] == quantity and found.attrs["label"].startswith("ratio of standardised")


def test_the_splines_gradient_of_a_mean_curve_is_its_slope(spline):
    from icsurv_nb.model.approximation import Population

    own, (x, codes), times = (
        spline.approximation(),
        spline.frame.subjects(DATA),
        np.array([0.4, 1.3]),
    )
    groups, point = own._groups(Population(x, codes, np.full(N, 1 / N))), own.posterior.point
    step = 1e-6 * np.random.default_rng(0).normal(size=len(point))
    (ahead, _), (behind, _), (mean, gradients) = (
        own._mean_cumhaz(groups, times, point + k * step) for k in (1, -1, 0)
    )
    assert_allclose(np.exp(-mean), spline.predict_survival(DATA, at=times).mean())
    assert_allclose((ahead - behind) / 2, gradients @ step, rtol=1e-5)


def test_one_subject_gets_the_curves_own_limits_and_a_step_fit_gets_the_splines(spline):
    table = ics.estimate(spline, "cdf", at=[0.5, 1], rows=pd.DataFrame([ROW, ROW | {"z": 0}], ["p", "q"]))
    assert_allclose(table.loc["p"], spline.predict(ROW).cdf_interval([0.5, 1]))
    assert repr(pickle.loads(pickle.dumps(table))).startswith("Probability of the event, with 95% intervals")
    steps = ics.estimate(ics.fit_npmle(Y), "quantile", at=0.3, level=0.8)
    assert_allclose(steps, ics.fit_spline(Y).quantile_interval(0.3, 0.8))


def test_a_parametric_ratio_of_medians_is_the_time_ratio():
    fit = ics.fit_parametric(Y, "z + arm", data=DATA, family="lognormal")
    assert isinstance(fit.approximation(), NormalApproximation)
    found = ics.estimate(
        fit, "quantile", rows={"arm": "b"}, versus={"arm": "a"}, average=True, contrast="ratio"
    )
    assert_allclose(found.iloc[0], fit.time_ratios().loc["arm[T.b]"], rtol=1e-4)


def test_kaplan_meier_keeps_greenwoods_limits():
    fit = ics.fit_kaplan_meier(ics.Intervals.from_right_censored([1, 2, 3, 4, 5, 6], [1, 1, 0, 1, 1, 0]))
    columns = ["estimate", "low", "high"]
    assert_allclose(ics.estimate(fit, "survival", at=[2, 4]), fit.sf_interval([2, 4])[columns])
    assert_allclose(ics.estimate(fit, "restricted_mean", at=5), fit.mean_interval(tau=5)[columns])


def test_counts_are_repeated_rows():
    counts = 1 + np.arange(N) % 3
    rows = np.repeat(np.arange(N), counts)
    studies = [(ics.Intervals(Y.left, Y.right, weights=counts), DATA), (Y[rows], DATA.iloc[rows])]
    fits = [ics.fit_parametric(y, "z + arm", data=data) for y, data in studies]
    assert_allclose(*(ics.estimate(fit, at=1, average=True) for fit in fits), rtol=1e-6)
    scores = [ics.score(fits[0], y, data=data) for y, data in studies]
    assert_allclose(*([s.loglik, s.brier, s.concordance] for s in scores), rtol=1e-4)
    with pytest.warns(ics.FitWarning, match="count equally"):
        ics.estimate(fits[0], at=1, rows=DATA, average=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "Give rows="),
        ({"rows": {"arm": "b"}}, "no value for 'z'"),
        ({"rows": {"amr": "b"}, "average": True}, "sets 'amr'"),
        ({"rows": ROW, "quantity": "median"}, "quantity must be one of"),
        ({"rows": ROW, "quantity": "quantile", "at": 12}, "strictly between"),
        ({"rows": ROW, "contrast": "ratio"}, "needs versus="),
        ({"rows": DATA[:2], "versus": DATA[:3]}, "pair up"),
        ({"rows": DATA[:2], "average": [1, -1]}, "average must be"),
    ],
)
def test_a_bad_question_is_refused(spline, options, message):
    with pytest.raises(ValueError, match=message):
        ics.estimate(spline, **options)


def test_what_lies_beyond_the_data_is_said_to(spline):
    with pytest.warns(ics.FitWarning, match="extrapolation"):
        ics.estimate(spline, "restricted_mean", at=50, rows=ROW)
    with pytest.warns(ics.FitWarning, match="does not reach"):
        ics.estimate(spline, "quantile", at=0.99, rows=ROW | {"z": -2.5}, versus={"z": 1})


def test_exact_times_and_delayed_entry_are_scored_by_the_likelihood():
    y = ics.Intervals([1, 2, 2.5, 3, 0.5], [1, 3, None, 3, 2], entry=[0, 1, 2, 0.5, 0.5])
    fit = ics.fit_parametric(y)
    assert_allclose(ics.score(fit, y).loglik, fit.loglik, rtol=1e-6)


def test_joined_steps_rule_out_nobody_and_keep_shared_visits():
    fit = ics.fit_npmle(ics.Intervals([0, 0, 1, 2, 3], [1, 1, 2, 3, None]))
    assert_allclose(ics.score(fit, fit.y).loglik, fit.loglik)
    assert np.isfinite(ics.score(fit, ics.Intervals([0.2, 1.5, 7, 8], [0.3, 1.5, 9, None])).loglik)
    with pytest.warns(ics.FitWarning, match="probability zero to 1 of"):
        ics.score(fit, ics.Intervals([-2, 1, 2], [-1, 2, 3]))


@pytest.mark.parametrize("method", [ics.fit_cox, ics.fit_spline, ics.fit_parametric])
def test_two_nested_fits_give_the_test_of_a_whole_variable(method):
    large, small = (method(Y, formula, data=DATA) for formula in ("z * arm", "I(2 * z + 1)"))
    assert_allclose(
        large.likelihood_ratio_test(small), large.likelihood_ratio_test(variable="arm"), atol=1e-3
    )
    assert large.wald_test(variable="z").df == 3


def test_fits_that_are_not_nested_are_refused(cox):
    assert_allclose(cox.likelihood_ratio_test(ics.fit_npmle(Y)), cox.likelihood_ratio_test(), atol=1e-5)
    for other, message in [
        (ics.fit_cox(Y, "site", data=DATA), "not nested"),
        (ics.fit_proportional_odds(Y, "z", data=DATA), "same model"),
        (ics.fit_cox(Y[1:], "z", data=DATA[1:]), "same intervals"),
        (ics.fit_cox(Y, "z", data=DATA, strata="site"), "same strata"),
        (cox, "nothing to test"),
    ]:
        with pytest.raises(ValueError, match=message):
            cox.likelihood_ratio_test(other)


def test_the_table_has_references_counts_and_escaped_labels(cox):
    table = cox.table(labels={"arm": "Arm_1 & 5% | <b>"})
    arms = table[table.Level.isin(["a", "b", "c"])][:3]
    assert arms.Subjects.astype(int).tolist() == DATA.arm.value_counts().sort_index().tolist()
    assert arms.iloc[:2, 4].tolist() == [
        "1 (reference)",
        "{:.2f} ({:.2f} to {:.2f})".format(*cox.hazard_ratios().loc["arm[T.b]"]),
    ]
    assert r"Arm\_1 \& 5\% \textbar{} $<$b$>$ (with z at zero or reference)" in table.to_latex()
    assert {line.replace(r"\|", "").count("|") for line in table.to_markdown().splitlines()} == {7}


def test_the_estimator_takes_intervals_in_cross_validation():
    from sklearn.model_selection import cross_val_score

    x, model = DATA[["z", "site"]], ics.IntervalRegressor("weibull")
    assert_allclose(
        *(
            cross_val_score(model, x, y, cv=2, error_score="raise")
            for y in (Y, np.column_stack([Y.left, Y.right]))
        )
    )
    assert_allclose(model.fit(x, Y).predict(x[:1]), model.fit_.predict(x[:1]).quantile(0.5))


def test_the_package_imports_without_scikit_learn():
    code = "import sys; sys.modules['sklearn'] = None; from icsurv_nb import *; import icsurv_nb; icsurv_nb.IntervalRegressor"
    assert (
        "icsurv_nb[sklearn]"
        in subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr
    )


def test_an_edited_table_still_escapes_its_text(cox):
    table = cox.table().drop(columns=["p", "Level"]).rename(columns={"Events": "β_1"})
    for edited in (table, table.set_index("Variable")):
        start, _, head, *_ = edited.to_latex().splitlines()
        assert start == r"\begin{tabular}{lrrr}"
        assert head == r"Variable & Subjects & $\beta$\_1 & Hazard ratio (95\% CI) \\"


def test_the_table_marks_a_ratio_that_varies(spline):
    assert [label for label in spline.table().Variable if label] == ["z", "arm, averaged over time"]


def test_a_contrast_needs_only_what_differs(cox):
    by_name = cox.contrast({"arm[T.b]": 1, "z:arm[T.b]": 0.5})
    assert_allclose(cox.contrast(ROW, versus={"arm": "a"}), by_name)
    with pytest.raises(ValueError, match="Each name in versus"):
        cox.contrast(ROW, versus={"amr": "a"})


def test_a_mean_curve_keeps_narrow_limits_before_the_first_events():
    late = ics.fit_spline(ics.Intervals(Y.left + 2, Y.right + 2), "z", data=DATA)
    twins, at = pd.DataFrame({"z": [0.0, 0.0]}), [0.3, 1, 3]
    assert_allclose(
        *(ics.estimate(late, "hazard", at=at, rows=rows, average=True) for rows in (twins, twins[:1])),
        rtol=1e-3,
    )
    assert ics.estimate(late, "cdf", at=at[:2], average=True).high.max() < 0.05


def test_the_censoring_table_takes_sampling_weights():
    counts = 1 + np.arange(N) % 3
    counted, sampled, scaled = (
        ics.analyze(ics.Intervals(Y.left, Y.right, **given), "site", data=DATA, at=[1]).compare_censoring()
        for given in ({"weights": counts}, {"sampling_weights": counts}, {"sampling_weights": 100 * counts})
    )
    pd.testing.assert_frame_equal(sampled, scaled, rtol=1e-6)
    curves = (table["right end", "estimate"].iloc[1:] for table in (sampled, counted))
    assert_allclose(*curves, rtol=1e-6)  # the ratios differ, since Efron's rule counts tied subjects
    assert sampled["midpoint", "low"].notna().tolist() == [True] + 4 * [False]
