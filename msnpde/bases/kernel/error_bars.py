"""The standard deviation of a fit's error.

The kriging variance says how the error grows away from the data. Its scale is not assumed: it is
measured, place by place, on how far the fit missed the data that were left out of it.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from ...arrays import Array
from ...parallel import serial_blas
from ..protocol import Orders, blocks
from .bumps import Bumps
from .calibration import Evidence, scale_between
from .expansion import Kernel
from .kriging import Kriging
from .matern import Matern, directional
from .neighbourhoods import Patches, is_along_tracks, needs_patches

# The sizes of the gaps that are cut in the data to test the fit across them, each with the stride
# between the data that are tested. The first is plain leave-one-out.
_GAPS = {1: 1, 6: 2, 48: 8}
# The share of the variance that is left at an exact datum.
_ROUNDING = 1e-16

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
    data : array or None
        What was measured, if the fit is this kernel's own and so can be tried across gaps.
    """

    kernel: Kernel
    nuggets: Array
    misses: Array
    scatter: float = 0.0
    data: Array | None = None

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
        # The variance of a value tells how deep in a gap its point lies.
        is_value = not any(map(any, orders))
        depths = variance / np.maximum(plain**2, 1e-300) * is_value + np.median(self.nuggets)
        if self.scatter:
            variance += self.scatter * plain**2
            if is_value:
                variance *= np.maximum(1 - self._bumps.shape(positions), _ROUNDING)
        return np.sqrt(variance * scale_between(self._evidence, positions, depths))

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
        return Patches.of(self.kernel.sites, needs_patches(self.kernel.sites))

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
    def _evidence(self) -> list[Evidence]:
        """For gaps of each size. Along a track, neighbours say little of the middle of a gap."""
        sites, count = self.kernel.sites, len(self.misses)
        gaps = [g for g in _GAPS if g == 1 or (self.data is not None and 20 * g <= sites.valued)]
        ranks = _ranks(sites.positions[: sites.valued]) if gaps[1:] else np.zeros(0, int)
        misses, variances = np.full((2, len(gaps), count), np.nan)
        misses[0] = self.misses
        with serial_blas(len(self._patches) > 1):
            for leaf, cell in enumerate(self._patches.partition.leaves):
                members = self._patches.members[self._patches.span(leaf)]
                if not (own := cell.owns(sites.positions[members])).any():
                    continue
                kriging = self._kriging(leaf)
                variances[0, members[own]] = 1 / kriging.precisions[own]
                if self.data is None or not gaps[1:]:
                    continue
                inverse, weights = kriging.inverse(), kriging.solve(self.data[members])[0]
                local = ranks[members[members < sites.valued]]
                for level, gap in enumerate(gaps[1:], 1):
                    tested = own[: len(local)] & (local % _GAPS[gap] == 0)
                    for run in np.unique(local[tested] // gap):
                        rows = np.flatnonzero(local // gap == run)
                        with suppress(np.linalg.LinAlgError):
                            covariance = np.linalg.inv(inverse[np.ix_(rows, rows)])
                            kept = tested[rows]
                            found = abs(covariance @ weights[rows]), covariance.diagonal()
                            misses[level, members[rows[kept]]] = found[0][kept]
                            variances[level, members[rows[kept]]] = found[1][kept]
        return [
            Evidence.of(sites.positions, missed, variance, gap // _GAPS[gap])
            for gap, missed, variance in zip(gaps, misses, variances, strict=True)
        ]


def _ranks(positions: Array) -> Array:
    """Places in an order whose runs lie together: the data's own, if they came along tracks."""
    if is_along_tracks(positions):
        return np.arange(len(positions))
    return np.argsort(KDTree(positions).indices)
