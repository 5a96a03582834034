"""QR and LU in place, as a series of LAPACK calls between which Ctrl-C is seen.

These are the blocked right-looking algorithms that LAPACK runs itself (Anderson et al., LAPACK
Users' Guide, 1999), so the flops and the layout of the factors are the same. Matrices have
contiguous columns, and no fewer rows than columns unless they lie below a triangle.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import scipy.linalg

from ..arrays import Array
from ..blas_threads import in_serial_blas
from ..parallel import thread_count
from . import lapack

# Real flops for each thread in one call: a second on a slow core.
_FLOPS_PER_CALL = 1e10
_LU_PANEL = 384


def panel_width(columns: int) -> int:
    """How many Householder reflectors are best applied at once."""
    width = 32 if columns < 800 else 64 if columns < 2000 else 128 if columns < 5000 else 192
    return min(columns, width)


def adjoint_flag(matrix: Array) -> bytes:
    """LAPACK's letter for the conjugate transpose, in this matrix's type."""
    return b"C" if matrix.dtype.kind == "c" else b"T"


def _budget(matrix: Array) -> float:
    """The flops, in this matrix's type, that one call may take."""
    threads = 1 if in_serial_blas() else thread_count()
    return _FLOPS_PER_CALL * threads / (4 if matrix.dtype.kind == "c" else 1)


def _strips(matrix: Array, start: int, flops_per_column: float) -> Iterator[slice]:
    """The columns from `start` on, in equal strips that each take one call."""
    count = matrix.shape[1] - start
    parts = min(count, int(count * flops_per_column // _budget(matrix)) + 1)
    edges = [start + count * part // max(parts, 1) for part in range(parts + 1)]
    return (slice(*ends) for ends in pairwise(edges))


def qr(matrix: Array, width: int) -> Array:
    """As geqrt: leave R and the reflectors in `matrix`, and return their compact WY factors."""
    (rows, columns), dtype = matrix.shape, matrix.dtype
    factors, work = np.empty((width, columns), dtype, order="F"), np.empty(width * columns, dtype)
    for start in range(0, columns, width):
        is_last = 2 * (rows - start) * (columns - start) ** 2 <= _budget(matrix)
        stop = columns if is_last else min(start + width, columns)
        panel, own = matrix[start:, start:stop], factors[:, start:stop]
        lapack.checked("geqrt", dtype, *panel.shape, min(width, stop - start), panel, own, work)
        if stop == columns:
            break
        _reflect(panel, own, adjoint_flag(matrix), matrix[start:, stop:], work)
    return factors


def _reflect(panel: Array, factors: Array, how: bytes, target: Array, work: Array) -> None:
    width = panel.shape[1]
    for strip in _strips(target, 0, 4 * panel.size):
        part = target[:, strip]
        arrays = panel, factors, part, work
        lapack.checked("gemqrt", part.dtype, b"L", how, *part.shape, width, width, *arrays)


def orthonormal_columns(matrix: Array) -> Array:
    """The Q of a thin QR. `matrix` is overwritten if it is in Fortran order."""
    rows, columns = matrix.shape
    if rows < columns or 4 * rows * columns**2 <= _budget(matrix):
        return scipy.linalg.qr(matrix, mode="economic", overwrite_a=True, check_finite=False)[0]
    matrix, width = np.asfortranarray(matrix), panel_width(columns)
    factors, work = qr(matrix, width), np.empty(width * columns, matrix.dtype)
    for start in reversed(range(0, columns, width)):
        own = slice(start, start + width)
        panel = matrix[start:, own].copy(order="F")
        matrix[:, own] = np.eye(rows, panel.shape[1], -start)
        _reflect(panel, factors[:, own], b"N", matrix[start:, start:], work)
    return matrix


def stacked_qr(triangle: Array, below: Array, width: int, triangular: bool = False) -> Array:
    """As tpqrt: the QR of an upper `triangle` on top of `below`, which may be `triangular` too.

    R replaces `triangle` and the reflectors `below`. Their compact WY factors are returned.
    """
    (rows, columns), dtype = below.shape, below.dtype
    factors, work = np.empty((width, columns), dtype, order="F"), np.empty(width * columns, dtype)
    for start in range(0, columns, width):
        is_last = 2 * rows * (columns - start) ** 2 <= _budget(below)
        stop = columns if is_last else min(start + width, columns)
        own, count = slice(start, stop), stop - start
        height, trapezoid = (stop, count) if triangular else (rows, 0)
        panel = below[:height, own], factors[:, own]
        sizes = height, count, trapezoid, min(width, count)
        lapack.checked("tpqrt", dtype, *sizes, triangle[own, own], *panel, work)
        if stop == columns:
            break
        for strip in _strips(below, stop, 4 * height * count):
            top, bottom = triangle[own, strip], below[:height, strip]
            lapack.checked(
                "tpmqrt", dtype, b"L", adjoint_flag(below), *bottom.shape, count, trapezoid, count,
                *panel, top, bottom, work,
            )  # fmt: skip
    return factors


def lu(matrix: Array) -> Array:
    """As getrf, for a square matrix: leave L and U in it, and return the order of its rows."""
    size, dtype = len(matrix), matrix.dtype
    order, one = np.arange(size, dtype=float)[:, None], np.ones(1, dtype)
    for start in range(0, size, _LU_PANEL):
        is_last = 2 / 3 * (size - start) ** 3 <= _budget(matrix)
        count = size - start if is_last else min(_LU_PANEL, size - start)
        rest, stop = matrix[start:], start + count
        panel, swaps = rest[:, start:stop], np.empty(count, lapack.integer_type())
        lapack.checked("getrf", dtype, *panel.shape, panel, swaps)
        _swap_rows(order[start:], swaps)
        _swap_rows(rest[:, :start], swaps)
        if stop == size:
            break
        for strip in _strips(matrix, stop, 2 * panel.size):
            _swap_rows(rest[:, strip], swaps)
            top, bottom = rest[:count, strip], rest[count:, strip]
            lapack.call("trsm", dtype, b"L", b"L", b"N", b"U", *top.shape, one, panel, top)
            lapack.call(
                "gemm", dtype, b"N", b"N", *bottom.shape, count,
                -one, panel[count:], top, one, bottom,
            )  # fmt: skip
    return order[:, 0].astype(int)


def _swap_rows(matrix: Array, swaps: Array) -> None:
    if matrix.size:
        lapack.call("laswp", matrix.dtype, matrix.shape[1], matrix, 1, len(swaps), swaps, 1)
