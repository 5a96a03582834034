"""Compiled kernels and the threads that run them.

Kernels release the GIL and run on plain threads. numba's own pools are unsafe either under
threads (workqueue) or after a fork (OpenMP), and their spinning stalls OpenBLAS.
"""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from contextlib import suppress
from itertools import pairwise
from typing import Any, TypeVar

import numba

from .blas_threads import in_serial_blas, serial_blas

__all__ = [
    "kernel",
    "run_in_slices",
    "serial_blas",
    "stop_if_cancelled",
    "thread_count",
    "thread_map",
]

Item = TypeVar("Item")
Result = TypeVar("Result")

# Below about this many operations, starting a thread costs more than it saves.
_WORK_PER_THREAD = 1_000_000
# On Windows a wait with no timeout is deaf to Ctrl-C.
_POLL_SECONDS = 0.25


class _Worker(threading.local):
    """For each `thread_map` that this thread works for, whether its caller has left."""

    cancelled: tuple[threading.Event, ...] = ()


_worker = _Worker()


class _OptionalCache:
    """numba's disk cache of one kernel. It only saves time, so none of its failures is an error."""

    def __init__(self, cache: Any) -> None:
        self._cache = cache

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return self._cache.load_overload(*arguments)
        except Exception:  # a damaged pickle can raise anything
            # An empty index lets the kernel that is compiled next replace the damaged one.
            with suppress(OSError):
                self._cache.flush()
            return None

    def save_overload(self, *arguments: Any) -> None:
        try:
            self._cache.save_overload(*arguments)
        except Exception:
            # The index is written first, and may now name a data file of older code.
            with suppress(OSError, AttributeError):
                os.unlink(self._cache._cache_file._index_path)


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile `function` with numba: no GIL, and cached on disk where a cache can be written."""
    options: dict[str, Any] = {
        "nogil": True,
        "error_model": "numpy",
        "fastmath": {"contract", "reassoc"},
    }
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except (RuntimeError, OSError):
        return numba.njit(**options)(function)
    # numba has no public hook for this, and no cache at all under NUMBA_DISABLE_JIT.
    if hasattr(compiled, "_cache"):
        compiled._cache = _OptionalCache(compiled._cache)
    return compiled


def thread_count() -> int:
    """How many threads we may use: the cores, or NUMBA_NUM_THREADS."""
    return int(numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]


def stop_if_cancelled() -> None:
    """End a worker whose results are no longer awaited. Ctrl-C reaches only the main thread."""
    for event in _worker.cancelled:
        if event.is_set():
            raise CancelledError


def thread_map(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """`map` on threads that end with the call, so that a later fork finds none."""
    workers = min(thread_count(), len(items))
    if workers <= 1:
        return [function(item) for item in items]
    serial, cancelled = in_serial_blas(), (*_worker.cancelled, threading.Event())

    def call(item: Item) -> Result:
        _worker.cancelled = cancelled
        # Under MKL or OpenMP a new thread does not inherit its parent's limit.
        with serial_blas(serial):
            return function(item)

    pool = ThreadPoolExecutor(workers)
    try:
        results = []
        for future in [pool.submit(call, item) for item in items]:
            while not future.done():
                wait([future], _POLL_SECONDS)
            results.append(future.result())
        return results
    finally:
        cancelled[-1].set()
        pool.shutdown(cancel_futures=True)


def run_in_slices(task: Callable[[slice], Any], count: int, work_per_item: float) -> None:
    """Call `task` on slices that cover range(count), in parallel when the work is worth it."""
    parts = max(1, min(thread_count(), int(count * work_per_item // _WORK_PER_THREAD)))
    edges = [count * part // parts for part in range(parts + 1)]
    thread_map(task, [slice(*ends) for ends in pairwise(edges)])
