"""Eigenvalues that pass every check of their own, and yet are not the ones that were asked for.

A global series can lose a singular mode without a trace, and the far cells of an unbounded domain
hold modes that stand for a continuous spectrum.
"""

from collections.abc import Sequence
from dataclasses import replace

from ..arrays import Array
from ..bases import Expansion
from ..bases.cells.series import CellSeries
from ..discretisation.cells.discretisation import Cells, suits_cells
from ..discretisation.cells.first_mesh import has_obtuse_corner
from ..discretisation.cells.mesh.borders import UnsupportedShape
from ..errors import AccuracyWarning, TooLargeError, warn
from ..model.eigenproblem import EigenProblem
from ..model.options import Options
from ..results import Report
from ..results.cell_quadrature import rule_on
from ..solvers.adapt import adapt
from ..solvers.eigensolver import EigenTask

_ROUGH = Options(tol=1e-3, method="local")
# A mode that lies mostly beyond so many radii of the core is not bound to it.
_FAR, _ORDER = 1e3, 24


def with_none_lost(posed: EigenProblem, values: Array, near: complex, report: Report) -> Report:
    """Warns if a rough solve on cells shows values that are nearer than a series found."""
    problem, task = posed.problem, EigenTask(posed, _ROUGH, len(values), near)
    if not (suits_cells(problem, _ROUGH) and has_obtuse_corner(problem)):
        return report
    try:
        rough = adapt(task, Cells.first(problem, _ROUGH), _ROUGH.tol, lambda _: None).level
    except (UnsupportedShape, TooLargeError):
        return report
    slack = 3 * (max(rough.estimate.error, _ROUGH.tol) + report.error_estimate)
    for value, scale, kept in zip(rough.answer.values, rough.answer.scales, values, strict=False):
        if abs(value - near) < abs(kept - near) - slack * scale:
            shown = value if abs(value.imag) > slack * scale else value.real
            warn(
                f"An eigenvalue of about {shown:.3g} is missing, though it is nearer to {near:g} "
                "than one that was found. Its mode is singular at a corner, where a global series "
                "loses it. Give tol= alone, so that cells are used.",
                AccuracyWarning,
            )
            return replace(report, converged=False, error_estimate=1.0)
    return report


def with_all_bound(
    posed: EigenProblem, values: Array, modes: Sequence[Expansion], report: Report
) -> Report:
    """Warns of a mode that is not bound, if the domain reaches to infinity."""
    problem, zero = posed.problem, (0,) * posed.problem.domain.dim
    for value, mode in zip(values, modes, strict=False) if problem.twin else ():
        assert problem.twin is not None and isinstance(mode, CellSeries)
        stretch, rule = problem.twin.stretch, rule_on(problem.domain, mode.basis, None, _ORDER)
        squares = abs(rule.sites.derivatives(mode, [(j, zero) for j in posed.weighed])) ** 2
        masses = squares.sum(axis=0) * abs(rule.weights) * stretch.measures(rule.points, None)
        if masses[stretch.nearness(rule.points) < 1 / _FAR].sum() > masses.sum() / 2:
            warn(
                f"The mode of {value:.3g} is not bound: it stands for a continuous spectrum, which "
                "has no eigenvalues. Ask for a smaller k, or move near= away from it.",
                AccuracyWarning,
            )
            return replace(report, converged=False, error_estimate=1.0)
    return report
