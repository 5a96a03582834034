"""The errors and warnings that users may catch."""

import inspect
import warnings
from collections.abc import Iterable


class ProblemError(ValueError):
    """The problem, as declared, cannot be solved. The message says what to change.

    Examples
    --------
    >>> import sympy as sp
    >>> import msnpde as msn
    >>> x, y = sp.symbols("x y")
    >>> try:
    ...     msn.Ball((x, y), radius=-1)
    ... except msn.ProblemError as error:
    ...     print(error)
    The radius must be positive, not -1.
    """


class TooLargeError(MemoryError):
    """The work would not fit in memory, or in SuperLU's indices. Raised before it starts.

    Examples
    --------
    >>> import sympy as sp
    >>> import msnpde as msn
    >>> x, y, z = sp.symbols("x y z")
    >>> u, cube = sp.Function("u")(x, y, z), msn.Box({x: (0, 1), y: (0, 1), z: (0, 1)})
    >>> conditions = [
    ...     msn.Condition(cube.laplacian(u), cube.interior),
    ...     msn.Condition(u - x, cube.boundary),
    ... ]
    >>> try:
    ...     msn.solve(cube, conditions, points=10**6, method="dense")
    ... except msn.TooLargeError:
    ...     print("refused")
    refused
    """


class AccuracyWarning(UserWarning):
    """The answer is less accurate than was asked for.

    Examples
    --------
    >>> import warnings
    >>> import sympy as sp
    >>> import msnpde as msn
    >>> x = sp.symbols("x")
    >>> u, rod = sp.Function("u")(x), msn.Box({x: (0, 1)})
    >>> conditions = [msn.Condition(u - sp.sin(40 * x), rod.interior)]
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always")
    ...     sol = msn.solve(rod, conditions, points=10, tol=1e-10)
    >>> msn.AccuracyWarning in [each.category for each in caught], bool(sol.report.converged)
    (True, False)
    """


class NonUniqueWarning(UserWarning):
    """The conditions have many solutions; the smoothest one was returned.

    Examples
    --------
    >>> import warnings
    >>> import sympy as sp
    >>> import msnpde as msn
    >>> x = sp.symbols("x")
    >>> u, rod = sp.Function("u")(x), msn.Box({x: (0, 1)})
    >>> no_boundary_condition = [msn.Condition(u.diff(x, 2) + 2, rod.interior)]
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always")
    ...     sol = msn.solve(rod, no_boundary_condition)
    >>> msn.NonUniqueWarning in [each.category for each in caught], bool(sol.report.unique)
    (True, False)
    """


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the user's own line, however deep in the package the cause lies."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == __package__:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def format_point(point: Iterable[float]) -> str:
    """A point as it appears in messages."""
    return "(" + ", ".join(f"{value:.6g}" for value in point) + ")"
