"""Local solves of a differential equation, and the error of each, from a coarser one.

The change from a solve on other, fewer points is that solve's error. The two solves' residuals at
fresh points say how much smaller the error of the finer one is.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...arrays import Array
from ...bases import Expansion
from ...bases.patches.cover import distinct
from ...bases.patches.partition_of_unity import Patchwork
from ...estimation.local_uniqueness import lacks_a_condition
from ...estimation.residual import Assessment, Trouble, relative_residuals
from ...geometry import Place, Points, Resolution
from ...memory import require_memory
from ...model.collocation import Collocation
from ...model.options import Options
from ...model.problem import Problem
from ...model.scaling import Balance
from ...progress import Announce
from ..sobolev_weights import mode_weights
from .nodes import Nodes
from .parameters import Plan
from .solver import Coupled, CoupledSystem
from .support import bare, local_wiggles

_SAFETY = 6.0
# Residuals are not believed to show a gain faster than this power of the spacing.
# With values at the user's own points alone, there are none between the points, and they show less.
_FASTEST_ORDER, _FASTEST_UNCHECKED_ORDER = 12, 7
# How far local errors usually add up, for where the change cannot tell.
_USUAL_SPREAD = 30.0
# A narrow feature can hide between few points, so at least this many are checked.
_FEWEST_CHECKS = 3_000
# A point this many spacings from all of the user's own lies in a gap.
_GAP = 3.0
# Convergence at a lower power of the spacing than this is that of a singular solution.
SINGULAR_ORDER = 4.0
# Points, from which on a rival may have a quarter of them.
_MANY = 60_000

Linearise = Callable[[Expansion | None], Collocation]


@dataclass(frozen=True, eq=False)
class LocalTrial:
    """A solve of `rows`. `leftover` is the relative error that an iteration has left."""

    rows: Collocation
    solved: Coupled
    leftover: float = 0.0

    @property
    def patchwork(self) -> Patchwork:
        return self.solved.patchwork


class LocalAttempts:
    """Local solves of one linear problem, at any number of points."""

    def __init__(
        self, problem: Problem, options: Options, announce: Announce, state: Expansion | None = None
    ) -> None:
        self.problem, self.options, self.announce = problem, options, announce
        self.nodes = Nodes(problem, options.seed, state)

    def judged(self, count: int, rival: LocalTrial | None = None) -> tuple[LocalTrial, Assessment]:
        """A solve and its error. Without a `rival` from before, one is made on fewer points."""
        if self.problem.samples_interior:
            self._plan(count, 8)
        trial, rival = self.pair(count, rival)
        self.announce(f"{count:,} points, checking")
        return trial, self._assess(count, trial, rival)

    def pair(self, count: int, rival: LocalTrial | None) -> tuple[LocalTrial, LocalTrial]:
        """The solve at `count` points, and a coarser one."""
        return self.solve(count, False), rival or self.solve(count, True)

    def solve(self, count: int, coarse: bool, known: LocalTrial | None = None) -> LocalTrial:
        count = self.coarser(count) if coarse else count
        return self.solve_rows(self.nodes.rows(count, thin=coarse), count, known)

    def coarser(self, count: int) -> int:
        """The points of a rival. Of very many, a smaller share shows the error as well."""
        return count // 4 if count >= _MANY and self.problem.samples_interior else -(-count // 2)

    def solve_rows(self, linearise: Linearise, count: int, known: LocalTrial | None) -> LocalTrial:
        rows = linearise(None)
        return LocalTrial(rows, self.factor(rows, count).solve(rows.rhs))

    def factor(self, rows: Collocation, count: int) -> CoupledSystem:
        options, nodes = self.options, self._node_count(rows)
        weights = partial(mode_weights, options=options, rung=0)
        return CoupledSystem(
            self.nodes.chart(count),
            bare(rows),
            np.isin(rows.source, self.nodes.bulk),
            self._plan(nodes, rows.coefficients.itemsize),
            contains=None if self.problem.samples_interior else self.problem.domain.contains,
            weights=weights if options.norm_was_given else None,
            executor=options.executor,
            announce=lambda stage: self.announce(f"{nodes:,} points, {stage}"),
        )

    def _node_count(self, rows: Collocation) -> int:
        return len(distinct(rows.points[np.isin(rows.source, self.nodes.bulk)])[0])

    def _plan(self, nodes: int, item_size: int) -> Plan:
        """The shape of the patches. Raises `TooLargeError` if the solve would not fit."""
        problem, dim, unknowns = self.problem, self.problem.domain.space.dim, self.problem.unknowns
        order = max(equation.table.order for equation in problem.equations)
        degree = None if self.options.degree is None else int(self.options.degree)
        plan = Plan.of(dim, nodes, len(unknowns), order, degree, problem.samples_interior)
        # The rows, the check rows, and what is evaluated on both.
        rows = 6 * nodes * len(unknowns) * (len(problem.slots) + 2 * dim + 3) * item_size
        require_memory(
            plan.memory(item_size) + rows,
            f"A local solve at {nodes:,} points",
            "Use fewer points, or a lower degree=.",
        )
        return plan

    def _checked_rows(self, trial: LocalTrial, check: Linearise) -> Collocation:
        """Fresh rows, and those of the solve's own that they do not stand in for."""
        places = [equation.place for equation in self.problem.equations]
        inner = np.array([isinstance(place, Place) and not place.is_boundary for place in places])
        return trial.rows[~inner[trial.rows.source]] + check(trial.patchwork)

    def _assess(self, count: int, trial: LocalTrial, rival: LocalTrial) -> Assessment:
        problem, unknowns = self.problem, len(self.problem.unknowns)
        check = self.nodes.rows(max(count, _FEWEST_CHECKS), fresh=True)
        rows = self._checked_rows(trial, check)
        jets = trial.patchwork.derivatives(rows.points, rows.slots)
        sizes = Balance(rows, problem.domain).reference_sizes(abs(jets[:unknowns]).max(axis=1))
        trouble = local_trouble(rows, trial.patchwork, jets, sizes)
        error = _USUAL_SPREAD * trouble.size
        if trial.solved.unique:
            error = self._compared(trial, rival, self._checked_rows(rival, check), trouble, sizes)
        rounding = max((trial.solved.rounding / sizes).max(), 2 * np.finfo(float).eps)
        error = float(np.max([error, trouble.size, 2 * rounding, trial.leftover]))
        return Assessment(
            error=error,
            trouble=trouble,
            residuals=relative_residuals(problem, rows, jets, sizes),
            sizes=sizes,
            score=error,
            exact_misfit=trouble.size,
            unique=trial.solved.unique and not lacks_a_condition(problem, trial.patchwork),
        )

    def _compared(
        self, trial: LocalTrial, rival: LocalTrial, rows: Collocation, now: Trouble, sizes: Array
    ) -> float:
        """The error of `trial`, whose worst residual is `now`. `rows` check the `rival`."""
        jets = rival.patchwork.derivatives(rows.points, rows.slots)
        values = trial.patchwork.derivatives(rows.points, rows.slots[: len(sizes)])
        change = (abs(values - jets[: len(sizes)]).max(axis=1) / sizes).max()
        gain = now.size / (local_trouble(rows, rival.patchwork, jets, sizes).size or 1.0)
        chart, radii = trial.patchwork.chart, trial.patchwork.radii
        finer = (self._node_count(rival.rows) / self._node_count(trial.rows)) ** (1 / chart.dim)
        fastest = _FASTEST_ORDER if self.nodes.has_fresh_bulk else _FASTEST_UNCHECKED_ORDER
        error = _SAFETY * change * np.clip(gain, finer**fastest, 1.0)
        if gain > finer**SINGULAR_ORDER:
            # At a jump two solves may agree by chance, and an error in a slope grows with distance.
            error = max(error, now.size * chart.widths.max() / (2 * np.median(radii)))
        return max(float(error), self._change_in_gaps(trial, rival, sizes))

    def _change_in_gaps(self, trial: LocalTrial, rival: LocalTrial, sizes: Array) -> float:
        """Where the user's cloud leaves the domain bare, no residual shows any gain."""
        domain, chart = self.problem.domain, trial.patchwork.chart
        places = [self.problem.equations[index].place for index in self.nodes.bulk]
        if not all(isinstance(place, Points) for place in places):
            return 0.0
        fresh = Resolution(_FEWEST_CHECKS, self.options.seed, clustered=False, fresh=True)
        points = domain.nodes(domain.interior, fresh, corners=True).array
        distances = chart.tree(chart.positions(trial.rows.points)).query(chart.positions(points))[0]
        points = points[distances > _GAP * (trial.patchwork.spacing(points) * chart.stretch).max(1)]
        slots = trial.rows.slots[: len(sizes)]
        fine, coarse = (each.patchwork.derivatives(points, slots) for each in (trial, rival))
        return float((abs(fine - coarse) / sizes[:, None]).max(initial=0))


def local_trouble(rows: Collocation, patchwork: Patchwork, jets: Array, sizes: Array) -> Trouble:
    """The worst residual, as the local error that would cause it."""
    misses = abs(rows.apply(jets) - rows.rhs)
    return Trouble.worst_of(misses / local_wiggles(rows, patchwork, sizes), rows)
