"""What local solves and local fits share: refusals, the chart, and the size of residuals."""

import numpy as np

from ..arrays import Array
from ..errors import ProblemError
from ..geometry import Box, Domain, Place
from ..local import Chart, Patchwork, Rows
from .anisotropy import aspect_of_points
from .collocation import Collocation
from .options import Options
from .problem import Problem
from .scales import slot_sizes

# By dimension. Past these a single patch is a large dense problem.
_HIGHEST_DEGREE = {1: 100, 2: 30, 3: 16}
# A patch spans about this many lines of points, and a narrow box is given as many.
_LINES_IN_A_PATCH = {1: 1, 2: 20, 3: 12}


def refuse_unsupported(problem: Problem, options: Options) -> None:
    """Raise `ProblemError` for whatever the local method cannot do."""
    dim, degree = problem.domain.space.dim, options.degree
    order = max(equation.table.order for equation in problem.equations)
    if dim > 3:
        reason = f"works in up to three dimensions, not {dim}"
    elif problem.is_noisy and not problem.is_fit:
        reason = "takes noise= in a fit, but not beside a differential equation"
    elif options.basis is not None:
        reason = "has Chebyshev modes on each patch, and takes no basis="
    elif options.matrix_type(False) != np.float64:
        reason = "works in double precision only, so leave out dtype="
    elif degree is not None and (
        isinstance(degree, str) or not order <= degree <= _HIGHEST_DEGREE[dim]
    ):
        reason = (
            f"takes degree= as the total degree of each patch, from {order} to "
            f"{_HIGHEST_DEGREE[dim]} here, not {degree!r}"
        )
    else:
        return
    raise ProblemError(f'The local method {reason}. Change that, or use method="dense".')


def samples_interior(problem: Problem) -> bool:
    return any(isinstance(e.place, Place) and not e.place.is_boundary for e in problem.equations)


def node_aspect(domain: Domain, count: int) -> tuple[float, ...] | None:
    """Lines of nodes along each axis of a box: evenly spaced, unless too few would cross it."""
    if not isinstance(domain, Box):
        return None
    lines = np.array(domain.default_aspect)
    fewest = min(_LINES_IN_A_PATCH[domain.dim], count ** (1 / domain.dim))
    for _ in range(30):
        lines = np.maximum(lines * (count / lines.prod()) ** (1 / domain.dim), fewest)
    return tuple((lines / lines.min()).tolist())


def chart_of(problem: Problem, rows: Collocation, count: int) -> Chart:
    """The domain's space, stretched so that the points are about as dense along every axis."""
    domain, space = problem.domain, problem.domain.space
    if samples_interior(problem):
        aspect = node_aspect(domain, count) or space.widths
    else:
        aspect = aspect_of_points(domain, rows)
    periodic = np.isin(np.arange(domain.dim), space.periodic)
    return Chart(space.lower, space.upper, aspect / space.widths, periodic, space.spherical)


def bare(rows: Collocation) -> Rows:
    return Rows(rows.slots, rows.points, rows.coefficients, rows.rhs)


def local_wiggles(rows: Collocation, patchwork: Patchwork, sizes: Array) -> Array:
    """The residual that an error as large as the unknowns, at the finest scale, leaves in a row."""
    rates = 1 / patchwork.spacing(rows.points)
    total = (np.abs(rows.coefficients) * slot_sizes(rows, rates, sizes)).sum(axis=1)
    return np.where(total > 0, total, np.inf)
