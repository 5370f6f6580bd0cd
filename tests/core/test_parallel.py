"""The same numbers from processes and from a Dask cluster, and nothing left behind."""

import os
import signal
import subprocess
import sys
import threading
import time
import tracemalloc

import joblib
import psutil
import pytest
from pandas.testing import assert_frame_equal

import icsurv_nb as ics
from icsurv_nb.censoring.simulation import standard_sample
from icsurv_nb.core.threads import thread_count
from icsurv_nb.npmle import solver

FIT = ics.fit_cox(*standard_sample("case2", 200, rng=0))


def replicates(**options):
    return ics.resample(FIT, at=[0.5, 1], n_resamples=200, rng=0, progress=False, **options).cdf_replicates


@pytest.fixture
def client():
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        yield client


@pytest.mark.parametrize("backend", ["multiprocessing", "threading"])
def test_the_other_backends_of_joblib_give_the_same_numbers(backend):
    options = {"bandwidth": 0.5, "statistic": lambda fit: fit.coef}
    alone = replicates(**options)
    with joblib.parallel_config(backend, n_jobs=2):
        assert_frame_equal(replicates(**options), alone, check_exact=True)


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_numbers(client):
    with joblib.parallel_config("dask"):
        on_cluster = replicates()
    assert_frame_equal(on_cluster, replicates(), check_exact=True)
    assert all(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


@pytest.mark.slow
def test_a_worker_lost_midway_changes_nothing(client, tmp_path):
    def slow_statistic(fit):
        (tmp_path / str(os.getpid())).touch()
        time.sleep(0.02)
        return fit.coef

    victim, finished, killed = (
        next(iter(client.run(os.getpid).values())),
        threading.Event(),
        threading.Event(),
    )

    def kill_once_it_is_working():
        while not finished.wait(0.05):
            if (tmp_path / str(victim)).exists() and not finished.wait(0.3):
                psutil.Process(victim).kill()
                return killed.set()

    threading.Thread(target=kill_once_it_is_working).start()
    try:
        with joblib.parallel_config("dask"):
            on_cluster = replicates(bandwidth=0.5, statistic=slow_statistic)
    finally:
        finished.set()
    assert killed.is_set()
    assert_frame_equal(on_cluster, replicates(bandwidth=0.5), check_exact=True)


INTERRUPTED = """
import os, pathlib, sys
import icsurv_nb as ics
from icsurv_nb.censoring.simulation import standard_sample

folder, parent = pathlib.Path(sys.argv[1]), os.getpid()

def statistic(fit):
    if os.getpid() != parent:
        (folder / str(os.getpid())).touch()
    return 0

try:
    fit = ics.fit_cox(*standard_sample("case2", 2000, rng=0))
    ics.resample(fit, statistic=statistic, bandwidth=0.5, n_resamples=200_000, n_jobs=2, progress=False)
except KeyboardInterrupt:
    print("interrupted", flush=True)
    sys.stdin.read()  # stay alive, as a notebook's kernel does
"""


@pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
@pytest.mark.slow
def test_an_interrupt_leaves_no_workers(tmp_path):
    def listen():  # a shell that runs the tests in the background has the signal ignored
        signal.signal(signal.SIGINT, signal.default_int_handler)

    command = [sys.executable, "-c", INTERRUPTED, tmp_path]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, preexec_fn=listen
    ) as run:
        try:
            while len(list(tmp_path.iterdir())) < 2:
                assert run.poll() is None
                time.sleep(0.1)
            workers = [psutil.Process(int(path.name)) for path in tmp_path.iterdir()]
            run.send_signal(signal.SIGINT)
            assert run.stdout.readline() == "interrupted\n"
            assert psutil.wait_procs(workers, timeout=20)[1] == []
        finally:
            run.kill()


@pytest.mark.parametrize("scheme", ["cases", "smoothed"])
def test_memory_does_not_grow_with_resamples_times_rows(scheme):
    fit, peaks = ics.fit_cox(*standard_sample("case2", 10_000, rng=0)), []
    for n_resamples in (2, 10, 110):  # the first run loads the kernels
        tracemalloc.start()
        ics.resample(fit, scheme=scheme, bandwidth=0.3, n_resamples=n_resamples, rng=0, progress=False)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < 100 * 10_000  # less than one byte for each further resample and row


@pytest.mark.parametrize("design", ["case2", "mixed"])
def test_a_large_fit_has_the_same_digits_on_any_number_of_threads(design, monkeypatch):
    y, x = standard_sample(design, 40_000, rng=0)
    fits = []
    for count in (1, 3):
        monkeypatch.setenv("NUMBA_NUM_THREADS", str(count))
        fits.append(ics.fit_cox(y, x))
    assert fits[0].loglik == fits[1].loglik and fits[0].coef.equals(fits[1].coef)
    monkeypatch.setattr(solver, "row_parts", lambda n: [slice(n)])
    assert ics.fit_cox(y, x).coef.to_numpy() == pytest.approx(fits[0].coef.to_numpy(), abs=1e-8)


@pytest.mark.parametrize("prefer", ["threads", "processes"])
def test_a_worker_starts_no_threads(prefer):
    assert joblib.Parallel(2, prefer=prefer)(joblib.delayed(thread_count)() for _ in range(2)) == [1, 1]
