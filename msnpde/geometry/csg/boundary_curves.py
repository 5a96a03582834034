"""The boundary of a two-dimensional solid, as smooth arcs between corners."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import cast

import numpy as np

from ...arrays import Array
from ..points import circle_directions, lengths
from ..sampling.thinning import close_pairs, separated
from .curve_tracing import NEAR_A_NODE, nodes_of, outlines, positions_on
from .outlines.path import Path
from .projection import project_onto
from .solid import Solid
from .surfaces import ImplicitSurface, Plane, meetings


@dataclass(frozen=True, eq=False)
class Arc:
    """A fine polyline along a surface, whose normal times `side` points out of the solid.

    If the surface has a path, `parameters` are those of the points, in rising order.
    """

    surface: ImplicitSurface
    side: float
    points: Array
    normals: Array
    parameters: Array | None = None

    @property
    def witnesses(self) -> Array:
        """The rows of three points. Another arc may touch at any one, above all at the middle."""
        return (len(self.points) * np.array([0.21, 0.47, 0.76])).astype(int)


def find_arcs(solid: Solid, mirrors: tuple[int, ...]) -> list[Arc]:
    """The boundary, cut at its corners and at the centre planes of `mirrors`."""
    lone = solid.lone_circles
    singles = [surface for surface in solid.singles if surface not in lone]
    arcs = _crossed_arcs(solid, singles, mirrors)
    if solid.planes:
        arcs = _with_walls(solid, arcs, mirrors)
    for circle, side in lone.items():
        # A circle that crossed a mirror off its centre would meet its own image.
        offsets = abs(circle.center - solid.space.center)
        planes = tuple(axis for axis in mirrors if offsets[axis] < circle.radius)
        if side:
            arcs += [Arc(circle, side, circle.at(part), side * part) for part in _sectors(planes)]
    return arcs


def _with_walls(solid: Solid, arcs: list[Arc], mirrors: tuple[int, ...]) -> list[Arc]:
    """The arcs along the solid's many straight edges, and those others that overlap none."""
    space, edges = solid.space, solid.segments
    stops = [np.empty((0, 2)), *(arc.points[[0, -1]] for arc in arcs)]
    for axis in mirrors:
        before, after = (ends[:, axis] - space.center[axis] for ends in (edges.starts, edges.ends))
        rows = np.flatnonzero(before * after < 0)
        stops.append(edges.at(before[rows] / (before - after)[rows], rows))
    walls, normals = solid.walls(np.vstack(stops))
    straight = [arc for arc in arcs if arc.surface.curvature == 0]
    if straight and len(walls):
        middles = np.array([0.4817 * arc.points[0] + 0.5183 * arc.points[-1] for arc in straight])
        doubled = {straight[row] for row in walls.through(middles, space.step)[1]}
        arcs = [arc for arc in arcs if arc not in doubled]
    is_long = walls.spans > space.size / 64
    for rows, count in (np.flatnonzero(is_long), 41), (np.flatnonzero(~is_long), 9):
        fractions = (1 - np.cos(np.linspace(0, np.pi, count)))[:, None] / 2
        lines = walls.starts[rows, None] + fractions * walls.chords[rows, None]
        lines[:, -1] = walls.ends[rows]
        planes = [solid.planes[owner] for owner in walls.owners[rows].tolist()]
        own = np.reshape([cast(Plane, plane).normal for plane in planes], (-1, 2))
        sides = np.sign((own * normals[rows]).sum(axis=1))
        outward = (sides[:, None] * own)[:, None].repeat(count, axis=1)
        arcs = arcs + list(map(Arc, planes, sides.tolist(), lines, outward))
    return arcs


