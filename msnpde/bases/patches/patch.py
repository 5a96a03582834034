"""The rows that fall in one patch, as a matrix on its Chebyshev modes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.spatial import KDTree

from ...arrays import Array
from .. import Axis, Slot, TensorBasis, make_rows
from ..multi_indices import multi_indices
from .charts import Chart
from .cover import Cover

UNIT_AXIS = Axis(-1.0, 1.0)
# A batch of this many rows is a few megabytes to send, and a tenth of a second of work.
_ROWS_PER_BATCH = 20_000


def mode_count(dim: int, degree: int) -> int:
    return math.comb(degree + dim, dim)


def degree_within(dim: int, modes: float) -> int:
    """The highest total degree that has no more than this many modes."""
    degree = 0
    while mode_count(dim, degree + 1) <= modes:
        degree += 1
    return degree


@cache
def patch_basis(dim: int, degree: int) -> TensorBasis:
    """Chebyshev products on [-1, 1]^dim up to a total degree, which is their eigenvalue."""
    return TensorBasis((UNIT_AXIS,) * dim, np.array(multi_indices(dim, degree)))


@dataclass(frozen=True, eq=False)
class Rows:
    """Row i says: Σ_j coefficients[i, j] × (slots[j] at points[i]) = rhs[i]."""

    slots: tuple[Slot, ...]
    points: Array
    coefficients: Array
    rhs: Array

    def __len__(self) -> int:
        return len(self.rhs)

    def __getitem__(self, rows: Array) -> "Rows":
        return Rows(self.slots, self.points[rows], self.coefficients[rows], self.rhs[rows])

    @property
    def unknowns(self) -> int:
        return 1 + max(unknown for unknown, _ in self.slots)

    @property
    def dtype(self) -> np.dtype:
        return np.result_type(self.coefficients, self.rhs)

    def touching_values(self) -> Array:
        """(n, unknowns): whether each row holds the undifferentiated unknown."""
        found = np.zeros((len(self), self.unknowns), bool)
        for column, (unknown, orders) in zip(self.coefficients.T, self.slots, strict=True):
            if not any(orders):
                found[:, unknown] = column != 0
        return found


@dataclass(frozen=True, eq=False)
class Patch:
    """One ball of a cover and the rows in it. `centre` is (1, d) and `radius` is (1,)."""

    chart: Chart
    centre: Array
    radius: Array
    rows: Rows

    def values(self, points: Array, degree: int) -> Array:
        """(points, modes): the value of every mode."""
        zero = (0,) * points.shape[1]
        return self._block(points, [zero], np.ones((len(points), 1)), degree)

    def halfway(self) -> Array:
        """The points halfway from the centre to each row: between the data, and in any gap."""
        steps = self.chart.steps(self.centre, self.chart.positions(self.rows.points))
        return self.chart.points(self.chart.settle(self.centre + steps / 2))

    def matrix(self, degree: int) -> tuple[Array, Array]:
        """The rows on the modes of one unknown after another, and the unit of each unknown.

        The units make the terms of each equation alike in size, whatever the user's own are.
        """
        rows, blocks = self.rows, []
        for unknown in range(rows.unknowns):
            own = [j for j, slot in enumerate(rows.slots) if slot[0] == unknown]
            orders = [rows.slots[j][1] for j in own]
            blocks.append(self._block(rows.points, orders, rows.coefficients[:, own], degree))
        if len(blocks) == 1:
            return blocks[0], np.ones(1)
        units = _balanced_units(np.column_stack([np.linalg.norm(b, axis=1) for b in blocks]))
        return np.hstack([block * unit for block, unit in zip(blocks, units, strict=True)]), units

    def _block(
        self, points: Array, orders: Sequence[tuple[int, ...]], factors: Array, degree: int
    ) -> Array:
        basis = patch_basis(self.chart.dim, degree)
        local, orders, factors = self.chart.localise(
            points, self.centre, self.radius, orders, factors
        )
        slots = [(0, order) for order in orders]
        return make_rows(basis, local, slots, factors, np.arange(len(basis.indices)), factors.dtype)


def _balanced_units(sizes: Array) -> Array:
    """Column scales that even out each row of `sizes`, in the least squares of the logarithm."""
    present = sizes > 0
    logs = np.log(np.where(present, sizes, 1))
    shares = present / np.maximum(present.sum(axis=1, keepdims=True), 1)
    excess = (present * (logs - (shares * logs).sum(axis=1, keepdims=True))).sum(axis=0)
    coupling = np.diag(present.sum(axis=0)) - shares.T @ present
    return np.exp(-np.linalg.lstsq(coupling, excess, rcond=1e-9)[0])


def row_scales(matrix: Array) -> Array:
    """What brings each row to unit length; a row of zeros is left out."""
    lengths = np.sqrt(np.einsum("ij,ij->i", matrix, matrix.conj()).real)
    return np.divide(1, lengths, out=np.zeros(len(lengths)), where=lengths > 0)


def members(tree: KDTree, cover: Cover, patches: slice | Array) -> list[Array]:
    """For each of these patches, the indices of the tree's points in it."""
    found = tree.query_ball_point(cover.centres[patches], cover.radii[patches], return_sorted=True)
    return [np.array(indices, dtype=int) for indices in found]


def batches(count: int, rows_per_patch: float) -> list[range]:
    """Ranges that cover `count` patches: small enough to send, and enough of them to share."""
    step = max(1, min(int(_ROWS_PER_BATCH / rows_per_patch), count // 8))
    return [range(start, min(start + step, count)) for start in range(0, count, step)]
