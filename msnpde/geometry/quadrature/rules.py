"""Quadrature rules for the interior or the boundary of a solid, or for a piece of either."""

from collections.abc import Callable
from functools import lru_cache, reduce

import numpy as np

from ...arrays import Array
from ..csg.intersection import crossings
from ..csg.outlines.segments import MANY, is_segment
from ..csg.solid import Selector, Solid
from ..csg.surfaces import ImplicitSurface
from ..manifold import Space
from ..points import tensor_grid
from .charts import Affine, Gnomonic, QuadratureChart
from .gauss import gauss, gauss_panels
from .implicit import Sweep
from .trapezoids import Trapezoids

Rule = tuple[Array, Array, Array]


def rule_maker(
    solid: Solid, whole: bool, cuts: list[ImplicitSurface], selects: Selector, boundary: bool
) -> Callable[[int], Rule]:
    """The function from an order to points, weights and (on a boundary) normals.

    `whole` says that the solid fills its space. The last few rules are remembered.
    """
    space, none = solid.space, np.empty((0, len(solid.space.widths)))
    separable = whole and not space.spherical and all(len(surface.axes) == 1 for surface in cuts)
    sweeps: list[Sweep | Trapezoids] = []
    for chart in [] if separable else _charts(solid, whole, boundary):
        surfaces = list(dict.fromkeys(solid.surfaces + cuts))
        if not isinstance(chart, Affine):
            sweeps.append(Sweep(solid, surfaces, selects, boundary, chart, chart.cell.widths))
            continue
        in_bulk = sum(map(is_segment, surfaces)) >= MANY
        for tile, own in chart.tiles(surfaces, in_bulk):
            is_straight = in_bulk and all(surface.curvature == 0 for surface in own)
            kind = Trapezoids if is_straight else Sweep
            sweeps.append(kind(solid, own, selects, boundary, tile, chart.cell.widths))

    @lru_cache(maxsize=4)
    def rule(order: int) -> Rule:
        if whole and space.spherical and not cuts and not boundary:
            return _sphere_rule(space, order, selects)
        if separable:
            rules = _box_rules(space, cuts, selects, boundary, order)
        else:
            rules = [sweep.rule(order) for sweep in sweeps]
        points, weights, normals = map(
            np.concatenate, zip(*rules or [(none, none[:, 0], none)], strict=True)
        )
        return points, weights, normals

    return rule


def _charts(solid: Solid, whole: bool, boundary: bool) -> list[QuadratureChart]:
    """The charts to sweep. A boundary is swept along each axis in turn."""
    space = solid.space
    turns = [
        np.roll(np.eye(space.dim), turn, axis=0) for turn in range(space.dim if boundary else 1)
    ]
    if space.spherical:
        return [chart for turn in turns for chart in Gnomonic.atlas(space, turn)]
    axes = np.eye(space.dim)
    bounding = (
        []
        if whole
        else [surface for surface, (points, _) in solid.boundary_samples.items() if len(points)]
    )
    if bounding and not space.periodic and all(np.isnan(surface.curvature) for surface in bounding):
        # Formulas are apt to be flatter than a parabola along their own axes, as x⁴ + y⁴ is.
        axes = np.linalg.qr(np.eye(space.dim) + 0.4 * np.tri(space.dim, k=-1))[0]
    # The axes of a plain box may have different units.
    return [
        Affine.around(space, axes @ turn, space.widths / 2 if whole else None) for turn in turns
    ]


def _sphere_rule(space: Space, order: int, selects: Selector) -> Rule:
    heights, weights = gauss(order)
    height, angle = tensor_grid([heights, (np.arange(2 * order) + 0.5) * np.pi / order]).T
    ring, radius = np.sqrt(1 - height**2), space.size / 2
    directions = np.column_stack([ring * np.cos(angle), ring * np.sin(angle), height])
    points = space.center + radius * directions
    kept = selects(points, None)
    return points[kept], weights.repeat(2 * order)[kept] * radius**2 * np.pi / order, points[:0]


def _axis_rule(
    space: Space, axis: int, cuts: list[ImplicitSurface], order: int
) -> tuple[Array, Array]:
    """A rule along one axis of a box, in pieces between the surfaces that cross it."""
    chart = Affine.around(space, np.eye(space.dim), space.widths / 2)
    low, high = space.corners[:, axis]
    surfaces = chart.surfaces([surface for surface in cuts if surface.axes == (axis,)])
    line = np.zeros((1, space.dim - 1))
    roots = np.concatenate([[-1, 1], *(crossings(w, line, chart.cell, axis)[1] for w in surfaces)])
    inner = np.sort(roots[abs(roots) < 1 - chart.cell.tolerance])
    if axis in space.periodic and not len(inner):
        # The trapezoidal rule would be better for the solution, but not for a factor such as x.
        order += order // 2
    ends = np.concatenate([[low], space.center[axis] + inner * (high - low) / 2, [high]])
    counts = np.ceil(order * np.sqrt(np.diff(ends) / (high - low)).clip(0.25)).astype(int)
    return gauss_panels(ends[:-1], ends[1:], counts)[1:]


def _box_rules(
    space: Space, cuts: list[ImplicitSurface], selects: Selector, boundary: bool, order: int
) -> list[Rule]:
    """The product rule of a box, or one for each of its faces."""
    factors = [_axis_rule(space, axis, cuts, order) for axis in range(space.dim)]

    def product(factors: list[tuple[Array, Array]], normal: Array | None) -> Rule:
        nodes, weights = zip(*factors, strict=True)
        points = tensor_grid(list(nodes))
        normals = None if normal is None else np.tile(normal, (len(points), 1))
        kept = selects(points, normals)
        return (
            points[kept],
            reduce(np.multiply.outer, weights).ravel()[kept],
            points[:0] if normals is None else normals[kept],
        )

    if not boundary:
        return [product(factors, None)]
    return [
        product([*factors[:axis], (end[[axis]], np.ones(1)), *factors[axis + 1 :]], sign * normal)
        for axis, normal in enumerate(np.eye(space.dim))
        if axis not in space.periodic
        for end, sign in ((space.lower, -1), (space.upper, 1))
    ]
