"""Series in a basis, and the rows that apply operators to them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from ..arrays import Array
from ..parallel import serial_blas
from .protocol import Basis, Orders, blocks

Slot = tuple[int, Orders]
"""Which unknown, and how often it is differentiated along each axis."""


@dataclass(frozen=True, eq=False)
class Series:
    """One series for each unknown: `coefficients` is (unknowns, modes)."""

    basis: Basis
    coefficients: Array

    def values(self, points: Array) -> Array:
        """(series, n): the value of each series at each point."""
        zero = (0,) * points.shape[1]
        return self.derivatives(points, [(index, zero) for index in range(len(self.coefficients))])

    def derivatives(self, points: Array, slots: Sequence[Slot]) -> Array:
        """(len(slots), n): the value of each slot at each point."""
        chosen = self.coefficients[[unknown for unknown, _ in slots]]
        orders = [order for _, order in slots]
        with serial_blas():
            if not np.iscomplexobj(chosen):
                return self.basis.evaluate(chosen, orders, points)
            both = self.basis.evaluate(np.vstack([chosen.real, chosen.imag]), orders * 2, points)
        return both[: len(slots)] + 1j * both[len(slots) :]


def make_rows(
    basis: Basis,
    points: Array,
    slots: Sequence[Slot],
    factors: Array,
    columns: Array,
    dtype: DTypeLike,
) -> Array:
    """The matrix of Σ_t factors[i, t] slots[t] at points[i], in C order.

    Column j is for mode columns[j] % m of unknown columns[j] // m.
    """
    owners, modes = np.divmod(columns, len(basis.eigenvalues))
    # Fresh zeros come in small pages, which are slow to touch; one real series overwrites them all.
    is_whole = np.dtype(dtype).kind == "f" and {j for j, _ in slots} >= set(np.unique(owners))
    matrix = (np.empty if is_whole else np.zeros)((len(points), len(columns)), dtype)
    parts = [(matrix.real, factors.real)]
    if np.iscomplexobj(factors):
        parts.append((matrix.imag, factors.imag))
    for unknown in {unknown for unknown, _ in slots}:
        terms = [term for term, slot in enumerate(slots) if slot[0] == unknown]
        orders = [slots[term][1] for term in terms]
        own = np.flatnonzero(owners == unknown)
        for out, part in parts if len(own) else []:
            part = np.ascontiguousarray(part[:, terms])
            if matrix.dtype == float and len(own) == len(columns):
                basis.write_rows(out, points, orders, part, modes)
                continue
            # The kernels are compiled for contiguous doubles alone; other layouts are staged.
            where = own if len(own) < len(columns) else slice(None)
            for block in blocks(len(points), len(own)):
                staged = np.empty((block.stop - block.start, len(own)))
                basis.write_rows(staged, points[block], orders, part[block], modes[own])
                out[block, where] = staged
    return matrix
