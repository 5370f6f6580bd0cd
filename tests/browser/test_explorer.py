"""The explorer in a live JupyterLab, from an uploaded file to a downloaded report."""

import io
import os
import subprocess
import sys
from pathlib import Path

import nbformat
import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect

import icsurv_nb as ics


@pytest.fixture
def page(lab, open_notebook):
    notebook = nbformat.v4.new_notebook(
        cells=[nbformat.v4.new_code_cell("import icsurv_nb as ics\nics.explore()")],
        metadata={"kernelspec": {"display_name": "python3", "language": "python", "name": "python3"}},
    )
    nbformat.write(notebook, lab.notebooks / "mine.ipynb")
    return open_notebook("mine.ipynb")


def choose(page, path):
    with page.expect_file_chooser() as chooser:
        page.locator(".ics-explorer").get_by_role("button", name="Upload").click()
    chooser.value.set_files(path)


def test_uploads_of_every_size(page, tmp_path):
    explorer = page.locator(".ics-explorer")
    (tmp_path / "small.csv").write_text("left,right\n1,2\n3,4\n")
    (tmp_path / "large.csv").write_text("left,right,note\n" + f"1,2,{'x' * 995}\n" * 25_000)
    (tmp_path / "empty.csv").touch()
    with open(tmp_path / "huge.csv", "wb") as file:
        file.truncate(200_000_001)

    for name, message in [("huge.csv", "the limit is 200,000,000"), ("empty.csv", "no rows")]:
        choose(page, tmp_path / "small.csv")
        expect(explorer).to_contain_text("small.csv: 2 rows")
        choose(page, tmp_path / name)
        expect(explorer.get_by_role("alert")).to_contain_text(message)
        expect(explorer).not_to_contain_text("small.csv")
        expect(explorer.locator("img.widget-image:visible")).to_have_count(0)

    choose(page, tmp_path / "large.csv")  # well above what Jupyter carries in one message
    expect(explorer).to_contain_text("large.csv: 25,000 rows")
    choose(page, tmp_path / "large.csv")
    expect(explorer).to_contain_text("Receiving large.csv")
    choose(page, tmp_path / "small.csv")  # while the other is on its way
    expect(explorer).to_contain_text("small.csv: 2 rows")
    expect(explorer.get_by_role("alert")).to_have_count(0)


def test_upload_to_report(page, tmp_path):
    table = ics.datasets.load("cosmesis").set_axis(["von", "bis", "Größe <b>"], axis=1)
    table = table.assign(von=table.von / 2, bis=(table.bis / 2).replace(np.inf, 999)).astype({"bis": object})
    table.to_csv(tmp_path / "klinik.csv", sep=";", index=False, encoding="utf-16")
    table.loc[17, "bis"] = "verzogen"
    table.to_csv(tmp_path / "typo.csv", sep=";", index=False)

    explorer = page.locator(".ics-explorer")
    pictures, script = explorer.locator("img.widget-image:visible"), explorer.locator("pre")

    def upload(name):
        choose(page, tmp_path / name)
        expect(explorer).to_contain_text(f"{name}: 94 rows")
        explorer.get_by_label("Code for not yet").fill("999")
        explorer.get_by_label("Code for not yet").press("Enter")
        explorer.get_by_label("Last seen without it").select_option("von")
        explorer.get_by_label("First seen with it").select_option("bis")

    upload("typo.csv")
    expect(explorer.get_by_role("alert")).to_contain_text("verzogen")
    upload("klinik.csv")
    expect(pictures).to_have_count(1)
    explorer.get_by_role("button", name="Fit").click()
    expect(explorer).to_contain_text("Nonparametric maximum likelihood estimate")
    explorer.get_by_label("Compare groups by").select_option("Größe <b>")
    expect(explorer).to_contain_text("Größe <b>[T.RadChem]")
    expect(script).to_contain_text("fit_cox")

    before = pictures.nth(1).get_attribute("src")
    explorer.locator(".noUi-handle").press("PageUp")
    expect(pictures.nth(1)).not_to_have_attribute("src", before)

    explorer.get_by_role("button", name="Make the report").click()
    expect(explorer.locator(".progress")).to_be_visible()
    with page.expect_download() as download:
        explorer.get_by_role("link", name="Download the report").click()
    expect(script).to_contain_text("to_html")
    expect(explorer.get_by_role("alert")).to_have_count(0)

    report = download.value.path().read_text(encoding="utf-8")
    assert "Größe &lt;b&gt; = RadChem" in report and "Log-rank test" in report
    (tmp_path / "repeat.py").write_text(script.inner_text(), encoding="utf-8")
    subprocess.run([sys.executable, "repeat.py"], cwd=tmp_path, env=os.environ, check=True)
    assert (tmp_path / "report.html").read_text(encoding="utf-8") == report


def test_the_walk_of_the_lecture(page, tmp_path):
    """With PICTURES=nbs/workflow in the environment, this renews the lecture's screenshots."""
    sheet = ics.datasets.load("cosmesis").replace(np.inf, 999).set_axis(["from", "to", "therapy"], axis=1)
    sheet.to_csv(tmp_path / "clinic.csv", sep=";", decimal=",", index=False)
    page.set_viewport_size({"width": 1180, "height": 3000})
    explorer = page.locator(".ics-explorer")
    choose(page, tmp_path / "clinic.csv")
    expect(explorer).to_contain_text("clinic.csv: 94 rows")
    explorer.get_by_label("Code for not yet").fill("999")
    explorer.get_by_label("Code for not yet").press("Enter")
    explorer.get_by_label("Unit of time").select_option("months")
    explorer.get_by_label("Last seen without it").select_option("from")
    explorer.get_by_label("First seen with it").select_option("to")
    explorer.get_by_label("Compare groups by").select_option("therapy")
    expect(explorer).to_contain_text("therapy[T.RadChem]")
    explorer.get_by_role("button", name="Make the report").click()
    expect(explorer).to_contain_text("Chi-squared 7.52 on 1 df")

    cell = page.locator(".jp-CodeCell").first.bounding_box()
    marks = [explorer.get_by_role("heading", name=name) for name in ("3. The fit", "4. The intervals")]
    tops = [cell["y"], *(mark.bounding_box()["y"] - 8 for mark in marks)]
    link = explorer.get_by_role("link", name="Download the report").bounding_box()
    for name, top, bottom in zip(["data", "fit", "report"], tops, [*tops[1:], link["y"] + 250]):
        shot = page.screenshot(clip=cell | {"y": top, "height": bottom - top})
        small = Image.open(io.BytesIO(shot)).convert("RGB").quantize(128, Image.Quantize.FASTOCTREE)
        small.save(Path(os.environ.get("PICTURES", tmp_path), f"explore_{name}.png"), optimize=True)
