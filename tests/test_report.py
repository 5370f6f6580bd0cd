"""The report: what it says, and that users' text stays text in it."""

import base64
import pickle
import re
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import icsurv_nb as ics
from icsurv_nb.censoring.simulation import standard_sample

Y, X = standard_sample("visits", 200, rng=0)


def analyze(*arguments, **options):
    return ics.analyze(*arguments, **{"n_resamples": 50, "rng": 0, "progress": False} | options)


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text, self.figures = set(), "", []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        if tag == "img":
            svg = ElementTree.fromstring(base64.b64decode(dict(attributes)["src"].split("base64,")[1]))
            self.figures.append("".join(svg.itertext()))

    def handle_data(self, data):
        self.text += data


def test_the_page_is_complete_self_contained_and_reproducible(tmp_path):
    report = analyze(Y, "z + arm", data=X)
    html = report.to_html(tmp_path / "report.html")
    assert (tmp_path / "report.html").read_text(encoding="utf-8") == html == analyze(Y, X).to_html()
    assert pickle.loads(pickle.dumps(report)).to_html() == html
    page = Page(html)
    assert len(page.figures) == 3 and not re.search("https?:|<script|<link", html)
    for expected in [
        "Right-censored",
        "hazard ratio",
        "arm = 1",
        "held at z",
        "Bandwidth",
        "smoothed",
        "Seed",
    ]:
        assert expected in page.text


@pytest.mark.parametrize(
    "text", ["<script>alert(1)</script>", r"$\frac{a$ & 'b'", "_größe 群", "{x}%s`" + "long" * 20]
)
def test_names_and_labels_stay_text(text):
    covariates = pd.DataFrame({text: np.where(X.arm, text, "!other")})
    page = Page(analyze(Y, covariates, time_label=text).to_html())
    assert "script" not in page.tags
    assert f"{text}[T.{text}]" in page.text and f"{text} = {text}" in page.figures[1]


@pytest.mark.parametrize(("covariates", "n_curves"), [(None, 1), (X.to_numpy(), 2), (X.z, 3)])
def test_default_curves(covariates, n_curves):
    report = analyze(Y, covariates)
    assert len(report.curves) == n_curves and report.intervals.shape == (3 * n_curves, 3)
    assert len(report.plot(kind="cdf").get_legend().get_texts()) == n_curves


def test_chosen_rows_times_and_bandwidth():
    row = {"z": 1, "arm": 0}
    report = analyze(Y, X, rows={"high risk": row}, at=[0.9, 0.4], bandwidth=0.25, level=0.8)
    expected = ics.smooth(report.fit.predict(row), bandwidth=0.25).cdf([0.9, 0.4])
    np.testing.assert_allclose(report.intervals.estimate["high risk"], expected)
    assert "80% intervals" in report.to_html()


@pytest.mark.parametrize(
    ("y", "covariates", "cause"),
    [
        (ics.Intervals(np.arange(200), [None] * 200), X, "No event"),
        (ics.Intervals(np.arange(200), [None] * 200), None, "No event"),
        (Y, pd.Series(np.isinf(Y.right)), "separation"),
        (ics.Intervals([1], [2]), None, "at least two subjects"),
    ],
)
def test_hopeless_data_get_a_report_that_says_why(y, covariates, cause):
    with pytest.warns(ics.FitWarning):
        report = analyze(y, covariates)
    assert report.intervals is None
    assert cause in Page(report.to_html()).text and cause in " ".join(report.summary().warnings)
