"""The spline with changing covariates, proportional odds and offsets, against likelihoods written from its curves."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import icsurv_nb as ics

N = 300


def inspected(times, rng):
    """The intervals from five visits at random times."""
    visits = np.sort(rng.uniform(0, 4, (len(times), 5)), axis=1)
    return ics.Intervals.from_inspections(visits, times[:, None] <= visits)


def switching(seed):
    """Times whose hazard t / 2 is doubled from a random time, the table of measurements, and those times."""
    rng = np.random.default_rng(seed)
    switch, level = rng.uniform(0.1, 3, N), rng.exponential(size=N)
    before = switch**2 / 4
    times = 2 * np.sqrt(np.where(level < before, level, before + (level - before) / 2))
    table = pd.DataFrame(
        {"id": np.tile(np.arange(N), 2), "t": np.append(np.zeros(N), switch), "on": np.repeat([0.0, 1.0], N)}
    )
    return times, table, switch


@pytest.fixture(scope="module")
def changing():
    times, table, switch = switching(0)
    y = inspected(times, np.random.default_rng(1))
    return ics.fit_spline(y, "on", data=table, id="id", time="t"), table, switch


@pytest.fixture(scope="module")
def study():
    """Log-logistic times with odds ratio e for x: some exact, some entering late, with weights."""
    rng = np.random.default_rng(2)
    data = pd.DataFrame({"x": rng.normal(size=N), "u": rng.normal(size=N), "site": np.arange(N) % 2})
    times = 2 * np.exp((rng.logistic(size=N) - data.x.to_numpy()) / 3)
    seen = inspected(times, rng)
    exact = (np.arange(N) % 5 == 0) & (times < 4)
    left, right = np.where(exact, times, seen.left), np.where(exact, times, seen.right)
    return ics.Intervals(
        left, right, entry=left * rng.uniform(0, 0.2, N), weights=rng.integers(1, 3, N)
    ), data


def loglik_of(y, curves):
    """The log-likelihood from each row's predicted curve."""
    total = 0.0
    for curve, left, right, entry, weight in zip(curves, y.left, y.right, y.entry, y.weights):
        chance = curve.pdf(left) if left == right else curve.sf(left) - curve.sf(right)
        total += weight * np.log(chance / curve.sf(entry))
    return total


def test_changing_covariates_have_the_likelihood_of_their_paths(changing):
    fit, table, switch = changing
    y, off, on = fit.y, fit.predict({"on": 0}), fit.predict({"on": 1})
    switch = np.where(switch < y.left.max(), switch, np.inf)  # later measurements are not read

    def cumhaz(t):
        first = np.minimum(t, switch)
        return off.cumhaz(first) + on.cumhaz(t) - on.cumhaz(first)

    upper = np.where(y.right < np.inf, np.exp(-cumhaz(np.minimum(y.right, 9))), 0)
    assert fit.loglik == pytest.approx(np.log(np.exp(-cumhaz(y.left)) - upper).sum())
    assert_allclose(fit.row_curves().before, cumhaz(y.left), atol=1e-12)
    assert fit.predict(table[table.id == 0]).cumhaz(3.5) == pytest.approx(cumhaz(np.full(N, 3.5))[0])


def test_changing_covariates_are_near_the_true_family(changing):
    fit, _, switch = changing

    def loss(point):
        scale, shape, ratio = np.exp(point)
        ends = np.array([fit.y.left, fit.y.right]).clip(0, 50)
        before, whole = (np.minimum(ends, switch) / scale) ** shape, (ends / scale) ** shape
        survival = np.exp(-before - ratio * (whole - before))
        return -np.log(survival[0] - survival[1]).sum()

    weibull = optimize.minimize(loss, np.log([2, 2, 2]), method="Nelder-Mead").x
    hessian = optimize.approx_fprime(weibull, lambda point: optimize.approx_fprime(point, loss, 1e-4), 1e-4)
    se = np.linalg.inv(hessian)[2, 2] ** 0.5
    assert_allclose(fit.coef, weibull[2], atol=0.3 * se)
    assert_allclose(fit.se, se, rtol=0.1)


def test_a_history_agrees_with_start_stop_rows():
    times, table, switch = switching(3)
    stop, event = np.minimum(times, 3.2), np.where(times < 3.2, times, np.inf)
    whole = ics.fit_spline(ics.Intervals(stop, event), "on", data=table, id="id", time="t")
    split = switch < stop
    rows = ics.Intervals(
        np.append(switch[split], stop),
        np.append(np.full(split.sum(), np.inf), event),
        entry=np.append(0 * switch[split], switch * split),
    )
    spells = ics.fit_spline(rows, pd.DataFrame({"on": np.append(0 * switch[split], split)}))
    assert_allclose(
        [whole.loglik, *whole.coef, *whole.se], [spells.loglik, *spells.coef, *spells.se], rtol=1e-5
    )


def test_imputed_times_follow_each_path(changing):
    fit, _, _ = changing
    rows = fit.row_curves()
    levels = np.random.default_rng(0).exponential(size=N)
    assert_allclose(rows.cumhaz_at(rows.locate(levels)[0]), levels)
    times = ics.impute(fit, n_imputations=2, rng=0).to_numpy().T
    assert np.all((fit.y.left < times) & (times <= fit.y.right))


