"""Fixtures shared by the tests."""

import json
from pathlib import Path

import matplotlib
import pandas as pd
import pytest
import strict  # noqa: F401

matplotlib.use("Agg")

REFERENCE_DATA = Path(__file__).parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def reference_data():
    """Reads a table or a JSON file from the folder of reference data beside the checkout."""
    if not REFERENCE_DATA.is_dir():
        pytest.skip("the reference data are not in ../shared/data")

    def read(name):
        path = REFERENCE_DATA / name
        return json.loads(path.read_text()) if path.suffix == ".json" else pd.read_csv(path)

    return read


@pytest.fixture(autouse=True)
def close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")
