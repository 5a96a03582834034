"""Block diagonal matrices whose blocks may be shared, and are never copied."""

from collections.abc import Sequence
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic

from ...arrays import Array
from ...parallel import kernel


@intrinsic
def pointer(context: Any, address: Any, like: Any) -> Any:
    """An address as a pointer to numbers of the type of the array `like`."""
    kind = numba.types.CPointer(like.dtype)

    def generate(target: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], target.get_value_type(kind))

    return kind(address, like), generate


@kernel
def _multiply(out: Array, x: Array, layout: Array, adjoint: bool) -> None:
    """A row of `layout` is a block's address, its first row and column, and its shape."""
    for k in range(len(layout)):
        row, column, rows, columns = layout[k, 1], layout[k, 2], layout[k, 3], layout[k, 4]
        # Pieces with no tests have no particular solution, and their blocks need not be read.
        if rows and columns and (adjoint or x[column : column + columns].any()):
            block = numba.carray(pointer(layout[k, 0], x), (columns, rows))  # type: ignore[call-arg]
            if adjoint:
                out[column : column + columns] += np.dot(block, x[row : row + rows].conj()).conj()
            elif x.shape[1] == 1:
                out[row : row + rows, 0] += np.dot(x[column : column + columns].ravel(), block)
            else:
                out[row : row + rows] += np.dot(block.T, x[column : column + columns])


class BlockDiagonal:
    """`transposes[k]` is block k, transposed and C-contiguous.

    The blocks follow one another, unless `rows` gives the first row of each, and then the total.
    """

    def __init__(self, transposes: Sequence[Array], dtype: Any, rows: Array | None = None) -> None:
        self._arguments = transposes, dtype, rows
        shapes = np.array([block.shape[::-1] for block in transposes], np.int64).reshape(-1, 2)
        starts = np.vstack([[0, 0], np.cumsum(shapes, axis=0)])
        if rows is not None:
            starts[:, 0] = rows
        assert all(block.dtype == dtype and block.flags.c_contiguous for block in transposes)
        addresses = np.array([block.ctypes.data for block in transposes], np.int64)
        self._layout, self.shape = np.column_stack([addresses, starts[:-1], shapes]), starts[-1]
        self._dtype = np.dtype(dtype)

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return BlockDiagonal, self._arguments  # addresses mean nothing in another process

    def times(self, x: Array, adjoint: bool = False) -> Array:
        """The product with columns, which may be complex only if the matrix is."""
        assert len(x) == self.shape[1 - adjoint]
        out = np.zeros((self.shape[int(adjoint)], x.shape[1]), self._dtype)
        _multiply(out, np.ascontiguousarray(x, self._dtype), self._layout, adjoint)
        return out
