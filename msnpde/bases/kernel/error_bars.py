"""The standard deviation of a fit's error.

The kriging variance says how the error grows away from the data. Its scale is not assumed: it is
measured, place by place, on how far the fit missed the data that were left out of it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from ...arrays import Array
from ...parallel import serial_blas
from ..protocol import Orders, blocks
from .bumps import Bumps
from .expansion import Kernel
from .matern import Matern, directional
from .neighbourhoods import Patches
from .sites import Kriging

MOST_GLOBAL_ROWS = 5000
# The scale at a point is a mean over this many misses, and over the typical one with this weight.
_NEIGHBOURS, _WEIGHT_OF_TYPICAL = 30, 2.0
_MOST_CALIBRATED = 20_000
# The share of normal errors within so many standard deviations, and the median of their squares.
_COVERED, _DEVIATIONS, _MEDIAN_SQUARE = 0.95, 1.96, 0.455

Term = tuple[Array, list[Array]]
"""A factor at each point, and the directions of a derivative."""


@dataclass(frozen=True, eq=False)
class ErrorBars:
    """For one unknown. Variances are in units of the kernel's.

    Attributes
    ----------
    nuggets : array
        The variance of each datum about the smooth function.
    misses : array
        How far the fit missed each datum when it was left out; NaN if it never was.
    scatter : float
        The variance of exact values about the smooth function, which is part of the unknown.
    """

    kernel: Kernel
    nuggets: Array
    misses: Array
    scatter: float = 0.0

    def std(self, points: Array, orders: Sequence[Orders], factors: Array) -> Array:
        """Of Σ_t factors[t] D^orders[t] u, at each point. Infinite if u is too rough for that."""
        if max(map(sum, orders)) >= self.kernel.order:
            return np.full(len(points), np.inf)
        if np.iscomplexobj(factors):
            parts = (self.std(points, orders, part) for part in (factors.real, factors.imag))
            return np.hypot(*parts)
        embedding = self.kernel.embedding
        positions = embedding.positions(points)
        terms = [
            (factor, directions)
            for order, factor in zip(orders, factors, strict=True)
            for directions in embedding.chain_rule(points, order)
        ]
        plain = sum((factor for factor, directions in terms if not directions), 0 * factors[0])

        def on_leaf(leaf: int, own: Array, _: Sequence[Array]) -> Array:
            kriging, found = self._kriging(leaf), np.empty(len(own))
            sites = self.kernel.sites[self._patches.members[self._patches.span(leaf)]]
            for block in blocks(len(own), len(sites)):
                rows = own[block]
                local = [(factor[rows], [v[rows] for v in along]) for factor, along in terms]
                kernel = np.zeros((len(rows), len(sites)))
                for factor, along in local:
                    kernel += factor[:, None] * sites.kernel(
                        self.kernel.order, positions[rows], along
                    )
                found[block] = kriging.variance(self._prior(local), kernel, plain[rows])
            return found

        with serial_blas(len(self._patches) > 1):
            variance = self._patches.partition.blend(on_leaf, positions, (), np.dtype(float))
        if self.scatter:
            variance += self.scatter * plain**2
            if not any(map(any, orders)):
                variance *= 1 - self._bumps.shape(positions)
        return np.sqrt(variance * self._scale(positions) * self._calibration)

    def _prior(self, terms: Sequence[Term]) -> Array:
        radial, total = Matern(self.kernel.order, np.zeros(1)), np.zeros(1)
        for first, along in terms:
            for second, across in terms:
                both = np.array([*along, *(-direction for direction in across)])
                zeros = [np.zeros(len(first))] * len(both)
                total = total + first * second * directional(
                    radial.__getitem__,
                    zeros,
                    lambda i, j, v=both: (v[i] * v[j]).sum(axis=1),  # type: ignore[misc]
                )
        return total

    @cached_property
    def _patches(self) -> Patches:
        return Patches.of(self.kernel.sites, len(self.nuggets) > MOST_GLOBAL_ROWS)

    @cached_property
    def _bumps(self) -> Bumps:
        centres = np.unique(self.kernel.sites.positions, axis=0)
        return Bumps(centres, np.ones(len(centres)), np.zeros(centres.shape))

    @cached_property
    def _whole(self) -> Kriging:
        return self._factor(0)

    def _kriging(self, leaf: int) -> Kriging:
        return self._whole if len(self._patches) == 1 else self._factor(leaf)

    def _factor(self, leaf: int) -> Kriging:
        members = self._patches.members[self._patches.span(leaf)]
        sites = self.kernel.sites[members]
        return Kriging(sites.gram(self.kernel.order), self.nuggets[members], sites.valued)

    @cached_property
    def _evidence(self) -> tuple[KDTree, Array]:
        """The positions of the data that were left out, and each one's miss² over its variance."""
        positions, squares = self.kernel.sites.positions, np.full(len(self.misses), np.nan)
        with serial_blas(len(self._patches) > 1):
            for leaf, cell in enumerate(self._patches.partition.leaves):
                members = self._patches.members[self._patches.span(leaf)]
                if (own := cell.owns(positions[members])).any():
                    precisions = self._kriging(leaf).precisions[own]
                    squares[members[own]] = self.misses[members[own]] ** 2 * precisions
        tested = np.isfinite(squares)
        return KDTree(positions[tested], balanced_tree=False), squares[tested]

    def _scale(self, positions: Array, skipped: int = 0) -> Array:
        """The kernel's variance near each position, without the `skipped` nearest data."""
        tree, squares = self._evidence
        count = min(_NEIGHBOURS + skipped, tree.n)
        if count < skipped + 2:
            return np.full(len(positions), squares.mean() if tree.n else np.inf)
        found, typical = np.empty(len(positions)), np.median(squares) / _MEDIAN_SQUARE
        for rows in blocks(len(positions), count):
            distances, nearest = tree.query(positions[rows], range(1 + skipped, 1 + count))
            weights = 1 - (distances / np.maximum(distances[:, -1:], 1e-300)) ** 4
            total = (weights * squares[nearest]).sum(axis=1) + _WEIGHT_OF_TYPICAL * typical
            found[rows] = total / (weights.sum(axis=1) + _WEIGHT_OF_TYPICAL)
        return found

    @cached_property
    def _calibration(self) -> float:
        """The factor on variances at which 95% bands would have held 95% of the misses."""
        tree, squares = self._evidence
        chosen = slice(None, None, 1 + tree.n // _MOST_CALIBRATED)
        ratios = squares[chosen] / np.maximum(self._scale(tree.data[chosen], 1), 1e-300)
        if len(ratios) < 1 / (1 - _COVERED):
            return 1.0
        return float(np.quantile(ratios, _COVERED, method="weibull")) / _DEVIATIONS**2
