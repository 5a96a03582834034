"""The local scale of a kernel's variance, from how far a fit missed data that were left out."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from ...arrays import Array
from ..protocol import blocks

# The scale at a point is a mean over this many misses, and over the typical one with this weight.
_NEIGHBOURS, _WEIGHT_OF_TYPICAL = 30, 2.0
_MOST_CALIBRATED = 20_000
# The share of normal errors within so many standard deviations, and the median of their squares.
_COVERED, _DEVIATIONS, _MEDIAN_SQUARE = 0.95, 1.96, 0.455


@dataclass(frozen=True, eq=False)
class Evidence:
    """At each of the tree's positions, a miss² over its variance, and the logarithm of that.

    The data were left out `together` at a time.
    """

    tree: KDTree
    squares: Array
    depths: Array
    together: int

    @classmethod
    def of(cls, positions: Array, misses: Array, variances: Array, together: int) -> "Evidence":
        tested = np.isfinite(misses) & (variances > 0)
        tree, variances = KDTree(positions[tested], balanced_tree=False), variances[tested]
        return cls(tree, misses[tested] ** 2 / variances, np.log(variances), together)

    def near(self, positions: Array, skipped: int = 0) -> tuple[Array, Array]:
        """Means of `squares` and of `depths`, without the `skipped` nearest."""
        count, found = min(_NEIGHBOURS + skipped, self.tree.n), np.zeros((2, len(positions)))
        if count < skipped + 2:
            return found[0] + (self.squares.mean() if count else np.inf), found[1]
        typical = np.median(self.squares) / _MEDIAN_SQUARE
        for rows in blocks(len(positions), count):
            distances, nearest = self.tree.query(positions[rows], range(1 + skipped, 1 + count))
            weights = 1 + 1e-9 - (distances / np.maximum(distances[:, -1:], 1e-300)) ** 4
            total = (weights * self.squares[nearest]).sum(axis=1) + _WEIGHT_OF_TYPICAL * typical
            found[0, rows] = total / (weights.sum(axis=1) + _WEIGHT_OF_TYPICAL)
            found[1, rows] = np.average(self.depths[nearest], axis=1, weights=weights)
        return np.maximum(found[0], 1e-300), found[1]

    @cached_property
    def factor(self) -> float:
        """That on the scale at which 95% bands would have held 95% of the misses."""
        if self.tree.n < 1 / (1 - _COVERED):
            return 1.0
        chosen = slice(None, None, 1 + self.tree.n // _MOST_CALIBRATED)
        ratios = self.squares[chosen] / self.near(self.tree.data[chosen], self.together)[0]
        return float(np.quantile(ratios, _COVERED, method="weibull")) / _DEVIATIONS**2


def scale_between(levels: Sequence[Evidence], positions: Array, variances: Array) -> Array:
    """From the evidence whose variances are most like these. `levels` are for growing gaps."""
    scale, below = levels[0].near(positions)
    scale, depths = scale * levels[0].factor, np.log(np.maximum(variances, 1e-300))
    for level in levels[1:]:
        if level.tree.n > _NEIGHBOURS:
            wider, above = level.near(positions)
            share = np.clip((depths - below) / np.maximum(above - below, 0.1), 0, 1)
            # A point beside a track is more like the middle of a gap than its variance says.
            share = np.maximum(share, np.exp(np.minimum(depths - above, 0)))
            scale, below = scale + share * (wider * level.factor - scale), np.maximum(above, below)
    return scale
