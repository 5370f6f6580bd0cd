"""The widgets respond in a live JupyterLab."""

import nbformat
import pytest
from playwright.sync_api import expect
from sidebar import CORE, NOTEBOOKS

TROUBLE = ".jp-RenderedText[data-mime-type='application/vnd.jupyter.stderr'], .jupyter-widgets-error-widget"

# What a decoded image shows. Its address would not do, because the same picture can get a new one.
PIXELS = """image => {
    if (!image?.complete || !image.naturalWidth) return null;
    const canvas = document.createElement("canvas");
    [canvas.width, canvas.height] = [image.naturalWidth, image.naturalHeight];
    canvas.getContext("2d").drawImage(image, 0, 0);
    return canvas.toDataURL();
}"""


def picture(widget, *, other_than=None):
    """Wait until a widget shows a picture that differs from the one given, and return it."""
    differs = f"""([widget, old]) => {{
        const now = ({PIXELS})(widget.querySelector("img"));
        return now !== old && now;
    }}"""
    arguments = [widget.element_handle(), other_than]
    return widget.page.wait_for_function(differs, arg=arguments, polling=100).json_value()


def move_first_control(widget):
    control = widget.locator(
        ".noUi-handle, .widget-toggle-button:not(.mod-active), select, [type=checkbox]"
    ).first
    if "noUi-handle" in (control.get_attribute("class") or ""):
        track = widget.locator(".noUi-base").first
        track.scroll_into_view_if_needed()
        box, handle = track.bounding_box(), control.bounding_box()
        on_the_left = handle["x"] < box["x"] + box["width"] / 2
        control.hover()
        widget.page.mouse.down()
        widget.page.mouse.move(box["x"] + box["width"] * on_the_left, box["y"], steps=5)
        widget.page.mouse.up()
    elif control.evaluate("control => control.tagName") == "SELECT":
        control.select_option(index=control.evaluate("menu => (menu.selectedIndex + 1) % menu.length"))
    else:
        control.click()


@pytest.mark.parametrize("lecture", CORE, ids=lambda path: path.stem)
def test_a_control_changes_the_picture(open_notebook, lecture):
    page = open_notebook(lecture.relative_to(NOTEBOOKS))
    widget = page.locator(".widget-interact").first
    before = picture(widget)
    n_images = widget.locator("img").count()
    move_first_control(widget)
    picture(widget, other_than=before)
    expect(widget.locator(".icsurv-stale")).to_have_count(0)
    expect(widget.locator("img")).to_have_count(n_images)
    assert widget.locator(TROUBLE).all_inner_texts() == []
    for label in widget.locator(".widget-label:visible").all():
        assert label.evaluate("label => label.scrollWidth <= label.clientWidth"), label.inner_text()


SAMPLE = """
import matplotlib.pyplot as plt
from icsurv_nb.core.widgets import interact

heights, drawn = [1, 2], []

def draw(a_number_with_a_long_name=1, outcome="works"):
    drawn.append(a_number_with_a_long_name)
    plt.subplots()[1].plot(heights + [a_number_with_a_long_name])
    print(f"drawn for {drawn}")
    if outcome == "fails":
        raise RuntimeError("<b>no picture</b>")

interact(draw, a_number_with_a_long_name=(1, 50), outcome=["works", "fails"])
"""


@pytest.fixture
def sample(lab, open_notebook):
    """A widget that lists its updates, followed by a cell that reuses one of its names."""
    notebook = nbformat.v4.new_notebook(cells=[*map(nbformat.v4.new_code_cell, [SAMPLE, "heights = None"])])
    notebook.metadata.kernelspec = {"name": "python3", "display_name": "python3"}
    nbformat.write(notebook, lab.notebooks / "sample.ipynb")
    return open_notebook("sample.ipynb").locator(".widget-interact")


def test_a_drag_redraws_once_and_in_place(sample):
    before, image = picture(sample), sample.locator("img").element_handle()
    size = image.bounding_box()
    move_first_control(sample)
    expect(sample).to_contain_text("drawn for [1, 50]")
    picture(sample, other_than=before)
    assert image.evaluate("image => image.isConnected")
    assert image.bounding_box()["height"] == size["height"]


def test_a_failure_is_shown_until_a_drawing_succeeds(sample):
    sample.get_by_role("button", name="fails").click()
    expect(sample.locator(TROUBLE)).to_contain_text("RuntimeError: <b>no picture</b>")
    expect(sample.locator(".icsurv-stale")).to_have_count(1)
    sample.get_by_role("button", name="works").click()
    expect(sample.locator(TROUBLE)).to_have_count(0)
    expect(sample.locator(".icsurv-stale")).to_have_count(0)
