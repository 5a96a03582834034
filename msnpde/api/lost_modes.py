"""A global series can lose a singular mode without a trace, and be right in all that it finds."""

from dataclasses import replace

from ..arrays import Array
from ..discretisation.cells.discretisation import Cells, suits_cells
from ..discretisation.cells.first_mesh import has_obtuse_corner
from ..discretisation.cells.mesh.borders import UnsupportedShape
from ..errors import AccuracyWarning, TooLargeError, warn
from ..model.eigenproblem import EigenProblem
from ..model.options import Options
from ..results import Report
from ..solvers.adapt import adapt
from ..solvers.eigensolver import EigenTask

_ROUGH = Options(tol=1e-3, method="local")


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
