"""A hole with no condition, which no solve can show: smooth modes run straight through it."""

import numpy as np

from ..geometry import Place, Points, Resolution
from ..model.problem import Problem

_NODES = {2: 140, 3: 250}
# Fewer points of the user's own than this are a gauge, and cannot stand in for a boundary.
_FEWEST_FOR_A_BOUNDARY = 7
_OPPOSITE = -0.3


def has_bare_hole(problem: Problem) -> bool:
    """Whether opposite sides of a hole lack a condition, under an equation of order 2 or more."""
    domain, places = problem.domain, [equation.place for equation in problem.equations]
    edges = [place for place in places if isinstance(place, Place) and place.is_boundary]
    if domain is domain.host or domain.boundary in edges or not edges or domain.dim not in _NODES:
        return False
    own = any(isinstance(p, Points) and len(p) >= _FEWEST_FOR_A_BOUNDARY for p in places)
    if own or max(equation.table.order for equation in problem.equations) < 2:
        return False
    nodes = domain.nodes(domain.boundary, Resolution(_NODES[domain.dim]), corners=False)
    covered = np.any([edge.selects(domain, nodes.array, nodes.normals) for edge in edges], axis=0)
    assert nodes.normals is not None
    points, normals = nodes.array, nodes.normals
    for row in np.flatnonzero(~covered):
        # The node that faces this one is where the largest ball outside the domain touches again.
        chords = points - points[row]
        curvatures = chords @ normals[row] / np.maximum((chords**2).sum(axis=1), 1e-300)
        facing = (curvatures > 0) & (curvatures > 0.99 * curvatures.max())
        if (facing & ~covered & (normals @ normals[row] < _OPPOSITE)).any():
            return True
    return False
