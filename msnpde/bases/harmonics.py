"""Real spherical harmonics, extended to be constant along rays.

Everything is Cartesian, so nothing is special at the poles. A derivative of r^p Y_l is a short
sum of terms r^(p-1) Y_(l±1), which makes each D^j a sparse matrix on a table of plain values.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy import sparse

from ..arrays import Array
from ..parallel import kernel
from .compiled import CompiledBasis, for_each_block
from .protocol import Orders


@kernel
def _tabulate(x: Array, y: Array, z: Array, degree: int, table: Array) -> None:
    """Row l² + l + m is the harmonic with cos mφ (m ≥ 0) or sin |m|φ, of mean square 1."""
    for i in range(len(x)):
        table[0, i] = 1.0
    for n in range(1, degree + 1):
        here, last, older = n * (n + 1), n * (n - 1), (n - 1) * (n - 2)
        for m in range(1 - n, n):
            span = n * n - m * m
            gain = np.sqrt((4.0 * n * n - 1) / span)
            loss = np.sqrt((2.0 * n + 1) * ((n - 1) ** 2 - m * m) / (abs(2.0 * n - 3) * span))
            row, above = table[here + m], table[last + m]
            further = table[older + m if abs(m) < n - 1 else 0]
            for i in range(len(x)):
                row[i] = gain * z[i] * above[i] - loss * further[i]
        gain = np.sqrt(3.0 if n == 1 else (2.0 * n + 1) / (2 * n))
        for i in range(len(x)):
            cosine, sine = table[last + n - 1, i], table[last - n + 1, i] if n > 1 else 0.0
            table[here + n, i] = gain * (x[i] * cosine - y[i] * sine)
            table[here - n, i] = gain * (x[i] * sine + y[i] * cosine)


@kernel
def _write_rows(
    out: Array, table: Array, factors: Array, starts: Array, columns: Array, entries: Array
) -> None:
    total = np.empty(out.shape[0])
    for j in range(out.shape[1]):
        for i in range(len(total)):
            total[i] = 0.0
        for k in range(starts[j], starts[j + 1]):
            factor, values = factors[columns[k] // len(table)], table[columns[k] % len(table)]
            for i in range(len(total)):
                total[i] += entries[k] * factor[i] * values[i]
        for i in range(len(total)):
            out[i, j] = total[i]


def _degrees_and_orders(degree: int) -> tuple[Array, Array]:
    n = np.repeat(np.arange(degree + 1), 2 * np.arange(degree + 1) + 1)
    return n, np.arange(len(n)) - n * (n + 1)


def _raising(degree: int, axis: int) -> sparse.csr_matrix:
    """The part of degree l + 1 in (x, y or z) × Y_l, for each harmonic up to `degree`."""
    n, m = _degrees_and_orders(degree)
    size, norm = np.abs(m), (2.0 * n + 1) * (2 * n + 3)
    if axis == 2:
        parts = [(m, np.sqrt(((n + 1) ** 2 - m * m) / norm))]
    else:
        # cos φ keeps cosines and sines apart; sin φ swaps them.
        sine = m < 0
        to_sine = sine ^ (axis == 1)
        parts = []
        for step in (1, -1):
            target = size + step
            entry = step * np.sqrt((n + step * size + 1) * (n + step * size + 2) / norm) / 2
            entry *= np.where((size == 0) | (target == 0), np.sqrt(2), 1)
            entry *= np.where(sine, -step, step) if axis == 1 else 1
            exists = target >= to_sine
            parts.append((np.where(to_sine, -target, target), entry * exists))
    rows = np.tile(np.arange(len(n)), len(parts))
    columns = np.concatenate([(n + 1) * (n + 2) + order for order, _ in parts])
    entries = np.concatenate([entry for _, entry in parts])
    return sparse.csr_matrix((entries, (rows, columns)), shape=(len(n), (degree + 2) ** 2))


@lru_cache(maxsize=128)
def derivative_matrix(
    degree: int, orders: Orders, growth: tuple[int, int] = (0, 0)
) -> sparse.csr_matrix:
    """D^orders of each r^p Y_l on the unit sphere, as a sum of harmonics; p = growth · (1, l)."""
    if not any(orders):
        return sparse.identity((degree + 1) ** 2, format="csr")
    axis = int(np.flatnonzero(orders)[0])
    lower = tuple(n - (i == axis) for i, n in enumerate(orders))
    before = derivative_matrix(degree, lower, growth)
    power, top = 1 - sum(orders), degree + sum(orders) - 1
    n, _ = _degrees_and_orders(top)
    raising = _raising(top, axis)
    lowering = raising.T.tocsr()[: len(n)]
    lowering.resize(raising.shape)
    step = raising.multiply((power - n)[:, None]) + lowering.multiply((power + n + 1)[:, None])
    if not any(growth):
        return sparse.csr_matrix(before @ step)
    powers = sparse.diags(growth[0] + growth[1] * _degrees_and_orders(degree)[0], dtype=float)
    return sparse.csr_matrix(before @ step + powers @ before @ (raising + lowering))


@lru_cache(maxsize=16)
def _derivative_matrices(degree: int, orders: tuple[Orders, ...]) -> sparse.csr_matrix:
    """The matrices of several derivatives side by side, padded to one width."""
    shape = (degree + 1) ** 2, (degree + max(map(sum, orders)) + 1) ** 2
    parts = [derivative_matrix(degree, order) for order in orders]
    padded = [sparse.csr_matrix((p.data, p.indices, p.indptr), shape=shape) for p in parts]
    return sparse.hstack(padded, format="csr")


class Harmonics(CompiledBasis):
    """The (degree + 1)² real spherical harmonics of mean square 1; λ is the degree."""

    def __init__(self, center: Sequence[float] | Array, radius: float, degree: int) -> None:
        self.center = np.array(center, dtype=float)
        self.radius = radius
        self.degree = degree
        self.eigenvalues = _degrees_and_orders(degree)[0].astype(float)

    def parities(self, axis: int) -> Array:
        n, m = _degrees_and_orders(self.degree)
        flips = (m + (m < 0), m < 0, n + m)[axis]
        return np.where(flips % 2 == 1, -1, 1)

    def wavenumbers(self, points: Array) -> Array:
        # The frequency is shared between the axes: its squares add up to (degree / radius)².
        return np.full(points.shape, max(self.degree, 1) / self.radius / np.sqrt(3))

    def table(self, points: Array, degree: int) -> Array:
        """(harmonics up to `degree`, n): their values in the directions of `points`."""
        offsets = points - self.center
        x, y, z = np.ascontiguousarray((offsets / np.linalg.norm(offsets, axis=1)[:, None]).T)
        table = np.empty(((degree + 1) ** 2, len(points)))
        _tabulate(x, y, z, degree, table)
        return table

    def write_rows(
        self, out: Array, points: Array, orders: Sequence[Orders], factors: Array, modes: Array
    ) -> None:
        totals = np.sum(orders, axis=1)
        top = self.degree + int(totals.max())
        matrix = _derivative_matrices(self.degree, tuple(orders))[modes]
        factors = factors / self.radius**totals
        rounding = 1e-14 * np.abs(factors) @ (1.0 + self.degree) ** totals

        def write(block: slice) -> None:
            table, by_term = self.table(points[block], top), factors[block].T.copy()
            rows = out[block]
            _write_rows(rows, table, by_term, matrix.indptr, matrix.indices, matrix.data)
            # A radial derivative leaves only rounding, which row scaling would blow up.
            rows[np.maximum(rows.max(1), -rows.min(1)) < rounding[block]] = 0

        for_each_block(write, len(points), (top + 1) ** 2, matrix.nnz)

    def evaluate(self, coefficients: Array, orders: Sequence[Orders], points: Array) -> Array:
        top = self.degree + max(map(sum, orders))
        series = np.zeros((len(orders), (top + 1) ** 2))
        for row, source, order in zip(series, coefficients, orders, strict=True):
            derived = source @ derivative_matrix(self.degree, order)
            row[: len(derived)] = derived / self.radius ** sum(order)
        values = np.empty((len(orders), len(points)))

        def add_up(block: slice) -> None:
            values[:, block] = series @ self.table(points[block], top)

        for_each_block(add_up, len(points), (top + 1) ** 2, (top + 1) ** 2)
        return values
