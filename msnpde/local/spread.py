"""Work on patches, in batches: on this machine's threads, or on the user's executor."""

from collections import deque
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeVar

from ..parallel import serial_blas, thread_map

Item = TypeVar("Item")
Result = TypeVar("Result")

# Batches are made as results come back, so that the data are never all held twice.
_BATCHES_IN_FLIGHT = 256


def _run(task: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    # One BLAS thread is the fastest on matrices this small, and rounds alike on every worker.
    with serial_blas():
        return [task(item) for item in items]


def spread(
    task: Callable[[Item], Result],
    make: Callable[[slice], Sequence[Item]],
    batches: Sequence[slice],
    executor: Any = None,
) -> list[Result]:
    """`task` of every item of `make(batch)`, in order. Only `task` and the items are sent."""
    if executor is None:
        done = thread_map(lambda batch: _run(task, make(batch)), batches)
        return [result for part in done for result in part]
    if hasattr(executor, "get_executor"):
        # Dask would otherwise hash every batch, to look for one that it has seen.
        executor = executor.get_executor(pure=False)
    results: list[Result] = []
    pending: deque[Any] = deque()
    try:
        for batch in batches:
            pending.append(executor.submit(partial(_run, task, make(batch))))
            if len(pending) >= _BATCHES_IN_FLIGHT:
                results += pending.popleft().result()
        while pending:
            results += pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()
    return results
