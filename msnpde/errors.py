"""The errors and warnings that users may catch."""

import inspect
import warnings
from collections.abc import Iterable


class ProblemError(ValueError):
    """The problem, as declared, cannot be solved. The message says what to change."""


class TooLargeError(MemoryError):
    """The problem needs more memory than there is. Raised before anything is allocated."""


class AccuracyWarning(UserWarning):
    """The answer is less accurate than was asked for."""


class NonUniqueWarning(UserWarning):
    """The conditions have many solutions; the smoothest one was returned."""


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the user's own line, however deep in the package the cause lies."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == __package__:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def format_point(point: Iterable[float]) -> str:
    """A point as it appears in messages."""
    return "(" + ", ".join(f"{value:.6g}" for value in point) + ")"
