"""Ways to lack a condition that a global series runs through without a trace."""

import numpy as np
import sympy as sp
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from ..errors import ProblemError
from ..geometry import Place, Points, Resolution
from ..model.collocation import first_count, rows_at
from ..model.problem import Problem

# A characteristic that crosses a wall at under this share of the greatest speed runs along it.
_GRAZING = 1e-6
# Points closer than so many spacings are taken to lie in one piece, so a narrow gap is not seen.
_SCATTERED, _LINK = 1_000, 2.5


def has_bare_inflow(problem: Problem) -> bool:
    """Whether more characteristics of a linear first-order run enter than there are conditions."""
    domain, equations, count = problem.domain, problem.equations, len(problem.unknowns) // 2
    space = domain.space
    inner = [i for i, equation in enumerate(equations) if equation.is_interior]
    is_run = count and isinstance(problem.unknowns[-1], sp.Derivative) and problem.is_linear
    is_plain = not (problem.parts or problem.needs_cells or problem.twin)
    if not (is_run and is_plain and len(inner) == count and problem.parameter_count == 1):
        return False
    tables = [equations[index].table for index in inner]
    is_first_order = all(
        (unknown // count + sum(orders) <= 1) and not coefficient.has(table.jets.variables[-1])
        for table in tables
        for (unknown, orders), coefficient in zip(table.slots, table.coefficients, strict=True)
    )
    if not is_first_order or any(isinstance(e.place, Points) for e in equations):
        return False
    if domain is domain.host and (space.spherical or len(space.periodic) == space.dim):
        return False
    nodes = domain.nodes(domain.boundary, Resolution(first_count(domain)), corners=False)
    assert nodes.normals is not None
    rates, fluxes = np.zeros((2, len(nodes), count, count), complex)
    for row, index in enumerate(inner):
        try:
            rows = rows_at(problem, index, nodes, None, [0.0])
        except ProblemError:
            return False
        for (unknown, orders), column in zip(rows.slots, rows.coefficients.T, strict=True):
            if unknown >= count:
                rates[:, row, unknown % count] += column
            elif sum(orders) == 1:
                fluxes[:, row, unknown] += column * (nodes.normals @ orders)
    if (np.linalg.matrix_rank(rates) < count).any():
        return False
    outward = np.linalg.eigvals(np.linalg.solve(rates, fluxes)).real
    speeds = abs(rows.coefficients[:, rows.orders.sum(axis=1) == 1]).max(initial=0)
    least = _GRAZING * max(abs(outward).max(), speeds / abs(rates[:, -1]).max())
    walls = [e.place for e in equations if isinstance(e.place, Place) and e.place.is_boundary]
    given = sum(wall.selects(domain, nodes.array, nodes.normals) for wall in walls)
    return bool(((outward < -least).sum(axis=1) > given).any())


def has_free_constant(problem: Problem) -> bool:
    """Whether no condition holds the value of some unknown, but only its derivatives."""
    slots = (slot for equation in problem.equations for slot in equation.table.slots)
    held = {unknown for unknown, orders in slots if not any(orders)}
    return not problem.parameter_count and not held >= set(range(problem.field_count))


def has_floating_piece(problem: Problem) -> bool:
    """Whether a piece of the domain, apart from the rest, leaves a constant free."""
    domain, space = problem.domain, problem.domain.space
    if domain is domain.host or problem.parameter_count or space.periodic or space.spherical:
        return False
    anchors = [
        [e.place for e in problem.equations if (unknown, (0,) * domain.dim) in e.table.slots]
        for unknown in range(problem.field_count)
    ]
    anchors = [
        own
        for own in anchors
        if not any(
            isinstance(p, Place) and (not p.is_boundary or p == domain.boundary) for p in own
        )
    ]
    places = {e.place for e in problem.equations if isinstance(e.place, Place)}
    walls = {place for place in places if place.is_boundary}
    anchors = [own for own in anchors if walls.difference(p for p in own if isinstance(p, Place))]
    if not anchors:
        return False
    nodes = domain.nodes(domain.boundary, Resolution(_SCATTERED), corners=False)
    within = domain.nodes(domain.interior, Resolution(_SCATTERED), corners=False).array
    tree = KDTree(np.vstack([nodes.array, within]))
    spacing = KDTree(within).query(within, 2)[0][:, 1].max()
    count, pieces = connected_components(tree.sparse_distance_matrix(tree, _LINK * spacing))
    for own in anchors if count > 1 else ():
        held = [
            tree.query(place.array)[1]
            if isinstance(place, Points)
            else np.flatnonzero(place.selects(domain, nodes.array, nodes.normals))
            for place in own
        ]
        sizes = np.bincount(pieces)
        sizes[pieces[np.concatenate([np.empty(0, int), *held])]] = 0
        if sizes.max() > _SCATTERED / 30:
            return True
    return False
