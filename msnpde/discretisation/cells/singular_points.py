"""The poles at which a solution turns out to be unbounded, or to have no limit."""

import numpy as np

from ...arrays import Array
from ...bases.cells.series import CellSeries, Sites

# As log(r / radius): where a bounded unknown has settled, and two rings on which one may grow.
_SETTLED, _OUTER, _INNER = -60.0, -3.0, -7.0
_ANGLES = np.array([-0.47, -0.2, 0.1, 0.47])


def unbounded_poles(series: CellSeries, sizes: Array) -> tuple[tuple[float, ...], ...]:
    partition, atlas = series.basis, series.basis.atlas
    discs = np.flatnonzero(partition.depths[atlas.sheet_count :] < _SETTLED)
    if not len(discs):
        return ()
    widest, is_deep = np.zeros(len(partition.depths)), partition.boxes[:, 0, 0] < _SETTLED
    at_tip = is_deep & (partition.boxes[:, 1, 0] >= _SETTLED)
    np.add.at(widest, partition.charts[at_tip], partition.widths[at_tip, 1])
    charts = discs + atlas.sheet_count
    angles = atlas.angles[discs, None] + widest[charts, None] * _ANGLES
    slots = [(unknown, (0,) * len(atlas.origin)) for unknown in range(len(sizes))]

    def variation(ring: float) -> Array:
        local = np.column_stack([np.full(angles.size, ring), angles.ravel()])
        values = Sites.find(partition, charts.repeat(len(_ANGLES)), local).derivatives(
            series, slots
        )
        values = values.reshape(len(sizes), *angles.shape)
        return np.abs(values - values[..., :1]).max(axis=2) / sizes[:, None]

    is_rough = series.powers > 0
    found = (variation(_SETTLED)[~is_rough] > 1e-3).any(axis=0)
    if is_rough.any():
        inner, outer = variation(_INNER)[is_rough], variation(_OUTER)[is_rough]
        found |= ((inner > 1.1 * outer) & (inner > 1e-3)).any(axis=0)
    poles = np.column_stack([atlas.poles.real, atlas.poles.imag])[discs[found]]
    return tuple(map(tuple, atlas.physical(atlas.sheets[discs[found]], poles).tolist()))
