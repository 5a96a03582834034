"""Missing conditions that patches cannot feel, because they reach across the gap or end at it."""

import numpy as np

from ..arrays import Array
from ..bases import Expansion
from ..errors import ProblemError
from ..geometry import Place, Points, Resolution
from ..model.collocation import Collocation, rows_at
from ..model.problem import Problem

_FRESH = Resolution(1_000, clustered=False, fresh=True)
# As many points as this may stand in for a condition; fewer only pin a constant.
_FEWEST_DATA = 3


def lacks_a_condition(problem: Problem, state: Expansion) -> bool:
    """Whether the places alone show that the solution is open. `state` is the one found."""
    return _has_bare_interior(problem) or _has_bare_boundary(problem, state)


def _has_bare_interior(problem: Problem) -> bool:
    domain, places = problem.domain, [equation.place for equation in problem.equations]
    if any(isinstance(place, Points) and len(place) >= _FEWEST_DATA for place in places):
        return False
    inner = [place for place in places if isinstance(place, Place) and not place.is_boundary]
    if domain.interior in inner:
        return False
    points = domain.nodes(domain.interior, _FRESH, corners=False).array
    return not np.any([place.selects(domain, points, None) for place in inner], axis=0).all()


def _has_bare_boundary(problem: Problem, state: Expansion) -> bool:
    """Whether one elliptic equation of second order has boundary without any condition.

    Data elsewhere, or two conditions on another part of the boundary, may make up for it.
    """
    domain, places = problem.domain, [equation.place for equation in problem.equations]
    edges = [place for place in places if isinstance(place, Place) and place.is_boundary]
    inner = [
        index
        for index, place in enumerate(places)
        if (len(place) >= _FEWEST_DATA if isinstance(place, Points) else not place.is_boundary)
    ]
    if domain is domain.host or not edges or len(problem.unknowns) > 1 or len(inner) != 1:
        return False
    nodes = domain.nodes(domain.boundary, _FRESH, corners=False)
    conditions = np.sum(
        [edge.selects(domain, nodes.array, nodes.normals) for edge in edges], axis=0
    )
    if conditions.min() > 0 or conditions.max() > 1 or problem.equations[inner[0]].table.order != 2:
        return False
    try:
        rows = rows_at(problem, inner[0], nodes, state)
    except ProblemError:
        return False  # where a coefficient is singular, boundedness is the condition
    return bool(_is_elliptic(rows, domain.space.dim)[conditions == 0].all())


def _is_elliptic(rows: Collocation, dim: int) -> Array:
    """Whether each row's second derivatives form a definite matrix, on `dim` directions."""
    form = np.zeros((len(rows), rows.points.shape[1], rows.points.shape[1]))
    for column, orders in zip(rows.coefficients.real.T, rows.orders, strict=True):
        if orders.sum() == 2:
            first, second = np.repeat(np.arange(len(orders)), orders)
            form[:, first, second] += column / 2
            form[:, second, first] += column / 2
    form *= np.sign(np.trace(form, axis1=1, axis2=2))[:, None, None]
    values = np.linalg.eigvalsh(form)
    return values[:, -dim] > 1e-6 * max(abs(values).max(), 1e-6 * abs(rows.coefficients).max())
