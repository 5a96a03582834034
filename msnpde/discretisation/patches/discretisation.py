"""Overlapping patches for a differential equation, at one number of points."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import cast

import numpy as np

from ...arrays import Array
from ...bases import Expansion
from ...bases.patches.cover import distinct
from ...bases.patches.partition_of_unity import Patchwork
from ...estimation.estimate import (
    TYPICAL_STABILITY_CONSTANT,
    ErrorEstimate,
    StopReason,
    has_stalled,
)
from ...estimation.two_level import TwoLevel, relative_change
from ...geometry import Place, Points, Resolution
from ...memory import require_memory
from ...model.collocation import Collocation
from ...model.initial_data import State
from ...model.options import Options
from ...model.problem import Problem
from ...progress import Announce
from ..protocol import Cost, Discretisation, Level
from ..sobolev_weights import mode_weights
from ..spectral.interpolation import as_first_guess
from .nodes import Nodes
from .parameters import Plan
from .solver import Coupled, CoupledSystem
from .support import FIRST_COUNT, bare, given_count, patch_residual, refuse_unsupported

_SAFETY = 6.0
# Residuals are not believed to show a gain faster than this power of the spacing.
# With values at the user's own points alone, there are none between the points, and they show less.
_FASTEST_ORDER, _FASTEST_UNCHECKED_ORDER = 12, 7
# Convergence at a lower power of the spacing than this is that of a singular solution.
_SINGULAR_ORDER = 4.0
# A narrow feature can hide between few points, so at least this many are checked.
_FEWEST_CHECKS = 3_000
# A point this many spacings from all of the user's own lies in a gap.
_GAP = 3.0
# Points, from which on a coarser level may have a quarter of them.
_MANY = 60_000
_PILOT_THINNING = 6
_LEAST_GROWTH, _MOST_GROWTH = 1.7, 4.0
# By dimension: the most interior points that one unknown is given unasked; enough for a series to
# follow a guess; and the dense flops that take as long as one node does.
_MOST_COUNT = {1: 100_000, 2: 150_000, 3: 60_000}
_FLOPS_PER_NODE = {1: 3e6, 2: 1e7, 3: 5e7}


@dataclass(frozen=True, eq=False)
class Patches(Discretisation):
    """With `is_thinned`, half of the user's own cloud is left out."""

    problem: Problem
    options: Options
    announce: Announce
    nodes: Nodes
    points: int
    is_thinned: bool = False

    method = "local"
    needs_coarse_level = True
    credible_levels = 1

    @classmethod
    def first(cls, problem: Problem, options: Options, announce: Announce) -> "Patches":
        refuse_unsupported(problem, options)
        count, dim = given_count(problem, options), problem.domain.space.dim
        if problem.samples_interior:
            count = options.points or FIRST_COUNT[dim]
            _plan(problem, options, count, 8)
        return cls(problem, options, announce, Nodes(problem, options.seed), int(count))

    @property
    def count(self) -> int:
        return self.points

    @property
    def is_adaptive(self) -> bool:
        return self.options.points is None and self.problem.samples_interior

    @cached_property
    def _at_nodes(self) -> Callable[[Expansion | None], Collocation]:
        if self.problem.samples_interior:
            _plan(self.problem, self.options, self.count, 8)
        return self.nodes.rows(self.count, thin=self.is_thinned)

    def collocate(
        self, problem: Problem, state: Expansion | None = None, parameters: Sequence[complex] = ()
    ) -> Collocation:
        self.nodes.survey(state)
        return self._at_nodes(state)

    def check_rows(
        self, problem: Problem, state: Expansion | None = None, parameters: Sequence[complex] = ()
    ) -> Collocation:
        return self.nodes.rows(max(self.count, _FEWEST_CHECKS), fresh=True)(state)

    def factor(self, rows: Collocation, sizes: Array | None = None) -> "PatchOperator":
        return PatchOperator(self, rows)

    def interpolate(self, state: State) -> Expansion:
        return as_first_guess(state, self.options.seed)

    def compare(self, fine: Level, coarse: Level) -> ErrorEstimate:
        now, patchwork = fine.estimate, cast(Patchwork, fine.expansion)
        if not now.unique:
            return now
        points, chart = coarse.estimate.indicator.points, patchwork.chart
        change, gain = (
            _change(fine, coarse, points),
            now.peak.size / (coarse.estimate.peak.size or 1),
        )
        finer = (coarse.answer.nodes / fine.answer.nodes) ** (1 / chart.dim)
        floor = max(fine.answer.floor, _change(fine, coarse, self._gaps(fine)))
        if now.error > fine.answer.error:
            floor = max(floor, now.error)  # an iteration has left this much
        if gain > finer**_SINGULAR_ORDER:
            # At a jump two solves may agree by chance, and an error in a slope grows with distance.
            floor = max(
                floor, now.peak.size * chart.widths.max() / (2 * np.median(patchwork.radii))
            )
        fastest = _FASTEST_ORDER if self.nodes.has_fresh_bulk else _FASTEST_UNCHECKED_ORDER
        error = float(TwoLevel(_SAFETY, finer**fastest).error(change, gain, floor))
        return replace(now, error=error, score=error)

    def _gaps(self, level: Level) -> Array:
        """Where the user's cloud leaves the domain bare, and no residual shows any gain."""
        domain, patchwork = self.problem.domain, cast(Patchwork, level.expansion)
        if not all(isinstance(self.problem.equations[i].place, Points) for i in self.nodes.bulk):
            return np.empty((0, domain.dim))
        checks = Resolution(_FEWEST_CHECKS, self.options.seed, clustered=False, fresh=True)
        points, chart = domain.nodes(domain.interior, checks, corners=True).array, patchwork.chart
        distances = chart.tree(chart.positions(level.answer.points)).query(chart.positions(points))
        return points[distances[0] > _GAP * (patchwork.spacing(points) * chart.stretch).max(1)]

    def refined(self, history: Sequence[Level], tol: float) -> Discretisation | StopReason:
        """Patches of one degree converge at a power of the spacing, which the last levels show."""
        dim, errors = self.problem.domain.space.dim, [level.estimate.error for level in history]
        counts = np.array([level.discretisation.count for level in history])
        most = _MOST_COUNT[dim] // len(self.problem.unknowns) ** 1.5
        logs = np.log(np.nan_to_num(np.minimum(errors, 1.0), nan=1.0))
        missing, room = logs[-1] - math.log(tol / 3), most / self.count
        if has_stalled(errors):
            return StopReason.ROUNDING
        if room < _LEAST_GROWTH:
            return StopReason.COST
        order = 12.0
        if len(errors) >= 2:
            orders = dim * (logs[-3:-1] - logs[-1]) / np.log(self.count / counts[-3:-1])
            order = max(orders.max(), 1.0)
        # A layer that is not yet resolved shows no steady gain, and converges quickly once it is.
        steady = len(errors) >= 3 and (np.diff(logs[-3:]) < 0).all()
        singular = steady and room < 16 and order < _SINGULAR_ORDER
        if singular and 1.5 * order * math.log(room) / dim < missing:
            return StopReason.SLOW
        growth = max(math.exp(min(dim * missing / order, 9)), _LEAST_GROWTH)
        return replace(self, points=math.ceil(self.count * min(growth, _MOST_GROWTH, room)))

    def coarsened(self) -> "Patches":
        """Of very many points, a smaller share shows the error as well."""
        many = self.count >= _MANY and self.problem.samples_interior
        return replace(
            self, points=self.count // 4 if many else -(-self.count // 2), is_thinned=True
        )

    def pilot(self) -> "Patches | None":
        fewer = self.count // _PILOT_THINNING
        is_enough = fewer >= FIRST_COUNT[self.problem.domain.space.dim]
        return replace(self, points=fewer) if self.problem.samples_interior and is_enough else None


