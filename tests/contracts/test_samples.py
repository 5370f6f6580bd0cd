"""What every estimator promises of subsets, missing values and sampling weights."""

import inspect
import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import icsurv_nb as ics
from contracts.estimators import ESTIMATORS, ROW, TIMES, assert_same, curve_of
from icsurv_nb.censoring.simulation import standard_sample
from icsurv_nb.model.declaration import MODELS

N = 150
VISITED, X = standard_sample("visits", N, rng=2)
SEEN = VISITED.right < np.inf
WATCHED = ics.Intervals.from_right_censored(
    np.where(SEEN, (np.maximum(VISITED.left, 0) + VISITED.right) / 2, VISITED.left), SEEN
)
SAMPLING = np.random.default_rng(0).uniform(1, 3, N) * np.where(SEEN, 1, 2)


@pytest.fixture(params=ESTIMATORS.values(), ids=ESTIMATORS)
def estimator(request):
    return request.param


def rows_for(estimator, **options):
    y = VISITED if estimator.intervals else WATCHED
    return ics.Intervals(y.left, y.right, **options)


def test_a_subset_is_fitted_as_if_it_were_all(estimator):
    y, mask = rows_for(estimator, weights=1 + np.arange(N) % 2), np.arange(N) % 3 > 0
    alone = ics.Intervals(y.left[mask], y.right[mask], weights=y.weights[mask])
    assert_same(estimator.fit(y[mask], X[mask]), estimator.fit(alone, X[mask]))


def test_sampling_weights_are_allowed_for_or_refused_by_name(estimator):
    plain, y = estimator.fit(rows_for(estimator), X), rows_for(estimator, sampling_weights=SAMPLING)
    model = plain.estimator
    if "sampling" not in model.supports:
        with pytest.raises(ValueError, match=f"{model.function} does not support sampling weights"):
            estimator.fit(y, X)
        return
    fit, scaled = (estimator.fit(rows_for(estimator, sampling_weights=k * SAMPLING), X) for k in (1, 100))
    assert_same(fit, scaled)
    assert_same(fit, pickle.loads(pickle.dumps(fit)))
    assert abs(curve_of(fit).sf(TIMES[2]) - curve_of(plain).sf(TIMES[2])) > 0.02
    facts = fit.summary().facts
    assert facts["Subjects"] == plain.summary().facts["Subjects"] and "Sampling weights" in facts
    assert not {"AIC", "Likelihood-ratio test", "Clusters"} & set(facts)
    for name, arguments in [("aic", None), ("likelihood_ratio_test", ()), ("profile_interval", ())]:
        if hasattr(plain, name):
            with pytest.raises(ValueError, match=f"{name} .*sampling weights"):
                getattr(fit, name)(*arguments or ())

    options = {"at": TIMES[1], "row": ROW if estimator.regression else None, "n_resamples": 6, "rng": 0}
    options |= {"bandwidth": 0.3} if fit.needs_smoothing else {}
    first, second = (ics.resample(each, progress=False, **options) for each in (fit, scaled))
    assert first.scheme == "cases"
    assert_allclose(first.cdf_interval(), second.cdf_interval(), atol=1e-4)

    # A count of two is two subjects, each with the row's sampling weight.
    counts = np.arange(N) % 3
    rows = np.repeat(np.arange(N), counts)
    counted = estimator.fit(rows_for(estimator, weights=counts, sampling_weights=SAMPLING), X)
    assert_same(counted, estimator.fit(y[rows], X.iloc[rows]))


def test_counts_that_look_like_sampling_weights_warn(estimator):
    with pytest.warns(ics.FitWarning, match="sampling_weights=") as caught:
        estimator.fit(rows_for(estimator, weights=SAMPLING), X)
    assert sum("sampling_weights=" in str(warning.message) for warning in caught) == 1


REGRESSIONS = sorted(name for name, model in MODELS.items() if "covariates" in model.supports)
ONE_EVENT = [
    name for name in REGRESSIONS if next(iter(inspect.signature(getattr(ics, name)).parameters)) == "y"
]


