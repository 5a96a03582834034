"""The first mesh of a problem: its charts, singular points and pieces, all from the declaration."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import sympy as sp

from ...arrays import Array, as_complex, as_pairs
from ...bases.cells.atlas import Atlas
from ...errors import ProblemError
from ...geometry import Box, Points
from ...geometry.materials.arrangement import Crossings, arrange
from ...model.collocation import Collocation, join, rows_at
from ...model.equation import Contact, Equation
from ...model.problem import Problem
from ...model.sources.deltas import Source
from ...model.sources.extremes import apexes_of
from ...model.sources.features import Feature
from .mesh.borders import (
    SAME_POINT,
    Border,
    UnsupportedShape,
    find_borders,
    plain_atlas,
    with_vertices,
)
from .mesh.box_mesh import BoxMesh
from .mesh.breaks import wall_places, with_marks
from .mesh.corners import Corner, Position, find_corners, is_at
from .mesh.discs import PROBED_RINGS, SOURCE_RING, depth_of, has_wedges, with_discs
from .mesh.grading import Focus
from .mesh.plane import Subdivision
from .mesh.plane_mesh import PlaneMesh
from .mesh.samples import Mesh
from .mesh.wall_samples import WallSampler
from .orders import Orders
from .rows.placement import NEAR_A_POLE

# A disc reaches no further than this many times the thickness of a layer, or a wave's length / 2π.
_LAYERS = 8.0
# Axes whose scales differ by less are left alike.
_ANISOTROPIC = 4.0
# How well bisection finds a change of condition, on its sheet.
_BLUR = 2e-11
_FIRST_ERROR = 5e-3
# Of many corners, those whose weight is below this multiple of the tolerance are passed over.
_FEW_CORNERS, _SLIGHT, _SLIGHT_TURN = 20, 30.0, 0.3
_MOST_DISCS = 400


def first_mesh(
    problem: Problem, degree: int, tol: float, has_discs: bool = True, rings: float = np.inf
) -> tuple[Mesh, Orders]:
    """Holes with a radius below `rings`, on their sheet, get a log-polar chart."""
    domain, orders, pilot = problem.domain, Orders.of(problem), _pilot_rows(problem)
    arrangement = problem.parts.arrangement if problem.parts else arrange(domain)
    centers = np.reshape([s.center for s in problem.sources if s.is_a_point], (-1, domain.dim))
    atlas = plain_atlas(arrangement, centers, _stretch(problem, pilot))
    layer, wave = _lengths(pilot, atlas)
    # A Gaussian differs from a point source by the square of its width over the distance.
    width = (
        max(2 * NEAR_A_POLE * tol**0.5, 5e-5) if orders.highest <= 2 else max(0.4 * tol**0.5, 1e-5)
    )
    orders = replace(orders, source_width=min(width, 0.02 if orders.highest > 2 else 5e-4))
    if atlas.dim != 2:
        focus = _focus(problem, atlas, problem.sources, orders.source_width)
        sampler = WallSampler(arrangement, atlas)
        return BoxMesh.first(problem, sampler, degree, _LAYERS * layer, focus), orders
    sheets, plain = atlas.plain(np.vstack([centers, *_apexes(problem)]))
    borders = find_borders(arrangement, atlas, partial(_are_mild, problem))
    borders = with_vertices(with_marks(problem, atlas, borders), sheets, as_complex(plain))
    marked = list(zip(sheets.tolist(), as_complex(plain).tolist(), strict=True))
    sources, apexes = marked[: len(centers)], marked[len(centers) :]
    corners = _singular(problem, atlas, borders, find_corners(borders, atlas, sources, apexes), tol)
    fanned = _fanned(problem, atlas, corners, has_discs) if orders.suits_discs else []
    poles = [position for corner in fanned if corner.has_source for position in corner.positions]
    spread = [
        source
        for source, at in zip((s for s in problem.sources if s.is_a_point), sources, strict=True)
        if not any(is_at(at, pole) for pole in poles)
    ]
    focus, reach = _focus(problem, atlas, spread, orders.source_width), _LAYERS * min(layer, wave)
    contrast = problem.parts.contrast if problem.parts and any(c.is_junction for c in fanned) else 1
    borders, atlas = with_discs(
        borders,
        atlas,
        {corner: depth_of(corner, contrast) for corner in fanned},
        corners,
        lambda position, radius: min(np.inf if radius else reach, focus.room(*position) - radius),
        rings if orders.highest <= 2 else 0.0,
    )
    bare = {
        position: corner.angle * (has_discs and _is_marked(corner))
        for corner in set(corners) - set(fanned)
        for position in corner.positions
        if corner.sectors
    }
    bare |= _corners_at_infinity(problem, atlas, borders)
    if any(_is_within_a_wall(corner) for corner in fanned):
        orders = replace(orders, blur=_BLUR)
    cells = Subdivision(atlas, borders, degree)
    classify = problem.parts.materials if problem.parts else None
    probed = _given_points(problem, atlas, lambda e: e.table.order > 0)
    cuts: dict[int, Sequence[float]] = {}
    for corner in fanned:
        for sheet, pole in corner.positions:
            chart = atlas.sheet_count + int(
                np.argmax((atlas.sheets == sheet) & (atlas.poles == pole))
            )
            if corner.has_source:
                cuts[chart] = [depth_of(corner, contrast) + SOURCE_RING]
            elif abs(probed - pole).min(initial=1) < SAME_POINT:
                cuts[chart] = PROBED_RINGS
    mesh = PlaneMesh(cells, bare, len(wall_places(problem)), classify).suited(
        _LAYERS * layer, focus, cuts
    )
    return mesh.graded(_FIRST_ERROR), orders


def _apexes(problem: Problem) -> list[Array]:
    """Of the coefficients and sources in a plane."""
    inner = (e.table.jets.expression for e in problem.equations if e.is_interior)
    found = (
        p for each in inner if problem.domain.dim == 2 for p in apexes_of(each, problem.domain)
    )
    return list({point.tobytes(): point for point in found}.values())


def has_obtuse_corner(problem: Problem) -> bool:
    """Whether plane walls meet, or change their condition, at more than a right angle."""
    if problem.domain.space.dim != 2:
        return False
    atlas = plain_atlas(arrangement := arrange(problem.domain), np.empty((0, problem.domain.dim)))
    try:
        borders = with_marks(
            problem, atlas, find_borders(arrangement, atlas, partial(_are_mild, problem))
        )
    except UnsupportedShape:
        return False
    corners = find_corners(borders, atlas, [])
    return any(corner.angle > 1.01 * np.pi / 2 and _is_marked(corner) for corner in corners)


def _are_mild(problem: Problem, at: Crossings) -> Array:
    """Where nothing jumps, so that the ends of an interface are hardly singular."""
    assert problem.parts is not None
    found, both = problem.parts.are_alike(at), at.both_ways()
    for equation in problem.equations:
        if isinstance(place := equation.place, Contact):
            is_a_source = equation.table.jets.expression.has(sp.Abs) and place.is_symmetric
            if is_a_source or not place.is_symmetric:
                found &= ~place.selects(both).reshape(2, -1).any(axis=0)
    return found


def _singular(
    problem: Problem, atlas: Atlas, borders: list[Border], corners: list[Corner], tol: float
) -> list[Corner]:
    """Without those that are too slight to matter, on linked walls, or at infinity."""
    links = [k for k, index in enumerate(wall_places(problem)) if problem.equations[index].link]

    def is_linked(wall: Border) -> bool:
        return wall.is_wall and (any(wall.marks[k] for k in links) or not any(wall.marks))

    def is_far(corner: Corner) -> bool:
        point = atlas.physical(np.zeros(1, int), as_pairs(np.array([corner.positions[0][1]])))
        return problem.twin is not None and not problem.twin.stretch.is_in_core(point)[0]

    return [
        corner
        for corner in corners
        if not (problem.twin and is_far(corner))
        if corner.weight > _SLIGHT * tol or len(corners) < _FEW_CORNERS
        if not (
            links and any(is_linked(borders[half >> 1]) for s in corner.sectors for half in s[1:3])
        )
    ]


def _corners_at_infinity(
    problem: Problem, atlas: Atlas, borders: list[Border]
) -> dict[Position, float]:
    """Where two axes are stretched apart, the solution is like the distance from their corner."""
    if problem.twin is None or len(problem.twin.stretch.groups) < 2:
        return {}
    ends = {
        complex(border.curve.at(0.0)) for border in borders if border.is_wall and border.chart == 0
    }
    points = atlas.physical(np.zeros(len(ends), int), as_pairs(np.array(list(ends))))
    reach = abs(points - problem.twin.stretch.center) / problem.twin.stretch.radii
    return {(0, end): 2.0 for end, own in zip(ends, reach, strict=True) if own.min() > 1.5}


def _fanned(problem: Problem, atlas: Atlas, corners: list[Corner], has_discs: bool) -> list[Corner]:
    """Those that get a disc. It has no place at its very pole for a value that the user holds."""
    held = _given_points(problem, atlas, lambda equation: not equation.is_global)
    found = [
        corner
        for corner in corners
        if (has_discs or corner.has_source) and has_wedges(corner)
        if corner.is_break
        or all(abs(held - z).min(initial=1) > SAME_POINT for _, z in corner.positions)
    ]
    chosen = set(sorted(found, key=lambda corner: -corner.weight)[:_MOST_DISCS])
    return [corner for corner in found if corner in chosen]


def _focus(problem: Problem, atlas: Atlas, sources: Sequence[Source], width: float) -> Focus:
    """On the problem's narrow features, and on the `sources` that Gaussians stand for."""
    space = problem.domain.space
    features = [*problem.features]
    for center in (source.center for source in sources):
        is_free = np.isnan(center)
        widths = np.where(is_free, np.inf, width * atlas.scales)
        features.append(Feature(np.where(is_free, space.center, center), widths))
    # On a sphere, only a spot lies along the axes of the sheets.
    features = [f for f in features if np.isfinite(f.widths).all() or not space.spherical]
    centers, widths = (
        np.reshape([vars(f)[k] for f in features], (-1, len(space.widths)))
        for k in ("center", "widths")
    )
    if space.spherical:
        return Focus(
            *atlas.plain(centers), np.tile(widths.min(axis=1, keepdims=True) / space.size, 2)
        )
    for axis in space.periodic:
        shift = space.widths * (np.arange(space.dim) == axis)
        centers, widths = (
            np.vstack([centers, centers - shift, centers + shift]),
            np.tile(widths, (3, 1)),
        )
    return Focus(*atlas.plain(centers), widths / atlas.scales)


