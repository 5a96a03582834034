"""Polygons, from their vertices or from the rings of a map."""

import operator
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from ...arrays import Array, as_points
from ...errors import ProblemError, format_point
from ..csg.outlines.crossings import segment_boxes, self_crossing
from ..csg.sdf import PolygonSDF, Shape
from ..manifold import Space
from ..points import lengths
from ..validation import as_plane_coords, listed
from .base import Domain
from .embedded import EmbeddedDomain
from .geojson import loops_of, polygons_in


@dataclass(frozen=True, init=False, repr=False)
class Polygon(EmbeddedDomain):
    """A solid polygon, convex or not.

    Parameters
    ----------
    coords : two symbols
    vertices : array_like, shape (n, 2)
        In order around the outline, either way. The first may be repeated at the end.

    Examples
    --------
    >>> import sympy as sp
    >>> import msnpde as msn
    >>> x, y = sp.symbols("x y")
    >>> bracket = msn.Polygon((x, y), [(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)])
    >>> points, weights = bracket.quadrature(bracket.interior, 8)
    >>> print(f"{weights.sum():.6f}")
    3.000000
    """

    coords: tuple[sp.Symbol, ...]
    vertices: tuple[tuple[float, ...], ...]

    def __init__(self, coords: Any, vertices: Any) -> None:
        object.__setattr__(self, "coords", as_plane_coords(coords, "Polygon"))
        object.__setattr__(self, "vertices", tuple(map(tuple, _outline(vertices).tolist())))

    @classmethod
    def from_geo(cls, coords: Any, shape: Any) -> Domain:
        """The domain that a GeoJSON object covers, with its holes and all its parts.

        Parameters
        ----------
        coords : two symbols
        shape : dict, or an object with ``__geo_interface__``
            A Polygon, a MultiPolygon, a Feature, or a collection of these, as from shapely,
            GeoPandas or `json.load`. Heights are ignored, and so are points and lines.

        Returns
        -------
        Domain
            A `Polygon`, or a combination of several.

        Examples
        --------
        >>> import sympy as sp
        >>> import msnpde as msn
        >>> x, y = sp.symbols("x y")
        >>> rings = [[(0, 0), (4, 0), (4, 4), (0, 4), (0, 0)], [(1, 1), (1, 2), (2, 1), (1, 1)]]
        >>> lake = msn.Polygon.from_geo((x, y), {"type": "Polygon", "coordinates": rings})
        >>> lake.contains([(3, 3), (1.2, 1.2)]).tolist()
        [True, False]
        """
        coords, parts = as_plane_coords(coords, "Polygon"), []
        for outer, *inner in polygons_in(shape):
            if part := _within_ring(coords, outer):
                holes = [(ring, _within_ring(coords, ring)) for ring in inner]
                parts.append(_Part(outer, part, [(ring, hole) for ring, hole in holes if hole]))
        if not parts:
            raise ProblemError(
                "The shape holds no polygon with an area. Give a Polygon or a MultiPolygon; for a "
                "line, use Slit."
            )
        return _union(parts)

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        return hash((self.coords, self.vertices))

    @cached_property
    def frame(self) -> Space:
        return Space(np.min(self.vertices, axis=0), np.max(self.vertices, axis=0))

    @cached_property
    def shape(self) -> Shape:
        return PolygonSDF(np.array(self.vertices))

    def bounds(self) -> Array:
        return self.frame.corners

    def __repr__(self) -> str:
        return f"Polygon({self.coords}, {listed(self.vertices, 'vertices')})"


class _Part(NamedTuple):
    ring: Array
    solid: Domain
    holes: list[tuple[Array, Domain]]


def _union(parts: list[_Part]) -> Domain:
    """A hole that no other part reaches into is cut last, so that all such share one index."""
    frames, solids, last = np.array([part.solid.frame.corners for part in parts]), [], []
    for part in parts:
        solids.append(part.solid)
        for ring, hole in part.holes:
            near = (parts[k] for k in np.flatnonzero(_meet(frames, hole.frame.corners)))
            if any(other is not part and _may_reach(other, ring) for other in near):
                solids[-1] -= hole
            else:
                last.append(hole)
    return reduce(operator.sub, last, reduce(operator.or_, solids))


def _meet(boxes: Array, box: Array) -> Array:
    return ((boxes[:, 0] <= box[1]) & (boxes[:, 1] >= box[0])).all(axis=1)


def _may_reach(part: _Part, ring: Array) -> bool:
    edges = segment_boxes(part.ring, np.roll(part.ring, 1, axis=0))
    box = np.array([ring.min(axis=0), ring.max(axis=0)])
    return bool(_meet(edges, box).any() or part.solid.shape.signed_distance(ring[:1])[0] > 0)


def _within_ring(coords: tuple[sp.Symbol, ...], ring: Array) -> Domain | None:
    """A ring may touch itself at vertices, and so close off a hole or another part."""
    found: Domain | None = None
    for loop in loops_of(ring):
        part = Polygon(coords, loop)
        if found is None:
            found = part
        else:
            is_hole = found.contains((loop + np.roll(loop, 1, axis=0)) / 2).all()
            found = found - part if is_hole else found | part
    return found


def _outline(vertices: Any) -> Array:
    """The vertices without repeats, checked to be those of a simple polygon."""
    points = as_points(vertices, 2, "The polygon's vertices")
    if len(points) >= 3:
        slack = Space(points.min(axis=0), points.max(axis=0)).tolerance
        points = points[lengths(points - np.roll(points, 1, axis=0)) > slack]
    if len(points) < 3:
        raise ProblemError(f"A polygon needs at least 3 distinct vertices, not {len(points)}.")
    if np.linalg.svd(points - points[0], compute_uv=False)[1] <= slack * len(points):
        raise ProblemError("The polygon is empty: its vertices lie on one line. Move one off it.")
    closed = np.vstack([points, points[:1]])
    if pair := self_crossing(closed, slack, closed=True):
        first, second = (" to ".join(map(format_point, closed[k : k + 2])) for k in pair)
        raise ProblemError(
            f"The polygon is self-crossing: its edge from {first} crosses or intersects the edge "
            f"from {second}. List the vertices in order around the outline, and cut holes with `-`."
        )
    return points
