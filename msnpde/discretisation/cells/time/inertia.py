"""What makes the steady problems of short steps stable.

A piece whose equation is met exactly against the lower polynomials leaves all that the walls and
joins ask of it to its highest modes, and short steps make those grow. So where the time derivative
outweighs the rest, every mode is left free, and the residual is least in L². As the step shrinks,
that becomes Galerkin's method.
"""

from dataclasses import replace

import numpy as np

from ....model.time.ivp import InitialValueProblem
from ..rows.layout import CellRows

# A piece keeps its tests if the time derivative is below this share of the rest, for its smoothest
# mode. Steps were stable from 0 to 1, and grew at 3.
_STIFF = 0.2


def for_a_step(
    ivp: InitialValueProblem, rows: CellRows, shifted: CellRows, rate: float
) -> CellRows:
    """`shifted` are the `rows`, which hold the time derivatives, for a stage at this rate."""
    layout, partition = rows.layout, rows.layout.partition
    orders, in_time = rows.orders.sum(axis=1), rows.owners // ivp.count
    sizes = np.abs(rows.coefficients) / (partition.atlas.scales**rows.orders).prod(axis=1)
    is_inner, pieces = rows.sites < len(layout.samples.interior), layout.own.pieces[rows.sites]
    inertia, tested = np.zeros(len(rows)), layout.tested_counts.copy()
    for index, equation in enumerate(ivp.problem.equations):
        own = layout.row_ranges[index]
        if not (equation.is_interior and ivp.is_dynamic(equation) and is_inner[own].all()):
            continue
        mass = sizes[own] @ ((in_time > 0) * (orders == 0) * rate**in_time)
        order = max(equation.table.order, 1)
        rigidity = sizes[own] @ ((orders == order) * rate**in_time)
        # A flow may stop, and a diffusivity vanish, with no harm to the weights around.
        rigidity = np.maximum(rigidity, rigidity.max() * (1.0 if order == 1 else 1e-9))
        inertia[own] = np.divide(mass, rigidity, out=np.full(len(mass), np.nan), where=rigidity > 0)
        largest = np.zeros(len(partition))
        np.fmax.at(largest, pieces[own], np.nan_to_num(inertia[own], nan=np.inf))
        is_free = largest * (partition.extents.max(axis=1) / np.pi) ** order > _STIFF * (
            order % 2 == 0
        )
        tested[index, is_free] = 0
    # An equation with no derivative in space weighs as the others do.
    known = inertia[inertia > 0]
    inertia = np.nan_to_num(inertia, nan=np.median(known) if len(known) else 1.0)
    return replace(shifted, layout=layout.with_tests(tested), inertia=inertia)
