"""What `fit_imperfect` promises, as every fit does: it pickles, and it shows itself."""

import pickle

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

import icsurv_nb as ics


def test_a_pickled_fit_gives_the_same_answers():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"age": rng.uniform(0.5, 4, 400), "x": rng.integers(2, size=400)})
    had_event = rng.exponential(3 / (1 + table.x)) < table.age
    table["found"] = rng.random(400) < np.where(had_event, 0.9, 0.02)
    fit = ics.fit_imperfect(
        table, "x", id=None, time="age", status="found", sensitivity=0.9, specificity=0.98
    )
    copy = pickle.loads(pickle.dumps(fit))
    assert repr(copy) == repr(fit) and "hazard ratio" in repr(fit)
    first, second = (ics.estimate(each, at=2, rows={"x": 0}) for each in (fit, copy))
    assert_allclose(first, second)
    assert first.low.item() < np.exp(-2 / 3) < first.high.item()