@dataclass(frozen=True, eq=False)
class _Record:
    """What a comparison needs of a level: its nodes, its own estimate, and a bound below that."""

    points: Array
    nodes: int
    error: float
    floor: float


class PatchOperator:
    """A `SolutionOperator`. It scales the unknowns by itself."""

    def __init__(self, patches: Patches, rows: Collocation) -> None:
        problem, options, nodes = patches.problem, patches.options, patches.nodes
        self._patches, self._rows, bulk = patches, rows, np.isin(rows.source, nodes.bulk)
        self._nodes = count = len(distinct(rows.points[bulk])[0])
        self.sizes = np.ones(len(problem.unknowns))
        flops = count * len(self.sizes) ** 2 * _FLOPS_PER_NODE[problem.domain.space.dim]
        self.cost = Cost(len(rows), 0, flops)
        weights = partial(mode_weights, options=options, index=0)
        self._system = CoupledSystem(
            nodes.chart(patches.count),
            bare(rows),
            bulk,
            _plan(problem, options, count, rows.coefficients.itemsize),
            contains=None if problem.samples_interior else problem.domain.contains,
            weights=weights if options.norm_was_given else None,
            executor=options.executor,
            announce=lambda stage: patches.announce(f"{count:,} points, {stage}"),
        )
        self._last: tuple[Array, Coupled] | None = None

    def _solved(self, rhs: Array) -> Coupled:
        if self._last is None or self._last[0] is not rhs:
            self._last = rhs, self._system.solve(rhs)
        return self._last[1]

    def solve(self, rhs: Array) -> Expansion:
        return self._solved(rhs).patchwork

    def level(self, rhs: Array, check: Collocation | None) -> Level:
        problem, solved, rows = self._patches.problem, self._solved(rhs), self._rows.with_rhs(rhs)
        self._patches.announce(f"{self._patches.count:,} points, checking")
        if check is not None:
            places = [equation.place for equation in problem.equations]
            inner = np.array([isinstance(p, Place) and not p.is_boundary for p in places])
            rows = rows[~inner[rows.source]] + check
        residual = patch_residual(problem, rows, solved.patchwork)
        peak, sizes = residual.indicator.peak.size, residual.sizes
        floor = float(np.max([peak, 2 * (solved.rounding / sizes).max(), 4 * np.finfo(float).eps]))
        error = max(TYPICAL_STABILITY_CONSTANT * peak, floor)
        estimate = ErrorEstimate(
            error=error,
            indicator=residual.indicator,
            residuals=residual.by_condition(problem),
            sizes=sizes,
            score=error,
            exact_misfit=peak,
            unique=solved.unique,
        )
        cost = replace(self.cost, modes=solved.patchwork.coefficients.size)
        record = _Record(self._rows.points, self._nodes, error, floor)
        return Level(self._patches, solved.patchwork, estimate, cost, sizes, record)


def _change(fine: Level, coarse: Level, points: Array) -> float:
    sizes = fine.estimate.sizes
    slots = [(unknown, (0,) * points.shape[1]) for unknown in range(len(sizes))]
    now, before = (level.expansion.derivatives(points, slots) for level in (fine, coarse))
    return float(relative_change(now, before, sizes))


def _plan(problem: Problem, options: Options, nodes: int, item_size: int) -> Plan:
    """The shape of the patches. Raises `TooLargeError` if the solve would not fit."""
    dim, unknowns = problem.domain.space.dim, len(problem.unknowns)
    order = problem.order
    degree = None if options.degree is None else int(options.degree)
    plan = Plan.of(dim, nodes, unknowns, order, degree, problem.samples_interior)
    # The rows, the check rows, and what is evaluated on both.
    rows = 6 * nodes * unknowns * (len(problem.slots) + 2 * dim + 3) * item_size
    require_memory(
        plan.memory(item_size) + rows,
        f"A local solve at {nodes:,} points",
        "Use fewer points, or a lower degree=.",
    )
    return plan
