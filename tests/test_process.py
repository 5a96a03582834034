"""The library as a guest in a process: imports, threads, pools, interruptions and the terminal."""

import io
import multiprocessing
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import pytest
from threadpoolctl import threadpool_info

import msnpde as msn
from benchmarks.known_solutions import HOLED_DISC, SMOOTH, poisson
from msnpde import progress
from msnpde.linalg import lapack

CASE = poisson(HOLED_DISC, SMOOTH)
solve = partial(msn.solve, HOLED_DISC, CASE.conditions)

CLEAN_IMPORT = """
import logging, os, random, sys, threading, warnings
import numba, numpy as np, scipy.linalg, scipy.sparse.linalg, scipy.spatial, scipy.special, sympy

def state():
    return (
        dict(os.environ), list(warnings.filters), np.geterr(), np.get_printoptions(),
        random.getstate(), np.random.get_state()[1].tolist(), list(logging.root.handlers),
        threading.active_count(), sys.getrecursionlimit(), list(sys.path),
    )

before = state()
import msnpde, msnpde_operators
assert state() == before
assert not {"matplotlib", "xarray", "meshio", "dask", "pandas"} & set(sys.modules)
"""


@pytest.mark.slow
def test_import_is_silent_and_changes_nothing():
    done = subprocess.run([sys.executable, "-c", CLEAN_IMPORT], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


def test_the_same_seed_gives_the_same_answer():
    assert (solve(seed=3).coefficients == solve(seed=3).coefficients).all()


@pytest.mark.slow
def test_threads_do_not_disturb_each_other():
    counts, threads = [200, 250, 300, 350] * 2, threadpool_info()
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda n: solve(points=n), counts))
    for count, found in zip(counts, together, strict=True):
        assert (found.coefficients == solve(points=count).coefficients).all()
    assert threadpool_info() == threads


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize(
    "start", sorted({"fork", "spawn"} & set(multiprocessing.get_all_start_methods()))
)
def test_a_process_pool(start):
    here = solve(points=300)
    with ProcessPoolExecutor(1, multiprocessing.get_context(start)) as pool:
        there = pool.submit(solve, points=300).result(timeout=120)
    assert there(-0.5, 0.2) == pytest.approx(here(-0.5, 0.2), abs=1e-13)


@pytest.mark.parametrize("routine", ["getrf", "geqrt", "trtrs", "gemqrt"])
def test_an_interruption_leaves_nothing_broken(routine, monkeypatch):
    system, call, threads = (
        msn.assemble(HOLED_DISC, CASE.conditions, points=300),
        lapack.call,
        threadpool_info(),
    )

    def interrupted(name, *arguments):
        if name == routine:
            raise KeyboardInterrupt
        call(name, *arguments)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(lapack, "call", interrupted)
        system.solve()
    assert threadpool_info() == threads
    assert (system.solve().coefficients == solve(points=300).coefficients).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("terminal", "wanted", "long", "shown"),
    [
        (True, None, True, True),
        (True, None, False, False),
        (False, None, True, False),
        (True, False, True, False),
        (False, True, True, True),
    ],
)
def test_the_progress_bar_shows_on_long_work_to_a_person(
    terminal, wanted, long, shown, monkeypatch
):
    stream, call = io.StringIO(), lapack.call
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(progress, "_DELAY_SECONDS", 0.01 if long else 1000)
    monkeypatch.setattr(progress, "_REFRESH_SECONDS", 0.01)
    monkeypatch.setattr(
        lapack, "call", lambda name, *a: (name == "geqrt" and time.sleep(0.2), call(name, *a))
    )
    solve(points=300, tol=1e-3, progress=wanted)
    assert ("300 points" in stream.getvalue()) == shown
    assert shown or not stream.getvalue()
