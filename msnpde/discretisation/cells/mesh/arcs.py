"""The arcs of a domain's geometry, as curves on the sheets of an atlas."""

import cmath
import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ....arrays import Array, as_complex, as_pairs
from ....bases.cells.atlas import Atlas
from ....geometry import Domain
from ....geometry.csg.boundary_curves import Arc
from ....geometry.csg.outlines.outline import Stretch
from ....geometry.csg.outlines.path import Path
from ....geometry.csg.projection import project_onto
from ....geometry.csg.surfaces import Plane, SphereSurface
from .curves import Circle, Curve, Line, Smooth, fit_curves

# Walls that meet at a smaller angle than this form a cusp, and each is said to open by as much.
_CUSP = 1e-3
# On a sheet: a shorter piece of a panel always goes to its neighbour.
_SHORTEST = 1e-6
# The mesh takes a curve to turn by less than about this.
_MOST_TURN = 1.0


def curves_along(domain: Domain, atlas: Atlas, arc: Arc) -> Iterator[tuple[int, Curve]]:
    """Each with its sheet, and with the arc's normals on its right."""
    if isinstance(arc.surface, Stretch):
        yield from ((0, curve) for curve in _panels(atlas, arc, arc.surface))
        return
    for sheet, points, normals in _on_sheets(domain, atlas, arc):
        for curve in _curves(atlas, arc, sheet, points, normals):
            yield sheet, curve


def _panels(atlas: Atlas, arc: Arc, stretch: Stretch) -> list[Curve]:
    """A curve for each panel of a parametric arc, straight from its series."""
    path = stretch.path
    spans = _spans(atlas, path, *_range(arc, path))
    spans = spans if arc.side > 0 else [span[::-1] for span in spans[::-1]]
    u = np.array([spans[0][0], *(span[-1] for span in spans)], dtype=float)
    headings = as_complex(as_pairs(1j * arc.side * as_complex(path.normals(u))) / atlas.scales)
    for end, sense in (0, -1), (-1, 1):
        if not path.is_closed and u[end] in (0, len(path)):
            headings[end] *= _opening(stretch, u[end] > 0, sense * arc.side)
    curves = [_fitted(atlas, path, span) for span in spans]
    if all(np.abs(curve.series[2:]).max() < 1e-14 for curve in curves) and len(curves) == 1:
        return [Line(complex(curves[0].at(0.0)), complex(curves[0].at(1.0)))]
    ends = pairwise(headings.tolist())
    return [replace(curve, headings=own) for curve, own in zip(curves, ends, strict=True)]


def _range(arc: Arc, path: Path) -> list[float]:
    if arc.parameters is not None:
        return arc.parameters[[0, -1]].tolist()
    u = path.nearest(arc.points)[0]
    if path.is_closed:
        return np.unwrap(u, period=len(path))[[0, -1]].tolist()
    # Both ends of a stretch may be at one corner.
    is_end = np.abs(arc.points[[0, -1]] - path.vertices[[0, -1]]).max(axis=1) == 0
    return np.where(is_end, [0, len(path)], u[[0, -1]]).tolist()


def _spans(atlas: Atlas, path: Path, first: float, last: float) -> list[list[float]]:
    """The parameters at the ends of each curve, and at any end of a panel within it."""
    stops = [first, *range(math.floor(first + 1e-12) + 1, math.ceil(last - 1e-12)), last]
    u = np.linspace(stops[:-1], stops[1:], 33, axis=1)
    angles = np.unwrap(np.angle(as_complex(path.normals(u.ravel())).reshape(u.shape)))
    turns = np.abs(np.diff(angles, prepend=angles[:, :1])).cumsum(axis=1)
    spans = []
    for own, turned in zip(u, turns, strict=True):
        shares = np.linspace(0, turned[-1], 2 + int(turned[-1] / _MOST_TURN))[1:-1]
        ends = [own[0], *np.interp(shares, turned, own), own[-1]]
        spans += [[float(low), float(high)] for low, high in pairwise(ends)]
    # A short piece at an end would leave no room for a disc about the corner there.
    for pair, end in (slice(2), 0), (slice(-2, None), -1):
        if len(spans) > 1 and (first, last)[end] % 1:
            joint = [*spans[pair][0], *spans[pair][1][1:]]
            stub, whole = (_fitted(atlas, path, span).series for span in (spans[end], joint))
            is_short = abs(stub[1]) < abs(whole[1]) / 4 and np.abs(whole[-4:]).max() < 5e-14
            if is_short or abs(stub[1]) < _SHORTEST:
                spans[pair] = [joint]
    return spans


