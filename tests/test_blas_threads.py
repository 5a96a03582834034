"""The thread counts that BLAS itself reports, during our work and after it."""

import multiprocessing
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from types import SimpleNamespace

import numba
import pytest
from threadpoolctl import ThreadpoolController, threadpool_info, threadpool_limits

import msnpde as msn
from benchmarks.known_solutions import HOLED_DISC, SMOOTH, poisson
from msnpde import blas_threads
from msnpde.discretisation.cells import leaf
from msnpde.linalg import lapack
from msnpde.parallel import serial_blas, thread_map

BLAS = ThreadpoolController().select(user_api="blas")
CONDITIONS = poisson(HOLED_DISC, SMOOTH).conditions


def counts():
    return {library.num_threads for library in BLAS.lib_controllers}


def elsewhere(function):
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(function).result()


@pytest.fixture(autouse=True)
def three_threads(monkeypatch):
    """Whatever the cores and the environment. threadpoolctl now heeds this thread alone."""
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 2)
    with threadpool_limits(3, "blas"):
        if counts() != {3}:
            pytest.skip("this BLAS has no limit to set")
        yield


@contextmanager
def another_holder():
    entered, released = threading.Event(), threading.Event()

    def hold():
        with serial_blas():
            entered.set()
            released.wait()

    def release():
        released.set()
        thread.join()

    thread = threading.Thread(target=hold)
    thread.start()
    try:
        assert entered.wait(60)
        yield release
    finally:
        release()


@pytest.mark.parametrize("run", [lambda function: function(), elsewhere], ids=["main", "other"])
def test_nested_limits(run):
    def nested():
        with serial_blas(False):
            seen = [counts()]
        with serial_blas():
            with serial_blas():
                seen.append(counts())
            seen.append(counts())
        return [*seen, counts()]

    assert run(nested) == [{3}, {1}, {1}, {3}]
    assert counts() == {3}


def test_the_first_thread_in_need_not_be_the_last_out():
    with another_holder() as release, serial_blas():
        release()
        assert counts() == {1}
    assert counts() == {3}


def test_the_users_own_limit_comes_back():
    with threadpool_limits(2, "blas"):
        with another_holder(), serial_blas():
            assert counts() == {1}
        assert counts() == {2}


@pytest.mark.parametrize(
    ("module", "name", "options"),
    [(lapack, "call", {"s": 4}), (leaf, "_eliminate", {})],
    ids=["patches", "cells"],
)
def test_a_local_solve_after_a_dense_one(module, name, options, monkeypatch):
    msn.solve(HOLED_DISC, CONDITIONS, points=200)
    seen, call = set(), getattr(module, name)
    monkeypatch.setattr(module, name, lambda *a: (seen.update(counts()), call(*a))[1])
    msn.solve(HOLED_DISC, CONDITIONS, points=600, method="local", **options)
    assert (seen, counts()) == ({1}, {3})


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
def test_a_fork_does_not_inherit_the_limit_of_another_thread():
    with another_holder(), ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        found = pool.submit(threadpool_info).result(timeout=60)
    assert {each["num_threads"] for each in found if each["user_api"] == "blas"} == {3}


@pytest.mark.parametrize("state", [threading.local, SimpleNamespace], ids=["thread", "process"])
def test_mkl_whose_limit_has_either_scope(state, monkeypatch):
    state = state()
    mkl = SimpleNamespace(
        internal_api="mkl",
        get_num_threads=lambda: getattr(state, "count", 8),
        set_num_threads=lambda count: setattr(state, "count", count),
    )
    monkeypatch.setattr(blas_threads, "_libraries", lambda: [blas_threads._Library.of(mkl)])
    with serial_blas():
        assert thread_map(lambda _: mkl.get_num_threads(), range(4)) == [1] * 4
    with another_holder() as release, serial_blas():
        release()
    assert mkl.get_num_threads() == 8
