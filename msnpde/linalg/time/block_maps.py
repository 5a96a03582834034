"""Linear maps that act on each of many wavenumbers with a matrix of its own."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csgraph

from ...arrays import Array
from ...parallel import kernel

# Up to this many entries, a product for each over all wavenumbers beats one for each block.
_FEW_ENTRIES = 48


@kernel
def _products(matrices: Array, real: Array, imaginary: Array) -> Array:
    """One pass over the matrices. BLAS would copy each of them first."""
    out = np.empty(matrices.shape[:2], np.complex128)
    for block in range(matrices.shape[0]):
        a, b = real[block], imaginary[block]
        for i in range(matrices.shape[1]):
            row = matrices[block, i]
            first, second = row[0] * 0, row[0] * 0
            for j in range(len(row)):
                first += row[j] * a[j]
                second += row[j] * b[j]
            out[block, i] = first + 1j * second
    return out


@dataclass(frozen=True, eq=False)
class Part:
    """`matrices`, (blocks, rows, columns), take the entries `columns` to the entries `rows`."""

    rows: Array
    columns: Array
    matrices: Array


@dataclass(frozen=True, eq=False)
class BlockMap:
    """Takes (inputs, blocks) to (outputs, blocks), with a complex factor before and after.

    The factors let the parts be real, which halves the memory that a product has to read.
    """

    parts: Sequence[Part]
    before: Array
    after: Array

    def restricted(self, rows: Array | None, columns: Array | None) -> "BlockMap":
        """To some outputs and some inputs, given as masks."""
        rows = np.ones(len(self.after), bool) if rows is None else rows
        columns = np.ones(len(self.before), bool) if columns is None else columns
        places, parts = (np.cumsum(rows) - 1, np.cumsum(columns) - 1), []
        for part in self.parts:
            i, j = rows[part.rows], columns[part.columns]
            matrices = part.matrices if i.all() and j.all() else part.matrices[:, i][:, :, j]
            if matrices.any():
                own = places[0][part.rows[i]], places[1][part.columns[j]]
                parts.append(Part(*own, np.ascontiguousarray(matrices)))
        return BlockMap(parts, self.before[columns], self.after[rows])

    def largest(self) -> Array:
        """(outputs, inputs): each entry's largest magnitude in any block, without the factors."""
        found = np.zeros((len(self.after), len(self.before)))
        for part in self.parts:
            found[np.ix_(part.rows, part.columns)] = np.abs(part.matrices).max(axis=0)
        return found

    @cached_property
    def _entries(self) -> list[tuple[int, int, Array]] | None:
        if sum(part.matrices[0].size for part in self.parts) > _FEW_ENTRIES:
            return None
        return [
            (i, j, part.matrices[:, a, b] * complex(self.after[i] * self.before[j]))
            for part in self.parts
            for a, i in enumerate(part.rows.tolist())
            for b, j in enumerate(part.columns.tolist())
            if part.matrices[:, a, b].any()
        ]

    def __call__(self, vectors: Array) -> Array:
        if self._entries is not None and len(self._entries) == 1 == len(self.after):
            return (self._entries[0][2] * vectors[self._entries[0][1]])[None]
        out = np.zeros((len(self.after), vectors.shape[1]), complex)
        if self._entries is not None:
            for i, j, factors in self._entries:
                out[i] += factors * vectors[j]
            return out
        for part in self.parts:
            own = (vectors[part.columns].T * self.before[part.columns]).astype(complex)
            pairs = np.ascontiguousarray(own.real), np.ascontiguousarray(own.imag)
            out[part.rows] += (_products(part.matrices, *pairs) * self.after[part.rows]).T
        return out


def components(links: Array) -> list[Array]:
    """The sets of indices that a square mask connects."""
    count, labels = csgraph.connected_components(links, directed=False)
    return [np.flatnonzero(labels == label) for label in range(count)]


def real_phases(real: Array, imaginary: Array) -> Array:
    """A factor 1 or i for each index, under which a matrix with entries at these masks is real.

    Where there are no such factors, they are 1.
    """
    doubled = np.block([[real, imaginary], [imaginary, real]])
    plain, turned = csgraph.connected_components(doubled, directed=False)[1].reshape(2, -1)
    return np.where(plain > turned, 1j, 1)
