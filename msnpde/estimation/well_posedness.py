"""Whether the solution is unique.

A discretisation reports the null space of its own matrix. But smooth modes run straight through a
hole, and patches reach across a gap, so a missing condition is also sought in the declaration.
"""

import numpy as np
from scipy.spatial import KDTree

from ..arrays import Array
from ..bases import Expansion
from ..errors import ProblemError
from ..geometry import Domain, Place, Points, Resolution
from ..model.collocation import Collocation, first_count, rows_at
from ..model.options import Options
from ..model.problem import Problem
from .bare_places import has_bare_inflow, has_floating_piece, has_free_constant
from .estimate import ErrorEstimate

_CHECK = Resolution(1_000, clustered=False, fresh=True)
# Fewer points of the user's own than this are a gauge, and cannot stand in for a condition.
_FEWEST_DATA = {1: 1, 2: 7, 3: 7}
_OPPOSITE = -0.3
# Points of the user's own may have been rounded, or taken from a polygon that stands for a curve.
_ON_BOUNDARY = 1e-3
# A residual of this share of an equation's terms is no error of discretisation.
_FAR = 0.1

Edges = dict[int, Place | Points]
"""The equations on the boundary, by their indices."""


def is_unique(
    problem: Problem, options: Options, estimate: ErrorEstimate, state: Expansion
) -> bool:
    """`state` is the solution that was found, about which nonlinear equations are linearised."""
    equations, dim = problem.equations, problem.domain.space.dim
    if not estimate.unique or problem.is_fit or dim not in _FEWEST_DATA:
        return estimate.unique
    # Modes of the user's own may meet conditions that are not declared.
    if options.basis is None and options.mask is None:
        if has_free_constant(problem) or has_bare_inflow(problem):
            return False
        if not estimate.covers_boundary and has_floating_piece(problem):
            return False
    sampled = {i: e.place for i, e in enumerate(equations) if isinstance(e.place, Place)}
    edges: Edges = {i: place for i, place in sampled.items() if place.is_boundary}
    inner, order = [i for i in sampled if i not in edges], problem.order
    clouds = {
        i: e.place
        for i, e in enumerate(equations)
        if isinstance(e.place, Points) and len(e.place) >= _FEWEST_DATA[dim]
    }
    if clouds and (dim == 1 or order < 2 or problem.is_noisy):
        return True
    if sampled and not clouds and _has_bare_interior(problem):
        return False
    for index, cloud in clouds.items():
        if _lies_on_boundary(problem.domain, cloud):
            edges[index] = cloud
        elif equations[index].table.order == order:
            inner.append(index)
        else:
            return True  # measurements within may stand in for any condition
    return estimate.covers_boundary or not _lacks_a_condition(problem, state, inner, edges)


def has_bare_boundary(problem: Problem) -> bool:
    """Whether the declaration of a plain linear problem shows that a condition is missing."""
    places = {i: e.place for i, e in enumerate(problem.equations) if isinstance(e.place, Place)}
    is_plain = problem.is_linear and not (problem.parts or problem.needs_cells)
    if not is_plain or len(places) < len(problem.equations) or problem.domain.space.dim > 3:
        return False
    edges: Edges = {i: place for i, place in places.items() if place.is_boundary}
    inner = [index for index in places if index not in edges]
    return has_bare_inflow(problem) or _lacks_a_condition(problem, None, inner, edges)


def is_overdetermined(problem: Problem, estimate: ErrorEstimate) -> bool:
    """Whether a line has conditions to spare, and an equation that is missed by far.

    Refinement squeezes their contradiction into a spike, and the error then seems to be small.
    """
    domain, equations = problem.domain, problem.equations
    inner = [equation for equation in equations if equation.is_interior]
    is_plain = not (problem.parts or problem.twin or problem.scalar_count or problem.is_noisy)
    if not (domain.dim == 1 and is_plain and inner) or max(estimate.residuals, default=0) < _FAR:
        return False
    places = [equation.place for equation in equations if not equation.is_interior]
    spare = sum(len(place) for place in places if isinstance(place, Points))
    if not domain.space.periodic:
        ends = domain.nodes(domain.boundary, _CHECK, corners=False)
        spare += sum(_covered(domain, p, ends).sum() for p in places if isinstance(p, Place))
        spare -= sum(equation.table.order for equation in inner)
    return bool(spare > 0)


