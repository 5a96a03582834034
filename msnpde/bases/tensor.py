"""Products of Chebyshev and Fourier modes on a box, in any dimension."""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np

from ..arrays import Array
from ..parallel import kernel
from .axes import Axis
from .compiled import CompiledBasis, for_each_block
from .protocol import Orders

# A mode's index is split into its last entry and its "stem", the entries before it. Far fewer
# stems than modes exist, so both kernels do the work on stems once.


@kernel
def _write_rows(
    out: Array, tables: Array, orders: Array, factors: Array, stems: Array, stem: Array, tip: Array
) -> None:
    last = tables.shape[0] - 1
    stem_values = np.empty(len(stems))
    tip_values = np.empty(tables.shape[2])
    for i in range(out.shape[0]):
        row, is_blank = out[i], True
        for term in range(len(orders)):
            if factors[i, term] == 0.0:
                continue
            for s in range(len(stems)):
                product = factors[i, term]
                for axis in range(last):
                    product *= tables[axis, orders[term, axis], stems[s, axis], i]
                stem_values[s] = product
            for k in range(len(tip_values)):
                tip_values[k] = tables[last, orders[term, last], k, i]
            if is_blank:
                for j in range(len(row)):
                    row[j] = stem_values[stem[j]] * tip_values[tip[j]]
            else:
                for j in range(len(row)):
                    row[j] += stem_values[stem[j]] * tip_values[tip[j]]
            is_blank = False
        if is_blank:
            for j in range(len(row)):
                row[j] = 0.0


@kernel
def _sum_stems(out: Array, partial: Array, tables: Array, orders: Array, stems: Array) -> None:
    for s in range(len(stems)):
        product = partial[s]
        for axis in range(stems.shape[1]):
            values = tables[axis, orders[axis], stems[s, axis]]
            for i in range(len(out)):
                product[i] *= values[i]
        for i in range(len(out)):
            out[i] += product[i]


class TensorBasis(CompiledBasis):
    """The products of one mode per axis, for each row of `indices`.

    λ is the sum of the Chebyshev degrees plus the Euclidean length of the Fourier wave numbers.
    """

    def __init__(self, axes: Sequence[Axis], indices: Array) -> None:
        self.axes = tuple(axes)
        self.indices = indices
        periodic = np.array([axis.periodic for axis in axes])
        degrees = np.stack([axis.degrees(k) for axis, k in zip(axes, indices.T, strict=True)], 1)
        self.eigenvalues = degrees[:, ~periodic].sum(1) + np.linalg.norm(
            degrees[:, periodic], axis=1
        )
        self.reaches = np.where(periodic, 2 * degrees, degrees)
        order = np.lexsort(indices.T[::-1])
        stems = indices[order, :-1]
        is_new = np.append(True, (stems[1:] != stems[:-1]).any(axis=1))
        self._stems = np.ascontiguousarray(stems[is_new], dtype=np.uint32)
        self._stem = np.empty(len(indices), np.uint32)
        self._stem[order] = np.cumsum(is_new) - 1
        self._tip = indices[:, -1].astype(np.uint32)
        self._table_size = int(indices.max()) // 2 * 2 + 3

    @classmethod
    def up_to_degree(cls, axes: Sequence[Axis], degrees: Sequence[int]) -> "TensorBasis":
        """Every product with degrees up to these."""
        sizes = [axis.size(degree) for axis, degree in zip(axes, degrees, strict=True)]
        return cls(axes, np.indices(sizes).reshape(len(sizes), -1).T)

    @classmethod
    @lru_cache(maxsize=16)
    def smoothest(
        cls,
        axes: tuple[Axis, ...],
        count: int,
        aspect: tuple[float, ...],
        lines: tuple[int, ...] = (),
    ) -> "TensorBasis":
        """At least `count` modes, in an ellipsoid of indices with half-axes in ratio `aspect`.

        With the `lines` of a grid, also the corners of their box of indices: without those, some
        data on the grid could not be met at all.
        """
        dim = len(axes)
        orthant = (math.pi / 4) ** (dim / 2) / math.gamma(dim / 2 + 1) * math.prod(aspect)
        radius = (count / orthant) ** (1 / dim) * (1 if dim <= 3 else 0.5)
        while len((found := _ellipsoid(axes, radius, aspect))[0]) < count:
            radius *= 1 + 0.5 / dim
        indices, squares = found
        indices = indices[squares <= np.sort(squares)[count - 1] * (1 + 1e-12)]
        if lines:
            sizes = [
                n + (axis.periodic and n % 2 == 0) for axis, n in zip(axes, lines, strict=True)
            ]
            beyond = indices[(indices >= sizes).any(axis=1)]
            indices = np.vstack([np.indices(sizes).reshape(dim, -1).T, beyond])
        return cls(axes, indices)

    @cached_property
    def roughness(self) -> Array:
        return np.linalg.norm(self.reaches / np.maximum(self.reaches.max(0), 1), axis=1)

    def parities(self, axis: int) -> Array:
        return self.axes[axis].parities(self.indices[:, axis])

    def wavenumbers(self, points: Array) -> Array:
        top = np.maximum(self.reaches.max(0), 2)
        return np.stack([a.wavenumber(points[:, i], top[i]) for i, a in enumerate(self.axes)], 1)

    def _tables(self, points: Array, highest_order: int) -> Array:
        tables = np.empty((len(self.axes), highest_order + 1, self._table_size, len(points)))
        for axis, x, table in zip(self.axes, points.T, tables, strict=True):
            axis.tabulate(x, table)
        return tables

    def write_rows(
        self, out: Array, points: Array, orders: Sequence[Orders], factors: Array, modes: Array
    ) -> None:
        terms = np.array(orders, dtype=np.uint32)
        highest = int(terms.max())
        stem, tip = self._stem[modes], self._tip[modes]

        def write(block: slice) -> None:
            tables = self._tables(points[block], highest)
            _write_rows(out[block], tables, terms, factors[block], self._stems, stem, tip)

        width = len(self.axes) * (highest + 1) * self._table_size
        for_each_block(write, len(points), width, len(modes) * len(terms))

    def evaluate(self, coefficients: Array, orders: Sequence[Orders], points: Array) -> Array:
        terms = np.array(orders, dtype=np.uint32)
        highest = int(terms.max())
        packed = np.zeros((len(terms), len(self._stems), int(self._tip.max()) + 1))
        packed[:, self._stem, self._tip] = coefficients
        values = np.zeros((len(terms), len(points)))

        def add_up(block: slice) -> None:
            tables = self._tables(points[block], highest)
            for series, term in enumerate(terms):
                partial = packed[series] @ tables[-1, term[-1], : packed.shape[2]]
                _sum_stems(values[series, block], partial, tables, term, self._stems)

        width = len(self.axes) * (highest + 1) * self._table_size + len(self._stems)
        for_each_block(add_up, len(points), width, packed.size / 8)
        return values


def _ellipsoid(axes: Sequence[Axis], radius: float, aspect: Sequence[float]) -> tuple[Array, Array]:
    """The indices within `radius` and their squared radii, pruned after each axis."""
    indices, squares = np.zeros((1, 0), dtype=int), np.zeros(1)
    for axis, share in zip(axes, aspect, strict=True):
        candidates = np.arange(int(radius * share) + 2)
        extended = squares[:, None] + (axis.reach(candidates) / share) ** 2
        stem, tip = np.nonzero(extended <= radius**2)
        indices, squares = np.column_stack([indices[stem], tip]), extended[stem, tip]
    return indices, squares
