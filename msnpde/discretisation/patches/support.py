"""What local solves and local fits share: refusals, the chart, and the size of residuals."""

import numpy as np

from ...arrays import Array
from ...bases.patches.charts import Chart
from ...bases.patches.partition_of_unity import Patchwork
from ...bases.patches.patch import Rows
from ...errors import ProblemError
from ...estimation.residual import Residual
from ...geometry import Points
from ...model.collocation import Collocation
from ...model.options import Options
from ...model.problem import Problem
from ...model.scaling import Balance

# By dimension. Past these a single patch is a large dense problem.
_HIGHEST_DEGREE = {1: 100, 2: 30, 3: 16}
# Interior points at the coarsest resolution, by dimension.
FIRST_COUNT = {1: 120, 2: 1_000, 3: 2_400}


def refuse_unsupported(problem: Problem, options: Options) -> None:
    """Raise `ProblemError` for whatever the local method cannot do."""
    dim, degree = problem.domain.space.dim, options.degree
    order = problem.order
    if dim > 3:
        reason = f"works in up to three dimensions, not {dim}"
    elif not problem.is_fit and any(e.noise.any() and not e.is_global for e in problem.equations):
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


def given_count(problem: Problem, options: Options) -> int:
    """What sampled places take their spacing from: `points=`, or else the user's own cloud."""
    own = [len(e.place) for e in problem.equations if isinstance(e.place, Points)]
    return int(options.points or max(own, default=FIRST_COUNT[problem.domain.space.dim]))


def chart_of(problem: Problem, aspect: Array) -> Chart:
    """The domain's space, stretched until its sides are in the ratio `aspect`."""
    space = problem.domain.space
    periodic = np.isin(np.arange(len(aspect)), space.periodic)
    return Chart(space.lower, space.upper, aspect / space.widths, periodic, space.spherical)


def bare(rows: Collocation) -> Rows:
    return Rows(rows.slots, rows.points, rows.coefficients, rows.rhs)


def patch_residual(problem: Problem, rows: Collocation, patchwork: Patchwork) -> Residual:
    jets = rows.jets(patchwork)
    max_norms = np.abs(jets[: len(problem.unknowns)]).max(axis=1)
    sizes = Balance(rows, problem.domain).reference_sizes(max_norms)
    return Residual(rows, jets, 1 / patchwork.spacing(rows.points), sizes)
