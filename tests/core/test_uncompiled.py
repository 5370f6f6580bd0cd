"""With NUMBA_DISABLE_JIT=1 every kernel runs as Python and gives the compiled answer; compiling leaves no trace."""

import gc
import os
import pickle
import subprocess
import sys
import traceback
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numba
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import icsurv_nb as ics
from icsurv_nb.censoring.simulation import standard_sample
from icsurv_nb.core.compiler import Kernel, compiled
from icsurv_nb.smoothing.penalised import find_mode
from icsurv_nb.smoothing.smoothness import prior_precision

TIMES = [0.3, 0.6, 0.9]
Y, X = standard_sample("mixed", 50, rng=0)
VISITS, OTHER = (standard_sample("visits", 50, rng=seed)[0] for seed in (1, 2))
SEEN = VISITS.right < np.inf
EXACT = ics.Intervals.from_right_censored(np.where(SEEN, VISITS.right, VISITS.left).round(1) + 0.1, SEEN)
LATE = ics.Intervals(VISITS.left, VISITS.right, entry=VISITS.left.clip(0) * (np.arange(50) % 2) / 2)
SEPARATED = ics.Intervals(np.arange(12.0), np.arange(12.0) + 1), np.arange(12) < 6
HARD = {  # data on which a likelihood overflows, or divides by zero
    "one row": ics.Intervals([1], [2]),
    "no events": ics.Intervals([1, 2, 3], [None] * 3),
    "all early": ics.Intervals([0, 0, 0], [1, 2, 3]),
    "two times": ics.Intervals([1, 1, 2], [1, 1, 2]),
    "wide scales": ics.Intervals([0, 1e-9, 1, 1e9], [1e-8, 1, 1e8, None], weights=[1, 1e6, 0, 1]),
}


def regression(fit):
    return [fit.loglik, *fit.coef, *fit.se]


def curve(fit):
    return [fit.loglik, fit.converged, *fit.sf(TIMES)]


def panel(subject, **options):
    rng, rows = np.random.default_rng(0), []
    for i in range(40):
        ill, dead = rng.exponential(3), rng.exponential(6)
        rows += [(i, t, 1 + (t > ill), i % 2) for t in range(5) if t < dead]
        rows += [(i, dead, 3, i % 2)] if dead < 5 else []
    table = dict(zip(["id", "time", "state", "arm"], np.transpose(rows)))
    fit = ics.fit_multistate(pd.DataFrame(table), transitions=[(1, 2), (1, 3), (2, 3)], exact=3, **options)
    return [fit.loglik, *fit.rate_interval().to_numpy().ravel(), *ics.estimate(fit, at=2, **subject).estimate]


def outcome(function, *arguments):
    """Whether a fit converged and, if so, its likelihood; or nothing if the data are refused."""
    try:
        fit = function(*arguments)
    except ValueError as error:
        assert "math" not in str(error)
        return []
    return [fit.converged, fit.loglik if fit.converged else 0]


