"""Fixtures shared by the tests, and the two profiles of the property tests."""

import json
from pathlib import Path

import matplotlib
import pandas as pd
import pytest
import strict  # noqa: F401
from hypothesis import HealthCheck, settings

from icsurv_nb.model.declaration import every_model

matplotlib.use("Agg")
every_model()  # many tests read the table of models, which importing the package leaves empty

# The quick profile draws the same examples in every run, so that a failure comes from a change of the code.
# The long one, which `make test-long` selects, draws new examples. Neither depends on the speed of the machine.
settings.register_profile(
    "quick",
    max_examples=25,
    derandomize=True,
    deadline=None,
    database=None,
    print_blob=True,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.register_profile("long", settings.get_profile("quick"), max_examples=500, derandomize=False)
settings.load_profile("quick")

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
