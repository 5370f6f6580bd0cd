"""Labels are read by one rule wherever they occur, and from any kind of table."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import icsurv_nb as ics
from icsurv_nb.core.labels import label_warnings

pytestmark = pytest.mark.filterwarnings("ignore:The strata hold", "ignore:The .* clusters are worth")

rng = np.random.default_rng(0)
TIME = rng.exponential(5, 60).round(1) + 0.1
DATA = pd.DataFrame(
    {"left": TIME, "right": np.where(rng.random(60) < 0.8, TIME, np.nan), "age": rng.integers(40, 80, 60)}
).assign(ill=rng.random(60) < 0.5, arm=["Control", "Other", "Drug"] * 20, id=[f"p{k}" for k in range(60)])
Y = ics.Intervals(DATA.left, DATA.right)


def visits(table):
    return ics.Intervals.from_visits(table.assign(time=np.arange(60) + 1, status=0), id="arm").left


USES = {
    "covariate": lambda table: ics.fit_cox_partial(Y, "arm", data=table).coef,
    "table": lambda table: ics.fit_parametric(Y, table[["arm"]]).coef,
    "category": lambda table: ics.fit_cox_partial(Y, "arm", data=table.astype({"arm": "category"})).coef,
    "additive": lambda table: ics.fit_additive_cox(Y, "arm", data=table).coef,
    "strata": lambda table: ics.fit_cox_partial(Y, "age", data=table, strata=["arm", "ill"]).coef,
    "cluster": lambda table: ics.fit_cox_partial(Y, "age", data=table, cluster="arm").se,
    "groups": lambda table: ics.logrank_test(Y, table.arm).statistic,
    "cause": lambda table: ics.fit_competing_risks(Y, table.arm.where(table.right.notna())).loglik,
    "id": visits,
}


def spelled(usual, odd):
    return DATA.assign(arm=DATA.arm.replace("Drug", usual).mask(DATA.index.isin([2, 8, 11]), odd))


@pytest.mark.parametrize("use", USES)
def test_the_same_text_is_one_label(use):
    for usual, odd in [("New drug", "New\xa0drug"), ("Liège", "Lie\u0300ge"), ("Drug", "\ufeffDrug ")]:
        assert_allclose(USES[use](spelled(usual, odd)), USES[use](spelled(usual, usual)))


@pytest.mark.parametrize("use", USES)
def test_labels_that_look_alike_are_named_and_errors_refused(use):
    with pytest.warns(ics.FitWarning, match=r"look alike.*\['Drug', 'drug'\]|\['drug', 'Drug'\]"):
        USES[use](spelled("Drug", "drug"))
    with pytest.raises(ValueError, match="spreadsheet's error.*row 2 .value='#N/A'"):
        USES[use](spelled("Drug", "#N/A"))


def test_what_looks_alike():
    alike = [
        ("Drug", "Drug."),
        ("Liège", "Liege"),
        ("New drug", "new_drug"),
        ("A", "\u0410"),
        ("007", "7"),
        (1, "1"),
    ]
    for labels in [*alike, ("18-25", "18–25"), ("Arm 1", "Arm1"), ("a", ""), ("a", "N/A")]:
        assert len(label_warnings(labels, "arm")) == 1, labels
    for labels in [
        ("A+", "A-", "A"),
        ("1.1", "11", "1-1", "1 1"),
        ("<5", ">5"),
        ("-1", "1"),
        ("NA", "EU"),
        ("0", "10"),
    ]:
        assert not label_warnings(labels, "arm"), labels


def test_new_subjects_and_formulas_may_use_either_spelling():
    table = spelled("New\xa0drug", "New\xa0drug")
    for fit in (
        ics.fit_cox_partial(Y, "arm", data=table),
        ics.fit_cox_partial(Y, "age", data=table, strata="arm"),
        ics.fit_cox_partial(Y, "I(arm == 'New drug')", data=table),
        ics.fit_additive_cox(Y, "arm", data=table),
    ):
        first, second = (fit.predict({"arm": arm, "age": 60}).sf(3) for arm in ("New drug", "New\xa0drug"))
        assert first == second != fit.predict({"arm": "Control", "age": 60}).sf(3)


def test_a_history_follows_a_subject_through_spellings():
    y = ics.Intervals.from_table(DATA.set_index("id"))
    long = pd.concat(
        [DATA.assign(time=0), DATA.assign(time=2, age=DATA.age + 9 * DATA.ill)], ignore_index=True
    )
    untidy = long.assign(**{name: long[name].mask(long.time > 0, long[name] + " ") for name in ("id", "arm")})
    fits = [
        ics.fit_cox(y, "age * arm", data=table, id="id", time="time", strata="arm")
        for table in (long, untidy)
    ]
    assert_allclose(fits[0].coef, fits[1].coef)


def test_summaries_and_reports_repeat_the_warning():
    table = spelled("Drug", "drug")
    with pytest.warns(ics.FitWarning):
        results = [
            ics.fit_cox_partial(Y, "arm", data=table).summary(),
            ics.analyze(Y, "arm", data=table, family="weibull", n_resamples=20, progress=False, rng=0),
            ics.analyze(Y, by="arm", data=table, progress=False, rng=0),
        ]
    assert [sum("look alike" in text for text in result.warnings) for result in results] == [1, 1, 1]


@pytest.fixture(params=["polars", "arrow", "backed by arrow", "nullable"])
def convert(request):
    arrow = pytest.importorskip("pyarrow").Table.from_pandas
    if request.param == "polars":
        return pytest.importorskip("polars").from_pandas
    if request.param == "backed by arrow":
        return lambda table: arrow(table).to_pandas(types_mapper=pd.ArrowDtype)
    return arrow if request.param == "arrow" else pd.DataFrame.convert_dtypes


def test_other_tables_give_the_results_of_a_dataframe(convert):
    start = pd.Timestamp("2020-01-01")
    dated = pd.DataFrame(
        {end: (start + pd.to_timedelta(10 * DATA[end], "D")).dt.date for end in ("left", "right")}
    )

    def results(kind):
        table = kind(DATA.assign(time=0, status=DATA.ill))
        y = ics.Intervals.from_table(table)
        fit = ics.fit_cox_partial(y, "age + ill", data=table, strata="arm", cluster=table["id"])
        smooth, gaps = (
            ics.fit_parametric(y, "age + arm + ill", data=table),
            kind(DATA.mask(DATA.isin([50, "Other"]))),
        )
        by_id = ics.Intervals.from_table(DATA.set_index("id"))
        return [
            y.right,
            ics.Intervals(table["left"], table["right"]).right,
            ics.Intervals.from_right_censored(table["left"], table["ill"]).right,
            ics.Intervals.from_table(kind(dated), origin="2020-01-01").right,
            ics.Intervals.from_visits(table, time="left").right,
            fit.se,
            fit.predict(kind(DATA[:1])).sf(3),
            fit.predict_survival(table, at=[2, 4]),
            fit.linear_predictor(table),
            fit.contrast(kind(DATA[:2]), versus=kind(DATA[2:4])),
            ics.estimate(smooth, "survival", at=[3], rows=kind(DATA[:2]), versus=kind(DATA[2:4]), rng=0),
            ics.estimate(smooth, "survival", at=[3], rows=table, average=True, rng=0),
            ics.score(smooth, y, data=table).loglik,
            y[table["ill"]].left,
            ics.fit_parametric(y, "age + arm", data=gaps, missing="drop").coef,
            ics.fit_competing_risks(y, kind(DATA[["arm"]].where(DATA.right.notna()))["arm"]).loglik,
            ics.fit_parametric(y, kind(DATA[["age", "arm", "ill"]])).coef,
            ics.fit_cox(by_id, "age + arm", data=table, id="id", time="time").coef,
            ics.fit_additive_cox(y, "age + arm", data=table).predict(kind(DATA[:1])).sf(3),
            ics.fit_ace(table["left"], kind(DATA[["age", "arm"]]), df=2).predict(table),
            ics.logrank_test(y, "arm", data=table).statistic,
            ics.logrank_test(y, table["arm"]).statistic,
            ics.analyze(y, by="ill", data=table, at=[3], progress=False, rng=0).intervals.estimate,
        ]

    for got, want in zip(results(convert), results(lambda table: table)):
        assert_allclose(got, want)


def test_polars_categories_have_the_reference_that_they_declare():
    pl = pytest.importorskip("polars")
    table = pl.from_pandas(DATA[::-1])
    for dtype, names in [
        (pl.Categorical, ["Drug", "Other"]),
        (pl.Enum(["Other", "Drug", "Control"]), ["Drug", "Control"]),
    ]:
        fit = ics.fit_cox_partial(Y, "arm", data=table.cast({"arm": dtype}))
        assert list(fit.coef.index) == [f"arm[T.{name}]" for name in names]
    with pytest.raises(ValueError, match="collect"):
        ics.fit_cox(Y, "arm", data=table.lazy())


@pytest.mark.filterwarnings("ignore:With their sampling weights")
def test_a_formula_learns_from_the_complete_cases_of_a_weighted_sample():
    table = spelled("New drug", "New\xa0drug").assign(
        w=1 + DATA.index % 3, age=DATA.age.mask(DATA.index % 7 == 0)
    )
    formula = "I(age - mean(age)) * ill + relevel(arm, 'Other') + offset(log(age))"
    dropped, complete = (
        ics.fit_cox_partial(
            ics.Intervals.from_table(rows, sampling_weights="w"),
            formula,
            data=rows,
            strata="ill",
            missing="drop",
        )
        for rows in (table, table.dropna(subset="age"))
    )
    assert len(dropped.coef) == 4 and "9 of 60 rows" in str(dropped.summary())
    assert_allclose([dropped.coef, dropped.se], [complete.coef, complete.se])
    assert_allclose(*(fit.predict_survival(table[1:4], at=[3]) for fit in (dropped, complete)))
