"""A triangular L with L Lᴴ = GᴴG, for one subtree of an elimination (Duff and Reid, 1983).

Cholesky's method on the normal equations takes a fifth of the work of a QR factorisation of G,
but sees only half its digits. Both give the same L, and so share all else.
"""

from bisect import bisect_left, insort
from collections.abc import Mapping, Sequence

import numpy as np
import scipy.linalg

from ...arrays import Array
from ...parallel import kernel, serial_blas, stop_if_cancelled
from .ordering import Front
from .sweeps import Panel, Sweeps

RIDGE = 1e-13
"""What QR adds for each column of length 1, so that a null space leaves L regular."""
_FLOPS_FOR_BLAS_THREADS = 3e8

Element = Sequence[tuple[int, Array]]
"""Some rows of G: for one or two blocks, the block and the transpose of its part of the rows."""


class Indefinite(Exception):
    """Cholesky's method has met rounding errors."""


@kernel
def _extend_add(left: Array, corner: Array, update: Array, places: Array) -> None:
    """Add a lower triangle to a front that is stored as its first columns and its `corner`.

    All three are transposes, so that rows here are columns in memory.
    """
    own, ends = len(left), np.arange(1, len(places) + 1)
    for j in range(len(places) - 2, -1, -1):
        if places[j + 1] == places[j] + 1:
            ends[j] = ends[j + 1]
    for j in range(len(places)):
        source = update[j]
        target, shift = (left[places[j]], 0) if places[j] < own else (corner[places[j] - own], own)
        # Places come in runs of a block or more, which the compiler adds as vectors.
        first = j
        while first < len(places):
            last = ends[first]
            to, add = target[places[first] - shift :], source[first:last]
            for i in range(last - first):
                to[i] += add[i]
            first = last


