"""The report's tables fit the page, from a phone to a sheet of paper."""

import re

import numpy as np
import pytest

import icsurv_nb as ics
from icsurv_nb.censoring.simulation import standard_sample

CLIPPED = """() => [...document.querySelectorAll("table, th, td, td span, img")].filter(element => {
    const box = element.getBoundingClientRect(), section = element.closest("section").getBoundingClientRect();
    const broken = element.tagName === "SPAN" && element.getClientRects().length > 1;
    return broken || box.right > section.right + 1 || element.scrollWidth > element.clientWidth + 1;
}).map(element => element.outerHTML.slice(0, 80))"""


@pytest.fixture(scope="module")
def pages():
    y, x = standard_sample("visits", 2000, rng=0)
    y = ics.Intervals(1e4 * y.left, 1e4 * y.right)
    x = x.assign(z=1e5 * x.z, arm=np.where(x.arm, "radiotherapy_with_adjuvant_chemotherapy", "none"))
    return [ics.analyze(y, x).to_html(), ics.analyze(y, by=x.arm).to_html()]


@pytest.mark.parametrize(
    ("width", "media"), [(320, "screen"), (560, "screen"), (1280, "screen"), (680, "print")]
)
def test_nothing_is_clipped(chromium, pages, width, media):
    page = chromium.new_page(viewport={"width": width, "height": 800})
    page.emulate_media(media=media)
    assert re.search(r">[^<]*\de-\d+[^<]*<", pages[0].partition("<table")[2])  # a number with an exponent
    for html in pages:
        page.set_content(html)
        assert page.evaluate(CLIPPED) == []
        assert page.evaluate("document.documentElement.scrollWidth") <= width
    page.close()
