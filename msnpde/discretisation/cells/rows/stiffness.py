"""How much the errors in each material weigh.

A small residual in a good conductor is a large flux for the poor one beside it. Without these
weights, the level of an insert of high contrast would drift to soak up the errors around it.
"""

import numpy as np

from ....arrays import Array
from ....model.equation import Contact
from ....symbolic.sides import Far
from .layout import CellRows, Layout

# The power of the contrast. One half makes the sum of squares the energy of the error.
_POWER = 0.5
# The least R / r that counts. Powers 0 to 2 of it, and floors of 0.003 and 0.03, were tried.
_FARTHEST = 0.003


def remoteness(layout: Layout) -> Array | float:
    """For each entry: r / R in an unbounded domain. Without this weight, a solution could grow as
    log r at little cost, and so shift its level."""
    if (twin := layout.problem.twin) is None:
        return 1.0
    nodes, partition = layout.nodes, layout.partition
    points = partition.atlas.physical(partition.charts[nodes.pieces], nodes.local)
    found = 1 / np.maximum(twin.stretch.nearness(points), _FARTHEST)
    return found[layout.entries.sites[layout.entries.rows]]


def stiffness(rows: CellRows) -> Array | None:
    """(pieces, fields): at least 1. The contrasts are read off the rows that balance fluxes."""
    layout, materials = rows.layout, rows.layout.partition.materials
    places = [equation.place for equation in layout.problem.equations]
    chosen = np.flatnonzero(np.array([isinstance(each, Contact) for each in places])[rows.source])
    if not len(chosen):
        return None
    numbers, materials = np.unique(materials, return_inverse=True)
    sides = np.array(
        [materials[layout.own.pieces[own[chosen]]] for own in (rows.sites, rows.partners)]
    )
    is_far, orders = np.array([isinstance(o, Far) for _, o in rows.slots]), rows.orders.sum(axis=1)
    logs = np.zeros((len(numbers), layout.problem.field_count))
    for unknown, own in enumerate(logs.T):
        top = (
            (rows.owners == unknown)
            & (orders == layout.orders.of_unknowns[unknown] - 1)
            & (orders > 0)
        )
        near, far = (
            np.abs(rows.coefficients[np.ix_(chosen, top & k)]).sum(axis=1)
            for k in (~is_far, is_far)
        )
        if (is_flux := (near > 0) & (far > 0)).any():
            pairs, number = np.unique(sides[:, is_flux], axis=1, return_inverse=True)
            ratios = np.bincount(
                number.ravel(), np.log(far[is_flux] / near[is_flux])
            ) / np.bincount(number.ravel())
            steps = np.eye(len(numbers))[pairs[1]] - np.eye(len(numbers))[pairs[0]]
            own[:] = np.linalg.lstsq(steps, ratios, rcond=None)[0]
    is_rough = layout.orders.powers[: logs.shape[1]] > 0
    logs -= logs.min(axis=0)
    logs[:, is_rough] = logs.max(axis=1, keepdims=True)
    # Rounded, so that the rows of congruent pieces stay equal from one level to the next.
    return 2.0 ** np.round(_POWER * logs / np.log(2))[materials]
