"""The first mesh of a problem: its charts, singular points and pieces, all from the declaration."""

from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...bases.cells.atlas import Atlas
from ...errors import ProblemError
from ...geometry import Box, Place, Points
from ...model.collocation import Collocation, join, rows_at
from ...model.problem import Problem
from .mesh.borders import SAME_POINT, find_borders, plain_atlas
from .mesh.box_mesh import BoxMesh
from .mesh.breaks import wall_places, with_marks
from .mesh.discs import SLIGHT_TURN, Corner, find_corners, has_wedge, with_discs
from .mesh.plane import Subdivision
from .mesh.plane_mesh import PlaneMesh
from .mesh.samples import Mesh
from .orders import Orders

# A disc reaches no further than this many times the thickness of a layer, or a wave's length / 2π.
_LAYERS = 8.0
# Axes whose scales differ by less are left alike.
_ANISOTROPIC = 4.0
# How well bisection finds a change of condition, on its sheet.
_BLUR = 2e-11
_FIRST_ERROR = 5e-3


def first_mesh(
    problem: Problem, degree: int, has_discs: bool = True, rings: float = np.inf
) -> tuple[Mesh, Orders]:
    """Holes with a radius below `rings`, on their sheet, get a log-polar chart."""
    domain, orders, pilot = problem.domain, Orders.of(problem), _pilot_rows(problem)
    atlas, places = (
        plain_atlas(domain, _stretch(problem, pilot)),
        tuple(wall_places(problem).values()),
    )
    layer, wave = _lengths(pilot, atlas)
    if atlas.dim != 2:
        return BoxMesh.first(problem, atlas, degree, _LAYERS * layer), orders
    borders = with_marks(problem, atlas, find_borders(domain, atlas))
    corners, held = find_corners(borders, atlas), _given_points(problem, atlas)
    fanned = [
        corner
        for corner in corners
        if has_discs
        and orders.suits_discs
        and has_wedge(corner, len(corners))
        and (corner.is_break or not (np.abs(held[:, None] - corner.points) < SAME_POINT).any())
    ]
    reach = _LAYERS * min(layer, wave)
    borders, atlas = with_discs(
        borders, atlas, fanned, corners, reach, rings if orders.highest <= 2 else 0.0
    )
    bare = {
        (corner.sheet, point): corner.angle * (has_discs and _is_marked(corner))
        for corner in set(corners) - set(fanned)
        for point in corner.points
    }
    if any(_is_within_a_wall(corner) for corner in fanned):
        orders = replace(orders, blur=_BLUR)
    mesh = PlaneMesh.first(Subdivision(atlas, borders, degree), bare, len(places), _LAYERS * layer)
    return mesh.graded(_FIRST_ERROR), orders


def _is_marked(corner: Corner) -> bool:
    return corner.is_break or abs(corner.angle - np.pi) > SLIGHT_TURN


def _is_within_a_wall(corner: Corner) -> bool:
    return abs(corner.angle - np.pi) < 1e-6


def _given_points(problem: Problem, atlas: Atlas) -> Array:
    """Where the user holds a value. A log-polar chart has no place for one at its very pole."""
    given = [e.place.array for e in problem.equations if isinstance(e.place, Points)]
    plain = atlas.plain(np.vstack([np.empty((0, problem.domain.dim)), *given]))[1]
    return plain[:, 0] + 1j * plain[:, 1]


def _pilot_rows(problem: Problem) -> Collocation | None:
    """The linear equations of the interior at a few points, with any parameter at zero."""
    domain = problem.domain
    points = domain.space.scatter(64, np.random.default_rng(0))
    nodes, parts = Points(points[domain.body.inside(points)]), []
    for index, equation in enumerate(problem.equations):
        place, table = equation.place, equation.table
        if isinstance(place, Place) and not place.is_boundary and table.linear and len(nodes):
            try:
                parts.append(
                    rows_at(
                        problem,
                        index,
                        nodes,
                        None,
                        [0.0] * problem.parameter_count,
                    )
                )
            except ProblemError:
                continue  # the solve itself will say so, if it meets such a point
    return join(parts) if parts else None


def _stretch(problem: Problem, rows: Collocation | None) -> Array | None:
    """For a box, the units in which the highest derivatives along all axes weigh alike."""
    domain = problem.domain
    if not isinstance(domain, Box) or rows is None:
        return None
    order = max(int(rows.orders[rows.coefficients.any(axis=0)].sum(axis=1).max(initial=1)), 1)
    terms = [np.abs(rows.coefficients[:, along == order]).sum() for along in rows.orders.T]
    stretch = np.array(terms) ** (-1 / order) if all(terms) else 1 / domain.space.widths
    return stretch if stretch.max() > _ANISOTROPIC * stretch.min() else None


def _lengths(rows: Collocation | None, atlas: Atlas) -> tuple[float, float]:
    """Where lower derivatives balance second ones, on a sheet: in a layer, and in a wave."""
    layer = wave = np.inf
    for unknown in () if rows is None else np.unique(rows.owners):
        assert rows is not None
        terms = (
            rows.coefficients / (atlas.scales**rows.orders).prod(axis=1) * (rows.owners == unknown)
        )
        value, slope, bend = (terms * (rows.orders.sum(axis=1) == k) for k in range(3))
        sizes = np.abs(bend).sum(axis=1)
        if not (own := sizes > 0).any():
            continue
        with np.errstate(divide="ignore"):
            layer = min(layer, np.median(sizes[own] / np.abs(slope[own]).sum(axis=1)))
            length = np.median(np.sqrt(sizes[own] / np.abs(value[own].sum(axis=1))))
        if np.vdot(value.sum(axis=1), terms @ (rows.orders == 2).any(axis=1)).real > 0:
            wave = min(wave, length)
        else:
            layer = min(layer, length)
    return max(layer, 1e-7), max(wave, 1e-7)
