"""Which pieces to refine, and whether in degree or in size (hp-adaptivity).

A piece's error has fallen from the solution's variation on it to its indicator, in as many steps as
it has degrees. If that rate reaches the goal at a moderate degree, the degree is raised.
"""

from dataclasses import replace

import numpy as np

from ....arrays import Array
from ..mesh.samples import Mesh
from .indicator import PieceIndicator

# By dimension: the most that a degree is raised by at once.
_MOST_RAISE = {1: 12, 2: 8, 3: 2}
# An axis is split if it has this share of what the roughest axis has of the highest modes.
_ROUGH_SHARE = 0.25
# Beyond this degree, the modes of a box are all but dependent on a piece with a large bite.
_HIGHEST_IF_CUT = 16
_NARROWEST = 1e-11
_MOST_GRADINGS = 4
_AT_A_JUMP = 0.03


def without_jumps(mesh: Mesh, indicator: PieceIndicator, last_peak: float) -> PieceIndicator:
    """In space, no grading resolves a jump along an edge. It stops, so that the rest goes on.

    A jump looks the same at every scale, so it leaves the peak as it was on the last level.
    """
    widths = np.sort(mesh.partition.widths, axis=1)
    if widths.shape[1] < 3 or abs(indicator.peak.size - last_peak) > 0.03 * last_peak:
        return indicator
    is_jump = (widths[:, 1] < _AT_A_JUMP) & (indicator.values > 0.1)
    if not is_jump.any():
        return indicator
    is_ignored = widths[:, 1] < 3 * widths[is_jump, 1].max()
    return replace(indicator, energies=np.where(is_ignored, 0.0, indicator.energies))


def mark(mesh: Mesh, indicator: PieceIndicator, goal: float, highest: int) -> tuple[Array, Array]:
    """The degrees and the splits that should bring every piece's share of the error to `goal`."""
    partition = mesh.partition
    degrees, dim, errors = (
        partition.degrees,
        partition.atlas.dim,
        np.maximum(indicator.values, 1e-300),
    )
    is_cut = ~partition.is_whole & (partition.charts < partition.atlas.sheet_count)
    limits = np.where(is_cut, min(highest, _HIGHEST_IF_CUT), highest)
    rates = np.log(np.maximum(indicator.amplitudes / errors, 1.5)) / degrees
    excess = indicator.energies / goal
    if dim < 3:
        # Tiny pieces may hold most of the energy while a wide one has the largest error.
        excess = np.maximum(excess, errors / errors.max() * min(excess.max(), 10))
    missing = np.log(np.maximum(excess, 1.0))
    wanted = degrees + np.ceil(missing / rates).clip(max=1000).astype(int)
    is_split = (missing > 0) & ((wanted > limits) | mesh.at_singularity)
    axes = indicator.tails >= _ROUGH_SHARE * indicator.tails.max(axis=1, keepdims=True)
    # The modes of a cut piece say little, and a corner is rough every way.
    is_long = partition.widths > 0.6 * partition.widths.max(axis=1, keepdims=True)
    by_shape = is_cut | mesh.at_singularity
    axes = np.where(by_shape[:, None], is_long, axes) & (partition.widths > _NARROWEST)
    repeats = np.where(mesh.at_singularity, np.ceil(missing / 2).clip(1, _MOST_GRADINGS), 1)
    splits = (axes * (is_split * repeats)[:, None]).astype(int)
    # Halving gains about as much as a bit for each degree.
    halved = np.ceil((missing + rates * degrees) / (rates + 0.55)).clip(degrees, degrees + 2)
    raised = np.where(
        is_split,
        np.minimum(halved, np.maximum(degrees, np.minimum(0.75 * highest, limits))),
        wanted,
    )
    return np.minimum(
        raised.astype(int), np.minimum(degrees + _MOST_RAISE[dim], np.maximum(limits, degrees))
    ), splits
