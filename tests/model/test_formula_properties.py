"""Drawn formulas, tables and column names: the design is what pandas and formulaic give by hand."""

import warnings

import formulaic
import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import icsurv_nb as ics
from icsurv_nb.model.design import build_design

pytestmark = pytest.mark.filterwarnings("error")
N = 240
Y = ics.Intervals(np.arange(N), np.arange(N) + 1)


def study(seed=0):
    rng = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "age": rng.normal(60, 10, N),
            "dose": rng.integers(1, 30, N),
            "arm": rng.choice(["b", "a", "c"], N),
            "ill": rng.random(N) < 0.5,
            "year": rng.integers(2020, 2023, N),
        }
    )


def columns(formula, table):
    """The design and its matrix, without the centring and scaling."""
    design, x = build_design(Y, formula, table)
    return design, x * design.scale + design.centre


def assert_same_span(first, second):
    """With a constant, the columns of each are combinations of those of the other."""
    assert first.shape == second.shape
    a, b = (np.linalg.qr(np.c_[np.ones(N), x - x.mean(axis=0)])[0] for x in (first, second))
    assert_allclose(np.linalg.svd(a.T @ b, compute_uv=False), 1, atol=1e-6)


def dummies(values):
    return pd.get_dummies(values, drop_first=True).to_numpy(float)


# For each variable, ways to write it and their columns by hand.
BY_HAND = {
    "age": {
        "age": lambda d: d.age,
        "I(age^2 / 100)": lambda d: d.age**2 / 100,
        "I(age - mean(age))": lambda d: d.age - d.age.mean(),
        "scale(age)": lambda d: (d.age - d.age.mean()) / d.age.std(),
        "pmax(age, 55)": lambda d: d.age.clip(55),
        "cut(age, c(0, 55, 65, Inf))": lambda d: dummies(pd.cut(d.age, [0, 55, 65, np.inf])),
    },
    "dose": {
        "dose": lambda d: d.dose,
        "log(dose + 1)": lambda d: np.log1p(d.dose),
        "I(dose %% 2)": lambda d: d.dose % 2,
        "I(dose > median(dose))": lambda d: d.dose > d.dose.median(),
        "ifelse(dose < 9, 'low', 'high')": lambda d: d.dose < 9,
    },
    "arm": {
        "arm": lambda d: dummies(d.arm),
        "relevel(arm, 'b')": lambda d: np.c_[d.arm == "a", d.arm == "c"],
        "factor(arm, levels=c('c', 'b', 'a'))": lambda d: np.c_[d.arm == "b", d.arm == "a"],
        "I(arm %in% c('a', 'c'))": lambda d: d.arm != "b",
    },
    "ill": {"ill": lambda d: d.ill, "I(!ill)": lambda d: ~d.ill},
    "year": {"C(year)": lambda d: dummies(d.year), "I(year - 2020)": lambda d: d.year - 2020},
}
HAND = {text: function for ways in BY_HAND.values() for text, function in ways.items()}
SMOOTH = ["bs(age, df=4)", "ns(age, df=3)", "cr(age, df=3)", "poly(age, 2)"]
seeds = st.integers(0, 2**16)


@st.composite
def factors(draw, least=1):
    variables = draw(st.lists(st.sampled_from(list(BY_HAND)), min_size=least, max_size=4, unique=True))
    return [draw(st.sampled_from(list(BY_HAND[name]))) for name in variables]


@given(factors(least=2), st.booleans(), st.sampled_from(["", " ", "  ", "\n"]), seeds)
def test_the_columns_are_those_computed_by_hand(texts, crossed, space, seed):
    table = study(seed)
    formula = f"{texts[0]}{space}{'*' if crossed else '+'}{space}" + f"{space}+{space}".join(texts[1:])
    blocks = {text: np.asarray(HAND[text](table), float).reshape(N, -1) for text in texts}
    expected = list(blocks.values())
    if crossed:
        expected.append(np.einsum("ij,ik->ikj", expected[0], expected[1]).reshape(N, -1))
    assert_allclose(columns(formula, table)[1], np.hstack(expected), atol=1e-9)


