"""The two-level (hierarchical) error estimate.

The change between two solves is about the error of the coarser one. Residuals tell by what factor
the finer one has gained on that.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array

# The finer solve is never blamed for more than this multiple of the change, unless safety asks it.
_MOST_BLAME = 2.0


def relative_change(fine: Array, coarse: Array, sizes: Array) -> Array:
    """The largest difference of values that are (..., unknowns, points), relative to `sizes`."""
    return (np.abs(fine - coarse).max(axis=-1, initial=0) / sizes).max(axis=-1)


@dataclass(frozen=True)
class TwoLevel:
    """`safety` is a margin. Residuals are not believed to show a gain below `least_gain`."""

    safety: float = 1.0
    least_gain: float = 0.0

    def error(self, change: Array | float, gain: float, floor: Array | float) -> Array:
        """The finer solve's error. `floor` is what its own residuals show."""
        factor = min(self.safety * max(gain, self.least_gain), max(self.safety, _MOST_BLAME))
        return np.maximum(floor, factor * np.asarray(change))