def _is_marked(corner: Corner) -> bool:
    return corner.is_break or abs(corner.angle - np.pi) > _SLIGHT_TURN


def _is_within_a_wall(corner: Corner) -> bool:
    return abs(corner.angle - np.pi) < 1e-6 and corner.is_break


def _given_points(problem: Problem, atlas: Atlas, counts: Callable[[Equation], bool]) -> Array:
    """Of the equations that count, on their sheets."""
    given = [e.place.array for e in problem.equations if isinstance(e.place, Points) and counts(e)]
    plain = atlas.plain(np.vstack([np.empty((0, problem.domain.dim)), *given]))[1]
    return plain[:, 0] + 1j * plain[:, 1]


def _pilot_rows(problem: Problem) -> Collocation | None:
    """The linear equations of the interior at a few points, with any parameter at zero."""
    domain = problem.domain
    points = domain.space.scatter(64, np.random.default_rng(0))
    if problem.twin is not None:
        points = domain.space.scatter(1000, np.random.default_rng(0))
        points = points[problem.twin.stretch.is_in_core(points)]
    nodes, parts = Points(points[domain.body.inside(points)]), []
    for index, equation in enumerate(problem.equations):
        table = problem.without_sources(equation.table)
        if equation.is_interior and table.linear and len(nodes):
            try:
                parts.append(
                    rows_at(
                        problem,
                        index,
                        nodes,
                        None,
                        [0.0] * problem.parameter_count,
                        table,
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
