"""What a body that is not held can do freely, as against the bending of a slender one.

Either costs next to nothing, and polar charts hold not even a rotation exactly. So no singular
value tells them apart, but their shapes do.
"""

import numpy as np

from ...arrays import Array
from ...bases.cells.series import CellSeries
from .rows.layout import Layout

_MISFIT, _MOST_SITES = 0.01, 2000


def may_be_free(layout: Layout, series: CellSeries, sizes: Array) -> Array:
    """Which of these soft modes, whose unknowns follow one another, may be null vectors."""
    problem, count = layout.problem, len(layout.problem.unknowns)
    cases, fields = len(series.coefficients) // count, problem.field_count
    inner = (slot for e in problem.equations if e.is_interior for slot in e.table.slots)
    can_resonate = any(unknown < fields and not any(orders) for unknown, orders in inner)
    is_a_solid = fields > 1 and problem.domain.space.dim > 1 and layout.orders.highest == 2
    if problem.twin or (can_resonate and not is_a_solid):
        return np.ones(cases, bool)
    sites = np.flatnonzero(~layout.is_near_pole[: len(layout.samples.interior)])
    sites = sites[:: len(sites) // _MOST_SITES + 1]
    points, zero = layout.points[sites], (0,) * problem.domain.dim
    slots = [(case * count + unknown, zero) for case in range(cases) for unknown in range(fields)]
    values = np.nan_to_num(layout.own[sites].derivatives(series, slots)).T
    affine = np.column_stack([points - points.mean(axis=0), np.ones(len(points))])
    misfits = values - affine @ np.linalg.lstsq(affine, values, rcond=None)[0]
    worst, largest = (
        (np.abs(each).max(axis=0).reshape(cases, fields) / sizes[:fields]).max(axis=1)
        for each in (misfits, values)
    )
    return worst < _MISFIT * largest
