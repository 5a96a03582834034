"""The rings of the polygons in a GeoJSON object (RFC 7946), or in what can pass for one."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ...arrays import Array, as_points
from ...errors import ProblemError
from ..csg.outlines.crossings import cross

_WITHOUT_AREA = ("Point", "MultiPoint", "LineString", "MultiLineString")


def polygons_in(shape: Any) -> Iterator[list[Array]]:
    """Each polygon as its outer ring and then its holes. Points and lines are passed over."""
    match getattr(shape, "__geo_interface__", shape):
        case {"type": "Polygon", "coordinates": rings}:
            yield from _polygons([rings])
        case {"type": "MultiPolygon", "coordinates": polygons}:
            yield from _polygons(polygons)
        case {"type": "Feature", "geometry": geometry}:
            yield from () if geometry is None else polygons_in(geometry)
        case {"type": "FeatureCollection", "features": [*members]} | {
            "type": "GeometryCollection",
            "geometries": [*members],
        }:
            for member in members:
                yield from polygons_in(member)
        case {"type": str(kind)} if kind in _WITHOUT_AREA:
            pass
        case other:
            keys = f"a dict with the keys {list(other)}" if isinstance(other, Mapping) else None
            raise ProblemError(
                "Polygon.from_geo takes an object with __geo_interface__, or a GeoJSON dict such "
                f"as {{'type': 'Polygon', 'coordinates': [ring]}}, not {keys or repr(other):.80}. "
                "Read a file with json.load; for bare vertices, use Polygon(coords, vertices)."
            )


def _polygons(polygons: Any) -> list[list[Array]]:
    try:
        found = [[[(p[0], p[1]) for p in ring] for ring in rings] for rings in polygons]
    except (TypeError, LookupError):
        raise ProblemError(
            "The coordinates of a Polygon must be a list of rings, each a list of (x, y) "
            "positions, and those of a MultiPolygon a list of such lists. Check their nesting."
        ) from None
    filled = (rings for rings in found if rings and rings[0])
    return [[as_points(r, 2, "The polygon's vertices") for r in rings if r] for rings in filled]


def loops_of(ring: Array) -> list[Array]:
    """A ring as loops that pass no vertex twice, the widest first, less any that are flat."""
    loops, chain, seen = [], list[tuple[float, ...]](), dict[tuple[float, ...], int]()
    for vertex in map(tuple, [*ring.tolist(), ring[0].tolist()]):
        if (start := seen.get(vertex)) is not None:
            loops.append(np.array(chain[start:]))
            while len(chain) > start:
                del seen[chain.pop()]
        seen[vertex] = len(chain)
        chain.append(vertex)
    sizes = [(_width(loop), loop) for loop in loops if len(loop) > 2]
    return [loop for size, loop in sorted(sizes, key=lambda pair: -pair[0]) if size > 0]


def _width(loop: Array) -> float:
    """The area of its box, or 0 if it lies along one line."""
    offsets = loop - loop[0]
    longest = offsets[abs(offsets).sum(axis=1).argmax()]
    is_flat = abs(cross(offsets, longest)).max() <= 1e-14 * abs(loop).max() * abs(longest).sum()
    return 0.0 if is_flat else float(np.ptp(loop, axis=0).prod())
