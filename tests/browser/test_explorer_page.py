"""The command icsurv-explore: five layouts of file, each taken to a downloaded report."""

import os
import re
import subprocess
import sys
import time
import zipfile
from pathlib import Path
from urllib.parse import urlsplit

import psutil
import pytest
from playwright.sync_api import expect
from workflow.files import STUDIES

import icsurv_nb as ics
from browser.conftest import PATIENCE, free_port, private_environment

MOST_ACTIONS = 10
BUTTONS = {"wide": "Excel", "germination": "Figures and tables"}  # the other files go to Word


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """The running command, and the address that it printed."""
    home = tmp_path_factory.mktemp("page")
    log = home / "server.log"
    command = [sys.executable, "-c", "from icsurv_nb.workflow.serve import main; main()"]
    with log.open("w") as stream:
        process = subprocess.Popen(
            [*command, "--no-open", f"--port={free_port()}"],
            cwd=home,
            env=private_environment(home),
            stdin=subprocess.DEVNULL,
            stdout=stream,
            stderr=stream,
        )
    try:
        deadline = time.monotonic() + PATIENCE
        while not (address := re.search(r"The explorer is at (\S+)\n", log.read_text())):
            assert process.poll() is None and time.monotonic() < deadline, log.read_text()
            time.sleep(0.1)
        yield process, address[1]
    finally:
        process.terminate()
        process.wait(PATIENCE)


@pytest.fixture(scope="module")
def page(chromium, server):
    """One page for all the files. A request to anything but the server is stopped, and fails the tests."""
    context = chromium.new_context(viewport={"width": 1180, "height": 1000})
    context.set_default_timeout(1000 * PATIENCE)
    outside = []
    own = urlsplit(server[1]).netloc
    context.route(
        lambda url: url.startswith("http") and urlsplit(url).netloc != own,
        lambda route: (outside.append(route.request.url), route.abort()),
    )
    page = context.new_page()
    page.goto(server[1])
    yield page
    context.close()
    assert outside == []


def test_only_this_computer_and_its_user_reach_the_page(server, chromium):
    process, address = server
    listening = [c.laddr.ip for c in psutil.Process(process.pid).net_connections() if c.status == "LISTEN"]
    assert listening == ["127.0.0.1"]
    context = chromium.new_context()
    response = context.request.get(address.partition("?")[0], max_redirects=0)
    assert response.status == 302 and "login" in response.headers["location"]
    context.close()


@pytest.mark.parametrize("name", STUDIES)
def test_a_file_reaches_a_downloaded_report(name, page, tmp_path):
    study = STUDIES[name]()
    path = tmp_path / f"{name}.{'xlsx' if name == 'wide' else 'csv'}"
    (study.table.to_excel if name == "wide" else study.table.to_csv)(path, index=False)
    explorer = page.locator(".ics-explorer")
    actions = []

    def act(action, *arguments):
        actions.append(action)
        action(*arguments)

    def photograph(moment):
        if "SCREENS" in os.environ:
            explorer.screenshot(path=Path(os.environ["SCREENS"], f"{name}_{moment}.png"))

    with page.expect_file_chooser() as chooser:
        act(explorer.get_by_role("button", name="Upload").click)
    act(chooser.value.set_files, path)
    expect(explorer).to_contain_text(f"{path.name}: {len(study.table)} rows")
    if name == "visits":
        expect(explorer.get_by_role("alert")).to_contain_text(
            "in 3 subjects. See spreadsheet rows 18, 48, 60."
        )
        expect(explorer.locator(".ics-mend")).to_contain_text("After a reversal")
        photograph("refused")
        act(explorer.get_by_label("After a reversal, use").select_option, "the first positive")
    expect(explorer.get_by_role("button", name="Make the report")).to_be_hidden()
    expect(explorer.locator("img.widget-image:visible")).to_have_count(1)
    photograph("read")
    act(explorer.get_by_label("Compare groups by").select_option, study.group)
    act(explorer.get_by_role("button", name="Make the report").click)
    with page.expect_download() as download:
        act(explorer.get_by_role("button", name=BUTTONS.get(name, "Word")).click)

    assert len(actions) <= MOST_ACTIONS
    expect(explorer.get_by_role("alert")).to_have_count(0)
    assert "import " not in page.locator("body").inner_text()
    archive = zipfile.ZipFile(download.value.path())
    text = "".join(
        archive.read(part).decode() for part in archive.namelist() if part.endswith(("xml", "html"))
    )
    assert ("a negative finding follows a positive one" in text) == (name == "visits")
    statistic = ics.logrank_test(study.y, study.groups).statistic
    assert f"{study.group} = {study.groups[0]}" in text and f"{statistic:.2f}" in text
