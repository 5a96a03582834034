"""A fit in kernel form, as a function."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ...arrays import Array
from ...parallel import run_in_slices, serial_blas
from ..protocol import blocks
from ..series import Slot
from .bumps import Bumps
from .embedding import Embedding
from .neighbourhoods import Patches
from .sites import ENTRIES_IN_CACHE, Sites


@dataclass(frozen=True, eq=False)
class Kernel:
    """A Matérn kernel of some `order`, and the data that it is centred on.

    There are values at the first `points`, and at the last ones slopes along `directions`.
    """

    embedding: Embedding
    order: float
    points: Array
    directions: Array

    @cached_property
    def sites(self) -> Sites:
        sloped = self.points[len(self.points) - len(self.directions) :]
        directions = self.embedding.push(sloped, self.directions)
        return Sites(self.embedding.positions(self.points), directions)


@dataclass(frozen=True, eq=False)
class KernelSum:
    """On each patch, a constant and a weighted sum of its sites' kernels. It is one unknown."""

    kernel: Kernel
    patches: Patches
    weights: Array
    constants: Array
    bumps: Bumps | None = None

    @property
    def coefficients(self) -> Array:
        return np.append(self.constants, self.weights)[None]

    def times(self, factor: complex) -> "KernelSum":
        bumps = self.bumps and Bumps(
            self.bumps.centres, factor * self.bumps.heights, factor * self.bumps.slopes
        )
        weights, constants = factor * self.weights, factor * self.constants
        return replace(self, weights=weights, constants=constants, bumps=bumps)

    def derivatives(self, points: Array, slots: Sequence[Slot]) -> Array:
        """(len(slots), n): the value of each slot at each point."""
        values = np.full((len(slots), len(points)), np.nan, self.weights.dtype)
        finite = np.flatnonzero(np.isfinite(points).all(axis=1))
        if len(self.patches) > 1:
            # A thread's share of neighbours meets few patches.
            finite = finite[np.argsort(points[finite, 0], kind="stable")]

        def evaluate(part: slice) -> None:
            own = finite[part]
            for row, (_, orders) in zip(values, slots, strict=True):
                row[own] = self._partial(points[own], orders)

        with serial_blas():
            run_in_slices(evaluate, len(finite), 10 * len(self.weights) / len(self.patches))
        return values

    def _partial(self, points: Array, orders: tuple[int, ...]) -> Array:
        embedding, dtype = self.kernel.embedding, self.weights.dtype
        positions, total = embedding.positions(points), np.zeros(len(points), dtype)
        for directions in embedding.chain_rule(points, orders):
            on_leaf = partial(self._on_leaf, positions)
            total += self.patches.partition.blend(on_leaf, positions, directions, dtype)
        return total + self.of_bumps(points, orders)

    def of_bumps(self, points: Array, orders: tuple[int, ...]) -> Array:
        """Their part of a partial derivative."""
        zero = np.zeros(len(points))
        if self.bumps is None:
            return zero
        embedding = self.kernel.embedding
        positions, terms = embedding.positions(points), embedding.chain_rule(points, orders)
        return sum((self.bumps.derivative(positions, along) for along in terms), zero)

    def _on_leaf(
        self, positions: Array, leaf: int, own: Array, directions: Sequence[Array]
    ) -> Array:
        span = self.patches.span(leaf)
        sites, weights = self.kernel.sites[self.patches.members[span]], self.weights[span]
        found = np.full(len(own), 0 if directions else self.constants[leaf], weights.dtype)
        for rows in blocks(len(own), len(sites), ENTRIES_IN_CACHE):
            along = [direction[rows] for direction in directions]
            found[rows] += sites.kernel(self.kernel.order, positions[own[rows]], along) @ weights
        return found