def test_proportional_odds_has_the_likelihood_of_its_curves(study):
    y, data = study
    fit = ics.fit_spline(y, "x + offset(u)", data=data, strata="site", model="po")
    assert fit.loglik == pytest.approx(loglik_of(y, map(fit.predict, data.to_dict("records"))))
    low, high = (fit.predict({"x": x, "u": 0, "site": 1}) for x in (0, 1))
    at = [0.5, 2, 3]
    assert_allclose(high.cdf(at) / high.sf(at) * low.sf(at) / low.cdf(at), fit.odds_ratios().estimate.item())
    assert_allclose(low.quantile(low.cdf(at)), at)
    with pytest.raises(ValueError, match="odds_ratios"):
        fit.hazard_ratios(at=1)


def test_proportional_odds_is_near_the_true_family(study):
    y, data = study
    fit = ics.fit_spline(y, "x", data=data, model="po")
    family = ics.fit_parametric(y, "x", data=data, family="loglogistic", model="aft")
    odds = [family.predict({"x": x}).cdf(2) / family.predict({"x": x}).sf(2) for x in (0, 1)]
    assert_allclose(fit.odds_ratios().estimate, odds[1] / odds[0], rtol=0.05)
    for options in [{"rows": {"x": 1}}, {"average": True}]:
        ours, theirs = (ics.estimate(each, at=[1.5, 2.5], **options) for each in (fit, family))
        assert_allclose(ours.estimate, theirs.estimate, atol=0.03)
        # The family assumes more, so its interval lies within the spline's.
        assert ((ours.low < theirs.low + 0.01) & (theirs.high - 0.01 < ours.high)).all()


@pytest.mark.parametrize("quantity", ["cumhaz", "hazard"])
@pytest.mark.parametrize(("late", "tolerance"), [(False, 0.02), (True, 0.1)])
def test_the_odds_of_one_subject_and_of_a_population_have_the_same_errors(study, quantity, late, tolerance):
    # With delayed entry the early curve depends much on the roughness, which the two average on different scales.
    y, data = study
    y = y if late else ics.Intervals(y.left, y.right, weights=y.weights)
    fit = ics.fit_spline(y, "x", data=data, model="po")
    # The two are normal on different scales, which a short interval does not feel.
    alone = ics.estimate(fit, quantity, at=[1.5, 2.5], rows={"x": 0.5}, level=0.1)
    twins = ics.estimate(fit, quantity, at=[1.5, 2.5], rows={"x": [0.5, 0.5]}, average=True, level=0.1)
    assert_allclose(alone.estimate, twins.estimate, rtol=1e-4)
    assert_allclose(alone.high - alone.low, twins.high - twins.low, rtol=tolerance)


@pytest.mark.parametrize("model", ["ph", "po"])
def test_an_offset_moves_its_own_coefficient_by_one(study, model):
    y, data = study
    plain = ics.fit_spline(y, "x + u", data=data, model=model)
    moved = ics.fit_spline(y, "x + u + offset(x)", data=data, model=model)
    assert_allclose(moved.coef, plain.coef - [1, 0], atol=1e-3)
    assert_allclose([moved.loglik, moved.df, *moved.se], [plain.loglik, plain.df, *plain.se], rtol=1e-3)
    assert_allclose(moved.profile_interval("u"), plain.profile_interval("u"), atol=1e-3)
    smaller = ics.fit_spline(y, "x + offset(x)", data=data, model=model)
    assert_allclose(moved.likelihood_ratio_test(smaller), plain.likelihood_ratio_test("u"), atol=5e-3)
    row = {"x": 1, "u": 0}
    assert_allclose(ics.estimate(moved, at=2, rows=row), ics.estimate(plain, at=2, rows=row), atol=1e-3)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The smooth model does not fit")  # u has no effect, so its offset is wrong
def test_every_step_regression_is_answered_by_its_spline(changing, study):
    spline, table, _ = changing
    y, data = ics.Intervals(study[0].left, study[0].right), study[1]
    pairs = [
        (ics.fit_cox(spline.y, "on", data=table, id="id", time="t"), spline),
        (ics.fit_proportional_odds(y, "x", data=data), ics.fit_spline(y, "x", data=data, model="po")),
        (ics.fit_cox(y, "x + offset(u)", data=data), ics.fit_spline(y, "x + offset(u)", data=data)),
    ]
    row = {"on": 1, "x": 0, "u": 1}
    for steps, smooth in pairs:
        expected = ics.estimate(smooth, at=2, rows=row)
        assert_allclose(ics.estimate(steps, at=2, rows=row), expected)
        report = ics.analyze(steps, rows={"one": row}, at=[2])
        assert_allclose(1 - report.intervals.estimate, expected.estimate)
        odds = steps.estimator.effect == "odds"
        assert ("approximate posterior" if odds else "penalised likelihood-ratio") in report.to_html()


def test_odds_that_could_fall_are_refused(study):
    with pytest.raises(ValueError, match="model='po' takes no varying"):
        ics.fit_spline(study[0], "x", data=study[1], model="po", varying="x")
