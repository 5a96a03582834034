"""The solve–estimate–refine loop that every verb runs, on any discretisation."""

from dataclasses import dataclass
from typing import Protocol

from ..discretisation.protocol import Discretisation, Level
from ..errors import TooLargeError
from ..estimation.estimate import StopReason
from ..parallel import serial_blas
from ..progress import Announce


class Task(Protocol):
    """What is to be found: a solution, eigenpairs, or a path through time."""

    def run(self, discretisation: Discretisation, previous: Level | None) -> Level:
        """Solve and estimate, knowing the level before."""

    def compared(self, fine: Level, coarse: Level) -> Level:
        """`fine`, with its estimate corrected by the change from `coarse`."""

    def needs_coarse_level(self, discretisation: Discretisation) -> bool:
        """Whether the first level is to be compared with a coarser one."""


@dataclass(frozen=True)
class Outcome:
    """The best level, and why refinement stopped short of the tolerance, if it did."""

    level: Level
    stop: StopReason | None = None


def adapt(task: Task, discretisation: Discretisation, tol: float, announce: Announce) -> Outcome:
    """Refine until a level that was compared with a coarser one meets `tol`, or none will."""

    def run(discretisation: Discretisation, previous: Level | None) -> Level:
        known = f", error {previous.estimate.error:.0e}" if previous else ""
        announce(f"{discretisation.count:,} points{known}")
        with serial_blas(discretisation.prefers_serial_blas):
            return task.run(discretisation, previous)

    history: list[Level] = []
    previous = None
    if task.needs_coarse_level(discretisation):
        previous = run(discretisation.coarsened(), None)
        discretisation = discretisation.following(previous)
    while True:
        try:
            level = run(discretisation, previous)
        except TooLargeError:
            if not history:
                raise
            return _best(history, StopReason.MEMORY, tol)
        judged = level if previous is None else task.compared(level, previous)
        if not discretisation.is_adaptive or (previous and judged.estimate.reducible <= tol):
            return Outcome(judged)
        history.append(judged)
        finer = judged.discretisation.refined(history, tol)
        if isinstance(finer, StopReason):
            return _best(history, finer, tol)
        discretisation, previous = finer, level


def _best(history: list[Level], stop: StopReason, tol: float) -> Outcome:
    """At the level of rounding errors, a coarser level may well be the better one."""
    if len(history) > 1 and history[0].estimate.reducible <= tol:
        history = history[1:]  # it was compared with no other, and the next has belied it
    count = 3 if stop is StopReason.ROUNDING else history[-1].discretisation.credible_levels
    return Outcome(min(history[-count:][::-1], key=lambda level: level.estimate.reducible), stop)
