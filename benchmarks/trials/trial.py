"""One problem, and the verdict on what the library makes of it."""

import signal
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

import msnpde as msn

RIGHT, WARNED, SILENT = "right", "warned", "SILENT"
NAMED, MISSED, FAILED, SKIPPED = "named", "MISSED", "failed", "skipped"
SLACK = 10
"""An error of more than so many times `tol` is a miss."""


@dataclass(frozen=True)
class Trial:
    """`answer` calls the library, and gives values and their report.

    `exact` gives the same values from elsewhere; an ill-posed problem has none. Each row of values
    has its own max norm, unless `size` is given.
    """

    answer: Callable[[], tuple[Any, msn.Report]]
    exact: Callable[[], Any] | None
    tol: float
    size: float | None = None


@dataclass(frozen=True)
class Result:
    verdict: str
    tol: float
    seconds: float
    error: float | None = None
    estimate: float | None = None
    method: str = ""
    message: str = ""


class OutOfTime(BaseException):
    """Not an `Exception`, so that nothing on its way catches it."""


@contextmanager
def _alarm(seconds: float | None) -> Iterator[None]:
    def ring(*_):
        raise OutOfTime(f"over {seconds:g} s")

    if seconds is None or not hasattr(signal, "setitimer"):
        yield
        return
    before = signal.signal(signal.SIGPROF, ring)
    signal.setitimer(signal.ITIMER_PROF, seconds, 1)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, before)


def judge(trial: Trial, limit: float | None = None) -> Result:
    """`limit` is in seconds of CPU time."""
    start, is_ill_posed = time.process_time(), trial.exact is None
    try:
        with warnings.catch_warnings(record=True) as caught, _alarm(limit):
            warnings.simplefilter("always")
            values, report = trial.answer()
    except (Exception, OutOfTime) as error:
        verdict = NAMED if is_ill_posed and isinstance(error, msn.ProblemError) else FAILED
        message = f"{type(error).__name__}: {error}"
        return Result(verdict, trial.tol, time.process_time() - start, message=message)
    seconds, kinds = time.process_time() - start, (msn.AccuracyWarning, msn.NonUniqueWarning)
    message = " ".join(str(each.message) for each in caught if issubclass(each.category, kinds))
    if trial.exact is None:
        verdict, off = NAMED if message else MISSED, None
    else:
        off = _error(values, trial.exact(), trial.size)
        verdict = WARNED if message else RIGHT if off <= SLACK * trial.tol else SILENT
    estimate = float(report.error_estimate)
    return Result(verdict, trial.tol, seconds, off, estimate, report.method, message)


def _error(values: Any, exact: Any, size: float | None) -> float:
    values, exact = np.atleast_2d(values), np.atleast_2d(exact)
    if not np.isfinite(exact).all():
        raise ArithmeticError("The reference is not finite.")
    if values.shape != exact.shape or not np.isfinite(values).all():
        return float("inf")
    return float((abs(values - exact).max(axis=1) / (size or abs(exact).max(axis=1))).max())
