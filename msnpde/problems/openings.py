"""A hole with no condition, which no solve can show: smooth modes run straight through it."""

import numpy as np

from ..arrays import Array
from ..geometry import Place, Points, Resolution
from ..geometry.layout import Layout
from ..geometry.singular import singular_points
from .problem import Problem

_NODES = {2: 140, 3: 250}
# Fewer points of the user's own than this are a gauge, and cannot stand in for a boundary.
_FEWEST_FOR_A_BOUNDARY = 7


def has_bare_hole(problem: Problem) -> bool:
    """Whether no condition touches some hole, under an equation of second order or more."""
    domain, places = problem.domain, [equation.place for equation in problem.equations]
    edges = [place for place in places if isinstance(place, Place) and place.is_boundary]
    if domain is domain.host or domain.boundary in edges or not edges or domain.dim not in _NODES:
        return False
    own = any(isinstance(p, Points) and len(p) >= _FEWEST_FOR_A_BOUNDARY for p in places)
    if own or max(equation.table.order for equation in problem.equations) < 2:
        return False
    nodes = domain.nodes(domain.boundary, Resolution(_NODES[domain.dim]), corners=False)
    covered = np.any([edge.selects(domain, nodes.array, nodes.normals) for edge in edges], axis=0)
    layout = Layout(domain.space, domain.body.mirrors, False)
    for hole in [] if covered.all() else singular_points(domain)[0]:
        for center in layout.reflected(domain.space.center + hole.center[None]):
            spokes = (nodes.array - center) / hole.radius
            near = np.linalg.norm(spokes, axis=1) < 1.5
            if near.any() and not covered[near].any() and _surround(spokes[near]):
                return True
    return False


def _surround(spokes: Array) -> bool:
    """As the points of a hole do, and those of a bay do not."""
    return bool(np.linalg.norm(spokes.mean(axis=0)) < 0.3)
