"""Polynomials on overlapping patches, blended into one function."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from ...arrays import Array
from ...parallel import kernel, thread_map
from .. import Slot
from .charts import Chart
from .cover import Cover
from .patch import UNIT_AXIS, patch_basis

_STEEPNESS = 8
_POINTS_PER_BLOCK = 16_384
_PAIRS_PER_BLOCK = 2_048
# A level answers alone wherever its weights add up to what one patch has at this share of its
# radius. From there to the rim it hands over to the next.
_TRUSTED_DEPTH = 0.9


@kernel
def _sum_modes(
    out: Array, series: Array, patches: Array, tables: Array, orders: Array, indices: Array
) -> None:
    """out[i] = Σ_m series[patches[i], m] Π_axis tables[axis, orders[axis], indices[m, axis], i]."""
    dim = len(orders)
    line = np.ones((3, tables.shape[2]))
    for i in range(len(out)):
        for axis in range(dim):
            for k in range(tables.shape[2]):
                line[axis, k] = tables[axis, orders[axis], k, i]
        own, total = series[patches[i]], 0.0
        for m in range(len(indices)):
            total += (
                own[m] * line[0, indices[m, 0]] * line[1, indices[m, 1]] * line[2, indices[m, 2]]
            )
        out[i] = total


def _bump(depths: Array | float) -> Array:
    return np.maximum(1 - np.square(depths), 0) ** _STEEPNESS


def _smooth_step(x: Array) -> Array:
    x = np.minimum(x, 1)
    return x**3 * (10 - 15 * x + 6 * x**2)


@dataclass(frozen=True, eq=False)
class Patchwork:
    """A partition of unity over patches; a derivative is the blend of the patches' derivatives.

    Patches of level 0 answer wherever they reach, and coarser levels fill the gaps between them.
    The first five fields are those of a `Chart`. `coefficients` is (unknowns, patches, modes).
    """

    lower: Array
    upper: Array
    stretch: Array
    periodic: Array
    spherical: bool
    degree: int
    centres: Array
    radii: Array
    levels: Array
    coefficients: Array

    @classmethod
    def of(
        cls, chart: Chart, degree: int, covers: Sequence[Cover], series: Sequence[Array]
    ) -> "Patchwork":
        """From one cover for each level, and an (unknowns, modes) array for each patch."""
        return cls(
            **{name: getattr(chart, name) for name in chart.__dataclass_fields__},
            degree=degree,
            centres=np.vstack([cover.centres for cover in covers]),
            radii=np.concatenate([cover.radii for cover in covers]),
            levels=np.repeat(np.arange(len(covers)), [len(cover) for cover in covers]),
            coefficients=np.stack(series, axis=1),
        )

    @cached_property
    def chart(self) -> Chart:
        return Chart(self.lower, self.upper, self.stretch, self.periodic, bool(self.spherical))

    @cached_property
    def _groups(self) -> list[list[tuple[Array, KDTree]]]:
        """For each level, its patches in sets of like radius, each of which one search serves."""
        classes = np.floor(2 * np.log2(self.radii))
        groups = []
        for level in np.unique(self.levels):
            own = self.levels == level
            sets = [np.flatnonzero(own & (classes == each)) for each in np.unique(classes[own])]
            groups.append([(patches, self.chart.tree(self.centres[patches])) for patches in sets])
        return groups

    @cached_property
    def _parts(self) -> list[tuple[complex, Array]]:
        parts: list[tuple[complex, Array]] = [(1, np.ascontiguousarray(self.coefficients.real))]
        if np.iscomplexobj(self.coefficients):
            parts.append((1j, np.ascontiguousarray(self.coefficients.imag)))
        return parts

    def derivatives(self, points: Array, slots: Sequence[Slot]) -> Array:
        """(len(slots), n): the value of each slot at each point."""
        values = np.full((len(slots), len(points)), np.nan, self.coefficients.dtype)
        finite = np.flatnonzero(np.isfinite(points).all(axis=1))
        if len(finite) > _POINTS_PER_BLOCK:
            # A block of neighbours meets few patches.
            finite = finite[np.argsort(points[finite, 0], kind="stable")]

        def blend(start: int) -> None:
            block = finite[start : start + _POINTS_PER_BLOCK]
            point, patch, weight = self._shares(self.chart.positions(points[block]))
            sums = np.zeros((len(slots), len(block)), values.dtype)
            for total, terms in zip(sums, self.on(patch, points[block[point]], slots), strict=True):
                np.add.at(total, point, weight * terms)
            values[:, block] = sums

        thread_map(blend, range(0, len(finite), _POINTS_PER_BLOCK))
        return values

    def spacing(self, points: Array) -> Array:
        """(n, d): about the finest length that is resolved at each point, along each axis."""
        finest = self.levels == 0
        centres, radii = self.centres[finest], self.radii[finest]
        nearest = self.chart.tree(centres).query(self.chart.positions(points))[1]
        units = (self.upper - self.lower) / self.chart.widths
        return (
            np.minimum(radii[nearest, None], self.chart.widths / 2) * units * 2 / (self.degree + 1)
        )

    def overlaps(self, positions: Array, level: int) -> tuple[Array, Array, Array]:
        """Each pair of a position and a patch of this level that holds it, with its raw weight."""
        tree, found = self.chart.tree(positions), []
        for patches, centres in self._groups[level]:
            pairs = centres.sparse_distance_matrix(
                tree, self.radii[patches].max(), output_type="ndarray"
            )
            patch = patches[pairs["i"]]
            weight = _bump(pairs["v"] / self.radii[patch])
            found.append((pairs["j"][weight > 0], patch[weight > 0], weight[weight > 0]))
        point, patch, weight = map(np.concatenate, zip(*found, strict=True))
        return point, patch, weight

    def _shares(self, positions: Array) -> tuple[Array, Array, Array]:
        """Pairs of a position and a patch, with weights that add up to one for each position."""
        unanswered, left = np.arange(len(positions)), np.ones(len(positions))
        found, last = [], len(self._groups) - 1
        for level in range(last + 1):
            point, patch, weight = self.overlaps(positions[unanswered], level)
            total = np.bincount(point, weight, len(unanswered))
            trust = total > 0 if level == last else _smooth_step(total / _bump(_TRUSTED_DEPTH))
            found.append((unanswered[point], patch, weight / total[point] * (left * trust)[point]))
            unanswered, left = unanswered[trust < 1], (left * (1.0 - trust))[trust < 1]
            if not len(unanswered):
                break
        else:
            coarsest = np.flatnonzero(self.levels == last)
            patches = Cover(self.centres[coarsest], self.radii[coarsest])
            nearest = patches.owners(self.chart, positions[unanswered])[0]
            found.append((unanswered, coarsest[nearest], left))
        point, patch, weight = map(np.concatenate, zip(*found, strict=True))
        return point, patch, weight

    def on(self, patches: Array, points: Array, slots: Sequence[Slot]) -> Array:
        """(len(slots), n): each slot of patches[i] alone, at points[i]."""
        values = np.zeros((len(slots), len(points)), self.coefficients.dtype)
        for start in range(0, len(points), _PAIRS_PER_BLOCK):
            block = slice(start, start + _PAIRS_PER_BLOCK)
            self._add_slots(values[:, block], patches[block], points[block], slots)
        return values

    def _add_slots(self, out: Array, patches: Array, points: Array, slots: Sequence[Slot]) -> None:
        chart, count = self.chart, len(points)
        indices = np.zeros((self.coefficients.shape[2], 3), np.uint32)
        indices[:, : chart.dim] = patch_basis(chart.dim, int(self.degree)).indices
        frame = points, self.centres[patches], self.radii[patches]
        tables, sums = None, np.empty(count)
        for row, (unknown, derivative) in zip(out, slots, strict=True):
            local, orders, factors = chart.localise(*frame, [derivative], np.ones((count, 1)))
            if tables is None:
                tables = self._tables(local, max(sum(order) for _, order in slots))
            for order, factor in zip(orders, factors.T, strict=True):
                for unit, series in self._parts:
                    _sum_modes(sums, series[unknown], patches, tables, np.array(order), indices)
                    row += unit * factor * sums

    def _tables(self, local: Array, highest_order: int) -> Array:
        tables = np.empty((local.shape[1], highest_order + 1, int(self.degree) + 1, len(local)))
        for axis, table in enumerate(tables):
            # A closed space has no outside: a point past the box lies in a gap of the data,
            # where a polynomial would soar.
            closed = self.spherical or self.periodic[axis]
            UNIT_AXIS.tabulate(np.clip(local[:, axis], -1, 1) if closed else local[:, axis], table)
        return tables
