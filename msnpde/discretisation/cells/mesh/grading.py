"""How small the pieces must be, from the start, about a narrow feature."""

from dataclasses import dataclass

import numpy as np

from ....arrays import Array

# A piece is at most so many times as wide as its distance from a feature, or as the feature.
_RATIO, _AT_THE_FEATURE = 2.5, 2.6


@dataclass(frozen=True, eq=False)
class Focus:
    """Features on sheets. Along an axis on which one does not vary, its width is infinite."""

    sheets: Array
    centers: Array
    widths: Array

    def __len__(self) -> int:
        return len(self.sheets)

    def cut(self, chart: int, low: Array, high: Array) -> tuple[int, float] | None:
        """The axis along which a box is too wide, and at what share of it to cut."""
        own, size = self.sheets == chart, high - low
        if not own.any():
            return None
        centers, widths = self.centers[own], self.widths[own]
        distances = (np.maximum(low - centers, centers - high) / widths).max(axis=1, keepdims=True)
        # The tail of a Gaussian is steep out to four widths.
        excess = size / (widths * np.maximum(_AT_THE_FEATURE, _RATIO * (distances - 3)))
        feature, axis = np.unravel_index(excess.argmax(), excess.shape)
        if excess[feature, axis] <= 1:
            return None
        at = (centers[feature, axis] - low[axis]) / size[axis]
        if distances[feature, 0] > 0 or excess[feature, axis] < 2:
            return int(axis), 0.5
        # From afar, a cut beside the feature leaves one piece to cut again, and not two.
        return int(axis), float(at + (1 - at) * 0.3 if at < 0.5 else at * 0.7)

    def room(self, sheet: int, point: complex) -> float:
        """How far a disc about a point may reach, so that the features lie on the sheet."""
        own = self.sheets == sheet
        gaps = np.where(np.isfinite(self.widths), self.centers - [point.real, point.imag], 0)[own]
        reaches = np.maximum(0.45 * np.hypot(*gaps.T), self.widths[own].min(axis=1))
        return float(reaches.min(initial=np.inf))
