"""Initial value problems."""

from collections.abc import Iterable
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from ..errors import AccuracyWarning, ProblemError, warn
from ..geometry import Domain
from ..model.condition import Condition
from ..model.ivp import InitialValueProblem, declare_in_time
from ..model.options import Options
from ..model.real_form import join_parts
from ..progress import progress_bar
from ..results.trajectory import Trajectory
from ..solvers.adapt import Outcome, adapt
from ..solvers.time_integration import require_room_for_steps
from ..solvers.transient import History, TransientTask
from .dispatch import global_series, report_on

_FEWEST_POINTS = 32
_MOST_STEPS = 10_000_000


def evolve(
    domain: Domain,
    conditions: Iterable[Condition],
    initial: Any,
    time: tuple[Any, float, float],
    *,
    steps: int | None = None,
    **options: Any,
) -> Trajectory:
    """Follow the unknowns through time, from their initial values.

    The equations are tested against the modes, at more points than there are modes, and stepped
    by an implicit Radau method. A step costs O(m²) for m modes, and a change of step O(m³).

    Parameters
    ----------
    domain : Domain
    conditions : iterable of Condition
        In unknowns such as ``u = sp.Function("u")(x, y, t)``; linear or not, and of first or
        second order in time. An unknown with no time derivative, such as a pressure, may be among
        them.
    initial : dict or Solution
        ``{u: expression}``, with ``u.diff(t)`` as a further key for an equation of second order.
        What an earlier trajectory's ``.at(t)`` gave will do too.
    time : (symbol, start, end)
    steps : int, optional
        Take this many equal steps, at most ten million. By default each is as long as `tol` allows.
    **options
        `tol`, `points`, `degree`, `seed`, `progress` and `basis`, as for `solve`.

    Returns
    -------
    Trajectory

    Raises
    ------
    ProblemError
        If the declaration is wrong, or the solution blows up or grows from a spurious mode.

    Warns
    -----
    AccuracyWarning
        If `tol` was not reached at all times.
    NonUniqueWarning
        If the solution is not unique, as when a boundary condition is missing.

    References
    ----------
    E. Hairer and G. Wanner, Solving Ordinary Differential Equations II, Springer (1996).

    Examples
    --------
    >>> import numpy as np, sympy as sp, msnpde as msn
    >>> x, t = sp.symbols("x t")
    >>> u, rod = sp.Function("u")(x, t), msn.Box({x: (0, sp.pi)})
    >>> heat = msn.Condition(sp.Eq(u.diff(t), u.diff(x, 2)), rod.interior)
    >>> run = msn.evolve(rod, [heat, msn.Condition(u, rod.boundary)], {u: sp.sin(x)}, (t, 0, 1))
    >>> print(f"{run.at(1)(np.pi / 2):.4f}")
    0.3679
    """
    checked = Options.read("evolve", options, ["steps"])
    ivp = declare_in_time(domain, conditions, initial, time)
    first = replace(global_series(ivp.problem, checked, "evolve", _FEWEST_POINTS), keeps_norm=True)
    if checked.method == "kernel" or checked.matrix_type(False) != np.float64:
        raise ProblemError("evolve has one method, in double precision. Drop method= and dtype=.")
    if steps is not None and not (isinstance(steps, Integral) and steps >= 1):
        raise ProblemError(f"steps must be a positive whole number, not {steps!r}.")
    if steps is not None:
        if steps > _MOST_STEPS:
            raise ProblemError(
                f"steps={steps:,} is above the limit of {_MOST_STEPS:,}. Take fewer, or leave "
                "steps= out to have them chosen."
            )
        require_room_for_steps(int(steps), first.count * ivp.count // 2)
    with progress_bar("msnpde", checked.progress) as announce:
        task = TransientTask(ivp, checked, announce)
        if steps is None:
            outcome = adapt(task, first, checked.tol, announce)
        elif checked.points is None:
            controlled = adapt(task, first, checked.tol, announce).level
            finest, unseen = controlled.discretisation, controlled.answer.errors
            outcome = Outcome(task.in_equal_steps(finest, int(steps), controlled, unseen))
        else:
            controlled = task.run(first.coarsened(), None)
            outcome = Outcome(task.in_equal_steps(first, int(steps), controlled, 0.0))
    history: History = outcome.level.answer
    if history.breakdown:
        raise ProblemError(history.breakdown)
    report = report_on(ivp.problem, checked, outcome)
    if (worst := float(history.errors.max())) > report.error_estimate:
        _warn_of_layer(ivp, checked.goal, history)
        report = replace(report, error_estimate=worst, converged=False)
    path = history.path
    if ivp.in_parts:
        path = replace(path, values=join_parts(path.values, 1))
    errors = np.column_stack([history.times, history.errors])
    return Trajectory(domain, ivp.declared, ivp.symbol, path, report, errors, checked.tol)


def _warn_of_layer(ivp: InitialValueProblem, goal: float, history: History) -> None:
    settled = history.times[np.flatnonzero(history.errors > goal)[-1] + 1]
    warn(
        f"The estimated relative error is within {goal:g} from {ivp.symbol} = "
        f"{settled:.3g} on, but up to {history.errors.max():.1e} before. The initial data are "
        "rough, or do not suit the boundary conditions. Use the later times, or smooth the start.",
        AccuracyWarning,
    )