@cache
def _sectors(planes: tuple[int, ...]) -> list[Array]:
    """Fine polylines along the unit circle, cut where these coordinates vanish."""
    count = 2 ** len(planes)
    turns = np.linspace(0, 1 / count, 1 + 256 // count) + 0.25 * (planes == (0,))
    return [circle_directions(turns + part / count) for part in range(count)]


def _crossed_arcs(
    solid: Solid, surfaces: list[ImplicitSurface], mirrors: tuple[int, ...]
) -> list[Arc]:
    space, arcs = solid.space, list[Arc]()
    lines = [(surface, line) for surface in surfaces for line in outlines(solid, surface)]
    if not lines:
        return arcs
    # Surfaces that overlap do not cross, but each begins or ends on the other.
    ends = [line[[0, -1]] for _, line in lines if (line[0] != line[-1]).any()]
    stops = np.concatenate([solid.vertices, *ends, *_ends_of_planes(solid)])
    planes = [Plane.across(axis, space.center[axis], *space.corners) for axis in mirrors]
    stops = stops[by_x := stops[:, 0].argsort()]
    # Only arcs of surfaces whose boxes meet can overlap.
    rivals = {surface: [surface] for surface in surfaces}
    for group, _ in meetings(surfaces, space.corners, 2, space.step):
        if len(group) == 2:
            rivals[group[1]].append(group[0])
    found: dict[ImplicitSurface, list[Arc]] = {surface: [] for surface in surfaces}
    for surface, line in lines:
        reach = surface.extent[:, 0] + [-2 * space.step, 2 * space.step]
        rows = np.arange(*stops[:, 0].searchsorted(reach))
        near = stops[rows[by_x[rows].argsort()]]
        on_planes = [solid.cloud((surface, plane), _shared(line, plane)) for plane in planes]
        cuts = np.concatenate([near[surface.touches(near, space.step)], *on_planes])
        for arc in _arcs_between(solid, surface, line, cuts):
            others = (other for rival in rivals[surface] for other in found[rival])
            if not any(_overlaps(arc, other, space.step) for other in others):
                found[surface].append(arc)
                arcs.append(arc)
    return arcs


def _ends_of_planes(solid: Solid) -> tuple[Array, ...]:
    return (solid.segments.starts, solid.segments.ends) if solid.planes else ()


def _arcs_between(solid: Solid, surface: ImplicitSurface, line: Array, cuts: Array) -> list[Arc]:
    if (path := surface.path) is None:
        arcs = [_as_arc(solid, surface, piece) for piece in _split(line, cuts, solid.space.step)]
    else:
        arcs = [_along_path(solid, surface, path, u) for u in _ranges(path, cuts, solid.space.step)]
    return [arc for arc in arcs if arc]


def _ranges(path: Path, cuts: Array, slack: float) -> Iterator[Array]:
    """The parameters of a fine polyline along each piece of a path between the `cuts` on it."""
    if not path.is_closed:
        cuts = cuts[(lengths(cuts[:, None] - path.vertices[[0, -1]]) > 4 * slack).all(axis=1)]
    stops, stations = np.sort(path.nearest(cuts[separated(cuts, 4 * slack)])[0]), path.stations
    if path.is_closed and len(stops):
        stops = np.append(stops, stops[0] + len(path))
        stations = np.append(stations[:-1], stations + len(path))
    else:
        stops = np.concatenate([[0], stops, [len(path)]])
    for first, last in pairwise(stops):
        inner = stations[(stations > first + 1e-9) & (stations < last - 1e-9)]
        yield np.linspace(first, last, 17) if len(inner) < 15 else np.r_[first, inner, last]


def _along_path(solid: Solid, surface: ImplicitSurface, path: Path, u: Array) -> Arc | None:
    points, normals = path.at(u), path.normals(u)
    sides = solid.sides(points, normals) * solid.space.in_cell(points)
    spans = np.gradient(np.append(0, lengths(np.diff(points, axis=0)).cumsum()))
    if abs(sides @ spans) <= spans.sum() / 2:
        return None
    side = float(np.sign(sides @ spans))
    return Arc(surface, side, points, side * normals, u)


def _shared(line: Array, plane: ImplicitSurface) -> Array:
    return np.array([line.min(axis=0), line.max(axis=0)]).clip(*plane.extent)


def _split(line: Array, cuts: Array, slack: float) -> list[Array]:
    """The pieces of a polyline between those of the `cuts` that lie on it."""
    positions = positions_on(line, cuts, slack)
    on_line = np.flatnonzero(~np.isnan(positions))
    marks = [(positions[row], cuts[row]) for row in on_line[positions[on_line].argsort()]]
    last = len(line) - 1
    if (line[0] != line[-1]).any():
        marks = [(0, line[0]), *marks, (last, line[-1])]
    elif marks:
        marks.append((marks[0][0] + last, marks[0][1]))
        line = np.concatenate([line, line[1:]])
    else:
        return [line]
    pieces = [
        np.vstack([start, line[int(begin) + 1 : int(np.ceil(end))], stop])
        for (begin, start), (end, stop) in pairwise(marks)
    ]
    return [piece for piece in pieces if np.ptp(piece, axis=0).max() > 4 * slack]


def _as_arc(solid: Solid, surface: ImplicitSurface, piece: Array) -> Arc | None:
    """A piece of a surface as an arc, or None if it does not bound the solid."""
    # Fine near its ends, which is where a coordinate map may stretch it.
    fractions = (1 - np.cos(np.linspace(0, np.pi, 33 + 4 * len(piece)))) / 2
    indices = np.arange(len(piece))
    points = np.column_stack([np.interp(fractions * indices[-1], indices, x) for x in piece.T])
    points, arrived = project_onto([surface], points, solid.space)
    points = points[arrived]
    normals = solid.normals(surface, points)
    sides = np.nan_to_num(np.einsum("ij,ij->i", solid.outward(surface, points), normals))
    if len(points) < 2 or abs(sides.mean()) < 0.5:
        return None
    side, defined = float(np.sign(sides.mean())), ~np.isnan(normals[:, 0])
    points, normals = points[defined], side * normals[defined]
    for node in nodes_of(solid):
        is_near = lengths(points - node) < NEAR_A_NODE * solid.space.size
        points[is_near], is_near[[0, -1]] = node, False
        points, normals = points[~is_near], normals[~is_near]
    return Arc(surface, side, points, normals) if len(points) > 2 else None


def _overlaps(arc: Arc, other: Arc, slack: float) -> bool:
    probes = arc.points[arc.witnesses]
    if not (other.surface.covers(probes, slack)[1] and other.surface.touches(probes, slack).all()):
        return False
    with np.errstate(invalid="ignore"):
        distinct = np.append(True, np.diff(other.points, axis=0).any(axis=1))
        return not np.isnan(positions_on(other.points[distinct], probes, slack)[1])


def find_corners(arcs: list[Arc], slack: float) -> Array:
    """The points at which arcs meet with different normals."""
    ends = np.array([arc.points[end] for arc in arcs for end in (0, -1)])
    normals = np.array([arc.normals[end] for arc in arcs for end in (0, -1)])
    first, second = close_pairs(ends, slack)
    sharp = ends[np.unique(first[lengths(normals[first] - normals[second]) > 1e-6])]
    return sharp[separated(sharp, slack)]
