"""One local solve of a differential equation, and its error, from a coarser solve.

The change from a solve on other, fewer points is that solve's error. The two solves' residuals at
fresh points say how much smaller the error of the finer one is.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..arrays import Array
from ..geometry import Place
from ..local import DEGREES, Coupled, Plan, distinct, solve_coupled
from ..progress import Announce
from .collocation import Collocation
from .evidence import Assessment, Trouble, relative_residuals
from .local_setup import bare, chart_of, local_wiggles
from .memory import require_memory
from .norms import mode_weights
from .options import Options
from .problem import Problem
from .scales import Balance

_SAFETY = 4.0
# Residuals are not believed to show a gain faster than this power of the spacing.
_FASTEST_ORDER = 12
# How far local errors usually add up, for where the change cannot tell.
_USUAL_SPREAD = 30.0


@dataclass(frozen=True, eq=False)
class LocalTrial:
    """A solve of `rows`, of which `nodes` distinct points fill the domain."""

    rows: Collocation
    nodes: int
    solved: Coupled


def bulk_rows(problem: Problem, rows: Collocation) -> Array:
    """Which rows fill the domain, as opposed to lying along its edge or at a few places."""
    counts = np.bincount(rows.source, minlength=len(problem.equations))
    candidates = [
        (index, equation)
        for index, equation in enumerate(problem.equations)
        if not (isinstance(equation.place, Place) and equation.place.is_boundary)
    ] or list(enumerate(problem.equations))
    most = max(counts[index] for index, _ in candidates)
    order = max(e.table.order for index, e in candidates if counts[index] >= most / 100)
    fills = [i for i, e in candidates if isinstance(e.place, Place) or e.table.order >= order]
    return np.isin(rows.source, fills)


def plan_for(problem: Problem, options: Options, nodes: int, item_size: int = 8) -> Plan:
    """The shape of the patches. Raises `TooLargeError` if the solve would not fit."""
    dim = problem.domain.space.dim
    order = max(equation.table.order for equation in problem.equations)
    degree = DEGREES[dim] if options.degree is None else int(options.degree)
    plan = Plan.of(dim, nodes, len(problem.unknowns), order, degree)
    # The rows, the check rows, and what is evaluated on both.
    rows = 8 * nodes * len(problem.unknowns) * (len(problem.slots) + 2 * dim + 3) * item_size
    require_memory(
        plan.memory(item_size) + rows,
        f"A local solve at {nodes:,} points",
        "Use fewer points, or a lower degree=.",
    )
    return plan


def solve_rows(
    problem: Problem, options: Options, rows: Collocation, count: int, announce: Announce
) -> LocalTrial:
    """Solve one collocation, whose places were sampled for `count` interior points."""
    bulk = bulk_rows(problem, rows)
    nodes = len(distinct(rows.points[bulk])[0])
    solved = solve_coupled(
        chart_of(problem, rows, count),
        bare(rows),
        bulk,
        plan_for(problem, options, nodes, bare(rows).dtype.itemsize),
        weights=partial(mode_weights, options=options, rung=0) if options.norm_was_given else None,
        executor=options.executor,
        announce=lambda stage: announce(f"{nodes:,} points, {stage}"),
    )
    return LocalTrial(rows, nodes, solved)


def assess(
    problem: Problem, trial: LocalTrial, rival: LocalTrial, check: Collocation
) -> Assessment:
    """`rival` is a solve on fewer points, and `check` holds the equations at fresh ones."""
    unknowns, patchwork, rows = len(problem.unknowns), trial.solved.patchwork, trial.rows + check
    jets = patchwork.derivatives(rows.points, rows.slots)
    sizes = Balance(trial.rows, problem.domain).reference_sizes(abs(jets[:unknowns]).max(axis=1))
    errors = abs(rows.apply(jets) - rows.rhs) / local_wiggles(rows, patchwork, sizes)
    trouble = Trouble.worst_of(errors, rows)
    unique = trial.solved.unique and rival.solved.unique
    if unique:
        other, others = rival.solved.patchwork, rival.rows + check
        difference = jets[:unknowns] - other.derivatives(rows.points, rows.slots[:unknowns])
        change = float((abs(difference).max(axis=1) / sizes).max())
        misses = abs(others.apply(other.derivatives(others.points, others.slots)) - others.rhs)
        before = float((misses / local_wiggles(others, other, sizes)).max())
        fastest = (rival.nodes / trial.nodes) ** (_FASTEST_ORDER / problem.domain.space.dim)
        error = _SAFETY * change * min(max(trouble.size / (before or 1.0), fastest), 1.0)
    else:
        error = _USUAL_SPREAD * trouble.size
    error = max(error, trouble.size, trial.solved.imbalance, 4 * float(np.finfo(float).eps))
    return Assessment(
        error=error,
        trouble=trouble,
        residuals=relative_residuals(problem, rows, jets, sizes),
        sizes=sizes,
        score=error,
        exact_misfit=trouble.size,
        unique=unique,
    )