ATOMS = st.sampled_from(["age", "dose", "arm", "C(year)", "np.log(dose)"])
TREES = st.recursive(
    ATOMS,
    lambda inner: (
        st.builds("({} {} {})".format, inner, st.sampled_from("++*:/"), inner)
        | st.builds("({} + {})**2".format, inner, inner)
    ),
    max_leaves=4,
)


@given(TREES, seeds)
def test_operators_expand_as_in_formulaic(formula, seed):
    table = study(seed)
    peer = formulaic.model_matrix(formula, table)
    scaled = peer.to_numpy(float) / np.linalg.norm(peer.to_numpy(float), axis=0)
    if np.linalg.matrix_rank(scaled, 1e-9) < scaled.shape[1]:
        with pytest.raises(ValueError, match="collinear|constant"):
            columns(formula, table)
        return
    design, x = columns(formula, table)
    assert design.names == list(peer.columns[1:])
    assert_allclose(x, peer.iloc[:, 1:].to_numpy(float), atol=1e-8)


@given(factors(), st.sampled_from([None, *SMOOTH]), st.lists(st.integers(0, N - 1), min_size=1), seeds)
def test_new_rows_are_coded_as_the_fitted_rows(texts, smooth, rows, seed):
    table = study(seed)
    if smooth:
        texts = [smooth, *(text for text in texts if text not in BY_HAND["age"])]
    design, x = build_design(Y, " * ".join(texts[:2]) + "".join(f" + {text}" for text in texts[2:]), table)
    new = table.iloc[rows, ::-1].assign(unused="text")
    assert_allclose(design.encode_table(new), x[rows], atol=1e-9)
    assert_allclose(design.encode_table(new.astype({"dose": float, "year": float})), x[rows], atol=1e-9)
    assert_allclose(design.encode_table(new.convert_dtypes()), x[rows], atol=1e-9)
    assert_allclose(design.encode(new.iloc[0].to_dict()), x[rows[0]], atol=1e-9)


@given(
    st.sampled_from(["age * arm", "ns(age, df=3) + arm", "poly(age, 2) + arm:ill", "bs(age, df=4) + C(arm)"]),
    st.sampled_from([-1e3, -1, 1e-6, 365.25]),
    st.floats(-1e3, 1e3),
    st.permutations(["z", "10", "é b"]),
    st.sampled_from(["object", "category", "string"]),
)
def test_recoded_covariates_span_the_same_space(formula, factor, shift, labels, dtype):
    table = study()
    recoded = table.assign(
        age=factor * (table.age + shift),
        arm=table.arm.map(dict(zip("abc", labels))).astype(dtype),
        ill=~table.ill,
    )
    assert_same_span(columns(formula, table)[1], columns(formula, recoded)[1])


ODD_NAMES = [
    "1",
    "0",
    "a:b",
    "a+b",
    "x[1]",
    "_f0",
    "_v0",
    "_v1",
    "log",
    "C",
    "np",
    "class",
    "it's",
    'a"b',
    "a\\b",
]
ODD_NAMES += ["Intercept", " a", "50%", "a~b", "{a}", "x.1", ".", "Q('age')", "offset(x)", "TRUE", "log(age)"]
USES = {
    "{} + age": lambda d: np.c_[d.dose, d.age],
    "log({}) + sqrt(age)": lambda d: np.c_[np.log(d.dose), np.sqrt(d.age)],
    "I({} * age)": lambda d: np.c_[d.dose * d.age],
    "age * {}": lambda d: np.c_[d.age, d.dose, d.age * d.dose],
}


def check_name(name, use):
    table = study()
    renamed = table.rename(columns={"dose": name})
    design, x = columns(use.format(f"`{name}`"), renamed)
    assert_allclose(x, USES[use](table), atol=1e-9)
    assert len(set(design.names)) == len(design.names)
    assert_allclose(design.encode_table(renamed[:3]) * design.scale + design.centre, x[:3], atol=1e-9)


