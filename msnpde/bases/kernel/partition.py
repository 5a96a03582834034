"""A smooth partition of unity on the leaves of a k-d tree.

A *jet* is a (2ᵏ, n) array: a function's derivatives along each subset of k directions, with the
subset's bits as the index.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import Polynomial

from ...arrays import Array

_LEAF = -1
_DEEPEST = 200
# Room around the data, in which leaves grow. Small ones at the edge would draw streaks beyond it.
_MARGIN = 0.4
_RAMP = Polynomial([0, 0, 0, 0, 35, -84, 70, -20])


@dataclass(frozen=True, eq=False)
class Cell:
    """A box of the tree. Its weight falls to zero at `margins` beyond each inner face."""

    lower: Array
    upper: Array
    margins: Array
    is_outer: Array
    """(2, d): whether each face is one of the whole tree, beyond which the cell goes on."""

    def halves(self, axis: int) -> tuple["Cell", "Cell"]:
        middle, margins = (self.lower[axis] + self.upper[axis]) / 2, self.margins.copy()
        margins[axis] /= 2
        lower, upper, below, above = map(np.copy, (self.lower, self.upper, *[self.is_outer] * 2))
        lower[axis] = upper[axis] = middle
        below[1, axis] = above[0, axis] = False
        return Cell(self.lower, upper, margins, below), Cell(lower, self.upper, margins, above)

    def reaches(self, axis: int, x: Array) -> Array:
        """Which of these coordinates along an axis have weight."""
        above = self.is_outer[0, axis] | (x > self.lower[axis] - self.margins[axis])
        return above & (self.is_outer[1, axis] | (x < self.upper[axis] + self.margins[axis]))

    def owns(self, positions: Array) -> Array:
        above = self.is_outer[0] | (positions >= self.lower)
        return (above & (self.is_outer[1] | (positions < self.upper))).all(axis=1)

    def weight(self, positions: Array, directions: Sequence[Array] = ()) -> Array:
        """Its jet, before the weights of all cells are made to add up to one."""
        jet = np.zeros((2 ** len(directions), len(positions)))
        jet[0] = 1
        for side, axis in np.argwhere(~self.is_outer):
            face, rate = (self.lower, self.upper)[side][axis], (0.5 - side) / self.margins[axis]
            height = np.clip(0.5 + rate * (positions[:, axis] - face), 0, 1)
            ramp = np.empty_like(jet)
            for bits, row in enumerate(ramp):
                chosen = subset(directions, bits)
                row[:] = np.polyval(_ramp(len(chosen)), height)
                for direction in chosen:
                    row *= rate * direction[:, axis] * (height % 1 > 0)
            jet = product(jet, ramp)
        return jet


@cache
def _ramp(derivative: int) -> Array:
    return _RAMP.deriv(derivative).coef[::-1]


@dataclass(frozen=True, eq=False)
class Partition:
    """`splits` lists the tree's nodes depth first: the axis that each is halved on, or −1.

    A leaf reaches beyond its faces by the share `overlap` of its width.
    """

    lower: Array
    upper: Array
    overlap: float
    splits: Array

    @classmethod
    def of(cls, positions: Array, most: int, overlap: float) -> "Partition":
        """Halve the longest side until no leaf reaches more than `most` of the positions."""
        margin = _MARGIN * np.ptp(positions, axis=0) * (positions.shape[1] <= 3)
        box, splits = (positions.min(axis=0) - margin, positions.max(axis=0) + margin, overlap), []

        def split(cell: Cell, own: Array, depth: int) -> None:
            if len(own) <= most or depth == _DEEPEST or (own == own[0]).all():
                splits.append(_LEAF)
                return
            splits.append(axis := int(np.argmax(cell.upper - cell.lower)))
            for half in cell.halves(axis):
                split(half, own[half.reaches(axis, own[:, axis])], depth + 1)

        split(_root(*box), positions, 0)
        return cls(*box, np.array(splits))

    @cached_property
    def _nodes(self) -> list[tuple[Cell, list[int]]]:
        """Each node's cell and children."""
        nodes: list[tuple[Cell, list[int]]] = []
        waiting: list[tuple[Cell, list[int]]] = [(_root(self.lower, self.upper, self.overlap), [])]
        for axis in self.splits.tolist():
            cell, siblings = waiting.pop()
            siblings.append(len(nodes))
            nodes.append((cell, children := list[int]()))
            if axis != _LEAF:
                waiting += [(half, children) for half in cell.halves(axis)[::-1]]
        if waiting:
            raise ValueError("the tree of patches is not whole")
        return nodes

    @cached_property
    def leaves(self) -> list[Cell]:
        return [cell for cell, children in self._nodes if not children]

    def share_out(self, positions: Array) -> Iterator[tuple[int, Array]]:
        """Each leaf that reaches any of the positions, and their indices."""
        numbers, waiting = np.cumsum(self.splits == _LEAF) - 1, [(0, np.arange(len(positions)))]
        while waiting:
            node, own = waiting.pop()
            if (axis := self.splits[node]) == _LEAF:
                yield int(numbers[node]), own
                continue
            x = positions[own, axis]
            for child in self._nodes[node][1][::-1]:
                if len(reached := own[self._nodes[child][0].reaches(axis, x)]):
                    waiting.append((child, reached))

    def blend(
        self,
        on_leaf: Callable[[int, Array, Sequence[Array]], Array],
        positions: Array,
        directions: Sequence[Array],
        dtype: np.dtype,
    ) -> Array:
        """The derivative along all `directions` of the weighted mean of the leaves' functions.

        `on_leaf(leaf, indices, directions)` is such a derivative of one leaf's function.
        """
        if len(self.splits) == 1:
            return on_leaf(0, np.arange(len(positions)), directions)
        shape = 2 ** len(directions), len(positions)
        sums, weights = np.zeros(shape, dtype), np.zeros(shape)
        for leaf, own in self.share_out(positions):
            local = [direction[own] for direction in directions]
            weight = self.leaves[leaf].weight(positions[own], local)
            jet = np.array([on_leaf(leaf, own, subset(local, bits)) for bits in range(shape[0])])
            sums[:, own] += product(weight, jet)
            weights[:, own] += weight
        for bits in range(shape[0]):
            sums[bits] -= sum(sums[part] * weights[bits ^ part] for part in _parts(bits)[:-1])
            sums[bits] /= weights[0]
        return sums[-1]


def _root(lower: Array, upper: Array, overlap: float) -> Cell:
    return Cell(lower, upper, overlap * (upper - lower), np.ones((2, len(lower)), bool))


def subset(directions: Sequence[Array], bits: int) -> list[Array]:
    return [direction for index, direction in enumerate(directions) if bits >> index & 1]


def _parts(bits: int) -> list[int]:
    return [part for part in range(bits + 1) if part & bits == part]


def product(first: Array, second: Array) -> Array:
    """Of two jets, by Leibniz's rule."""
    rows = range(len(first))
    return np.array([sum(first[k] * second[bits ^ k] for k in _parts(bits)) for bits in rows])
