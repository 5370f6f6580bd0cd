"""Data sets that are not bundled: a folder, a download from a local server, the cache, and the errors."""

import shutil
import tarfile
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pandas as pd
import pytest
from conftest import REFERENCE_DATA
from pandas.testing import assert_frame_equal

import icsurv_nb as ics
from icsurv_nb.tables import remote

ORIGINALS = {
    "tooth": ("dynsurv", "0.4-7", "tooth.RData"),
    "menopause": ("MLEcens", "0.1-7.1", "menopause.rda"),
    "actg181": ("MLEcens", "0.1-7.1", "actg181.rda"),
    "cav": ("msm", "1.8.2", "msmdata.rda"),
    "hemophilia": ("icensBKL", "1.5", "aidsCohort.rda"),
    "ilocos": ("ineq", "0.2-13", "Ilocos.rda"),
}


@pytest.fixture(autouse=True)
def mirror(tmp_path, monkeypatch):
    """An empty CRAN on loopback and an empty cache, so that no test reaches the real ones."""
    root = tmp_path / "cran"
    root.mkdir()
    server = HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=root))
    threading.Thread(target=server.serve_forever, args=[0.01]).start()
    monkeypatch.delenv("ICSURV_NB_DATA", raising=False)
    monkeypatch.setenv("ICSURV_NB_CRAN", f"http://127.0.0.1:{server.server_port}")
    monkeypatch.setenv("ICSURV_NB_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    yield root
    server.shutdown()
    server.server_close()


def publish(mirror, name, *, archived=False, content=None):
    package, version, file = ORIGINALS[name]
    folder = mirror / "src" / "contrib" / (f"Archive/{package}" if archived else "")
    folder.mkdir(parents=True, exist_ok=True)
    with tarfile.open(folder / f"{package}_{version}.tar.gz", "w:gz") as archive:
        archive.add(content or REFERENCE_DATA / "original" / file, f"{package}/data/{file}")


@pytest.mark.parametrize("name", ORIGINALS)
@pytest.mark.parametrize("archived", [False, True])
def test_download_then_cache(reference_data, mirror, name, archived):
    publish(mirror, name, archived=archived)
    table = ics.datasets.load(name)
    assert_frame_equal(table, reference_data(f"{name}.csv"), check_dtype=False)
    assert table.attrs["credit"]
    shutil.rmtree(mirror / "src")
    assert_frame_equal(ics.datasets.load(name), table)


def test_a_damaged_cache_is_replaced(reference_data, mirror, tmp_path):
    publish(mirror, "tooth")
    (tmp_path / "cache").mkdir()
    (tmp_path / "cache" / "tooth.RData").write_bytes(b"half a file")
    assert len(ics.datasets.load("tooth")) == 4386
    assert (tmp_path / "cache" / "tooth.RData").read_bytes() == (
        REFERENCE_DATA / "original/tooth.RData"
    ).read_bytes()


def test_the_original_in_a_folder(reference_data, monkeypatch):
    monkeypatch.setenv("ICSURV_NB_DATA", str(REFERENCE_DATA / "original"))
    assert_frame_equal(ics.datasets.load("tooth"), reference_data("tooth.csv"), check_dtype=False)


def test_a_csv_in_a_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("ICSURV_NB_DATA", str(tmp_path))
    own = pd.DataFrame({"left": [1.5], "right": [2.5], "sex": [1], "dmf": [0]})
    own.to_csv(tmp_path / "tooth.csv", index=False)
    assert_frame_equal(ics.datasets.load("tooth"), own)
    own[["left"]].to_csv(tmp_path / "tooth.csv", index=False)
    with pytest.raises(ValueError, match="must have the columns"):
        ics.datasets.load("tooth")


def test_a_wrong_checksum_is_refused_and_not_cached(mirror, tmp_path):
    (tmp_path / "other").write_bytes(b"other data")
    publish(mirror, "tooth", content=tmp_path / "other")
    with pytest.raises(OSError, match="checksum"):
        ics.datasets.load("tooth")
    assert not (tmp_path / "cache").exists()


def test_without_any_source_the_error_says_what_to_do():
    with pytest.raises(OSError, match="404.*dynsurv 0.4-7.*ICSURV_NB_DATA"):
        ics.datasets.load("tooth")


def test_a_missing_reader_names_the_extra(monkeypatch):
    monkeypatch.setattr(remote, "find_spec", lambda name: None)
    with pytest.raises(ImportError, match="'rdata' extra"):
        ics.datasets.load("tooth")
