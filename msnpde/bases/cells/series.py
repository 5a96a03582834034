"""Piecewise polynomials, and their physical derivatives at points whose pieces are known."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ...arrays import Array
from ...parallel import run_in_slices
from ..multi_indices import multi_indices
from ..series import Slot
from .legendre import index_table, sum_modes
from .partition import Partition

# At a pole itself a derivative has no value, so it is taken at this log(r / radius).
_BESIDE_THE_POLE = -9.0
_AT_THE_POLE = -30.0
_ASIDE = 2e-9
_POINTS_PER_BLOCK = 2**17


@dataclass(frozen=True, eq=False)
class Sites:
    """Points as a piece and its chart's coordinates, which stay exact however near a pole."""

    partition: Partition
    pieces: Array
    local: Array
    _chains: dict[tuple[int, int], Array] = field(default_factory=dict)

    @classmethod
    def find(
        cls, partition: Partition, charts: Array, local: Array, materials: Array | None = None
    ) -> "Sites":
        in_disc = charts >= partition.atlas.sheet_count
        if in_disc.any():
            local = local.copy()
            # A little beyond, since a point on a round hole is as often just inside it.
            local[in_disc, 0] = np.maximum(
                local[in_disc, 0], partition.depths[charts[in_disc]] - 0.5
            )
        return cls(partition, partition.locate(charts, local, materials), local)

    @classmethod
    def beside(cls, partition: Partition, points: Array, directions: Array) -> "Sites":
        """Physical points, as limits from these directions: on one side of a slit or interface."""
        atlas = partition.atlas
        step = directions * (_ASIDE * atlas.scales.max() + 1e-14 * abs(points).max(initial=0))
        near, (charts, further) = (
            cls.find(partition, *atlas.local(points + step)),
            atlas.local(points + 2 * step),
        )
        back = near.local - further
        is_smooth = (charts == near.charts) & (abs(back).max(axis=1, initial=0) < 0.01)
        return cls(partition, near.pieces, near.local + np.where(is_smooth[:, None], back, 0))

    def __len__(self) -> int:
        return len(self.pieces)

    def __getitem__(self, rows: Array | slice) -> "Sites":
        return Sites(self.partition, self.pieces[rows], self.local[rows])

    @cached_property
    def charts(self) -> Array:
        return self.partition.charts[self.pieces]

    @cached_property
    def curved(self) -> Array:
        """The sites at which derivatives need the chain rule."""
        return np.flatnonzero(self.partition.atlas.is_curved(self.charts))

    @cached_property
    def scaled(self) -> Array:
        """The coordinates in which each piece's box is [-1, 1]^d."""
        partition = self.partition
        return (self.local - partition.centers[self.pieces]) / (partition.widths / 2)[self.pieces]

    def chain_rule(self, order: int, power: int) -> Array:
        """[α, β, curved site]: physical derivatives from those in the chart."""
        if (order, power) not in self._chains:
            charts, local = self.charts[self.curved], self.local[self.curved]
            self._chains[order, power] = self.partition.atlas.chain_rule(
                charts, local, order, power
            )
        return self._chains[order, power]

    @cached_property
    def _groups(self) -> tuple[Array, Array, Array, Array]:
        order = np.argsort(self.pieces, kind="stable")
        starts = np.flatnonzero(np.diff(self.pieces[order], prepend=-1, append=-1))
        undo = np.empty_like(order)
        undo[order] = np.arange(len(order))
        return self.scaled[order], self.pieces[order[starts[:-1]]], starts, undo

    def in_charts(self, coefficients: Array, slots: Sequence[Slot]) -> Array:
        """(slots, n): derivatives of the polynomials by the charts' coordinates."""
        if np.iscomplexobj(coefficients):
            real, imaginary = coefficients.real, coefficients.imag
            return self.in_charts(real, slots) + 1j * self.in_charts(imaginary, slots)
        partition, (points, pieces, starts, undo) = self.partition, self._groups
        dim, out = partition.atlas.dim, np.empty((len(slots), len(self)))
        functions = np.array([function for function, _ in slots], np.int64)
        orders = np.array([(*order, 0, 0)[:3] for _, order in slots], np.int64)
        modes = index_table(dim, int(partition.degrees.max()))
        given = np.ascontiguousarray(coefficients), functions, orders, points

        def work(part: slice) -> None:
            own = pieces[part], starts[part.start : part.stop + 1]
            sum_modes(out, *given, *own, partition.offsets, partition.degrees, modes)

        run_in_slices(work, len(pieces), out.size * len(modes) / max(len(pieces), 1) / 8)
        out = out[:, undo]
        for row, order in zip(out, orders[:, :dim], strict=True):
            if order.any():
                row *= ((2 / partition.widths) ** order).prod(axis=1)[self.pieces]
        return out

    def derivatives(self, series: "CellSeries", slots: Sequence[Slot]) -> Array:
        """(slots, n): physical derivatives."""
        atlas, curved = self.partition.atlas, self.curved
        if not len(self):
            return np.empty((len(slots), 0), series.coefficients.dtype)
        # At given sites, a slot of the far side of an interface is as any other.
        slots, tops = [(function, tuple(orders)) for function, orders in slots], dict[int, int]()
        for function, orders in slots:
            tops[function] = max(tops.get(function, 0), sum(orders))
        needed = list(slots)
        if len(curved):
            needed = [
                (f, index) for f, top in tops.items() for index in multi_indices(atlas.dim, top)
            ]
        local = dict(zip(needed, self.in_charts(series.coefficients, needed), strict=True))
        found = np.empty((len(slots), len(self)), series.coefficients.dtype)
        on_curved = {slot: values[curved] for slot, values in local.items()}
        for row, (function, orders) in zip(found, slots, strict=True):
            if not atlas.is_spherical:
                row[:] = local[function, orders] / (atlas.scales**orders).prod()
            power = series.power_of(function)
            if len(curved) and not (power or any(orders)):
                row[curved] = on_curved[function, (0,) * atlas.dim]
            elif len(curved):
                position = multi_indices(len(orders), sum(orders)).index(orders)
                chain = self.chain_rule(tops[function], power)[position]
                indices = multi_indices(atlas.dim, sum(orders))
                row[curved] = sum(chain[k] * on_curved[function, b] for k, b in enumerate(indices))
        return found


