"""Forward and back substitution with a triangular factor that is stored front by front."""

from dataclasses import dataclass
from typing import Any

import numba
import numpy as np
import scipy.linalg

from ...arrays import Array
from ...parallel import kernel
from .blocks import pointer


@dataclass(frozen=True, eq=False)
class Panel:
    """The columns of L for one front, in Fortran order. `own` and `rest` index a vector."""

    own: slice
    rest: Array
    diagonal: Array
    below: Array


@kernel
def _sweep(vector: Array, layout: Array, rests: Array, is_forward: bool) -> None:
    """A row of `layout` has a panel's two addresses, and its ranges in `vector` and `rests`."""
    for k in range(len(layout)):
        row = layout[k if is_forward else len(layout) - 1 - k]
        own, rest = vector[row[2] : row[3]], rests[row[4] : row[5]]
        diagonal = numba.carray(pointer(row[0], vector), (len(own), len(own)))  # type: ignore[call-arg]
        below = numba.carray(pointer(row[1], vector), (len(own), len(rest)))  # type: ignore[call-arg]
        if is_forward:
            for j in range(len(own)):
                own[j] /= diagonal[j, j]
                found, column, later = own[j], diagonal[j, j + 1 :], own[j + 1 :]
                for i in range(len(later)):
                    later[i] -= found * column[i]
            if below.size:
                vector[rest] -= np.dot(own, below)
        else:
            if below.size:
                own -= np.dot(below, vector[rest])
            for j in range(len(own) - 1, -1, -1):
                total, column, later = 0.0, diagonal[j, j + 1 :], own[j + 1 :]
                for i in range(len(later)):
                    total += column[i] * later[i]
                own[j] = (own[j] - total) / diagonal[j, j]


class Sweeps:
    """One real vector takes a compiled loop, which spares a call to BLAS for each front."""

    def __init__(self, panels: list[Panel]) -> None:
        self._panels, ends = panels, np.cumsum([0, *(len(panel.rest) for panel in panels)])
        assert all(p.diagonal.flags.f_contiguous and p.below.flags.f_contiguous for p in panels)
        rows = [
            (p.diagonal.ctypes.data, p.below.ctypes.data, p.own.start, p.own.stop) for p in panels
        ]
        self._layout = np.column_stack(
            [np.array(rows, np.int64).reshape(-1, 4), ends[:-1], ends[1:]]
        )
        self._rests = np.concatenate([np.empty(0, np.int64), *(panel.rest for panel in panels)])

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return Sweeps, (self._panels,)  # addresses mean nothing in another process

    def _at_once(self, vectors: Array, is_forward: bool) -> bool:
        if (
            is_apt := vectors.shape[1] == 1
            and vectors.dtype == float
            and vectors.flags.c_contiguous
        ):
            _sweep(vectors.ravel(), self._layout, self._rests, is_forward)
        return is_apt

    def forward(self, vectors: Array) -> Array:
        """In place: L⁻¹ on the own blocks, and its effect on the later ones."""
        trsm = scipy.linalg.get_blas_funcs("trsm", [vectors])
        for panel in () if self._at_once(vectors, True) else self._panels:
            vectors[panel.own] = found = trsm(1.0, panel.diagonal, vectors[panel.own], lower=1)
            vectors[panel.rest] -= panel.below @ found
        return vectors

    def backward(self, vectors: Array) -> Array:
        """In place: L⁻ᴴ on the own blocks, given the later ones."""
        trsm = scipy.linalg.get_blas_funcs("trsm", [vectors])
        for panel in () if self._at_once(vectors, False) else reversed(self._panels):
            rhs = vectors[panel.own] - (panel.below.T @ vectors[panel.rest].conj()).conj()
            vectors[panel.own] = trsm(1.0, panel.diagonal, rhs, lower=1, trans_a=2)
        return vectors