CASES = {
    "npmle": lambda: curve(ics.fit_npmle(Y)),
    "npmle with entry": lambda: curve(ics.fit_npmle(LATE)),
    "npmle by em-icm": lambda: curve(ics.fit_npmle(Y, method="em-icm")),
    "cox": lambda: regression(ics.fit_cox(Y, X)),
    "cox with entry and strata": lambda: regression(ics.fit_cox(LATE, X.z, strata=X.arm)),
    "odds": lambda: regression(ics.fit_proportional_odds(Y, X)),
    "partial": lambda: regression(ics.fit_cox_partial(EXACT, X, cluster=np.arange(50) // 2)),
    "cox-snell": lambda: ics.fit_cox_partial(EXACT, X).goodness_of_fit_test(n_cells=2).statistic,
    "weibull": lambda: regression(ics.fit_parametric(Y, X)),
    "frailty": lambda: regression(ics.fit_parametric(Y, X, frailty=np.arange(len(Y)) // 3)),
    "spline": lambda: curve(ics.fit_spline(Y)),
    "spline regression": lambda: regression(ics.fit_spline(LATE, X)),
    "smoothed": lambda: [
        ics.smooth(ics.fit_npmle(Y), bandwidth=0.4, kernel=kernel).sf(TIMES)
        for kernel in ("gaussian", "tricube")
    ],
    "bootstrap": lambda: ics.resample(ics.fit_npmle(VISITS), at=TIMES, n_resamples=20, rng=0).cdf_interval(),
    "log-concave": lambda: curve(ics.fit_logconcave(Y)),
    "log-concave cox": lambda: regression(ics.fit_logconcave(Y[:30], X.z[:30])),
    "inverse-convex": lambda: curve(ics.fit_inverse_convex(EXACT)),
    "proportionality": lambda: ics.diagnose(ics.fit_cox(LATE, X)).proportional_hazards_test(),
    "multistate": lambda: panel({}),
    "multistate regression": lambda: panel({"rows": {"arm": 1}}, covariates="arm"),
    "competing risks": lambda: ics.fit_competing_risks(VISITS, np.where(SEEN, X.arm + 1, 0)).loglik,
}
for method in ("support-reduction", "vertex-exchange", "cocktail", "folding"):
    CASES[f"bivariate by {method}"] = lambda method=method: (
        ics.fit_bivariate_npmle(VISITS[:15], OTHER[:15], method=method).loglik
    )
for function in (ics.fit_npmle, ics.fit_spline, ics.fit_logconcave):
    for name, rows in HARD.items():
        CASES[f"{function.__name__}, {name}"] = partial(outcome, function, rows)
for function in (ics.fit_cox, ics.fit_proportional_odds, ics.fit_spline, ics.fit_logconcave):
    CASES[f"{function.__name__}, separated"] = partial(outcome, function, *SEPARATED)


def mode_on_wide_scales():
    """Three rows leave the roughness all but free, and rounding moves its average. So it is held here."""
    fit = ics.fit_spline(HARD["wide scales"])
    problem, best = fit._solution.posterior.problem, fit._solution.posterior.smoothness.best
    mode = find_mode(problem, prior_precision(problem, np.zeros(1)), best.derivatives)
    return [fit.converged, mode.converged, mode.derivatives.loglik]


CASES["fit_spline, wide scales"] = mode_on_wide_scales


def answer(case):
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)  # as for an integer that overflows
        warnings.simplefilter("ignore", ics.FitWarning)
        return np.asarray(CASES[case](), dtype=float)


def unused_kernels():
    """The kernels that no case has called, itself or through another kernel."""
    for public in ics.__all__:  # imports every module
        getattr(ics, public)
    unused = set()
    for name, module in list(sys.modules.items()):
        for value in vars(module).values() if name.startswith("icsurv_nb.") else ():
            if isinstance(value, Kernel) and "python" not in vars(value):
                unused.add(f"{value.__module__}.{value.__name__}")
    return sorted(unused)


@pytest.fixture(scope="module")
def interpreted():
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run([sys.executable, __file__], env=environment, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return pickle.loads(done.stdout)


@pytest.mark.parametrize("case", CASES)
def test_the_answer_is_the_compiled_one(interpreted, case):
    assert not isinstance(interpreted[case], str), interpreted[case]
    assert_allclose(interpreted[case], answer(case), rtol=1e-5, atol=1e-7)


def test_the_cases_reach_every_kernel(interpreted):
    assert interpreted["unused"] == []


@pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")
def test_threads_and_failures_leave_the_garbage_collector_on():
    def compile_one(k):
        def kernel(x):
            return x.no_such_attribute + k

        kernel.__module__ = "icsurv_nb.example"
        with pytest.raises(numba.TypingError):
            compiled(kernel)(1.0)

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(compile_one, range(8)))
    assert gc.isenabled()


if __name__ == "__main__":
    answers = {}
    for case in CASES:
        try:
            answers[case] = answer(case)
        except Exception:
            answers[case] = traceback.format_exc()
    sys.stdout.buffer.write(pickle.dumps(answers | {"unused": unused_kernels()}))