def _fitted(atlas: Atlas, path: Path, stops: list[float]) -> Smooth:
    """One series through these parameters, at a speed that does not jump at the inner ones."""
    widths = np.abs(np.diff(stops))
    for k in (k for k in range(1, len(widths)) if stops[k] % 1 == 0):
        panels = (np.array([stops[k] - 1, stops[k]]) % len(path)).round()
        before, after = np.abs(path.on_panels(panels, np.array([1.0, 0.0]))[1])
        widths[k:] *= after / before if stops[k] > stops[0] else before / after
    t = np.append(0, widths.cumsum()) / widths.sum()
    return Smooth.sampling(lambda s: as_complex(atlas.plain(path.at(np.interp(s, t, stops)))[1]))


def _opening(stretch: Stretch, is_last: bool, sense: float) -> complex:
    """The turn that shows which way a cusp opens. `sense` is 1 on the way in, if anticlockwise."""
    paths = stretch.whole.stretches
    corner = stretch.number + is_last
    arriving, leaving = paths[corner - 1], paths[corner % len(paths)]
    before, after = arriving.normals(np.array([len(arriving) + 0.0])), leaving.normals(np.zeros(1))
    if np.linalg.norm(before + after) > _CUSP:
        return 1
    beyond = leaving.vertices[:1] + 100 * stretch.whole.space.step * before[:, ::-1] * [-1, 1]
    return cmath.exp(1j * sense * _CUSP * (-1 if stretch.whole.path.windings(beyond)[0] else 1))


def _on_sheets(domain: Domain, atlas: Atlas, arc: Arc) -> Iterator[tuple[int, Array, Array]]:
    """The arc's points and normals, cut where they cross the equator."""
    if not atlas.is_spherical:
        yield 0, arc.points, arc.normals
        return
    space, pole = domain.space, atlas.frame[2]
    south = (arc.points - space.center) @ pole < 0
    changes = np.flatnonzero(np.diff(south)) + 1
    equator = Plane(tuple(space.center), tuple(pole), tuple(space.lower), tuple(space.upper))
    crossings = project_onto([arc.surface, equator], arc.points[changes], space)[0]
    for k, (first, last) in enumerate(pairwise([0, *changes, len(south)])):
        own = [crossings[max(k - 1, 0) : k], arc.points[first:last], crossings[k : k + 1]]
        normals = arc.normals[first:last]
        yield (
            int(south[first]),
            np.vstack(own),
            np.pad(normals, [(len(own[0]), len(own[2])), (0, 0)], "edge"),
        )


def _curves(atlas: Atlas, arc: Arc, sheet: int, points: Array, normals: Array) -> list[Curve]:
    surface, middle = arc.surface, len(points) // 2
    beside = points[middle] + 1e-6 * atlas.scales.min() * normals[middle]
    plain = atlas.plain(np.vstack([points, beside]), np.full(len(points) + 1, sheet))[1]
    *line, outside = as_complex(np.where(np.abs(plain) < 1e-15, 0, plain)).tolist()
    if ((outside - line[middle]) / (line[middle] - line[middle - 1])).imag > 0:
        line.reverse()
    if not atlas.is_spherical and surface.curvature == 0:
        return [Line(line[0], line[-1])]
    if isinstance(surface, SphereSurface) and not atlas.is_spherical and np.ptp(atlas.scales) == 0:
        center = complex(as_complex(atlas.plain(np.array([surface.center]))[1])[0])
        angles = np.unwrap(np.angle(np.array(line) - center))
        return [Circle(center, surface.radius / atlas.scales[0], angles[0], angles[-1] - angles[0])]

    def level(positions: Array) -> Array:
        return surface.evaluate(
            atlas.physical(np.full(len(positions), sheet), as_pairs(positions))
        )[0]

    return fit_curves(level, np.array(line))
