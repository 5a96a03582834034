"""Which rows a mesh has, at which sites, and the order in which its pieces hold them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ...arrays import Array
from ...bases import Expansion, Slot
from ...bases.blend import Blend
from ...bases.cells.legendre import mode_counts, multi_indices
from ...bases.cells.series import CellSeries, Sites
from ...geometry import Place, Points, Resolution
from ...linalg.sparse.ordering import Elimination, plan_elimination
from ...model.collocation import Collocation, nodes_of
from ...model.problem import Problem
from ...model.scaling import Balance
from .mesh.breaks import wall_places
from .mesh.discs import DEPTH
from .mesh.samples import Nodes, Samples
from .orders import Orders

NEAR_A_POLE = 1e-3
"""Within this share of the domain's size, errors in what is unbounded there do not count."""


@dataclass(frozen=True, eq=False)
class CellRows(Collocation):
    """Row i lies at site `sites[i]` of a layout, which knows it better than `points` can."""

    sites: Array = field(default_factory=lambda: np.empty(0, int))
    layout: Any = None

    per_row = (*Collocation.per_row, "sites")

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
        rows = self.regular[tells[self.regular]]
        return Balance(self[rows[:: 1 + len(rows) // 20_000]], self.layout.problem.domain)

    def jets(self, functions: Expansion, slots: Sequence[Slot] | None = None) -> Array:
        found = self.layout.jets(functions, self.slots if slots is None else slots)
        return found[:, self.sites]


class Layout:
    """The problem's rows come first; then those that join pieces, and those at the tips of discs.

    A row of a join has an *entry* in each of its two pieces, and any other row has one.

    Attributes
    ----------
    nodes : Nodes
        All sites: in the interior, on walls, at given points, at tips, and on both sides of joins.
    own : Sites
        The first three kinds, at which the problem's rows lie.
    sites_of : list of array
        For each equation.
    """

    def __init__(self, problem: Problem, orders: Orders, samples: Samples, parts: int) -> None:
        self.problem, self.orders, self.samples, self._parts = problem, orders, samples, parts
        self.partition = partition = samples.partition
        self._located: tuple[Any, Sites] | None = None
        own = Nodes.join([samples.interior, samples.walls])
        self.points, self.normals = self._physical(own)
        found = [self._sites_for(index) for index in range(len(problem.equations))]
        self.sites_of, given, count = list[Array](), [own], len(own)
        for sites in found:
            if isinstance(sites, Points):
                given.append(self._nodes_at(sites))
                normals = sites.array * np.nan if sites.normals is None else sites.normals
                self.points = np.vstack([self.points, sites.array])
                self.normals = np.vstack([self.normals, normals])
                sites, count = count + np.arange(len(sites)), count + len(sites)
            self.sites_of.append(sites)
        self.nodes = Nodes.join([*given, samples.tips, samples.near, samples.far])
        self.own = Sites(partition, self.nodes.pieces[:count], self.nodes.local[:count])
        self.others = Sites(partition, self.nodes.pieces[count:], self.nodes.local[count:])

    def _physical(self, nodes: Nodes) -> tuple[Array, Array]:
        """Points, and normals on walls. Data are read no nearer to a pole than rounding allows."""
        atlas, charts, local = (
            self.partition.atlas,
            self.partition.charts[nodes.pieces],
            nodes.local,
        )
        if len(atlas.poles):
            offsets = np.abs(atlas.poles) + np.abs(atlas.origin / atlas.scales).max()
            rounding = 2e-13 * (offsets + atlas.is_spherical) + self.orders.blur
            least = np.append(
                [-np.inf] * atlas.sheet_count, np.log(rounding / atlas.radii + 1e-300)
            )
            local = np.column_stack([np.maximum(local[:, 0], least[charts]), local[:, 1]])
        points, walls = atlas.physical(charts, local), slice(len(self.samples.interior), None)
        normals = np.full(points.shape, np.nan)
        normals[walls] = atlas.normals(charts[walls], nodes.local[walls], nodes.normals[walls])
        return points, normals

    def _sites_for(self, index: int) -> Array | Points:
        problem, count = self.problem, len(self.samples.interior)
        equation, domain = problem.equations[index], problem.domain
        if not isinstance(equation.place, Place):
            return equation.place
        if equation.place.is_boundary:
            sites = count + np.flatnonzero(
                self.samples.holds[:, list(wall_places(problem)).index(index)]
            )
        else:
            sites = np.flatnonzero(equation.place.selects(domain, self.points[:count], None))
        # What has no extent is a point, or a line in space.
        return sites if len(sites) else nodes_of(problem, equation, Resolution(400))

    def _nodes_at(self, points: Points) -> Nodes:
        charts, local = self.partition.atlas.local(points.array)
        in_disc = charts >= self.partition.atlas.sheet_count
        if self.orders.powers.any():
            local[in_disc, 0] = np.maximum(local[in_disc, 0], math.log(NEAR_A_POLE))
        sites = Sites.find(self.partition, charts, local)
        return Nodes.inner(sites.pieces, sites.local, np.zeros(len(sites)))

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
        return self.own.local[:, 0] < self.pole_limits[self.own.charts]

    def jets(self, functions: Expansion, slots: Sequence[Slot]) -> Array:
        """(slots, own sites), also for the solution on an earlier mesh with the same charts."""
        if isinstance(functions, Blend):
            return np.sum(
                [weight * self.jets(term, slots) for weight, term in functions.terms], axis=0
            )
        if (
            not isinstance(functions, CellSeries)
            or functions.basis.atlas is not self.partition.atlas
        ):
            return functions.derivatives(self.points, slots)
        if functions.basis is self.partition:
            return self.own.derivatives(functions, slots)
        if self._located is None or self._located[0] is not functions.basis:
            self._located = (
                functions.basis,
                Sites.find(functions.basis, self.own.charts, self.own.local),
            )
        return self._located[1].derivatives(functions, slots)

    @cached_property
    def tested_counts(self) -> Array:
        """(equations, pieces): the tests of an equation that fills a piece; else 0."""
        partition, interior = self.partition, self.samples.interior
        counts = np.zeros((len(self.sites_of), len(partition)), np.int64)
        every = np.bincount(interior.pieces, minlength=len(partition))
        for index, sites in enumerate(self.sites_of):
            own = np.bincount(
                interior.pieces[sites[sites < len(interior)]], minlength=len(partition)
            )
            degrees = partition.degrees - self.orders.of_equations[index]
            counts[index] = np.minimum(mode_counts(partition.atlas.dim, degrees), every) * (
                own == every
            )
        return counts

    @cached_property
    def elimination(self) -> Elimination:
        partition, near, far = self.partition, self.samples.near.pieces, self.samples.far.pieces
        keys = np.unique(np.minimum(near, far) * len(partition) + np.maximum(near, far))
        free = len(self.problem.unknowns) * np.diff(partition.offsets) - self.tested_counts.sum(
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
    def entries(self) -> "Entries":
        samples, first = self.samples, len(self.own)
        tips = first + np.arange(len(samples.tips))
        near = first + len(tips) + np.arange(len(samples.near))
        single = [*self.sites_of, *(tips for _ in self.orders.held_at_tips)]
        sites = np.concatenate(
            [*single, *(near for _ in self.jumps), *(near + len(near) for _ in self.jumps)]
        )
        singles, joined = sum(map(len, single)), len(near) * len(self.jumps)
        rank, pieces = np.argsort(self.elimination.order), self.nodes.pieces[sites]
        # In a piece: the tested equations one by one, the other rows, and then each neighbour's.
        groups = np.full(len(sites), len(self.sites_of))
        sources = np.arange(len(self.sites_of)).repeat(list(map(len, self.sites_of)))
        tested = np.flatnonzero(self.tested_counts[sources, pieces[: len(sources)]])
        groups[tested] = sources[tested]
        groups[singles:] += 1 + rank[np.roll(pieces[singles:], joined)]
        rows = np.append(np.arange(singles + joined), singles + np.arange(joined))
        order = np.lexsort((rows, groups, rank[pieces]))
        starts = np.searchsorted(rank[pieces[order]], np.arange(len(rank) + 1))
        neighbours = np.maximum(groups[order] - len(self.sites_of) - 1, -1)
        return Entries(sites, rows, singles, order, starts, neighbours)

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
        Of the `singles`; then of the joins' near sides, and of their far sides.
    order : array
        The entries by piece, in the order of elimination. Piece k's begin at starts[k].
    neighbours : array
        In that order: the other piece of each entry's row, or -1.
    """

    sites: Array
    rows: Array
    singles: int
    order: Array
    starts: Array
    neighbours: Array
