"""`executor=` gives the very answer of one process, also when a worker is lost."""

import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import msnpde as msn
from benchmarks.known_solutions import HOLED_DISC, SMOOTH, poisson
from benchmarks.local_scale import franke

CASE = poisson(HOLED_DISC, SMOOTH)
POINTS = np.random.default_rng(0).random((400, 2))


def coefficients(executor):
    options = {"method": "local", "executor": executor}
    solved = msn.solve(CASE.domain, CASE.conditions, points=600, **options)
    fitted = msn.fit(POINTS, franke(POINTS), **options)
    return np.append(solved.coefficients, fitted.coefficients)


@pytest.fixture(scope="module")
def expected():
    return coefficients(None)


@pytest.mark.slow
def test_threads(expected):
    class Counting(ThreadPoolExecutor):
        calls = 0

        def submit(self, call):
            self.calls += 1
            return super().submit(call)

    with Counting(2) as pool:
        np.testing.assert_array_equal(coefficients(pool), expected)
    assert pool.calls > 16


@pytest.mark.slow
def test_processes_and_the_loss_of_one(expected):
    class Mortal(ProcessPoolExecutor):
        calls_left = -1

        def submit(self, call):
            self.calls_left -= 1
            return super().submit(os._exit, 1) if self.calls_left == 0 else super().submit(call)

    with Mortal(1, multiprocessing.get_context("spawn")) as pool:
        np.testing.assert_array_equal(coefficients(pool), expected)
        pool.calls_left = 4
        with pytest.warns(RuntimeWarning, match="lost a worker"):
            np.testing.assert_array_equal(coefficients(pool), expected)


@pytest.mark.slow
def test_a_dask_cluster_that_loses_a_worker(expected, tmp_path):
    distributed = pytest.importorskip("distributed")
    grave = tmp_path / "grave"

    class DieOnce(distributed.WorkerPlugin):
        started = 0

        def transition(self, key, start, finish, **details):
            self.started += finish == "executing"
            if self.started == 3 and not grave.exists():
                grave.touch()
                os._exit(1)

    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=str(tmp_path),
    )
    with cluster, distributed.Client(cluster) as client:
        client.register_plugin(DieOnce())
        np.testing.assert_array_equal(coefficients(client), expected)
    assert grave.exists()


def test_an_error_in_a_task_reaches_the_caller():
    class Failing(ThreadPoolExecutor):
        def submit(self, call):
            return super().submit(lambda: 1 / 0)

    with Failing(1) as pool, pytest.raises(ZeroDivisionError):
        coefficients(pool)
