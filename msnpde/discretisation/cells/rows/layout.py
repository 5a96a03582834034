"""Which rows a mesh has, and the order in which its pieces hold them."""

import math
from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from ....arrays import Array
from ....bases import Expansion, Slot
from ....bases.blend import Blend
from ....bases.cells.atlas import DEPTH
from ....bases.cells.partition import Partition
from ....bases.cells.series import CellSeries, Sites
from ....bases.multi_indices import mode_counts, multi_indices
from ....geometry import Points
from ....linalg.sparse.ordering import Elimination, plan_elimination
from ....model.collocation import Collocation
from ....model.problem import Problem
from ....model.scaling import Balance
from ....symbolic.sides import Far
from ..mesh.borders import SAME_POINT
from ..mesh.samples import Nodes, Samples
from ..orders import Orders
from .placement import NEAR_A_POLE, Placement


@dataclass(frozen=True, eq=False)
class CellRows(Collocation):
    """Row i lies at site `sites[i]` of a layout, which knows it better than `points` can.

    Its `Far` slots are taken at `partners[i]`. `scalars` are those of the state, if there is one.
    In a time step, `inertia` is each row's time derivative over its highest derivatives in space.
    """

    sites: Array = field(default_factory=lambda: np.empty(0, int))
    partners: Array = field(default_factory=lambda: np.empty(0, int))
    scalars: Array = field(default_factory=lambda: np.empty(0))
    layout: Any = None
    inertia: Array | None = None

    per_row = (*Collocation.per_row, "sites", "partners")

    @cached_property
    def regular(self) -> Array:
        return np.flatnonzero(~self.layout.is_near_pole[self.sites])

    def balance(self) -> Balance:
        """Of the rows that tell sizes. On a wall, a normal's small component says nothing."""
        if not self.owners.any():
            return Balance(self, self.layout.problem.domain)
        unknowns = (self.coefficients != 0) @ np.eye(self.owners.max() + 1)[self.owners] > 0
        is_inner = self.sites < len(self.layout.samples.interior)
        tells = is_inner | (unknowns.sum(axis=1) == 1) | (self.rhs != 0)
        tells |= unknowns[:, self.layout.problem.field_count :].any(axis=1)
        rows = self.regular[tells[self.regular]]
        return Balance(self[rows[:: 1 + len(rows) // 20_000]], self.layout.problem.domain)

    def jets(self, functions: Expansion, slots: Sequence[Slot] | None = None) -> Array:
        slots = self.slots if slots is None else slots
        plain = list(dict.fromkeys((unknown, tuple(orders)) for unknown, orders in slots))
        if len(plain) == len(slots) and not any(isinstance(orders, Far) for _, orders in slots):
            return self.layout.jets(functions, slots, self.sites)
        both = self.layout.jets(functions, plain, np.append(self.sites, self.partners))
        found = dict(zip(plain, both.reshape(len(plain), 2, -1), strict=True))
        return np.array(
            [found[j, tuple(orders)][int(isinstance(orders, Far))] for j, orders in slots]
        )

    def misfit(self, jets: Array) -> Array:
        """The rows of an integral are each missed by their mean."""
        found = super().misfit(jets)
        for index, measures in self.layout.placement.measures_of.items():
            own = self.source == index
            found[own] = found[own] @ measures / measures.sum()
        return found


class Layout:
    """Rows are those of the problem, those at the tips of discs, and those that join pieces.

    A row between two sites has an *entry* in each of their pieces, and a global one has none.

    Attributes
    ----------
    nodes : Nodes
        All sites: those of the `placement`, at tips, and on both sides of joins.
    own : Sites
        The first kind, at which the problem's rows lie.
    """

    def __init__(self, problem: Problem, orders: Orders, samples: Samples, parts: int) -> None:
        self.problem, self.orders, self._parts = problem, orders, parts
        self.partition = partition = samples.partition
        self._variant: Layout | None = None
        self._located: tuple[Any, Sites] | None = None
        self.placement = placement = Placement(problem, orders, samples)
        self.samples, self.points, self.normals = (
            placement.samples,
            placement.points,
            placement.normals,
        )
        self.sites_of: list[Array] = placement.sites_of
        self.partners_of: list[Array | None] = placement.partners_of
        others = Nodes.join([self.samples.tips, self.samples.near, self.samples.far])
        self.nodes = Nodes.join([placement.nodes, others])
        self.own = Sites(partition, placement.nodes.pieces, placement.nodes.local)
        self.others = Sites(partition, others.pieces, others.local)

    @cached_property
    def witnesses(self) -> Array:
        return self.partition.witnesses_at(self.own.pieces, self.points)

    def discs_at(self, point: Array) -> Array:
        """The charts whose pole is this physical point."""
        atlas, space = self.partition.atlas, self.problem.domain.space
        poles = (
            atlas.physical(atlas.sheets, np.column_stack([atlas.poles.real, atlas.poles.imag]))
            if len(atlas.poles)
            else np.empty((0, len(point)))
        )
        gaps = np.abs(poles - point)
        gaps[:, space.periodic] = np.minimum(gaps, abs(space.widths - gaps))[:, space.periodic]
        is_there = (gaps < 2 * SAME_POINT * atlas.scales).all(axis=1)
        return atlas.sheet_count + np.flatnonzero(
            is_there & (self.partition.depths[atlas.sheet_count :] < DEPTH)
        )

    @cached_property
    def places(self) -> list[Points]:
        """The points of each equation's rows."""
        pairs = ((self.points[sites], self.normals[sites]) for sites in self.sites_of)
        return [
            Points(points, None if np.isnan(normals).any() else normals)
            for points, normals in pairs
        ]

    @cached_property
    def pole_limits(self) -> Array:
        """For each chart, the log(r / radius) within which a point is near its pole, or -∞."""
        atlas, limits = self.partition.atlas, np.full(len(self.partition.depths), -np.inf)
        size = (self.problem.domain.space.widths / atlas.scales).max()
        is_ring = self.partition.depths[atlas.sheet_count :] > DEPTH / 2
        limits[atlas.sheet_count :] = np.where(
            is_ring, -np.inf, np.log(NEAR_A_POLE * size / atlas.radii)
        )
        return limits

    @cached_property
    def is_near_pole(self) -> Array:
        found = self.own.local[:, 0] < self.pole_limits[self.own.charts]
        for source in self.problem.sources if self.orders.highest <= 2 else ():
            gaps = np.linalg.norm(np.nan_to_num(self.points - source.center), axis=1)
            found |= gaps < NEAR_A_POLE * self.problem.domain.space.size
        return found

    def jets(
        self, functions: Expansion, slots: Sequence[Slot], sites: Array | None = None
    ) -> Array:
        """(slots, own sites), also for the solution on an earlier mesh with the same charts."""
        if isinstance(functions, Blend):
            return np.sum(
                [k * self.jets(term, slots, sites) for k, term in functions.terms], axis=0
            )
        chosen = slice(None) if sites is None else sites
        if (
            not isinstance(functions, CellSeries)
            or functions.basis.atlas is not self.partition.atlas
        ):
            return functions.derivatives(self.points, slots)[:, chosen]
        found = self._sites_in(functions.basis)
        if sites is not None:
            is_used = np.bincount(sites, minlength=len(found)) > 0
            if 3 * is_used.sum() < 2 * len(found):
                return found[is_used].derivatives(functions, slots)[
                    :, np.cumsum(is_used)[sites] - 1
                ]
        return found.derivatives(functions, slots)[:, chosen]

    def _sites_in(self, partition: Partition) -> Sites:
        if partition is self.partition:
            return self.own
        if self._located is None or self._located[0] is not partition:
            own, nodes = self.own, self.placement.nodes
            # Each from its own side of any slit or interface.
            depths = 1e-5 * self.partition.widths.min(axis=1)[own.pieces, None]
            materials = self.partition.materials[own.pieces]
            pieces = partition.locate(own.charts, own.local - depths * nodes.normals, materials)
            self._located = partition, Sites(partition, pieces, own.local)
        return self._located[1]

    @cached_property
    def tested_counts(self) -> Array:
        """(equations, pieces): the tests of an equation that fills a piece; else 0."""
        partition, interior = self.partition, self.samples.interior
        counts = np.zeros((len(self.sites_of), len(partition)), np.int64)
        every = np.bincount(interior.pieces, minlength=len(partition))
        for index, sites in enumerate(self.sites_of):
            if self.partners_of[index] is not None:
                continue
            own = np.bincount(
                interior.pieces[sites[sites < len(interior)]], minlength=len(partition)
            )
            degrees = partition.degrees - self.orders.of_equations[index]
            counts[index] = np.minimum(mode_counts(partition.atlas.dim, degrees), every) * (
                own == every
            )
        return counts

    def with_tests(self, counts: Array) -> "Layout":
        """The same with other `tested_counts`."""
        if self._variant is None or (self._variant.tested_counts != counts).any():
            self._variant = copy(self)
            for name in "elimination", "entries":
                vars(self._variant).pop(name, None)
            vars(self._variant).update(tested_counts=counts, _variant=None)
        return self._variant

    @cached_property
    def elimination(self) -> Elimination:
        partition, (sites, singles, _) = self.partition, self._entry_sites
        near, far = self.nodes.pieces[sites[singles:]].reshape(2, -1)
        keys = np.unique(
            (np.minimum(near, far) * len(partition) + np.maximum(near, far))[near != far]
        )
        free = self.problem.field_count * np.diff(partition.offsets) - self.tested_counts.sum(
            axis=0
        )
        pairs = np.column_stack(np.divmod(keys, len(partition)))
        return plan_elimination(pairs, np.maximum(free, 1), self._parts)

    @cached_property
    def jumps(self) -> list[tuple[int, int]]:
        """The unknown, and the order of its normal derivative, for each kind of row of a join."""
        return [
            (u, k) for u, order in enumerate(self.orders.of_unknowns.tolist()) for k in range(order)
        ]

    @cached_property
    def local_equations(self) -> tuple[list[int], list[int]]:
        """Those whose rows have one entry, and those whose rows have two."""
        local = [k for k, equation in enumerate(self.problem.equations) if not equation.is_global]
        singles = [k for k in local if self.partners_of[k] is None]
        return singles, [k for k in local if k not in singles]

    @cached_property
    def row_ranges(self) -> list[slice]:
        """Of each equation, among the problem's rows."""
        return [
            slice(*ends) for ends in pairwise(np.cumsum([0, *map(len, self.sites_of)]).tolist())
        ]

    @cached_property
    def _entry_sites(self) -> tuple[Array, int, Array]:
        samples, (singles, pairs) = self.samples, self.local_equations
        tips = len(self.own) + np.arange(len(samples.tips))
        joins = len(self.own) + len(tips) + np.arange(len(samples.near))
        alone = [*(self.sites_of[k] for k in singles), *(tips for _ in self.orders.held_at_tips)]
        near = [*(self.sites_of[k] for k in pairs), *(joins for _ in self.jumps)]
        far = [*(self.partners_of[k] for k in pairs), *(joins + len(joins) for _ in self.jumps)]
        of_rows, count = np.full(self.row_ranges[-1].stop, -1), sum(map(len, alone))
        for first, equations in (0, singles), (count, pairs):
            for k in equations:
                of_rows[self.row_ranges[k]] = first + np.arange(len(self.sites_of[k]))
                first += len(self.sites_of[k])
        return np.concatenate([*alone, *near, *far]), count, of_rows  # type: ignore[arg-type]

    @cached_property
    def entries(self) -> "Entries":
        sites, singles, of_rows = self._entry_sites
        joined, equations = (len(sites) - singles) // 2, len(self.sites_of)
        rank, pieces = np.argsort(self.elimination.order), self.nodes.pieces[sites]
        # In a piece: the tested equations one by one, the other rows, and then each neighbour's.
        groups = np.full(len(sites), equations)
        sources = np.repeat(
            own := self.local_equations[0], [len(self.sites_of[k]) for k in own]
        ).astype(int)
        tested = np.flatnonzero(self.tested_counts[sources, pieces[: len(sources)]])
        groups[tested] = sources[tested]
        others = np.roll(pieces[singles:], joined)
        groups[singles:] += 1 + rank[others]
        rows = np.append(np.arange(singles + joined), singles + np.arange(joined))
        # Of rows that link a piece to itself, all near entries come before the far ones.
        keys = rows.copy()
        keys[singles + joined :] += len(sites) * (others == pieces[singles:])[joined:]
        order = np.lexsort((keys, groups, rank[pieces]))
        starts = np.searchsorted(rank[pieces[order]], np.arange(len(rank) + 1))
        neighbours = np.maximum(groups[order] - equations - 1, -1)
        return Entries(sites, rows, singles, order, starts, neighbours, of_rows)

    def normal_derivatives(self, order: int) -> tuple[list[tuple[int, ...]], Array]:
        """The derivatives that make up (n·∇)^order at the joins, and their (joins, k) factors."""
        near, normals = self.samples.near, self._join_normals
        indices = [index for index in multi_indices(normals.shape[1], order) if sum(index) == order]
        factors = np.ones((len(near), len(indices)))
        for column, index in zip(factors.T, indices, strict=True):
            column *= math.factorial(order) / math.prod(map(math.factorial, index))
            for axis in np.repeat(np.arange(len(index)), index):
                column *= normals[:, axis]
        return indices, factors

    @cached_property
    def _join_normals(self) -> Array:
        near, atlas = self.samples.near, self.partition.atlas
        return atlas.normals(self.partition.charts[near.pieces], near.local, near.normals)


@dataclass(frozen=True, eq=False)
class Entries:
    """
    Attributes
    ----------
    sites, rows : array
        Of the `singles`; then of the near sides of the other rows, and of their far sides.
    order : array
        The entries by piece, in the order of elimination. Piece k's begin at starts[k].
    neighbours : array
        In that order: the other piece of each entry's row, or -1.
    of_rows : array
        The first entry of each of the problem's rows, or -1 if it is global.
    """

    sites: Array
    rows: Array
    singles: int
    order: Array
    starts: Array
    neighbours: Array
    of_rows: Array
