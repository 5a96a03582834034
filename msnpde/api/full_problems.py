"""Problems with materials, sources or scalars: whether they go to cells, and what comes back."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar, cast

import numpy as np
import sympy as sp

from ..bases.cells.series import CellSeries
from ..discretisation.cells.discretisation import suits_cells
from ..discretisation.cells.mesh.borders import UnsupportedShape
from ..errors import ProblemError
from ..geometry import Unbounded
from ..model.far_field import require_settling
from ..model.options import Options
from ..model.problem import Problem
from ..model.sources.fundamental import without_sources
from ..results import Solution
from ..results.singular_parts import WithSingularParts
from ..results.stretched import Stretched
from .dispatch import solve_problem, unrefined_if_ill_posed
from .series_or_cells import may_use_cells

Result = TypeVar("Result")
_SIZE_SAMPLES = 500

WITHOUT_CELLS = (
    "and these settings rule them out. Leave out method=, s=, mask=, basis= and dtype=, let the "
    "library pick the points, and stay within three dimensions."
)


def require_fit_for_cells(problem: Problem, times: Sequence[float] = ()) -> None:
    if problem.fault:
        raise ProblemError(problem.fault)
    require_settling(problem, times)


def on_cells_if_apt(
    problem: Problem, options: Options, run: Callable[[Problem, Options], Result]
) -> Result:
    """Cells take what no series can, and unless told otherwise, what a series does badly."""
    is_needed = bool(problem.needs_cells or problem.sources)
    options = unrefined_if_ill_posed(problem, options)
    is_wanted = (
        options.method == "local"
        or may_use_cells(problem, options)
        or (is_needed and options.method == "auto")
    )
    # With `points=` the smoothest of many solutions may be meant, and comes with a warning.
    is_wanted &= is_needed or not problem.fault or options.points is None
    if (
        is_wanted
        and suits_cells(problem, options)
        and (is_needed or problem.parts or problem.features or len(problem.short_stretches))
    ):
        require_fit_for_cells(problem)
        try:
            return run(problem, replace(options, method="local"))
        except UnsupportedShape:
            if is_needed or options.method == "local":
                raise
    return run(problem.for_series(WITHOUT_CELLS), options)


def solve_in_full(problem: Problem, options: Options, guess: Any) -> Solution:
    rest, parts = without_sources(problem) if problem.sources else (problem, ())

    def solved(options: Options) -> Solution:
        found = on_cells_if_apt(rest, options, partial(solve_problem, guess=guess))
        return as_declared(problem, found)

    found = solved(options)
    if not parts:
        return found
    # Near a wall the parts and the rest all but cancel, and errors count against their sum.
    gain = _cancellation(found, _with_parts(found, parts, problem))
    if found.report.converged and gain * found.report.error_estimate > options.goal:
        found = solved(replace(options, tol=options.tol / gain))
    error = gain * found.report.error_estimate
    taken = [
        each.center for each in problem.sources if each not in rest.sources and each.is_a_point
    ]
    is_bounded = problem.order > 2
    points = found.report.singular_points + tuple(
        tuple(p.tolist()) for p in taken if not is_bounded
    )
    return replace(
        found,
        expansion=_with_parts(found, parts, problem),
        report=replace(
            found.report,
            error_estimate=error,
            converged=error <= options.tol,
            singular_points=points,
        ),
    )


def _with_parts(rest: Solution, parts: Sequence[sp.Expr], problem: Problem) -> WithSingularParts:
    known = tuple(part.subs(rest.scalars) for part in parts)
    return WithSingularParts(rest.expansion, known, problem.domain.coords)


def _cancellation(rest: Solution, whole: WithSingularParts) -> float:
    """By how many times the rest is larger than the whole, if it is."""
    if isinstance(rest.domain, Unbounded):
        return 1.0
    points = rest.domain.interior.sample(_SIZE_SAMPLES)
    slots = [(unknown, (0,) * rest.domain.dim) for unknown in range(len(rest.unknowns))]
    own, total = (abs(each.derivatives(points, slots)) for each in (rest.expansion, whole))
    sizes = np.nan_to_num(total).max(axis=1)
    return float(np.max(np.nan_to_num(own).max(axis=1)[sizes > 0] / sizes[sizes > 0], initial=1))


def as_declared(problem: Problem, solution: Solution) -> Solution:
    """In the user's own unknowns, and on the user's own domain."""
    found, twin = _with_scalars_apart(problem, solution), problem.twin
    if twin is None:
        return found
    points = np.reshape(found.report.singular_points, (-1, twin.domain.dim))
    kept = tuple(map(tuple, points[twin.stretch.is_in_core(points)].tolist()))
    expansion = Stretched.of(cast(CellSeries, found.expansion), twin)
    return replace(
        found,
        domain=twin.original,
        expansion=expansion,
        report=replace(found.report, singular_points=kept),
    )


def _with_scalars_apart(problem: Problem, solution: Solution) -> Solution:
    """They were solved for as functions that are constant."""
    if not problem.scalar_count:
        return solution
    count = problem.field_count
    series, numbers = cast(CellSeries, solution.expansion).without_constants(count)
    report = replace(solution.report, scalars=dict(zip(problem.scalars, numbers, strict=False)))
    return replace(solution, unknowns=problem.unknowns[:count], expansion=series, report=report)
