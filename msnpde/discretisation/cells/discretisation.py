"""Adaptive cells, at one stage of their refinement."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, cast

import numpy as np

from ...arrays import Array
from ...bases import Expansion, Slot
from ...bases.multi_indices import mode_counts
from ...estimation.estimate import ErrorEstimate, StopReason, has_stalled
from ...estimation.missed_features import misses_thin_ridge
from ...estimation.two_level import TwoLevel, relative_change
from ...executors import part_count
from ...geometry import Points
from ...memory import require_memory
from ...model.collocation import Collocation, join, rows_at
from ...model.compilation import MOST_GIVEN_POINTS
from ...model.initial_data import State
from ...model.options import Options
from ...model.problem import Problem
from ...symbolic.sides import Far
from ..patches.support import refuse_unsupported
from ..protocol import MOST_FLOPS, Discretisation, Level
from ..spectral.interpolation import as_first_guess
from .even_mesh import lattices, with_about
from .first_mesh import first_mesh
from .leaf import Leaf
from .mesh.plane_mesh import PlaneMesh
from .mesh.samples import Mesh, Samples
from .operator import CellOperator, leaf_flops
from .orders import Orders
from .plain_data import expects_singularities, may_hide_features
from .refinement.crawling import crawls
from .refinement.indicator import PieceIndicator
from .refinement.marking import mark, without_jumps
from .rows.layout import CellRows, Layout
from .rows.placement import NEAR_A_POLE
from .rows.variables import table_at_sites

# Refinement aims this far below the tolerance. From 2.5 to 12, this was quickest on random parts.
_MARGIN = 5.5
# Beyond this indicator a piece is not resolved at all, and pollutes all others.
_UNRESOLVED = 0.02
# The estimate is never below this share of the largest indicator.
_LEAST_SHARE = 0.7
_TWO_LEVEL = TwoLevel(safety=1.5, least_gain=1e-6)
# The errors of simply supported plates were up to five times that estimate.
_PLATE_SAFETY = 4.0
# By dimension: the first degree above the order, and the degree with `points=`.
_FIRST_DEGREE, _FIXED_DEGREE = {1: 10, 2: 5, 3: 2}, {1: 14, 2: 10, 3: 6}
# A narrow feature can hide between few points, so a unit length of a sheet has so many lines.
_DENSITY = {1: 1000, 2: 28, 3: 7}
_DENSITY_IN_TIME = 150
# The most that all levels together may cost unasked.
_BUDGET = 2 * MOST_FLOPS
_MOST_LEVELS = 60
# With `points=`, a small solve has up to so many more modes, and discs only where it needs them.
_SPARE_MODES, _MODES_FOR_DISCS = 4_000, 20_000
# Beside `tol=`, more points than this are the most that refinement may use.
_POINTS_AS_A_BOUND = 20_000
# From here on, it pays to factor congruent pieces once, and to compare with far fewer pieces.
_MODES_FOR_A_LATTICE = 50_000
# Below this, sending subtrees to a cluster costs more than it saves.
_MODES_FOR_A_CLUSTER = 10_000
_MODES_FOR_BLAS_THREADS = 80_000
_ROUNDING = 3e-15
_BYTES_PER_MODE = 2_000


def suits_cells(problem: Problem, options: Options) -> bool:
    """Whether the library picks the points, and the user neither the norm nor the modes."""
    local = [equation for equation in problem.equations if not equation.is_global]
    own = [len(equation.place) for equation in local if isinstance(equation.place, Points)]
    is_plain = options.basis is None and not options.norm_was_given
    is_plain &= options.matrix_type(False) == np.float64 and not any(e.noise.any() for e in local)
    is_sampled = problem.samples_interior and max(own, default=0) <= MOST_GIVEN_POINTS
    return is_plain and is_sampled and problem.domain.space.dim <= 3


@dataclass(frozen=True, eq=False)
class Cells(Discretisation):
    """`aim` is about the error that this mesh leaves, and the next two are the last level's."""

    problem: Problem
    options: Options
    mesh: Mesh
    orders: Orders
    may_refine: bool
    aim: float = 1e-3
    sizes: Array | None = None
    stability_constant: float = 0.0
    coarse: Mesh | None = None
    is_in_time: bool = False
    _leaves: dict[Any, Leaf] = field(default_factory=dict)

    method = "local"
    credible_levels = 2

    @classmethod
    def first(cls, problem: Problem, options: Options, is_in_time: bool = False) -> "Cells":
        if is_in_time:
            return replace(cls.first(problem, options), is_in_time=True)
        refuse_unsupported(problem, options)
        dim, order = problem.domain.space.dim, problem.order
        if options.points is not None:
            modes = options.points * problem.field_count
            cure = "Use fewer points, or a Dask cluster as executor=."
            share = max(part_count(options.executor) / 2, 1)
            require_memory(
                _BYTES_PER_MODE * modes / share, f"A local solve with {modes:,} modes", cure
            )
        if options.points is None or (
            options.tol_was_given and options.points > _POINTS_AS_A_BOUND
        ):
            degree = (
                _FIRST_DEGREE[dim] + max(order, 2) if options.degree is None else options.degree
            )
            return cls(
                problem, options, *first_mesh(problem, int(degree), options.tol), may_refine=True
            )
        # Rounding errors grow as the pieces along a line, to the power of the order.
        spare = 0 if dim == 1 and order > 2 else min(2 * options.points, _SPARE_MODES)
        modes = int(options.points + spare)
        above = _FIXED_DEGREE[dim] + 6 * (dim == 2 and modes < _MODES_FOR_DISCS)
        degree = above + max(order, 2) if options.degree is None else options.degree
        has_discs = modes > _MODES_FOR_DISCS or expects_singularities(problem)
        # A lattice that is finer than a hole needs no ring about it.
        rings = 60 / math.sqrt(modes) if modes > _MODES_FOR_A_LATTICE else math.inf
        mesh, orders = first_mesh(problem, int(degree), options.tol, has_discs, rings)
        if isinstance(mesh, PlaneMesh) and modes > max(
            _MODES_FOR_A_LATTICE, 8 * mesh.partition.offsets[-1]
        ):
            mesh, coarse = lattices(mesh, modes)
            return cls(problem, options, mesh, orders, may_refine=False, aim=0.0, coarse=coarse)
        mesh = with_about(mesh, modes, order + 1 if options.degree is None else int(degree))
        return cls(problem, options, mesh, orders, may_refine=False, aim=0.0)

    @property
    def count(self) -> int:
        return int(self.mesh.partition.offsets[-1])

    @property
    def is_adaptive(self) -> bool:
        return self.may_refine

    @property
    def needs_coarse_level(self) -> bool:
        return not self.may_refine

    @property
    def expected_error(self) -> float:
        return self.aim

    @cached_property
    def samples(self) -> Samples:
        """Time steps are stable only if the sums over them are the integrals."""
        density = _DENSITY[self.problem.domain.space.dim] * may_hide_features(self.problem)
        return self.mesh.samples(
            min(density, _DENSITY_IN_TIME) if self.is_in_time else density, self.is_in_time
        )

    @cached_property
    def layout(self) -> Layout:
        parts = part_count(self.options.executor) * (self.count > _MODES_FOR_A_CLUSTER)
        return Layout(self.problem, self.orders, self.samples, parts)

    def collocate(
        self, problem: Problem, state: Expansion | None = None, parameters: Sequence[complex] = ()
    ) -> CellRows:
        layout, parts, jets, scalars = self.layout, [], None, np.zeros(problem.scalar_count)
        if state is not None and not problem.is_linear:
            slots = list(
                dict.fromkeys((unknown, tuple(orders)) for unknown, orders in problem.slots)
            )
            jets = dict(zip(slots, layout.jets(state, slots), strict=True))
            scalars = np.array(
                [jets[slot][0] for slot in slots[problem.field_count : len(problem.unknowns)]]
            )
        partners = [
            a if b is None else b for a, b in zip(layout.sites_of, layout.partners_of, strict=True)
        ]
        for index, (equation, sites) in enumerate(
            zip(problem.equations, layout.sites_of, strict=True)
        ):
            if not len(sites):
                continue
            known = None if jets is None else _Tabulated(jets, sites, partners[index])
            with problem.blaming(index):
                table, more = table_at_sites(layout, index, equation.table)
                parts.append(
                    rows_at(
                        problem, index, layout.places[index], known, [*parameters, *more], table
                    )
                )
        return CellRows(
            **vars(join(parts)),
            sites=np.concatenate(layout.sites_of),
            partners=np.concatenate(partners),
            scalars=scalars,
            layout=layout,
        )

    def check_rows(self, *_: object, **__: object) -> None:
        return None

    def factor(self, rows: Collocation, sizes: Array | None = None) -> CellOperator:
        if self.sizes is not None or sizes is None:
            sizes = self.sizes
        if sizes is None:
            sizes = cast(CellRows, rows).balance().expected_sizes()
        # Only their ratios matter, and equal rows are not factored again.
        sizes = 2.0 ** np.round(
            np.log2(
                sizes
                / sizes[: self.problem.field_count][
                    self.orders.powers[: self.problem.field_count] == 0
                ].max()
            )
        )
        return CellOperator(self, cast(CellRows, rows), sizes, self._leaves, self.options.executor)

    def interpolate(self, state: State) -> Expansion:
        return as_first_guess(state, self.options.seed)

    def compare(self, fine: Level, coarse: Level) -> ErrorEstimate:
        now, before, layout = fine.estimate, coarse.estimate, self.layout
        if not (now.unique and np.isfinite(coarse.score)):
            return now
        slots = self.problem.slots[: len(now.sizes)]
        values = [layout.jets(level.expansion, slots) for level in (fine, coarse)]
        ignored = np.outer(
            (self.orders.powers > 0) | bool(self.problem.sources), layout.is_near_pole
        )
        for point in now.singular_points:
            gaps = np.linalg.norm(layout.points - point, axis=1)
            ignored |= gaps < NEAR_A_POLE * self.problem.domain.space.size
        change = relative_change(np.where(ignored, values[1], values[0]), values[1], now.sizes)
        # An iteration, or rounding, may have left more than the residuals show.
        floor = max(_LEAST_SHARE * now.peak.size, now.error * (now.error > now.score))
        gain = now.peak.size / (before.peak.size or 1)
        if self.orders.highest > 2:
            # A corner of a plate leaves small residuals in the values, and still bends all of it.
            after, first = (cast(PieceIndicator, e.indicator).energies.max() for e in (now, before))
            gain = max(gain, after / (first or 1))
        if gain > 0.3:
            # Two levels that share their worst error hide it from each other.
            floor = max(floor, self.stability_constant * now.peak.size)
        error = float(_TWO_LEVEL.error(change, gain, floor))
        if self.orders.highest > 2 and self.problem.domain.space.dim > 1:
            error *= _PLATE_SAFETY
        return replace(now, error=max(error, 4 * np.finfo(float).eps))

    @property
    def prefers_serial_blas(self) -> bool:
        modes = self.count * self.problem.field_count
        return self.problem.domain.space.dim < 3 and modes < _MODES_FOR_BLAS_THREADS

    def refined(self, history: Sequence[Level], tol: float) -> Discretisation | StopReason:
        last, partition = history[-1], self.mesh.partition
        indicator, error = cast(PieceIndicator, last.estimate.indicator), last.estimate.error
        if len(history) > 1:
            indicator = without_jumps(self.mesh, indicator, history[-2].estimate.peak.size)
        peak, dim, unknowns = (
            indicator.energies.max(),
            partition.atlas.dim,
            self.problem.field_count,
        )
        errors = [level.estimate.error for level in history]
        if error > tol and (indicator.peak.size < 2 * _ROUNDING or has_stalled(errors)):
            return StopReason.ROUNDING
        recent = [level.estimate for level in history[-3:] if math.isfinite(level.score)]
        # Data that no solution meets leave a residual which refinement only spreads out.
        is_incompatible = len(recent) == 3 and not any(each.unique for each in recent)
        is_incompatible = is_incompatible and recent[2].peak.size > recent[0].peak.size / 10
        if len(history) >= _MOST_LEVELS or is_incompatible or crawls(self.problem, history):
            return StopReason.SLOW
        if len(history) > 1 and misses_thin_ridge(self.problem, last.estimate, last.expansion, tol):
            return StopReason.COST
        if len(history) == 1 and error <= tol:
            return replace(
                self._regraded(2), aim=min(self.aim, error)
            )  # only a second level can confirm it
        goal = (
            peak * min(max(tol / (_MARGIN * error), 1e-6), 0.3)
            if math.isfinite(error)
            else peak / 30
        )
        goal = max(goal, _ROUNDING * peak / max(indicator.peak.size, 1e-300) / 3)
        highest = self._highest_degree(tol)
        if min(indicator.peak.size, peak) > _UNRESOLVED:
            goal, highest = max(goal, peak / 12), 0
        elif mark(self.mesh, indicator, goal, highest)[1][indicator.energies.argmax()].any():
            goal = max(goal, peak * 1e-3)  # no split gains more
        cost = leaf_flops(dim, partition.degrees, unknowns).sum()
        left = _BUDGET - sum(level.cost.flops for level in history)
        while goal < 0.4 * peak:
            degrees, splits = mark(self.mesh, indicator, goal, highest)
            if self.options.degree is not None:
                degrees, splits = partition.degrees, mark(self.mesh, indicator, goal, 0)[1]
            copies = 2.0 ** (splits > 0).sum(axis=1) * np.maximum(splits.max(axis=1), 1)
            if self.options.points is None:
                growth = leaf_flops(dim, degrees, unknowns) @ copies / cost
                is_affordable = last.cost.flops * growth ** (1.2 if dim < 3 else 1.5) < left
            else:
                is_affordable = mode_counts(dim, degrees) @ copies <= self.options.points
            if is_affordable:
                if not splits.any() and (degrees == partition.degrees).all():
                    return StopReason.SLOW
                sizes = last.estimate.sizes if math.isfinite(error) else self.sizes
                constant = error / (indicator.peak.size or 1) if math.isfinite(error) else 0.0
                aim = min(error, 1e-2) * goal / (peak or 1)
                mesh = self.mesh.refined(degrees, splits)
                if isinstance(mesh, PlaneMesh):
                    mesh = mesh.graded(aim)
                return replace(
                    self,
                    mesh=mesh,
                    aim=aim,
                    sizes=sizes,
                    stability_constant=constant,
                )
            goal *= 3
        return StopReason.COST

    def _highest_degree(self, tol: float) -> int:
        dim, digits = self.problem.domain.space.dim, min(-math.log10(tol), 12)
        degree = {1: 24, 2: 10 + digits, 3: 5 + digits / 2}[dim] + max(self.orders.highest - 2, 0)
        return round(degree - (self.problem.field_count > 1) * (0, 0, 2, 1)[dim])

    def coarsened(self) -> "Cells":
        if self.coarse is not None:
            return replace(self, mesh=self.coarse, coarse=None)
        return self._regraded(-3 if self.mesh.partition.degrees.min() > 9 else -2)

    def _regraded(self, change: int) -> "Cells":
        """With every degree changed by so much."""
        degrees = np.maximum(self.mesh.partition.degrees + change, self.orders.highest)
        none = np.zeros((len(degrees), self.problem.domain.space.dim), int)
        return replace(self, mesh=self.mesh.refined(degrees, none))


@dataclass(frozen=True, eq=False)
class _Tabulated:
    """An `Expansion` that is known at one equation's sites, and is asked for no others."""

    jets: dict[Slot, Array]
    sites: Array
    partners: Array
    coefficients = np.empty(0)

    def derivatives(self, points: Array, slots: Sequence[Slot]) -> Array:
        sides = self.sites, self.partners
        return np.array([self.jets[j, tuple(o)][sides[isinstance(o, Far)]] for j, o in slots])