class _Workspace:
    """Square matrices in memory that is used again: fresh pages cost more than the sums in them."""

    def __init__(self, dtype: np.dtype) -> None:
        self._dtype, self._free, self._lent = dtype, list[Array](), dict[int, Array]()

    def zeros(self, size: int) -> Array:
        place = bisect_left(self._free, size**2, key=len)
        if place < len(self._free) and len(self._free[place]) < 3 * size**2:
            flat = self._free.pop(place)
        else:
            flat = np.empty(size**2 * 5 // 4, self._dtype)
            del self._free[max(place - 1, 0) : place]
        self._lent[id(flat)] = flat
        matrix = flat[: size**2].reshape(size, size)
        _clear_upper(matrix)
        return matrix.T

    def release(self, matrix: Array) -> None:
        if (flat := self._lent.pop(id(matrix.base), None)) is not None:
            insort(self._free, flat, key=len)


@kernel
def _clear_upper(matrix: Array) -> None:
    for row in range(len(matrix)):
        matrix[row, row:] = 0


class Subtree:
    """Its vectors hold the blocks of its own fronts, and then the later blocks that they touch.

    Parameters
    ----------
    fronts : mapping
        By their numbers, children first.
    sizes : mapping
        Of every block that the fronts name.
    elements : mapping
        For each own block, the rows in which it is the first. For Cholesky's method only rows of
        two blocks count, and `grams` has each block's part of GᴴG.
    incoming : mapping
        For children in other subtrees, the blocks that they left, and their update.
    """

    def __init__(
        self,
        fronts: Mapping[int, Front],
        sizes: Mapping[int, int],
        elements: Mapping[int, Sequence[Element]],
        grams: Mapping[int, Array] | None,
        incoming: Mapping[int, tuple[list[int], Array]],
        dtype: np.dtype,
    ) -> None:
        self._sizes, self._dtype, panels = sizes, dtype, list[Panel]()
        own = [block for front in fronts.values() for block in front.own]
        beyond = sorted({block for front in fronts.values() for block in front.rest} - set(own))
        self._starts, self.size = self._layout([*own, *beyond])
        self.own_size = sum(sizes[block] for block in own)
        updates, workspace = dict(incoming), _Workspace(dtype)
        for number, front in fronts.items():
            stop_if_cancelled()
            rows = [element for block in front.own for element in elements.get(block, ())]
            children = [updates.pop(child) for child in front.children]
            count = sum(sizes[block] for block in front.own)
            places, size = self._layout(front.own + front.rest)
            with serial_blas(count * size**2 < _FLOPS_FOR_BLAS_THREADS):
                if grams is None:
                    factors = self._qr(places, count, size, rows, children)
                else:
                    diagonal = [(block, grams[block]) for block in front.own]
                    corner = workspace.zeros(size - count)
                    factors = self._cholesky(places, count, corner, rows, diagonal, children)
            for _, update in children:
                workspace.release(update)
            first, rest = self._starts[front.own[0]], self.indices(front.rest)
            panels.append(Panel(slice(first, first + count), rest, *factors[:2]))
            updates[number] = front.rest, factors[2]
        self.sweeps = Sweeps(panels)
        self.updates = {number: update for number, update in updates.items() if update[0]}

    def _layout(self, blocks: list[int]) -> tuple[dict[int, int], int]:
        starts, total = {}, 0
        for block in blocks:
            starts[block], total = total, total + self._sizes[block]
        return starts, total

    def indices(self, blocks: list[int], starts: Mapping[int, int] | None = None) -> Array:
        """Where these blocks' unknowns are in the subtree's vector, or in a layout of `starts`."""
        starts = self._starts if starts is None else starts
        sizes = np.array([self._sizes[block] for block in blocks], np.int64)
        shifts = np.array([starts[block] for block in blocks], np.int64) - sizes.cumsum() + sizes
        return shifts.repeat(sizes) + np.arange(sizes.sum())

    def _cholesky(
        self,
        places: dict[int, int],
        count: int,
        corner: Array,
        rows: list[Element],
        grams: list[tuple[int, Array]],
        children: list[tuple[list[int], Array]],
    ) -> tuple[Array, Array, Array]:
        """Only the lower triangle of `corner` is read. It becomes the update."""
        size = count + len(corner)
        left = np.zeros((size, count), self._dtype, order="F")
        for block, gram in grams:
            own = slice(places[block], places[block] + len(gram))
            left[own, own] = gram
        for (first, a), (second, b) in (element for element in rows if len(element) == 2):
            row, column = places[second], places[first]
            left[row : row + len(b), column : column + len(a)] += b.conj() @ a.T
        for blocks, update in children:
            _extend_add(left.T, corner.T, update.T, self.indices(blocks, places))
        potrf = scipy.linalg.get_lapack_funcs("potrf", [left])
        trsm, rank_update = scipy.linalg.get_blas_funcs(
            ["trsm", "herk" if self._dtype.kind == "c" else "syrk"], [left]
        )
        diagonal, failed = potrf(left[:count], lower=1, clean=0)
        if failed:
            raise Indefinite
        if size == count:
            return diagonal, left[count:].copy(), corner
        below = trsm(1.0, diagonal, left[count:], side=1, lower=1, trans_a=2)
        return diagonal, below, rank_update(-1.0, below, 1.0, corner, lower=1, overwrite_c=1)

    def _qr(
        self,
        places: dict[int, int],
        count: int,
        size: int,
        rows: list[Element],
        children: list[tuple[list[int], Array]],
    ) -> tuple[Array, Array, Array]:
        heights = [element[0][1].shape[1] for element in rows] + [len(u) for _, u in children]
        front = np.zeros((count + sum(heights), size), self._dtype, order="F")
        np.fill_diagonal(front[-count:], RIDGE)
        tops = np.cumsum([0, *heights]).tolist()
        for element, top in zip(rows, tops, strict=False):
            for block, part in element:
                front[top : top + part.shape[1], places[block] : places[block] + len(part)] = part.T
        for (blocks, update), top in zip(children, tops[len(rows) :], strict=False):
            front[top : top + len(update), self.indices(blocks, places)] = update
        geqrt = scipy.linalg.get_lapack_funcs("geqrt", [front])
        triangle = geqrt(min(32 if size < 1000 else 96, *front.shape), front, overwrite_a=1)[0]
        diagonal, below = triangle[:count, :count].conj().T, triangle[:count, count:].conj().T
        update = np.triu(triangle[count:size, count:])
        return np.array(diagonal, order="F"), np.array(below, order="F"), update