@pytest.mark.parametrize("name", ODD_NAMES)
def test_awkward_names_work_in_backticks(name):
    for use in USES:
        check_name(name, use)


@given(
    st.text(st.characters(exclude_characters="`", exclude_categories=["Cs"]), min_size=1, max_size=6).filter(
        lambda name: name not in study()
    ),
    st.sampled_from(list(USES)),
)
def test_any_name_works_in_backticks(name, use):
    check_name(name, use)


def test_a_column_that_is_named_like_an_expression_is_not_confused_with_it():
    table = study().rename(columns={"dose": "log(age)"})
    design, x = columns("`log(age)` + log( age )", table)
    assert_allclose(x, np.c_[table["log(age)"], np.log(table.age)])
    assert len(set(design.names)) == 2


def test_a_column_that_is_named_like_an_interaction_is_not_confused_with_it():
    table = study().rename(columns={"dose": "age:year"})
    design, x = columns("`age:year` + age:year", table)
    assert_allclose(x, np.c_[table["age:year"], table.age * table.year])
    assert len(set(design.names)) == len(design.terms) == 2


def test_two_coefficients_never_share_a_name():
    table = study().rename(columns={"dose": "arm[T.b]"})
    for covariates, data in [("arm + `arm[T.b]`", table), (table[["arm", "arm[T.b]"]], None)]:
        with pytest.raises(ValueError, match="Rename one"):
            build_design(Y, covariates, data)


TOKENS = [
    "age",
    "arm",
    "ill",
    "dose",
    "nope",
    "log(",
    "C(",
    "I(",
    "ns(",
    "cut(",
    "offset(",
    "c(",
    "'a'",
    "df=",
]
TOKENS += [*"()[]{}+-*/:^~|,.`'\"%!<=$\\ 012", "**", "%in%", "0.5"]


@given(st.lists(st.lists(st.sampled_from(TOKENS), max_size=7).map("".join), min_size=1, max_size=12))
@example(
    ["", "1", "0", "age - age", "``", "{}", "I()", "C()", "I('a')", "I(c())", "I({})", "age:1", "I(log)"]
)
@example(["I(c(age, age))", "I((age, dose))", "I([age])", "{'\\d'}", "I(1(2))", "I(1if ill)", "I(age is 1)"])
def test_any_text_gives_a_usable_design_or_a_clear_error(formulas):
    table = study()
    for formula in formulas:
        try:
            design, x = build_design(Y, formula, table)
        except ValueError as error:
            message = str(error)
            assert any(word in message for word in ("formula", "covariate", "column", "offset")), formula
            assert "_v0" not in message and "_f0" not in message, formula
        else:
            assert_allclose(design.encode_table(table[:5]), x[:5], atol=1e-9)


@given(factors(), st.integers(0, N - 1), st.data())
def test_a_missing_value_is_refused_by_name(texts, row, data):
    table, formula = study(), " + ".join(texts)
    text = data.draw(st.sampled_from(texts))
    name = next(name for name, ways in BY_HAND.items() if text in ways)
    holed = table.assign(**{name: table[name].mask(table.index == row)})
    with pytest.raises(ValueError, match=f"'{name}' has missing values.*row {row}"):
        build_design(Y, formula, holed)
    with pytest.raises(ValueError, match=f"not missing, for '{name}'"):
        build_design(Y, formula, table)[0].encode_table(holed)


@pytest.mark.parametrize("text", ["C(year)", "factor(year)", "relevel(year, 2021)", "C(year, contr.sum)"])
def test_an_unseen_level_is_refused_without_touching_the_warning_filters(monkeypatch, text):
    table = study()
    design = build_design(Y, f"age * {text}", table)[0]
    simplefilter = warnings.simplefilter

    def watched(action, category=Warning, *args, **options):
        assert "formulaic" not in category.__module__
        simplefilter(action, category, *args, **options)

    monkeypatch.setattr(warnings, "simplefilter", watched)
    with pytest.raises(ValueError, match="has not seen.*2030"):
        design.encode_table(table[:2].assign(year=2030))
