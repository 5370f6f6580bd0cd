"""A private JupyterLab on loopback, and a Chromium that drives it."""

import json
import os
import secrets
import shutil
import socket
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

import pytest

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
PATIENCE = 120  # seconds for any one step; only a failing test waits this long
RUN_PATIENCE = 900  # for a whole notebook, which may have to compile every kernel

BROWSERS = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable")
BROWSER_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
SETTINGS = {
    "apputils-extension/notification": {"fetchNews": "false", "checkForUpdates": False},
    "docmanager-extension/plugin": {"autosave": False},
    "notebook-extension/tracker": {"windowingMode": "none"},  # cells out of sight are in the page too
}


def pytest_ignore_collect(config):
    """Leave these tests out unless the command line names this folder or something in it."""
    named = ((config.invocation_params.dir / arg.split("::")[0]).resolve() for arg in config.args)
    return None if any(path.is_relative_to(HERE) for path in named) else True


@dataclass(frozen=True)
class Lab:
    """A running server. `notebooks` is its copy of nbs/, to which a test may add files."""

    url: str
    token: str
    notebooks: Path


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def private_environment(home):
    """Variables that keep all of Jupyter's state in one folder, and make kernels import this checkout."""
    folders = ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR")
    folders += ("JUPYTERLAB_SETTINGS_DIR", "JUPYTERLAB_WORKSPACES_DIR")
    environment = {**os.environ, **{name: str(home / name.lower()) for name in folders}}
    environment["PYTHONPATH"] = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))
    environment.pop("MPLBACKEND", None)
    for plugin, values in SETTINGS.items():
        path = Path(environment["JUPYTERLAB_SETTINGS_DIR"], "@jupyterlab", f"{plugin}.jupyterlab-settings")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(values))
    return environment


def wait_until_listening(server, log):
    deadline = time.monotonic() + PATIENCE
    while "is running at" not in log.read_text():
        if server.poll() is not None or time.monotonic() > deadline:
            pytest.fail(f"JupyterLab did not start:\n{log.read_text()}", pytrace=False)
        time.sleep(0.1)


@pytest.fixture(scope="session")
def lab(tmp_path_factory):
    """JupyterLab, serving a copy of the notebooks and contacting nothing."""
    home = tmp_path_factory.mktemp("lab")
    notebooks = shutil.copytree(ROOT / "nbs", home / "nbs", ignore=shutil.ignore_patterns(".*"))
    port, token, log = free_port(), secrets.token_hex(16), home / "server.log"
    command = [
        *(sys.executable, "-m", "jupyterlab", "--no-browser"),
        *(["--allow-root"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []),
        "--ServerApp.ip=127.0.0.1",
        f"--ServerApp.port={port}",
        "--ServerApp.port_retries=0",
        f"--ServerApp.root_dir={notebooks}",
        "--LabApp.expose_app_in_browser=True",
        "--LabApp.extension_manager=readonly",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        "--LabApp.news_url=None",
    ]
    environment = {**private_environment(home), "JUPYTER_TOKEN": token}
    with log.open("w") as stream:
        server = subprocess.Popen(
            command, cwd=home, env=environment, stdin=subprocess.DEVNULL, stdout=stream, stderr=stream
        )
    try:
        wait_until_listening(server, log)
        yield Lab(f"http://127.0.0.1:{port}", token, notebooks)
    finally:
        server.terminate()
        try:
            server.wait(30)
        except subprocess.TimeoutExpired:
            server.kill()
            server.wait()


@pytest.fixture(scope="session")
def chromium():
    """The Chromium on the PATH, headless. Its absence is a failure."""
    path = next(filter(None, map(shutil.which, BROWSERS)), None)
    if path is None:
        pytest.fail(f"None of {', '.join(BROWSERS)} is on the PATH. Install Chromium.", pytrace=False)
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=1000 * PATIENCE)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=BROWSER_FLAGS)
        yield browser
        browser.close()


KERNEL_IS_READY = """() => {
    const panel = window.jupyterapp?.shell.currentWidget, kernel = panel?.sessionContext?.session?.kernel;
    return panel?.context?.isReady && kernel?.connectionStatus === "connected" && kernel.status === "idle";
}"""
RUN_ALL = """() => {
    window.jupyterapp.commands.execute("notebook:run-all-cells").finally(() => { window.ranAll = true; });
}"""
CELL_ERRORS = """() => [...window.jupyterapp.shell.currentWidget.content.model.cells]
    .flatMap(cell => cell.toJSON().outputs ?? [])
    .filter(output => output.output_type === "error")
    .map(output => `${output.ename}: ${output.evalue}`)"""


@pytest.fixture
def open_notebook(chromium, lab):
    """Opens a notebook by its path below nbs/, runs all its cells, and returns the Playwright page.

    A cell that raises fails the test, as does a request to anything but the server.
    """
    context = chromium.new_context(viewport={"width": 1280, "height": 1000})
    context.set_default_timeout(1000 * PATIENCE)
    requests = []
    context.on("request", lambda request: requests.append(request.url))

    def open_and_run(relative_path, *, run=True):
        page = context.new_page()
        workspace = secrets.token_hex(4)  # a new one, so that no earlier notebook is reopened
        path = quote(Path(relative_path).as_posix())
        page.goto(f"{lab.url}/lab/workspaces/{workspace}/tree/{path}?token={lab.token}")
        page.wait_for_function(KERNEL_IS_READY, polling=100)
        page.locator("#jupyterlab-splash").wait_for(state="detached")
        if run:
            page.evaluate(RUN_ALL)
            page.wait_for_function("window.ranAll", polling=100, timeout=1000 * RUN_PATIENCE)
            assert page.evaluate(CELL_ERRORS) == []
        return page

    yield open_and_run
    for page in context.pages:
        page.close()
    headers = {"Authorization": f"token {lab.token}"}
    for session in context.request.get(f"{lab.url}/api/sessions", headers=headers).json():
        context.request.delete(f"{lab.url}/api/sessions/{session['id']}", headers=headers)
    context.close()
    assert [url for url in requests if url.startswith("http") and not url.startswith(f"{lab.url}/")] == []
