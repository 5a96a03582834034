"""Initial value problems."""

from collections.abc import Iterable
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from ..arrays import Array, as_numbers
from ..errors import AccuracyWarning, ProblemError, TooLargeError, warn
from ..estimation.missed_in_time import missed_in_time
from ..estimation.reporting import unresolved
from ..estimation.well_posedness import has_bare_boundary
from ..geometry import Domain
from ..model.condition import Condition
from ..model.options import Options
from ..model.time.ivp import InitialValueProblem, declare_in_time
from ..progress import time_bar
from ..results import Trajectory
from ..solvers.runs import Runs
from .dispatch import unrefined_if_ill_posed
from .evolve_dispatch import Dispatch

_BARE = "The solution is not unique: part of the boundary needs a condition. Give it one. "
_MOST_STEPS = 10_000_000


def evolve(
    domain: Domain,
    conditions: Iterable[Condition],
    initial: Any,
    time: tuple[Any, float, float],
    *,
    steps: int | None = None,
    keep: Any = None,
    scalars: Any = (),
    **options: Any,
) -> Trajectory:
    """Follow the unknowns through time, from their initial values.

    On periodic boxes, channels and the sphere, the linear part is solved by wavenumber and the
    rest by transforms, in exponential Adams steps of O(m log m) for m modes. On smooth shapes
    Galerkin's method takes implicit Radau steps of O(m²), and a change of step costs O(m³).
    Materials, sources, scalars, corners and sudden starts get adaptive cells, on which a step is a
    chain of steady solves. Data are surveyed first, so that no pulse or switch is stepped over.

    Parameters
    ----------
    domain : Domain
    conditions : iterable of Condition
        In unknowns such as ``u = sp.Function("u")(x, y, t)``; linear or not, and of first or
        second order in time. An unknown with no time derivative, such as a pressure, may be among
        them.
    initial : dict or Solution
        ``{u: expression}``, with ``u.diff(t)`` as a further key for an equation of second order.
        On a box it may hold a `DiracDelta`. What an earlier trajectory's ``.at(t)`` gave will
        do too.
    time : (symbol, start, end)
        With the end before the start, the run goes backward, and `initial` holds at the later time.
    steps : int, optional
        Take this many equal steps, at most ten million. By default `tol` chooses them.
    keep : array_like, optional
        Keep only these times, so that memory does not grow with the steps. Each of them is to
        meet `tol`, however soon after a rough start.
    scalars : list of symbols, optional
        Numbers to be found at each time, as ``run.at(t).scalars[a]``. Each needs a condition to
        spare, and has no rate.
    **options
        `tol`, `points`, `degree`, `seed`, `progress` and `basis`, as for `solve`.
        ``method="local"`` asks for cells, and ``method="dense"`` for Galerkin's method.

    Returns
    -------
    Trajectory

    Raises
    ------
    ProblemError
        If the declaration is wrong, or the solution blows up or grows from a spurious mode.
        Its attribute `trajectory` then holds the run so far, as that of a Ctrl-C does.

    Warns
    -----
    AccuracyWarning
        If `tol` was missed at some time. Under diffusion a first layer is excused; see
        `Trajectory`.
    NonUniqueWarning
        If the solution is not unique, as when a boundary condition is missing.

    References
    ----------
    E. Hairer and G. Wanner, Solving Ordinary Differential Equations II, Springer (1996).

    M. Hochbruck and A. Ostermann, Exponential integrators, Acta Numerica 19 (2010).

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
    checked = Options.read("evolve", options, ["steps", "keep", "scalars"])
    ivp = declare_in_time(domain, conditions, initial, time, scalars)
    kept = None if keep is None else _read_keep(keep, ivp)
    if checked.method == "kernel" or checked.matrix_type(False) != np.float64:
        raise ProblemError(
            'evolve has no method="kernel", and works in double precision. Drop method= or dtype=.'
        )
    if steps is not None and not (isinstance(steps, Integral) and steps >= 1):
        raise ProblemError(f"steps must be a positive whole number, not {steps!r}.")
    if steps is not None and steps > _MOST_STEPS:
        raise ProblemError(
            f"steps={steps:,} is above the limit of {_MOST_STEPS:,}. Take fewer, or leave "
            "steps= out to have them chosen."
        )
    checked = unrefined_if_ill_posed(ivp.problem, checked)
    ends = ivp.direction * ivp.start + 0.0, ivp.direction * ivp.end + 0.0
    with time_bar(checked.progress, ivp.symbol.name, *ends) as clock:
        runs = Runs(ivp, kept, checked.tol, checked.seed, clock)
        try:
            found = Dispatch(ivp, checked, runs, steps and int(steps), kept).run()
            history = found.history
            if history.breakdown:
                is_bare = has_bare_boundary(ivp.problem)
                raise ProblemError(_BARE + history.breakdown if is_bare else history.breakdown)
        except (KeyboardInterrupt, ProblemError, TooLargeError) as error:
            error.__dict__["trajectory"] = runs.so_far(isinstance(error, ProblemError))
            raise
    report = found.conclusion()
    errors = history.errors * runs.counts
    if (worst := float(errors.max())) > report.error_estimate:
        _warn_of_layer(ivp, checked.goal, runs.times, errors)
        report = replace(report, error_estimate=worst, converged=False)
    if (missed := missed_in_time(ivp, history.recorder.path())) and missed.size > checked.goal:
        warn(unresolved(ivp.problem, missed), AccuracyWarning)
        report = replace(report, error_estimate=max(worst, missed.size), converged=False)
        return runs.trajectory(history.recorder, report, np.maximum(history.errors, missed.size))
    return runs.trajectory(history.recorder, report, history.errors)


def _read_keep(keep: Any, ivp: InitialValueProblem) -> Array:
    times = ivp.direction * np.atleast_1d(as_numbers(keep, "keep"))
    slack = 1e-12 * max(-ivp.start, ivp.end)
    is_flat = times.ndim == 1 and len(times) and not np.iscomplexobj(times)
    if not (is_flat and ((ivp.start - slack <= times) & (times <= ivp.end + slack)).all()):
        raise ProblemError(
            f"keep must list times from {ivp.when(ivp.start)} to {ivp.when(ivp.end)}, not "
            f"{keep!r:.60}. For evenly spaced ones, use numpy.linspace."
        )
    return np.unique(np.clip(times, ivp.start, ivp.end))


def _warn_of_layer(ivp: InitialValueProblem, goal: float, times: Array, errors: Array) -> None:
    if not (errors > goal).any():
        return
    settled = times[min(np.flatnonzero(errors > goal)[-1] + 1, len(times) - 1)]
    cause = "The initial data are rough, or do not suit the boundary conditions"
    if len(ivp.survey.breaks):
        cause += ", or data jump in time"
    warn(
        f"The estimated relative error is within {goal:g} from {ivp.symbol} = "
        f"{ivp.direction * settled:.3g} on, but up to {errors.max():.1e} before. {cause}. "
        "Use the later times, or smooth the data.",
        AccuracyWarning,
    )
