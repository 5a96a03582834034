"""The arcs of a domain's geometry, as curves on the sheets of an atlas."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ....arrays import Array
from ....bases.cells.atlas import Atlas, as_complex, as_pairs
from ....geometry import Domain
from ....geometry.csg.boundary_curves import Arc
from ....geometry.csg.projection import project_onto
from ....geometry.csg.surfaces import Plane, SphereSurface
from .curves import Circle, Curve, Line, fit_curves


def curves_along(domain: Domain, atlas: Atlas, arc: Arc) -> Iterator[tuple[int, Curve]]:
    """Each with its sheet, and with the arc's normals on its right."""
    for sheet, points, normals in _on_sheets(domain, atlas, arc):
        for curve in _curves(domain, atlas, arc, sheet, points, normals):
            yield sheet, curve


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


def _curves(
    domain: Domain, atlas: Atlas, arc: Arc, sheet: int, points: Array, normals: Array
) -> list[Curve]:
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
