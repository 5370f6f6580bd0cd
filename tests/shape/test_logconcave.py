"""The log-concave fits against reference values, known answers and the rest of the package."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import icsurv_nb as ics
from icsurv_nb.censoring.simulation import standard_sample
from icsurv_nb.core.runner import ReplicateFailed
from icsurv_nb.shape.active_set import maximise_logconcave
from icsurv_nb.shape.concave_likelihood import make_problem


@pytest.mark.parametrize("unit", [1e-6, 1, 86_400])
@pytest.mark.parametrize("name", ["mice_ce", "mice_ge", "mice_cox", "cosmesis", "menopause", "tooth"])
def test_reference_likelihoods_are_reached(reference_data, name, unit):
    study, _, part = name.partition("_")
    table = reference_data(f"{study}.csv")
    table = table[table.group == part] if part in ("ce", "ge") else table
    y = ics.Intervals(unit * table.left, unit * table.right)
    if part == "cox":
        fit, free = ics.fit_logconcave(y, "group", data=table), ics.fit_cox(y, "group", data=table)
    else:
        fit, free = ics.fit_logconcave(y), ics.fit_npmle(y)
    assert reference_data("references.json")["logconcave_loglik_at_least"][name] <= fit.loglik <= free.loglik
    assert fit.converged and fit.optimality_error < 1e-8


def test_two_exact_times_give_the_uniform_density():
    fit = ics.fit_logconcave(ics.Intervals([-1, 3], [-1, 3]))
    assert_allclose(fit.knots, [-1, 3])
    assert_allclose(fit.pdf([-2, -1, 0, 3, 4]), [0, 0.25, 0.25, 0.25, 0])


@pytest.mark.parametrize(("left", "right"), [([2], [2]), ([2, 2, 0], [2, 2, 5]), ([2, 2, 1], [2, np.inf, 2])])
def test_an_unbounded_likelihood_is_refused(left, right):
    with pytest.raises(ValueError, match="unbounded"):
        ics.fit_logconcave(ics.Intervals(left, right))


def test_a_row_without_weight_does_not_bound_the_likelihood():
    y = ics.Intervals([1, 3], [1, 3])
    with pytest.raises(ValueError, match="unbounded"):
        ics.fit_logconcave(ics.Intervals(y.left, y.right, weights=[1, 0]))
    fit = ics.fit_logconcave(y)
    with pytest.raises(ReplicateFailed):
        fit.replicate(fit.frame.reweighted(np.array([2.0, 0])))


@pytest.mark.parametrize(
    ("left", "right", "loglik"),
    [
        ([1], [2], 0),
        ([0, 0], [1, 2], 0),
        ([0, 1], [1, np.inf], 2 * np.log(0.5)),
        ([-np.inf, 0], [0, np.inf], 2 * np.log(0.5)),
        ([0, 1], [0, np.inf], -1),
    ],
)
def test_tiny_cases(left, right, loglik):
    fit = ics.fit_logconcave(ics.Intervals(left, right))
    assert fit.converged and fit.loglik == pytest.approx(loglik, abs=1e-8)


def test_the_support_starts_at_zero_unless_a_time_is_negative():
    left, right = np.array([-np.inf, -np.inf, -np.inf, 1, 2, 3]), np.array([1, 1, 1, 2, 3, np.inf])
    assert ics.fit_logconcave(ics.Intervals(left, right)).cdf(0) == 0
    assert ics.fit_logconcave(ics.Intervals(left - 5, right - 5)).cdf(-4) == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize("last_group", [0, 1])
def test_exact_times_leave_the_cox_likelihood_finite(last_group):
    times = np.array([1, 1.5, 2, 2.5, 3, 4.2, 2.2, 3.5, 4, 5, 5.5, 6])
    group = np.array([1] * 6 + [0] * 5 + [last_group], dtype=float)
    fit = ics.fit_logconcave(ics.Intervals(times, times), group)
    assert fit.converged and np.isfinite(fit.se).all()
    assert fit.loglik == pytest.approx(sum(np.log(fit.predict([g]).pdf(t)) for t, g in zip(times, group)))
    for g in (0, 1):
        assert np.diff(np.log(fit.predict([g]).pdf(np.linspace(1, 5.9, 99))), 2).max() < 1e-9


@pytest.mark.parametrize("regression", [False, True])
def test_refits_are_fresh_fits_and_can_be_resampled(regression):
    y, x = standard_sample("mixed", 100, rng=0)
    x = x if regression else None
    fit, weights = ics.fit_logconcave(y, x), np.random.default_rng(0).poisson(1, 100).astype(float)
    fresh = ics.fit_logconcave(ics.Intervals(y.left, y.right, weights=weights), x)
    assert fit.replicate(fit.frame.reweighted(weights)).loglik == pytest.approx(fresh.loglik, abs=1e-7)
    boot = ics.resample(fit, at=[0.8], n_resamples=40, rng=0, n_jobs=1)
    interval = boot.cdf_interval(level=0.8).iloc[0]
    assert not boot.failures and interval.low < interval.estimate < interval.high


def test_each_row_has_its_own_cumulative_hazard():
    y, x = standard_sample("visits", 60, rng=0)
    fit, times = ics.fit_logconcave(y, x), np.linspace(0.4, 1, 60)
    levels = [fit.predict(row).cumhaz(t) for row, t in zip(x.to_dict("records"), times)]
    assert_allclose(fit.row_curves().cumhaz_at(times), levels)
    assert_allclose(fit.row_curves().locate(np.array(levels))[0], times)


def test_a_component_of_a_mixture_can_give_up_a_row():
    times, elsewhere = np.array([1.0, 2, 100]), np.array([0, 0, 0.01])
    found = maximise_logconcave(make_problem(times, times, np.ones(3))._replace(other_components=elsewhere))
    assert found.converged and found.loglik == pytest.approx(np.log(0.01))


def test_bad_arguments_are_refused():
    y = ics.Intervals([1, 2], [2, 3])
    with pytest.raises(ValueError, match="delayed entry"):
        ics.fit_logconcave(ics.Intervals(y.left, y.right, entry=[0, 1]))
    with pytest.raises(ValueError, match="formula"):
        ics.fit_logconcave(y, data={"x": [0, 1]})
    with pytest.raises(ValueError, match="whole number"):
        ics.fit_logconcave(y).sample(2.5)