@dataclass(frozen=True, eq=False)
class CellSeries:
    """One polynomial for each unknown on each piece: `coefficients` is (unknowns, modes).

    In a disc, unknown j is its polynomial times (r / radius)^-powers[j], as a pressure needs.
    If some unknowns do not live everywhere, `lives` is (unknowns, pieces); elsewhere they are 0.
    """

    basis: Partition
    coefficients: Array
    powers: Array
    lives: Array | None = None

    def power_of(self, function: int) -> int:
        """The unknowns may repeat, for one case after another."""
        return int(self.powers[function % len(self.powers)])

    def only(self, unknowns: slice, coefficients: Array | None = None) -> Self:
        """Some of the unknowns, perhaps with other coefficients."""
        own = self.coefficients[unknowns] if coefficients is None else coefficients
        lives = None if self.lives is None else self.lives[unknowns]
        return replace(self, coefficients=own, powers=self.powers[unknowns], lives=lives)

    def without_constants(self, count: int) -> tuple[Self, list[Any]]:
        """The first unknowns, and the values of the others, which stand for numbers."""
        return self.only(slice(count)), self.coefficients[count:, 0].tolist()

    def derivatives(self, points: Array, slots: Sequence[Slot]) -> Array:
        """(len(slots), n): the value of each slot at each point."""
        starts = range(0, max(len(points), 1), _POINTS_PER_BLOCK)
        blocks = (self.basis.atlas.local(points[i : i + _POINTS_PER_BLOCK]) for i in starts)
        return np.hstack([self.at_sites(Sites.find(self.basis, *own), slots) for own in blocks])

    def at_sites(self, sites: Sites, slots: Sequence[Slot]) -> Array:
        """The same. What has no value at a pole is taken beside it."""
        charts, local, found = sites.charts, sites.local, sites.derivatives(self, slots)
        rows = np.flatnonzero(
            (charts >= self.basis.atlas.sheet_count) & (local[:, 0] < _AT_THE_POLE)
        )
        steep = [k for k, (f, orders) in enumerate(slots) if any(orders) or self.power_of(f)]
        if len(rows) and steep:
            beside = np.column_stack(
                [
                    np.full(len(rows), _BESIDE_THE_POLE),
                    self.basis.atlas.angles[charts[rows] - self.basis.atlas.sheet_count],
                ]
            )
            sites = Sites.find(self.basis, charts[rows], beside)
            found[np.ix_(np.array(steep), rows)] = sites.derivatives(
                self, [slots[k] for k in steep]
            )
        return found
