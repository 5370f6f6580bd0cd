"""The explorer's guesses, messages, further models and exports, without a browser."""

import base64
import html
import io
import re
import zipfile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import icsurv_nb as ics
from icsurv_nb.workflow.layouts import guess_layout
from workflow.files import STUDIES


def message_of(panel):
    return html.unescape(re.sub("<[^>]*>", " ", panel.message.value))


def is_marked(control):
    return "ics-mend" in control._dom_classes and control.layout.display != "none"


def opened(tmp_path, table, above=""):
    (tmp_path / "study.csv").write_text(above + table.to_csv(index=False))
    return ics.explore(tmp_path / "study.csv")


def repeated(page):
    names = {}
    exec(page.code, names)
    assert names["fit"].loglik == page._fit.result.loglik
    return names["fit"]


@pytest.mark.parametrize("name", STUDIES)
def test_each_layout_is_recognised(name, tmp_path):
    study = STUDIES[name]()
    page = opened(tmp_path, study.table)
    if name == "visits":
        page._times.reversals.value = "first"
    assert page._times.result is not None, message_of(page._times)
    page._fit.group.value = study.group
    expected = ics.fit_cox(study.y, pd.Series(study.groups, name="group"))
    assert repeated(page).loglik == pytest.approx(expected.loglik, abs=1e-4)


@pytest.mark.parametrize(
    ("columns", "shape", "roles"),
    [
        (
            {"id": [1, 1, 2, 2], "visit": [1, 2, 1, 2], "week": [0, 4, 0, 5], "hpv": [0, 1, 0, 0]},
            "visits",
            "id week hpv",
        ),
        ({"id": [1, 1, 2, 2], "years": [0, 2, 0, 3], "state": [1, 2, 1, 3]}, "states", "id years state"),
        ({"id": [1, 2], "age": [3, 4], "status": [0, 1]}, "from_current_status", "age status"),
        ({"hours": [4, 9], "inspected": [39, 53], "failed": [0, 4]}, "prevalence", "hours failed inspected"),
        ({"site": ["a", "b"], "lead": ["<5", "7.3"]}, "bounds", "lead"),
        ({"a": [1, 2], "b": [3, 4]}, "from_table", ""),
    ],
)
def test_other_guesses(columns, shape, roles):
    guess = guess_layout(pd.DataFrame(columns))
    assert (guess.shape, " ".join(filter(None, guess.columns.values()))) == (shape, roles)


def test_a_reversal_names_its_spreadsheet_row_and_opens_the_rule(tmp_path):
    table = pd.DataFrame({"id": list("aabbb"), "week": [1, 2, 1, 2, 3], "test": list("-+-+-")})
    page = opened(tmp_path, table, above="Clinic log\n\n")
    message = message_of(page._times)
    assert "spreadsheet row 8." in message and "=" not in message and "from 0" not in message
    assert is_marked(page._times.reversals)
    page._times.reversals.value = "last"
    assert page._times.result.left.tolist() == [1, 3] and not is_marked(page._times.reversals)
    assert "1 subject (id b)" in message_of(page._times) and "fit_imperfect" not in message_of(page._times)


def test_dates_without_an_origin_open_that_section(tmp_path):
    page = opened(tmp_path, STUDIES["two_dates"]().table.rename(columns={"Enrolled": "Eintritt"}))
    assert "Last negative holds dates" in message_of(page._times) and "=" not in message_of(page._times)
    assert page._times._dates.selected_index == 0 and is_marked(page._times.origin)


def test_ends_in_the_wrong_order_are_named_by_their_columns(tmp_path):
    page = opened(tmp_path, pd.DataFrame({"Lower": [1, 5], "Upper": [2, 3]}))
    assert "'Lower' must not be above 'Upper'. See spreadsheet row 3." in message_of(page._times)


def test_a_blank_covariate_opens_the_choice_to_leave_out(tmp_path):
    table = STUDIES["wide"]().table
    table.loc[5, "Arm"] = None
    page = opened(tmp_path, table)
    page._fit.group.value = "Arm"
    assert is_marked(page._fit.missing) and "=" not in message_of(page._fit)
    page._fit.missing.value = "drop"
    assert repeated(page).y.weights.sum() == len(table) - 1


