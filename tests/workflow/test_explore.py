"""The explorer without a browser: every shape of table, its script, and its errors."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import icsurv_nb as ics


def error_of(panel):
    return panel.message.value if "ics-error" in panel.message.value else ""


def repeat(page, table=None):
    names = {"df": table}
    exec(page.code, names)
    assert_array_equal(names["y"].left, page._times.result.left)
    assert_array_equal(names["y"].right, page._times.result.right)
    assert names["fit"].loglik == page._fit.result.loglik
    return names


@pytest.fixture
def visits():
    rng = np.random.default_rng(0)
    arm, days = rng.integers(1, 4, 60), rng.integers(20, 90, (60, 4)).cumsum(axis=1)
    born = pd.Timestamp("2020-01-01") + pd.to_timedelta(np.repeat(rng.integers(300, size=60), 4), "D")
    ill = days > rng.exponential(100 * arm)[:, None]
    table = {"id": np.repeat(rng.permutation(60), 4), "born": born, "arm": np.repeat(arm, 4)}
    table |= {
        "date": born + pd.to_timedelta(days.ravel(), "D"),
        "result": np.where(ill, "pos", "neg").ravel(),
    }
    return pd.DataFrame(table), ics.Intervals.from_inspections(days, ill), arm


def test_dated_visits_with_findings_in_words(visits):
    table, y, arm = visits
    page = ics.explore(table)
    assert page._times.event.value == "pos" and page._times.origin.value == "first visit"
    page._times.unit.value, page._times.origin.value = "days", "born"
    page._fit.group.value = "arm"
    assert_allclose(page._fit.result.coef, ics.fit_cox(y, pd.Series(arm, dtype="category")).coef)
    assert table.result.isin(["pos", "neg"]).all()  # the user's table is left alone
    repeat(page, table)


def test_times_of_events_and_of_last_contacts():
    table = pd.DataFrame({"time": [1, 2, 2, 3], "event": [True, True, False, True], "n": [1, 1, 1, 1]})
    page = ics.explore(table)
    page._times.columns[2].value = "n"
    page._fit.button.click()
    assert_allclose(repeat(page, table)["fit"].sf([1, 2, 3]), [0.75, 0.5, 0])


def test_a_missing_finding_is_an_error():
    page = ics.explore(pd.DataFrame({"age": [1, 2, 3], "status": ["no", None, "yes"]}))
    page._times.event.value = "yes"
    assert "row 2" in error_of(page._times) and page._times.result is None


@pytest.mark.parametrize("name", ["cosmesis", "mice", "diabetes"])
def test_every_view_of_every_example(name):
    page = ics.explore()
    page._table.dataset.value = name
    page._fit.group.index = 1
    pictures = set()
    for _, kind in page._fit.kind.options:
        for end in (page._fit.bandwidth.min, page._fit.bandwidth.max):
            page._fit.kind.value, page._fit.bandwidth.value = kind, 10**end
            pictures.add(bytes(page._fit.image.value))
    assert len(pictures) == 8 and not error_of(page._fit)
    repeat(page)


def test_the_report_follows_the_slider_only_when_asked():
    page = ics.explore(ics.datasets.load("cosmesis"))
    page._fit.button.click()
    page._report.n_resamples.value, page._report.automatic.value, page._fit.bandwidth.value = 200, False, 7.0
    page._report.button.click()
    assert page.report.bootstraps["all subjects"].bandwidth == 7 and "bandwidth=7.0" in page.code
    page._fit.bandwidth.value = 8.0
    assert page.report is None and "ics-download" not in page._report.text.value


def test_a_bad_file_withdraws_every_result(tmp_path):
    page = ics.explore()
    page._table.dataset.value = "mice"
    page._fit.button.click()
    page._table.path.value = str(tmp_path / "<i>absent.csv")
    assert "&lt;i&gt;absent.csv" in error_of(page._table)
    assert page._times.result is None and page._fit.result is None and page.code == ""
    page._table.dataset.value = "mice"
    assert len(page._times.result) == 144 and not error_of(page._table)


def test_data_without_events_gives_a_warning_and_a_report():
    page = ics.explore(pd.DataFrame({"left": [1, 2, 3], "right": np.inf}))
    page._fit.button.click()
    assert "No event" in page._fit.text.value and not error_of(page._fit)
    page._report.button.click()
    assert page.report.intervals is None


def test_other_arguments_are_refused():
    with pytest.raises(ValueError, match="DataFrame or the path"):
        ics.explore(np.ones((3, 2)))


def test_the_page_gives_the_medians_of_estimate():
    page = ics.explore()
    page._table.dataset.value = "cosmesis"
    page._fit.group.index = 1
    median = ics.estimate(page._fit.result, "quantile", rows={"trt": "RadChem"}).estimate.item()
    assert f"{median:.4g} (" in page._fit.text.value and "mean up to 60" in page._fit.text.value
