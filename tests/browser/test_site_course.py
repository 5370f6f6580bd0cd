"""The tutorial and the core course on the built site, opened from files, at the widths of a laptop and of a phone."""

import re

import pytest
from playwright.sync_api import expect
from sidebar import CORE, NOTEBOOKS, ROOT

SITE = ROOT / "_docs"
TUTORIAL = NOTEBOOKS / "guide/tutorial.ipynb"
SCREENS = {"laptop": {"width": 1366, "height": 768}, "phone": {"width": 390, "height": 844}}


def name(notebook):
    return notebook.relative_to(NOTEBOOKS).with_suffix("").as_posix()


@pytest.fixture(scope="module")
def tab(chromium):
    context = chromium.new_context(offline=True)
    yield context.new_page()
    context.close()


@pytest.fixture
def visit(tab):
    """Opens the page of a notebook. A script's error fails the test, as does anything that does not load."""
    faults = []

    def note(fault):
        faults.append(fault)

    def go(notebook, screen="laptop"):
        copy = SITE / f"notebooks/{name(notebook)}.ipynb"
        assert copy.exists() and copy.read_bytes() == notebook.read_bytes(), "run `make docs` first"
        tab.set_viewport_size(SCREENS[screen])
        tab.goto((SITE / f"{name(notebook)}.html").as_uri())
        return tab

    for event in ("pageerror", "requestfailed"):
        tab.on(event, note)
    yield go
    for event in ("pageerror", "requestfailed"):
        tab.remove_listener(event, note)
    assert faults == []


@pytest.mark.parametrize("notebook", [TUTORIAL, *CORE], ids=name)
def test_a_page_opens_on_a_picture_fits_the_screen_and_offers_its_notebook(visit, notebook):
    page = visit(notebook)
    shape = page.locator("main img").first.evaluate("image => image.height / image.width")
    for screen, size in SCREENS.items():
        page.set_viewport_size(size)
        picture = page.locator("main img").first.bounding_box()
        height = shape * picture["width"]  # with its panels side by side, and not stacked for a phone
        assert picture["y"] + height / 2 < size["height"], screen
        assert page.evaluate("document.documentElement.scrollWidth") <= size["width"], screen
    link = page.locator(".notebook-link a").evaluate("link => link.href")
    assert link == (SITE / f"notebooks/{name(notebook)}.ipynb").as_uri()


@pytest.mark.parametrize("notebook", CORE, ids=name)
def test_a_lecture_has_a_working_control_and_folds_its_answers_and_library_code(visit, notebook):
    page, pictures = visit(notebook), []
    control, image = page.locator(".frames :is(input, select)").first, page.locator(".frames img").first
    for key in ("Home", "End"):
        control.press(key)
        assert image.evaluate("image => image.decode().then(() => image.naturalWidth)") > 300
        pictures.append(image.get_attribute("src"))  # which is named after its contents
    assert pictures[0] != pictures[1]
    assert not re.search(r"\binteract\(|#\|", page.inner_text("main"))

    written = page.locator(".worked details:has(> p)").first
    formula = written.locator(".katex").first
    expect(formula).to_be_hidden()
    written.locator("summary").click()
    expect(formula).to_be_visible()
    assert "$" not in written.inner_text()

    assert page.locator("#in-the-package .exported").count() > 0
    assert page.locator("#in-the-package pre:visible").count() == 0
    assert page.locator("#exercises :is(pre, img):visible").count() == 0


def test_the_sidebar_opens_only_the_section_of_the_page(visit):
    sidebar = visit(CORE[0]).locator("#quarto-sidebar")
    shown = [text.strip() for text in sidebar.locator(".sidebar-link:visible").all_inner_texts()]
    assert shown[shown.index("Electives") + 1] == "Guide"
    assert shown[shown.index("Inside the package") + 1] == "Reference"
    assert sum(bool(re.match(r"\d+\. ", text)) for text in shown) == len(CORE)
    sidebar.get_by_text("Electives", exact=True).click()
    expect(sidebar.get_by_text("More regression", exact=True)).to_be_visible()


def test_a_laptop_shows_the_contents_of_a_page(visit):
    contents = visit(CORE[0]).locator("#TOC")
    expect(contents).to_be_in_viewport(ratio=1)
    expect(contents).to_contain_text("Exercises")


def search(page, query):
    """The page and the kind of each result."""
    page.keyboard.press("/")
    page.fill("#site-search input", query)
    page.wait_for_selector("#site-search a")
    hits = page.locator("#site-search a").evaluate_all("links => links.map(a => [a.href, a.className])")
    page.keyboard.press("Escape")
    return [(href.removeprefix(f"{SITE.as_uri()}/").partition(".html")[0], kind) for href, kind in hits]


@pytest.mark.parametrize(
    ("query", "first"),
    [
        ("left truncation", "npmle/truncation"),
        ("Left-truncated", "npmle/truncation"),
        ("profile likelihood", "cox/profile"),
        ("competing risks", "bivariate/competing_risks"),
        ("ics.fit_cox", "reference/functions/fit_cox"),
    ],
)
def test_search_puts_the_lecture_first_and_source_code_last(visit, query, first):
    hits = search(visit(TUTORIAL), query)
    assert hits[0][0] == first
    is_source = [kind == "source" for _, kind in hits]
    assert is_source == sorted(is_source)


def test_search_finds_american_spellings(visit):
    page = visit(TUTORIAL)
    for american, british in [("penalized", "penalised"), ("tumor", "tumour"), ("centered", "centred")]:
        assert search(page, american) == search(page, british)


CUT_CELLS = """() => [...document.querySelectorAll("main td")].filter(cell => {
    const own = cell.getBoundingClientRect(), box = cell.closest(".sd-table, .cell-output").getBoundingClientRect();
    return cell.checkVisibility({visibilityProperty: true}) && own.left < box.right && own.right > box.right + 2;
}).length"""


def test_no_number_of_a_table_is_cut(visit):
    page = visit(NOTEBOOKS / "cases/teeth.ipynb")
    expect(page.locator("table", has_text="AIC").locator("td").last).to_be_visible()
    assert page.locator(".scrolls").count() == 0
    page.set_viewport_size(SCREENS["phone"])
    page.wait_for_selector(".scrolls")
    page.wait_for_function(f"({CUT_CELLS})() == 0")


def test_a_phone_stacks_two_panels_no_wider_than_a_single_figure(visit):
    image = visit(NOTEBOOKS / "cases/teeth.ipynb", "phone").locator("main picture img").first
    assert image.evaluate("image => image.height > image.width && image.naturalWidth <= 640")
