"""The factors of all pieces and of the least-squares problem that joins them, wherever they are.

The pieces of each subtree of the elimination are a part, which a worker may hold. The top of the
tree stays in this process.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from ...arrays import Array
from ...executors import Residents
from ...linalg.sparse.multifrontal import Element, Indefinite, Subtree
from ...linalg.sparse.ordering import Front
from ...parallel import serial_blas
from .leaf import Leaf, LeafRows, Leaves, factor_leaves
from .rows.layout import Layout

Join = tuple[int, int, int, int, int]
"""Two pieces, the earlier first; the first of the rows that they share, in each; and how many."""


def _leaves(rows: list[LeafRows], dtype: np.dtype) -> Leaves:
    return Leaves.of(factor_leaves(rows, {}), dtype)


def _subtree(
    part: Leaves,
    first: int,
    fronts: dict[int, Front],
    joins: list[Join],
    beyond: dict[Join, Array],
    sizes: dict[int, int],
    incoming: dict[int, tuple[list[int], Array]],
    by_qr: bool,
    dtype: np.dtype,
) -> Subtree | None:
    """For the part whose pieces start at `first`. `beyond` has the rows of joins to other parts."""
    free = {first + k: leaf.free_rows for k, leaf in enumerate(part.leaves)}
    elements: dict[int, list[Element]] = {piece: [] for piece in free}
    alone, own_joins = {piece: rows.shape[1] for piece, rows in free.items()}, {}
    for join in joins:
        a, b, in_a, in_b, count = join
        for piece, start in (a, in_a), (b, in_b):
            if piece in free:
                alone[piece] = min(alone[piece], start)
        if a == b:
            own_joins[a] = free[a][:, in_a : in_a + count], free[a][:, in_b : in_b + count]
            elements[a].append([(a, np.add(*own_joins[a]))])
        elif a in free:
            other = free[b][:, in_b : in_b + count] if b in free else beyond[join]
            elements[a].append([(a, free[a][:, in_a : in_a + count]), (b, other)])
    grams = None
    if by_qr:
        for piece, rows in free.items():
            own = rows[:, : alone[piece]]
            if own.shape[1] > 3 * len(own) > 0:
                own = np.asarray(
                    np.linalg.qr(own.T, "r")
                ).T  # or a wide front would carry all its zeros
            elements[piece].append([(piece, own)])
    else:
        distinct = {id(rows): rows for rows in free.values()}
        with serial_blas():
            products = {key: rows.conj() @ rows.T for key, rows in distinct.items()}
        grams = {piece: products[id(rows)] for piece, rows in free.items()}
        for piece, (near, far) in own_joins.items():
            grams[piece] = grams[piece] + near.conj() @ far.T + far.conj() @ near.T
    try:
        return Subtree(fronts, sizes, elements, grams, incoming, dtype)
    except Indefinite:
        return None


def _updates(subtree: Subtree | None) -> dict[int, tuple[list[int], Array]] | None:
    return None if subtree is None else subtree.updates


def _padded(subtree: Subtree, own: Array) -> Array:
    return np.vstack([own, np.zeros((subtree.size - len(own), own.shape[1]), own.dtype)])


def _forward(subtree: Subtree, own: Array) -> Array:
    return subtree.sweeps.forward(_padded(subtree, own))


def _backward(subtree: Subtree, vectors: Array) -> Array:
    return subtree.sweeps.backward(vectors.copy())[: subtree.own_size]


class Factors:
    """Vectors are those of `Leaves`, over all pieces in the order of elimination.

    `known` holds leaves that need not be factored again.
    """

    def __init__(
        self, layout: Layout, rows: list[LeafRows], known: dict[Any, Leaf], executor: Any
    ) -> None:
        self._layout, self.dtype, plan = layout, rows[0].terms.dtype, layout.elimination
        self._residents = Residents(executor)
        self._ranges = [*plan.subtrees, range(sum(map(len, plan.subtrees)), len(plan.fronts))]
        counts = [sum(len(plan.fronts[k].own) for k in own) for own in self._ranges]
        self._firsts = np.cumsum([0, *counts]).tolist()
        *below, top = (rows[first:last] for first, last in pairwise(self._firsts))
        self._parts = self._residents.hold(_leaves, [(own, self.dtype) for own in below])
        self._top = Leaves.of(factor_leaves(top, known, None if below else executor), self.dtype)
        self._sizes = [size for own in self._each(Leaves.sizes) for size in own]
        self.size = sum(self._sizes)
        self._row_bounds = layout.entries.starts[self._firsts[1:-1]]
        self._bounds = np.cumsum([0, *self._sizes])[self._firsts[1:-1]]

    def _each(self, method: Callable[..., Any], *arguments: Sequence[Array]) -> list[Any]:
        """A method of `Leaves` on every part, each with its own share of the arguments."""
        *below, top = zip(*arguments, strict=True) if arguments else [()] * len(self._ranges)
        return [*self._residents.call(method, self._parts, below), method(self._top, *top)]

    def rows_of_particular(self, data: Array) -> Array:
        return np.vstack(self._each(Leaves.rows_of_particular, np.split(data, self._row_bounds)))

    def rows_of_free(self, free: Array) -> Array:
        return np.vstack(self._each(Leaves.rows_of_free, np.split(free, self._bounds)))

    def gradient(self, residuals: Array) -> Array:
        return np.vstack(self._each(Leaves.gradient, np.split(residuals, self._row_bounds)))

    def coefficients(self, data: Array, free: Array) -> Array:
        shares = np.split(data, self._row_bounds), np.split(free, self._bounds)
        return np.vstack(self._each(Leaves.coefficients, *shares))

    def eliminate(self, by_qr: bool) -> bool:
        """Make the triangular factor. False if the normal equations have none, to rounding."""
        self._subtrees, self._root = [], None
        fronts, joins, top = self._layout.elimination.fronts, self._joins(), self._firsts[-2]
        jobs = []
        for own, (first, last) in zip(self._ranges, pairwise(self._firsts), strict=True):
            mine = [join for join in joins if first <= join[0] < last or first <= join[1] < last]
            beyond = {
                j: self._top.leaves[j[1] - top].free_rows[:, j[3] : j[3] + j[4]]
                for j in mine
                if j[1] >= last
            }
            sizes = {b: self._sizes[b] for k in own for b in fronts[k].own + fronts[k].rest}
            jobs.append((first, {k: fronts[k] for k in own}, mine, beyond, sizes))
        arguments: list[tuple[Any, ...]] = [
            (part, *job, {}, by_qr, self.dtype)
            for part, job in zip(self._parts, jobs, strict=False)
        ]
        self._subtrees = self._residents.hold(_subtree, arguments)
        updates = self._residents.call(_updates, self._subtrees, [()] * len(self._subtrees))
        if None in updates:
            return False
        incoming = {number: update for own in updates for number, update in (own or {}).items()}
        self._root = _subtree(self._top, *jobs[-1], incoming, by_qr, self.dtype)
        if self._root is not None:
            self._beyond = [self._root.indices(fronts[own[-1]].rest) for own in self._ranges[:-1]]
        return self._root is not None

    def _joins(self) -> list[Join]:
        entries = self._layout.entries
        pieces = np.arange(len(entries.starts) - 1).repeat(np.diff(entries.starts))
        changes = (np.diff(pieces, prepend=-1) != 0) | (
            np.diff(entries.neighbours, prepend=-2) != 0
        )
        starts = np.flatnonzero(changes)
        own, others = pieces[starts], entries.neighbours[starts]
        runs = np.column_stack(
            [own, others, starts - entries.starts[own], np.diff(starts, append=len(pieces))]
        )
        firsts = {(a, b): start for a, b, start, _ in runs.tolist()}
        return [
            (a, b, start, firsts[b, a], count)
            if b > a
            else (a, a, start, start + count // 2, count // 2)
            for a, b, start, count in runs.tolist()
            if b >= a
        ]

    def inverse_gram(self, vectors: Array) -> Array:
        """(GᴴG)⁻¹ times the columns, for the rows G on the free functions."""
        assert self._root is not None
        *below, top = np.split(vectors, self._bounds)
        top, call = top.copy(), self._residents.call
        halfway = call(_forward, self._subtrees, [(own,) for own in below])
        for own, found, places in zip(below, halfway, self._beyond, strict=True):
            top[places] += found[len(own) :]
        with serial_blas():
            top = self._root.sweeps.backward(self._root.sweeps.forward(top))
        known = [
            (np.vstack([found[: len(own)], top[places]]),)
            for own, found, places in zip(below, halfway, self._beyond, strict=True)
        ]
        return np.vstack([*call(_backward, self._subtrees, known), top])