@pytest.mark.parametrize("name", ONE_EVENT)
@pytest.mark.parametrize("form", ["formula", "table", "array"])
def test_missing_values_are_refused_or_dropped_and_counted(name, form):
    y = VISITED if "intervals" in MODELS[name].supports else WATCHED

    def fit(y, x, **options):
        if form == "formula":
            return getattr(ics, name)(y, "z + arm", data=x.assign(unused=np.nan), **options)
        return getattr(ics, name)(y, x if form == "table" else x.to_numpy(), **options)

    x = X.assign(z=X.z.mask(X.index.isin([3, 50, 51])), arm=X.arm.mask(X.index.isin([3, 99])))
    with pytest.raises(ValueError, match="row 3.*missing='drop'"):
        fit(y, x)
    complete = x.notna().all(axis=1)
    dropped, by_hand = fit(y, x, missing="drop"), fit(y[complete], x[complete])
    assert_array_equal(dropped.coded_coef, by_hand.coded_coef)
    assert dropped.summary().facts["Dropped"].startswith("4 of 150 rows")
    assert "Dropped" not in by_hand.summary().facts
    assert dropped.y.index.equals(x.index[complete])


ARM, LATER = X.arm.to_numpy(), ics.Intervals(WATCHED.left + 1, WATCHED.right + 1, sampling_weights=SAMPLING)
OTHERS = {
    "life_table": partial(ics.life_table, breaks=[0, 1, 2]),
    "compare_histograms": lambda y: ics.compare_histograms(y, ARM),
    "restricted_mean": partial(ics.restricted_mean, tau=1),
    "fit_competing_risks": lambda y: ics.fit_competing_risks(y, SEEN * (1 + ARM)),
    "fit_bivariate_npmle": lambda y: ics.fit_bivariate_npmle(y, y),
    "fit_bivariate_survival": lambda y: ics.fit_bivariate_survival(y, y),
    "fit_dabrowska": lambda y: ics.fit_dabrowska(y, y),
    "fit_doubly_censored": lambda y: ics.fit_doubly_censored(y, LATER),
    "fit_doubly_current_status": partial(ics.fit_doubly_current_status, tau=3, bandwidth=0.5),
    "fit_additive_cox": lambda y: ics.fit_additive_cox(y, X),
    "inverse_weighted_mean": partial(ics.inverse_weighted_mean, tau=1),
    "influence_curve": lambda y: ics.influence_curve(lambda y: y.weights @ y.left, y),
    "npmle_interval": lambda y: ics.npmle_interval(ics.fit_npmle(y)),
    "impute": lambda y: ics.impute(ics.fit_npmle(y)),
    "permutation": lambda y: ics.logrank_test(y, ARM, method="permutation"),
}


@pytest.mark.parametrize("name", OTHERS)
def test_other_methods_refuse_sampling_weights_by_name(name):
    with pytest.raises(ValueError, match=f"{name}.* does not support sampling weights"):
        OTHERS[name](ics.Intervals(WATCHED.left, WATCHED.right, sampling_weights=SAMPLING))


def test_a_subset_keeps_all_that_is_known_of_its_rows():
    times = pd.DataFrame([[1, 2, 3], [1.5, 2.5, None], [1, 3, 4], [2, 4, 6]], list("abcd"))
    status = [[0, 1, 1], [0, 0, None], [0, 0, 1], [0, 1, 1]]
    columns = {"weights": [1, 2, 3, 4], "sampling_weights": [5, 6, 7, 8], "entry": [0, 1, 0.5, 0]}
    y = ics.Intervals.from_inspections(times, status, **columns)
    expected = ics.Intervals.from_inspections(
        times.iloc[1::2], status[1::2], **{name: column[1::2] for name, column in columns.items()}
    )
    mask = [False, True, False, True]
    for rows in (mask, pd.Series(mask, times.index, "boolean"), [1, -1], np.array([1, 3]), slice(1, None, 2)):
        for name in ("left", "right", "visits", "index", *columns):
            assert_array_equal(getattr(y[rows], name), getattr(expected, name))
    assert len(y[2]) == 1 and not y[mask].left.flags.writeable
    assert ics.Intervals([1, 2], [2, 3], closed="both")[:1].closed == "both"


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([True, False], "2 values, but the intervals have 3"),
        ([False] * 3, "no rows"),
        ([], "no rows"),
        ([0.5], "Select rows by"),
        ("left", "Select rows by"),
        ((0, 1), "Select rows by"),
        ([3], "no row 3"),
        ([0], "All weights are zero"),
        (pd.Series([True, None, False], dtype="boolean"), "missing values"),
        (pd.Series([True, True, False], list("cba")), "different orders"),
    ],
)
def test_bad_selections_are_refused(rows, message):
    y = ics.Intervals(pd.Series([1, 2, 3], list("abc")), [2, 3, 4], weights=[0, 1, 1])
    with pytest.raises((ValueError, IndexError), match=message):
        y[rows]
