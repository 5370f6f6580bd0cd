"""Each mistake gets a ValueError that names its cause and, where there are any, its rows."""

import datetime

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import icsurv_nb as ics
from icsurv_nb import Intervals

MICE = ics.datasets.load("mice").assign(
    weight=np.random.default_rng(0).normal(30, 3, 144), cage=np.arange(144) % 3
)
Y = Intervals(MICE.left, MICE.right)
DATES = pd.Series(pd.date_range("2020-01-01", periods=144))
VISITS = pd.DataFrame({"id": ["a", "a", "b"], "time": [1, 2, 1], "status": [0, 1, 0]})


def cox(formula="group + weight", **columns):
    return ics.fit_cox(Y, formula, data=MICE.assign(**columns))


def changed(column, value, row=7):
    return column.astype(object if isinstance(value, str) else column.dtype).mask(column.index == row, value)


def many(n):
    return Intervals(np.zeros(n), np.ones(n))


MISTAKES = [
    (lambda: Intervals([1, 2], [3]), "right has length 1.*2 rows"),
    (lambda: Intervals([1], [3], weights=[1, 2]), "weights has length 2"),
    (lambda: Intervals([], []), "no rows"),
    (lambda: Intervals(1, 2), "one value a row"),
    (lambda: Intervals([[1, 2]], [[3, 4]]), "one value a row"),
    (lambda: Intervals([1, 2], [3, "never"]), "right must hold numbers, not text.*row 1 .*never"),
    (lambda: Intervals(["1", "2"], [3, 4]), "left must hold numbers, not text.*row 0"),
    (lambda: Intervals(DATES, DATES), "left must hold numbers, not dates"),
    (lambda: Intervals(DATES.to_numpy(), DATES), "not dates"),
    (lambda: Intervals(DATES - DATES[0], np.ones(144)), "durations"),
    (lambda: Intervals([datetime.date(2020, 1, 1)], [3]), "not dates"),
    (lambda: Intervals([1, 2], [True, False]), "right must hold numbers"),
    (lambda: Intervals([1j], [2]), "left must hold numbers"),
    (lambda: Intervals([1, None], [2, None]), "both missing.*row 1"),
    (lambda: Intervals([np.inf], [np.inf]), "left cannot be inf"),
    (lambda: Intervals(np.arange(9), np.zeros(9)), "row 5 .* and 3 more"),
    (lambda: Intervals([1, 2], [3, 4], weights=[1, -1]), "negative.*row 1"),
    (lambda: Intervals([1, 2], [3, 4], weights=[None, 1]), "weights must be finite.*row 0"),
    (lambda: Intervals([1, 2], [3, 4], weights=[0, 0]), "All weights are zero"),
    (lambda: Intervals([1], [3], closed="left"), "closed must be"),
    (lambda: Intervals([1], [3], entry=[2]), "entry must.*row 0"),
    (lambda: Intervals(MICE.left, MICE.right[::-1]), "different orders"),
    (lambda: Intervals(*[np.broadcast_to(1.0, 10**11)] * 2), "Too many rows.*20,000,000"),
    (lambda: Intervals.from_right_censored([1, 2], [1, 2]), "event must be 0 or 1.*row 1"),
    (lambda: Intervals.from_current_status([1, None], [1, 0]), "time must be finite.*row 1"),
    (lambda: Intervals.from_inspections([[1, 2]], [[1, 0]]), "Once the status is 1.*row 0"),
    (lambda: Intervals.from_inspections([[1, 2]], [[0, None]]), "needs a status"),
    (lambda: Intervals.from_inspections([[1, 2], [1]], [[0, 0], [0]]), "pad the short ones"),
    (lambda: Intervals.from_visits(VISITS, id="patient"), "no column 'patient'"),
    (lambda: Intervals.from_visits(VISITS.assign(status=[1, 0, 0])), "row 1 .*subject='a'"),
    (lambda: Intervals.from_visits(VISITS[:0]), "no rows"),
    (lambda: cox(weight=changed(MICE.weight, np.nan)), "'weight' has missing values.*row 7"),
    (lambda: cox(group=changed(MICE.group, None)), "'group' has missing values.*row 7"),
    (
        lambda: cox("center(weight)", weight=changed(MICE.weight, np.nan)),
        "'weight' has missing values.*row 7",
    ),
    (lambda: cox(weight=changed(MICE.weight, np.inf)), "'weight' has missing or infinite.*row 7"),
    (lambda: cox(weight=changed(MICE.weight, "n/a")), "'weight' must hold numbers.*row 7"),
    (lambda: cox(weight=changed(MICE.weight.astype(str), "?")), "looks like numbers.*row 7"),
    (lambda: cox(weight=DATES), "'weight' must hold numbers, not dates"),
    (lambda: cox("np.log(cage)"), "infinite values.*row 0"),
    (lambda: cox("sex"), "no column 'sex'"),
    (lambda: cox("np.log(dose)"), "dose"),
    (lambda: cox("left ~ group"), "right-hand side only"),
    (lambda: cox("group +"), "cannot be read"),
    (lambda: cox("1"), "at least one covariate"),
    (lambda: cox(weight=3), "'weight' is constant"),
    (lambda: cox(group="ce"), "'group' is constant"),
    (lambda: cox("group + C(cage)", cage=1), "cage.* is constant"),
    (
        lambda: cox("group + weight + ounces", ounces=MICE.weight / 28),
        r"\['weight', 'ounces'\] are collinear",
    ),
    (lambda: ics.fit_cox(Y, "group"), "needs data="),
    (lambda: ics.fit_cox(Y, "group", data=MICE[:100]), "100 rows.*144"),
    (lambda: ics.fit_cox(Y, "group", data=MICE.sort_values("weight")), "different orders"),
    (lambda: ics.fit_cox(Y, MICE.weight, data=MICE), "goes with a formula"),
    (lambda: ics.fit_cox(Y, np.ones((3, 2))), "3 rows.*144"),
    (lambda: ics.fit_cox(Y, changed(MICE.weight, np.nan).to_numpy()), "missing.*row 7"),
    (
        lambda: ics.fit_cox(many(5000), "C(id)", data={"id": range(5000)}),
        r"Too many coefficients \('C\(id\)'",
    ),
    (lambda: ics.fit_cox(many(5000), pd.Series([f"p{i}" for i in range(5000)])), "Too many coefficients"),
    (lambda: cox().predict({"group": "wild", "weight": 30}), "Unknown level 'wild' of 'group'"),
    (lambda: cox("C(cage)").predict({"cage": 9}), "level"),
    (lambda: cox().predict({"group": "ce"}), "no value for 'weight'"),
    (lambda: cox().predict({"group": "ce", "weight": "heavy"}), "'weight' in row must hold numbers"),
    (lambda: cox().predict([1, 30]), "must be a mapping"),
    (lambda: ics.fit_cox(Y, MICE.weight.to_numpy()).predict([1, 30]), "vector of 1 number"),
    (lambda: cox().wald_test("cage"), "not 'cage'"),
    (lambda: cox().hazard_ratios(95), "level must be"),
    (lambda: ics.fit_parametric(Intervals([-1, 1], [2, 3])), "positive.*row 0"),
    (lambda: ics.fit_parametric(Y, family="cauchy"), "family must be"),
    (lambda: ics.smooth(cox(), bandwidth=100), "predict"),
    (lambda: ics.smooth(cox().baseline, bandwidth=0), "bandwidth must be"),
    (lambda: ics.smooth(cox().baseline, bandwidth=1, kernel="cosine"), "kernel must be"),
    (lambda: ics.resample(cox(), scheme="smoothed"), "visit schedule is not known"),
    (lambda: ics.resample(cox(), at=[500, np.nan]), "at must be finite.*row 1"),
    (lambda: ics.resample(cox(), bandwidth="wide"), "bandwidth must be"),
    (lambda: ics.resample(cox(), n_resamples=10**9), "n_resamples must be"),
    (lambda: ics.resample(ics.fit_npmle(Y), row={"group": "ce"}), "no covariates"),
    (lambda: ics.select_bandwidth(ics.fit_parametric(Y)), "fit_npmle or fit_cox"),
    (lambda: ics.analyze(Y, data=MICE), "without a formula"),
    (lambda: ics.analyze(Y, level=95), "level must be"),
    (lambda: ics.datasets.load("rats"), "'mice'"),
]


@pytest.mark.parametrize(("mistake", "message"), MISTAKES, ids=[message for _, message in MISTAKES])
def test_mistake(mistake, message):
    with pytest.raises(ValueError, match=message):
        mistake()


def test_unusual_but_valid_columns_give_the_same_fit():
    expected = cox().coef
    tables = [
        MICE.convert_dtypes(),
        MICE.assign(group=pd.Categorical(MICE.group, ["ce", "ge", "unused"])),
        MICE.assign(group=MICE.group == "ge", ignored=np.nan),
        MICE.astype(object).set_axis(["mouse"] * 144),
    ]
    for table in tables:
        y = Intervals(table.left, table.right)
        assert_allclose(ics.fit_cox(y, "group + weight", data=table).coef, expected)
        assert_allclose(ics.fit_cox(y, table[["group", "weight"]]).coef, expected)
    assert_allclose(cox("0 + group + `body mass`", **{"body mass": MICE.weight}).coef, expected)