def test_wrong_guesses_can_be_corrected(tmp_path):
    page = opened(tmp_path, pd.DataFrame({"v1": ["no", "no"], "v2": ["yes", "no"]}))
    page._times.visit_times.value = "6; 18"
    assert page._times.result.left.tolist() == [6, 18]
    page = opened(tmp_path, pd.DataFrame({"Tag": [2, 5], "gekeimt": [3, 4]}))
    page._times.shape.value = "tally"
    page._times.columns[0].value, page._times.columns[1].value = "Tag", "gekeimt"
    page._times.total.value = "5"
    assert "more than its total" in message_of(page._times) and is_marked(page._times.cumulative)
    page._times.cumulative.value = True
    assert page._times.result.weights.tolist() == [3, 1, 1]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::icsurv_nb.FitWarning")
def test_dishes_as_clusters(tmp_path):
    study = STUDIES["germination"]()
    page = opened(tmp_path, study.table)
    page._fit.cluster.value, page._fit.group.value = "Dish", "Soil"
    expected = ics.fit_cox(study.y, pd.Series(study.groups, name="soil"), cluster=np.repeat(range(6), 25))
    assert_allclose(repeated(page).hazard_ratios().low, expected.hazard_ratios().low, rtol=1e-3)


@pytest.mark.slow
def test_a_cure_model_and_every_export(tmp_path):
    study = STUDIES["germination"]()
    page = opened(tmp_path, study.table.rename(columns={"Soil": "exit() `soil`"}))
    page._fit.form.value, page._fit.group.value = "cure", "exit() `soil`"
    expected = ics.fit_parametric(study.y, "soil", data={"soil": study.groups}, cure="soil")
    assert repeated(page).loglik == pytest.approx(expected.loglik, abs=1e-5)
    page._report.button.click()
    assert page.report is not None, message_of(page._report)
    for name, member in {"docx": "word/document.xml", "xlsx": "xl/workbook.xml", "zip": "script.py"}.items():
        page._report.exports[f"report.{name}"].click()
        content = base64.b64decode(re.search('base64,([^"]*)', page._report.download.value)[1])
        text = zipfile.ZipFile(io.BytesIO(content)).read(member).decode()
    assert text == page.code


@pytest.mark.slow
def test_a_multistate_model(tmp_path):
    rng = np.random.default_rng(0)
    ill, years = rng.exponential(3, (80, 1)), np.arange(6)
    states = np.array(["well", "mild", "severe"])[
        (years > ill) * 1 + (years > ill + rng.exponential(3, (80, 1)))
    ]
    table = pd.DataFrame({"id": np.repeat(range(80), 6), "year": np.tile(years, 80), "state": states.ravel()})
    table["Arm (ITT)"] = table.id % 2
    page = opened(tmp_path, table)
    moves = [("well", "mild"), ("mild", "severe")]
    assert set(page._fit.moves.value) == {*moves, ("well", "severe")}
    page._fit.moves.value, page._fit.group.value = moves, "Arm (ITT)"
    expected = ics.fit_multistate(table, "`Arm (ITT)`", time="year", transitions=moves)
    assert repeated(page).loglik == pytest.approx(expected.loglik)
    page._report.button.click()
    assert page.report is not None, message_of(page._report)


@pytest.mark.slow
def test_an_imperfect_test(tmp_path):
    table = STUDIES["visits"]().table
    page = opened(tmp_path, table)
    page._times.reversals.value = "first"
    page._fit.form.value, page._fit.group.value = "imperfect", "Arm"
    assert is_marked(page._fit.accuracy["sensitivity"]) and "=" not in message_of(page._fit)
    page._fit.accuracy["sensitivity"].value, page._fit.accuracy["specificity"].value = "0,95", "0.99"
    assert page._fit.result is not None, message_of(page._fit)
    columns = {
        "id": "PatientID",
        "time": "Visit date",
        "status": "PCR",
        "origin": "first visit",
        "unit": "months",
    }
    expected = ics.fit_imperfect(table, "Arm", **columns, sensitivity=0.95, specificity=0.99)
    assert_allclose(repeated(page).coef, expected.coef)
    page._report.button.click()
    assert page.report is not None, message_of(page._report)
