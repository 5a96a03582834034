"""Work in batches: on this machine's threads, or on the user's executor."""

import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from dataclasses import dataclass
from functools import partial
from itertools import takewhile
from typing import Any, TypeVar

from .errors import warn
from .parallel import serial_blas, thread_map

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
    make: Callable[[int], Item],
    batches: Sequence[range],
    executor: Any = None,
) -> list[Result]:
    """`task(make(index))` for every index, in order. Only `task` and the items are sent."""

    def call(batch: range) -> Callable[[], list[Result]]:
        return partial(_run, task, list(map(make, batch)))

    done: list[list[Result]] = []
    if executor is not None:
        try:
            for part in _results(executor, map(call, batches)):
                done.append(part)
        except BrokenExecutor:
            # Dask repeats a lost worker's tasks itself; a process pool gives up for good.
            warn(
                "The executor has lost a worker and takes no more work, so the rest is done in "
                "this process. The answer is the same. Make a new executor for later calls.",
                RuntimeWarning,
            )
    with serial_blas():
        done += thread_map(lambda batch: call(batch)(), batches[len(done) :])
    return [result for part in done for result in part]


def _results(executor: Any, calls: Iterable[Callable[[], Result]]) -> Iterator[Result]:
    if hasattr(executor, "get_executor"):
        # Dask would otherwise hash every batch, to look for one that it has seen.
        executor = executor.get_executor(pure=False)
    pending: deque[Any] = deque()
    try:
        for call in calls:
            pending.append(executor.submit(call))
            if len(pending) >= _BATCHES_IN_FLIGHT:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()


def part_count(executor: Any) -> int:
    """Into how many parts to divide what is to stay on the workers; 0 if it cannot stay there."""
    return 2 * max(len(executor.nthreads()), 1) if hasattr(executor, "nthreads") else 0


class Residents:
    """Objects that are made on a Dask cluster's workers, and stay there.

    Each is kept as the call that made it, so that Dask makes it again if its worker is lost.
    """

    def __init__(self, client: Any) -> None:
        self._client = client

    def hold(self, make: Callable[..., Any], arguments: Iterable[tuple[Any, ...]]) -> list[Any]:
        """A handle on each `make(*arguments)`. Handles may be among the first arguments."""
        handles = []
        for own in arguments:
            held = list(takewhile(lambda each: hasattr(each, "add_done_callback"), own))
            with warnings.catch_warnings():
                # Data that were scattered in advance would be lost with their worker.
                warnings.filterwarnings("ignore", "Sending large graph")
                call = _Call(make, own[len(held) :])
                handles.append(self._client.submit(call, *held, pure=False))
        return handles

    def call(
        self,
        function: Callable[..., Result],
        handles: list[Any],
        arguments: Iterable[tuple[Any, ...]],
    ) -> list[Result]:
        """`function(resident, *arguments)` for each, where it is."""
        pairs = zip(handles, arguments, strict=True)
        return [each.result() for each in self.hold(function, ((h, *own) for h, own in pairs))]


@dataclass(frozen=True, eq=False, repr=False)
class _Call:
    """Keeps Dask from searching the arguments for tasks, and from printing them for a name."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]

    def __call__(self, *residents: Any) -> Any:
        with serial_blas():
            return self.function(*residents, *self.arguments)
