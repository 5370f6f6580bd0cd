"""Programs that were written against the release still run.

released.json holds what they could rely on: the ways to call each public function and method, the attributes of
each result, the estimates, and scripts that the explorer printed. Additions pass. At a release, and only then,
`python tests/project/test_released.py` records its calls and results; the scripts are kept, and added to by hand.
"""

import inspect
import json
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import icsurv_nb as ics

FILE = Path(__file__).with_name("released.json")
RECORD = json.loads(FILE.read_text(encoding="utf-8"))
N, AT, TERMS, ROW = 150, [3.0, 6.0], "dose + group", {"dose": 0.2, "group": "new"}
FEW = {"n_resamples": 20, "rng": 1, "progress": False}
ESTIMATES = {"loglik", "coef", "se"}
TABLES = {"coef_interval", "cdf_interval", "sf_interval"}  # methods whose columns are recorded

pytestmark = pytest.mark.filterwarnings("ignore::icsurv_nb.FitWarning")


def cohort():
    """Subjects with two events, five visits and an end of follow-up. No NumPy release changes RandomState."""
    draw = np.random.RandomState(11)  # noqa: NPY002
    table = pd.DataFrame({"dose": draw.normal(size=N), "group": np.tile(["control", "new"], N // 2)})
    table["centre"], table["household"] = np.arange(N) % 3, np.arange(N) // 3
    table["onset"], table["relapse"] = 6 * draw.weibull(1.4, (2, N)) * np.exp(-0.4 * table.dose.to_numpy())
    table["end"] = draw.uniform(1, 14, N)
    return table, draw.uniform(1, 3.5, (N, 5)).cumsum(axis=1)


DATA, VISITS = cohort()


def visited(time):
    return ics.Intervals.from_inspections(VISITS, time.to_numpy()[:, None] <= VISITS)


def followed(time=DATA.onset):
    return ics.Intervals.from_right_censored(np.minimum(time, DATA.end), time <= DATA.end)


def screened():
    return ics.Intervals.from_current_status(DATA.end, DATA.onset <= DATA.end)


def by_year(time):
    return ics.Intervals(np.floor(time / 2), np.floor(time / 2) + 1)


@cache
def made(name):
    return CALLS[name](visited(DATA.onset))


CALLS = {
    "Intervals": lambda y: y,
    "fit_npmle": lambda y: ics.fit_npmle(y),
    "fit_cox": lambda y: ics.fit_cox(y, TERMS, data=DATA),
    "fit_cox, predict": lambda y: made("fit_cox").predict(ROW),
    "fit_cox, summary": lambda y: made("fit_cox").summary(),
    "fit_cox, wald_test": lambda y: made("fit_cox").wald_test("dose"),
    "fit_cox, strata": lambda y: ics.fit_cox(y, TERMS, data=DATA, strata="centre", cluster="household"),
    "fit_proportional_odds": lambda y: ics.fit_proportional_odds(y, TERMS, data=DATA),
    "fit_parametric": lambda y: ics.fit_parametric(y, family="loglogistic"),
    "fit_parametric, aft": lambda y: ics.fit_parametric(y, TERMS, data=DATA),
    "fit_parametric, ph": lambda y: ics.fit_parametric(y, TERMS, data=DATA, model="ph"),
    "smooth": lambda y: ics.smooth(made("fit_npmle"), bandwidth=2.0),
    "select_bandwidth": lambda y: ics.select_bandwidth(made("fit_npmle"), at=AT, **FEW),
    "resample": lambda y: ics.resample(made("fit_cox"), at=AT, row=ROW, bandwidth=2.0, **FEW),
    "resample, parametric": lambda y: ics.resample(made("fit_parametric"), at=AT, **FEW),
    "npmle_interval": lambda y: ics.npmle_interval(made("fit_npmle"), at=AT),
    "analyze": lambda y: ics.analyze(y, TERMS, data=DATA, at=AT, bandwidth=2.0, **FEW),
    "analyze, table": lambda y: made("analyze").intervals,
    "diagnose": lambda y: ics.diagnose(made("fit_cox")),
    "diagnose, test": lambda y: made("diagnose").proportional_hazards_test(),
    "impute": lambda y: ics.impute(made("fit_cox"), n_imputations=3, rng=1),
    "logrank_test": lambda y: ics.logrank_test(y, DATA.group),
    "explore": lambda y: ics.explore(),
    "life_table": lambda y: ics.life_table(followed(), breaks=[0, 3, 6, 9]),
    "fit_kaplan_meier": lambda y: ics.fit_kaplan_meier(followed()),
    "fit_cox_partial": lambda y: ics.fit_cox_partial(followed(), TERMS, data=DATA),
    "fit_buckley_james": lambda y: ics.fit_buckley_james(followed(), TERMS, data=DATA),
    "fit_minimum_chi_square": lambda y: ics.fit_minimum_chi_square(followed(), bins=5),
    "fit_histogram": lambda y: ics.fit_histogram(followed()),
    "compare_histograms": lambda y: ics.compare_histograms(followed(), DATA.group, n_resamples=19, rng=1),
    "fit_logconcave": lambda y: ics.fit_logconcave(y),
    "fit_logconcave, cox": lambda y: ics.fit_logconcave(y, TERMS, data=DATA),
    "logconcave_interval": lambda y: ics.logconcave_interval(made("fit_logconcave"), at=4, progress=False),
    "logconcave_test": lambda y: ics.logconcave_test(made("fit_logconcave"), **FEW | {"n_resamples": 2}),
    "fit_inverse_convex": lambda y: ics.fit_inverse_convex(y),
    "fit_bivariate_npmle": lambda y: ics.fit_bivariate_npmle(y, visited(DATA.relapse)),
    "fit_bivariate_survival": lambda y: ics.fit_bivariate_survival(followed(), followed(DATA.relapse)),
    "fit_dabrowska": lambda y: ics.fit_dabrowska(followed(), followed(DATA.relapse)),
    "fit_competing_risks": lambda y: ics.fit_competing_risks(y, np.isfinite(y.right) * (1 + DATA.index % 2)),
    "fit_doubly_censored": lambda y: ics.fit_doubly_censored(
        by_year(DATA.onset), by_year(DATA.onset + DATA.relapse + 2)
    ),
    "fit_doubly_current_status": lambda y: ics.fit_doubly_current_status(screened(), tau=13),
    "influence_curve": lambda y: ics.influence_curve(
        lambda x, w: np.average(x, weights=w), DATA.onset.to_numpy()
    ),
    "restricted_mean": lambda y: ics.restricted_mean(followed(), tau=8),
    "inverse_weighted_mean": lambda y: ics.inverse_weighted_mean(screened(), TERMS, data=DATA, tau=8),
    "fit_additive": lambda y: ics.fit_additive(DATA.onset, TERMS, data=DATA),
    "fit_additive_cox": lambda y: ics.fit_additive_cox(followed(), TERMS, data=DATA),
    "fit_ace": lambda y: ics.fit_ace(DATA.onset, TERMS, data=DATA),
}


def public(name):
    return ics.datasets.load if name == "datasets" else getattr(ics, name)


def written(function):
    """A signature without its types and values, such as "y, covariates=, *, data="."""
    words = []
    for parameter in inspect.signature(function).parameters.values():
        if parameter.kind is parameter.KEYWORD_ONLY and "*" not in words:
            words.append("*")
        if parameter.kind not in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL):
            words.append(parameter.name + "=" * (parameter.default is not parameter.empty))
    return ", ".join(words)


def check_calls(function, released):
    """The shortest and the longest call of the release are accepted, with each argument in its old role."""
    words, signature = released.split(", ") if released else [], inspect.signature(function)
    signature.bind(**{word: 0 for word in words if word != "*" and not word.endswith("=")})
    names = [word.rstrip("=") for word in words] + ["*"]
    by_position, by_name = names[: names.index("*")], set(names[names.index("*") :]) - {"*"}
    bound = signature.bind(*by_position, **dict.fromkeys(by_name))
    assert [bound.arguments.get(name) for name in by_position] == by_position


def columns(table):
    return [str(name) for name in table.columns]


def observe(result):
    """What a program can rely on in one result. An attribute or a table that raises promises nothing."""
    if isinstance(result, pd.DataFrame):
        return {"columns": columns(result)}
    seen = {"attributes": [], "methods": {}, "tables": {}, "estimates": {}}
    for name in dir(result):
        if name.startswith("_") or (isinstance(result, tuple) and name in dir(tuple)):
            continue
        try:
            member = getattr(result, name)
            if inspect.ismethod(member):
                seen["methods"][name] = written(member)
                if name in TABLES and all(word[-1] in "=*" for word in written(member).split(", ") if word):
                    seen["tables"][name] = columns(member())
            else:
                seen["attributes"].append(name)
                if isinstance(member, pd.DataFrame):
                    seen["tables"][name] = columns(member)
                elif name in ESTIMATES and np.isfinite(np.ravel(member)).all():
                    seen["estimates"][name] = np.ravel(member).round(6).tolist()
        except ValueError:
            continue
    return seen


@pytest.mark.parametrize("name", RECORD["functions"])
def test_a_public_name_takes_the_same_calls(name):
    assert name in ics.__all__
    if name != "FitWarning":
        check_calls(public(name), RECORD["functions"][name])


@pytest.mark.parametrize("call", RECORD["results"])
def test_a_result_keeps_its_attributes_and_estimates(call):
    result, released = made(call), RECORD["results"][call]
    if "columns" in released:
        assert set(released["columns"]) <= set(columns(result))
        return
    for name in released["attributes"]:
        assert not inspect.ismethod(getattr(result, name)), name
    for name, signature in released["methods"].items():
        check_calls(getattr(result, name), signature)
    for name, expected in released["tables"].items():
        table = getattr(result, name)
        assert set(expected) <= set(columns(table() if name in released["methods"] else table)), name
    for name, expected in released["estimates"].items():
        assert_allclose(np.ravel(getattr(result, name)), expected, 0, 1e-3, equal_nan=False, err_msg=name)


def visit_table():
    """The cohort as a user might bring it to the explorer: a row a visit, with dates and findings in words."""
    table = DATA.loc[DATA.index.repeat(5), ["dose", "group"]].reset_index(names="id")
    table["born"] = pd.Timestamp("2020-01-01")
    table["date"] = table.born + pd.to_timedelta((30 * VISITS).round().ravel(), "D")
    return table.assign(result=np.where(DATA.onset.to_numpy()[:, None] <= VISITS, "pos", "neg").ravel())


def run_script(lines):
    """Run a script in the current folder, beside the file and with the table that it may expect."""
    table = DATA.assign(time=np.minimum(DATA.onset, DATA.end), event=1 * (DATA.onset <= DATA.end))
    table[["time", "event", "group"]].to_csv("trial.csv", index=False, sep=";")
    names = {"df": visit_table()}
    exec("\n".join(lines), names)
    return names


@pytest.mark.parametrize("name", RECORD["scripts"])
def test_a_script_from_the_explorer_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    script = RECORD["scripts"][name]
    names = run_script(script["lines"])
    assert names["fit"].loglik == pytest.approx(script["loglik"], abs=1e-4)
    if "report" in names:
        assert "<img" in Path("report.html").read_text(encoding="utf-8")


if __name__ == "__main__":
    warnings.simplefilter("ignore", ics.FitWarning)
    RECORD["functions"] = {
        name: "" if name == "FitWarning" else written(public(name)) for name in ics.__all__
    }
    RECORD["results"] = {call: observe(made(call)) for call in CALLS}
    parts = (
        f'"{part}": {{\n'
        + ",\n".join(f'  "{key}": {json.dumps(value)}' for key, value in entries.items())
        + "\n}"
        for part, entries in RECORD.items()
    )
    FILE.write_text("{\n" + ",\n".join(parts) + "\n}\n", encoding="utf-8")
