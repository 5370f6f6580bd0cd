"""Make `assert_allclose` fail on nan, unless a check asks for `equal_nan=True`.

By NumPy's default, two calculations that both end in nan agree. conftest.py imports this file, and `make test-all`
runs the notebooks through it: it takes the arguments of `nbdev_test`.

Kernels are compiled at their first call, so that the checks are of the machine code and equal calls give equal bits,
and no line of progress is drawn, since that depends on the clock.
"""

import os
from functools import partial

import numpy as np

os.environ.setdefault("ICSURV_NB_COMPILE", "always")
os.environ.setdefault("ICSURV_NB_PROGRESS", "0")
np.testing.assert_allclose = partial(np.testing.assert_allclose, equal_nan=False)

if __name__ == "__main__":
    from nbdev.test import nbdev_test

    nbdev_test()
