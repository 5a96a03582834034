"""Compiled kernels and the threads that run them.

Kernels release the GIL and run on plain threads. numba's own pools are unsafe either under
threads (workqueue) or after a fork (OpenMP), and their spinning stalls OpenBLAS.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import Any, TypeVar

import numba

from .blas_threads import in_serial_blas, serial_blas

__all__ = ["kernel", "run_in_slices", "serial_blas", "thread_count", "thread_map"]

Item = TypeVar("Item")
Result = TypeVar("Result")

# Below about this many operations, starting a thread costs more than it saves.
_WORK_PER_THREAD = 1_000_000


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile `function` with numba: no GIL, and cached on disk where a cache can be written."""
    options: dict[str, Any] = {
        "nogil": True,
        "error_model": "numpy",
        "fastmath": {"contract", "reassoc"},
    }
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:
        return numba.njit(**options)(function)


def thread_count() -> int:
    """How many threads we may use: the cores, or NUMBA_NUM_THREADS."""
    return int(numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]


def thread_map(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """`map` on threads that end with the call, so that a later fork finds none."""
    workers = min(thread_count(), len(items))
    if workers <= 1:
        return [function(item) for item in items]
    serial = in_serial_blas()

    def call(item: Item) -> Result:
        # Under MKL or OpenMP a new thread does not inherit its parent's limit.
        with serial_blas(serial):
            return function(item)

    pool = ThreadPoolExecutor(workers)
    try:
        return list(pool.map(call, items))
    finally:
        pool.shutdown(cancel_futures=True)


def run_in_slices(task: Callable[[slice], Any], count: int, work_per_item: float) -> None:
    """Call `task` on slices that cover range(count), in parallel when the work is worth it."""
    parts = max(1, min(thread_count(), int(count * work_per_item // _WORK_PER_THREAD)))
    edges = [count * part // parts for part in range(parts + 1)]
    thread_map(task, [slice(*ends) for ends in pairwise(edges)])
