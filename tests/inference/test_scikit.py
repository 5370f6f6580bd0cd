"""`IntervalRegressor` under scikit-learn's own checks, and what its rows carry through a split."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import cross_validate, train_test_split
from sklearn.utils import estimator_checks

import icsurv_nb as ics
from icsurv_nb import Intervals
from icsurv_nb.censoring.intervals import join_rows

_TOO_WIDE = (
    "It fits 30 features to 15 rows, which needs a penalty. test_sample_weight_repeats_rows stands in."
)
NOT_APPLICABLE = {
    "check_sample_weight_equivalence_on_dense_data": _TOO_WIDE,
    "check_sample_weight_equivalence_on_sparse_data": _TOO_WIDE,
}


@pytest.mark.filterwarnings("ignore")
def test_the_checks_of_scikit_learn():
    if not hasattr(estimator_checks, "estimator_checks_generator"):
        pytest.skip("scikit-learn reports on each check from version 1.6")
    results = estimator_checks.check_estimator(ics.IntervalRegressor("weibull"), on_fail=None, on_skip=None)
    failed = {r["check_name"]: repr(r["exception"]) for r in results if r["status"] == "failed"}
    assert {name: why for name, why in failed.items() if name not in NOT_APPLICABLE} == {}
    assert all("collinear" in why for why in failed.values())
    assert sum(r["status"] == "passed" for r in results) > 40


def cohort(n=200):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"dose": rng.normal(size=n), "age": rng.normal(size=n)}, index=np.arange(n) + 100)
    t = 5 * np.exp(0.5 * X.dose) * rng.weibull(2, n)
    return X, pd.DataFrame({"left": np.floor(t), "right": np.ceil(t)})


def test_a_split_keeps_all_that_a_row_carries():
    X, ends = cohort()
    rng = np.random.default_rng(1)
    columns = {
        "entry": ends.left / 2,
        "latest": ends.right + 1,
        "weights": rng.integers(1, 4, 200),
        "sampling_weights": rng.uniform(1, 5, 200),
    }
    y = Intervals(ends.left, ends.right, **columns, closed="both")
    train, test, y_train, y_test = train_test_split(X, y, random_state=0)
    assert y_train.index.equals(train.index) and y_test.closed == "both"
    assert_array_equal(y_test.latest, columns["latest"][test.index])
    joined = join_rows([y_train, y_test])
    joined = joined[joined.index.argsort()]
    for name in ["left", "right", *columns]:
        assert_allclose(getattr(joined, name), getattr(y, name))


def test_folds_keep_right_truncation():
    rng = np.random.default_rng(0)
    x = rng.normal(size=3000)
    t, latest = 5 * np.exp(0.5 * x) * rng.weibull(2, 3000), rng.uniform(2, 10, 3000)
    x, t, latest = (column[t <= latest] for column in (x, t, latest))
    y, model = Intervals(t, t, latest=latest), ics.IntervalRegressor("weibull")
    folds = cross_validate(model, x[:, None], y, cv=3, return_estimator=True, error_score="raise")
    assert_allclose([each.fit_.coef.item() for each in folds["estimator"]], 0.5, atol=0.08)
    assert_allclose(model.fit(x[:, None], y).score(x[:, None], y), model.fit_.loglik / len(y), rtol=1e-6)


@pytest.mark.parametrize("model", ["weibull", "cox"])
def test_sample_weight_repeats_rows(model):
    X, ends = cohort()
    counts = np.random.default_rng(1).integers(0, 4, len(X))
    rows = np.repeat(np.arange(len(X)), counts)
    weighted = ics.IntervalRegressor(model).fit(X, ends, sample_weight=counts)
    plain = ics.IntervalRegressor(model).fit(X.iloc[rows], ends.iloc[rows])
    assert_allclose(weighted.fit_.coef, plain.fit_.coef, atol=1e-5)
    assert_allclose(weighted.score(X, ends, counts), plain.score(X.iloc[rows], ends.iloc[rows]), atol=1e-5)


def test_columns_are_matched_by_name():
    X, ends = cohort()
    ends["entry"] = ends.left / 2
    want = ics.fit_parametric(Intervals(ends.left, ends.right, entry=ends.entry), X)
    model = ics.IntervalRegressor("weibull").fit(X, ends[["entry", "right", "left"]])
    assert_allclose(model.fit_.coef, want.coef)
    assert model.feature_names_in_.tolist() == ["dose", "age"]
    assert_array_equal(model.predict(X[["age", "dose"]]), model.predict(X))
    with pytest.raises(ValueError, match="no value for 'dose'"):
        model.predict(X.rename(columns={"dose": "weight"}))
    with pytest.warns(UserWarning, match="by position"):
        assert_array_equal(model.predict(X.to_numpy()), model.predict(X))
    with pytest.raises(ValueError, match="different orders"):
        model.fit(X, ends[["left", "right"]].set_axis(["from", "to"], axis=1)[::-1])
    assert not hasattr(model.fit(X.to_numpy(), ends), "feature_names_in_")