def _lies_on_boundary(domain: Domain, cloud: Points) -> bool:
    depths = domain.body.signed_distance(cloud.array[:: len(cloud) // 200 + 1])
    return bool(abs(depths).max() < _ON_BOUNDARY * domain.space.size)


def _covered(domain: Domain, place: Place | Points, nodes: Points) -> Array:
    """The nodes of the boundary that a place holds, or that lie among the user's own points."""
    if isinstance(place, Place):
        return place.selects(domain, nodes.array, nodes.normals)
    tree = KDTree(place.array)
    widest = tree.query(place.array, 2 * domain.space.dim + 1)[0][:, -1].max()
    gaps, nearest = tree.query(nodes.array)
    # A point across a thin wall is near, but not along it.
    rises = abs(((place.array[nearest] - nodes.array) * nodes.normals).sum(axis=1))
    return (gaps < widest) & (rises < np.maximum(0.8 * gaps, widest / 4))


def _has_bare_interior(problem: Problem) -> bool:
    """Whether a part of the interior has no equation."""
    domain, places = problem.domain, [equation.place for equation in problem.equations]
    inner = [place for place in places if isinstance(place, Place) and not place.is_boundary]
    if domain.interior in inner:
        return False
    points = domain.nodes(domain.interior, _CHECK, corners=False).array
    return not np.any([place.selects(domain, points, None) for place in inner], axis=0).all()


def _lacks_a_condition(
    problem: Problem, state: Expansion | None, inner: list[int], edges: Edges
) -> bool:
    """Whether boundary that needs a condition has none, and no Cauchy data make up for it.

    All boundary needs one under a single elliptic equation. Under any equations of order two or
    more, at least one of two opposite sides of a hole does.
    """
    domain, equations = problem.domain, problem.equations
    order = max((equations[i].table.order for i in inner), default=0)
    if order < 2 or not edges or any(domain.boundary == place for place in edges.values()):
        return False
    resolution = Resolution(first_count(domain)) if domain is domain.host else _CHECK
    nodes = domain.nodes(domain.boundary, resolution, corners=False)
    by_operator: dict[object, Array] = {}
    for index, place in edges.items():
        key = equations[index].table.slots
        by_operator[key] = by_operator.get(key, False) | _covered(domain, place, nodes)
    counts = np.sum(list(by_operator.values()), axis=0)
    if counts.min() > 0 or counts.max() > _conditions_needed(problem, inner):
        return False
    if domain is not domain.host and _surrounds_a_hole(nodes, counts == 0):
        return True
    if problem.scalar_count or len(inner) > 1 or order != 2:
        return False
    parameters, own = [0.0] * problem.parameter_count, equations[inner[0]].place
    try:
        bare = own if isinstance(own, Points) else nodes[counts == 0]
        rows = rows_at(problem, inner[0], bare, state, parameters)
    except ProblemError:
        return False  # where a coefficient is singular, boundedness is the condition
    return bool(_is_elliptic(rows, domain.space.dim).all())


def _conditions_needed(problem: Problem, inner: list[int]) -> int:
    """At each boundary point of an elliptic system: half the sum of its unknowns' orders."""
    orders = [0] * len(problem.unknowns)
    for index in inner:
        for unknown, derivative in problem.equations[index].table.slots:
            orders[unknown] = max(orders[unknown], sum(derivative))
    return sum(orders) // 2


def _surrounds_a_hole(nodes: Points, bare: Array) -> bool:
    """Whether two of the `bare` boundary nodes face each other across the outside."""
    points, normals = nodes.array, nodes.normals
    assert normals is not None
    for row in np.flatnonzero(bare):
        # The node that faces this one is where the largest ball outside the domain touches again.
        chords = points - points[row]
        curvatures = chords @ normals[row] / np.maximum((chords**2).sum(axis=1), 1e-300)
        facing = (curvatures > 0) & (curvatures > 0.99 * curvatures.max())
        if (facing & bare & (normals @ normals[row] < _OPPOSITE)).any():
            return True
    return False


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
