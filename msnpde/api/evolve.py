"""Initial value problems."""

from collections.abc import Iterable
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from ..errors import AccuracyWarning, ProblemError, warn
from ..geometry import Domain, Resolution
from ..model.condition import Condition
from ..model.ivp import TimeProblem, declare_in_time
from ..model.options import Options
from ..model.real_form import join_parts
from ..progress import progress_bar
from ..results.trajectory import Trajectory
from ..solvers.adapt import first_count
from ..solvers.successive import refine, refuse_unsupported, report_on, rival_of
from ..solvers.transient import Course, Courses

_FEWEST_POINTS = 32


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
        Take this many equal steps. By default each is as long as `tol` allows.
    **options
        `tol`, `points`, `degree`, `seed`, `progress` and `basis`, as for `solve`.

    Raises
    ------
    ProblemError
        If the declaration is wrong, or the solution blows up or grows from a spurious mode.

    Warns
    -----
    AccuracyWarning
        If `tol` was not reached at all times.
    NonUniqueWarning
        If the conditions leave the solution open, as when a boundary condition is missing.
    """
    posed, checked = declare_in_time(domain, conditions, initial, time), Options(**options)
    refuse_unsupported(posed.problem, checked, "evolve")
    if checked.method == "kernel" or checked.matrix_type(False) != np.float64:
        raise ProblemError("evolve has one method, in double precision. Drop method= and dtype=.")
    if steps is not None and not (isinstance(steps, Integral) and steps >= 1):
        raise ProblemError(f"steps must be a positive whole number, not {steps!r}.")
    with progress_bar("msnpde", checked.progress) as announce:
        courses = Courses(posed, checked, announce)
        if steps is None:
            course, obstacle = _refined(posed, checked, courses)
        else:
            course, obstacle = _in_equal_steps(posed, checked, courses, int(steps)), ""
    if course.breakdown:
        raise ProblemError(course.breakdown)
    report = report_on(posed.problem, checked, course, obstacle)
    if (worst := float(course.errors.max())) > report.error_estimate:
        _warn_of_layer(posed, checked.goal, course)
        report = replace(report, error_estimate=worst, converged=False)
    path = course.path
    if posed.in_parts:
        path = replace(path, values=join_parts(path.values))
    errors = np.column_stack([course.times, course.errors])
    return Trajectory(domain, posed.declared, posed.symbol, path, report, errors, checked.tol)


def _refined(posed: TimeProblem, options: Options, courses: Courses) -> tuple[Course, str]:
    count = max(first_count(posed.problem.domain), _FEWEST_POINTS)
    return refine(posed.problem, options, courses, courses.compared, count)


def _in_equal_steps(posed: TimeProblem, options: Options, courses: Courses, steps: int) -> Course:
    """Judged by a course whose steps were controlled."""
    if options.points is None:
        rival = _refined(posed, options, courses)[0]
        resolution, unseen = rival.resolution, rival.errors
    else:
        resolution = Resolution(options.points, options.seed)
        rival, unseen = courses(rival_of(posed.problem.domain, resolution), None), np.zeros(1)
    course = courses(resolution, rival, steps)
    if course.breakdown or rival.breakdown:
        return course if course.breakdown else rival
    errors = np.maximum(2 * courses.changes(course, rival) + unseen, course.signs[1])
    errors[0] = max(errors[0], course.assessment.exact_misfit)
    assessment = replace(course.assessment, error=float(errors.max()))
    return replace(course, errors=errors, assessment=assessment)


def _warn_of_layer(posed: TimeProblem, goal: float, course: Course) -> None:
    settled = course.times[np.flatnonzero(course.errors > goal)[-1] + 1]
    warn(
        f"The estimated relative error is within {goal:g} from {posed.symbol} = "
        f"{settled:.3g} on, but up to {course.errors.max():.1e} before. The initial data are "
        "rough, or do not suit the boundary conditions. Use the later times, or smooth the start.",
        AccuracyWarning,
    )
