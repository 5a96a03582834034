"""The poles at which a solution turns out to be unbounded, or to have no limit."""

import numpy as np

from ...arrays import Array
from ...bases.cells.series import CellSeries, Sites
from ...model.problem import Problem
from .orders import Orders

# As log(r / radius): a depth that no ring about a hole has, and two at which an unknown may grow.
_DEEP, _OUTER, _INNER = -60.0, -3.0, -7.0
_ANGLES = np.array([-0.47, -0.2, 0.1, 0.47])


def singular_points(
    series: CellSeries, sizes: Array, problem: Problem, orders: Orders
) -> tuple[tuple[float, ...], ...]:
    """Under a point load, only a plate's deflection is bounded."""
    sources = [each.center for each in problem.sources if each.is_a_point and orders.highest <= 2]
    near = 1e-7 * problem.domain.space.size
    poles = (
        p for p in _unbounded_poles(series, sizes) if all(abs(s - p).max() > near for s in sources)
    )
    return (*(tuple(center.tolist()) for center in sources), *poles)


def _unbounded_poles(series: CellSeries, sizes: Array) -> tuple[tuple[float, ...], ...]:
    partition, atlas = series.basis, series.basis.atlas
    discs = np.flatnonzero(partition.depths[atlas.sheet_count :] < _DEEP)
    if not len(discs):
        return ()
    charts, settled = discs + atlas.sheet_count, 0.75 * partition.depths
    at_tip = (partition.boxes[:, 0, 0] < settled[partition.charts]) & (
        partition.boxes[:, 1, 0] >= settled[partition.charts]
    )
    widest = np.bincount(partition.charts[at_tip], partition.widths[at_tip, 1], len(settled))
    angles = atlas.angles[discs, None] + widest[charts, None] * _ANGLES
    slots = [(unknown, (0,) * len(atlas.origin)) for unknown in range(len(sizes))]

    def variation(ring: Array | float) -> Array:
        local = np.column_stack([np.broadcast_to(ring, angles.T.shape).T.ravel(), angles.ravel()])
        values = Sites.find(partition, charts.repeat(len(_ANGLES)), local).derivatives(
            series, slots
        )
        values = values.reshape(len(sizes), *angles.shape)
        return np.abs(values - values[..., :1]).max(axis=2) / sizes[:, None]

    is_rough = series.powers[: len(sizes)] > 0
    found = (variation(settled[charts])[~is_rough] > 1e-3).any(axis=0)
    if is_rough.any():
        inner, outer = variation(_INNER)[is_rough], variation(_OUTER)[is_rough]
        found |= ((inner > 1.1 * outer) & (inner > 1e-3)).any(axis=0)
    poles = np.column_stack([atlas.poles.real, atlas.poles.imag])[discs[found]]
    return tuple(map(tuple, atlas.physical(atlas.sheets[discs[found]], poles).tolist()))
