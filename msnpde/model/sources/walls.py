"""Narrow features of the boundary data of a plane domain: smooth spots, and short stretches."""

from collections.abc import Iterator
from functools import lru_cache, partial

import numpy as np
import sympy as sp
from scipy.spatial import KDTree

from ...arrays import Array
from ...geometry import Domain
from ...geometry.csg.surfaces import ImplicitSurface
from ...geometry.materials.arrangement import arrange
from ...symbolic.branches import switches
from ...symbolic.numeric import vectorise
from .extremes import wide_arguments
from .features import NARROW
from .ridges import Sections, Snap, met, probed, steep_factors, turns

_MOST_PAIRS = 2000


@lru_cache(maxsize=256)
def wall_spots_of(expression: sp.Expr, domain: Domain) -> Sections:
    factors = steep_factors(expression, domain.coords, 1) if domain.dim == 2 else {}
    # Tracing the walls takes time, so not if nothing in the whole box could be narrow.
    points = domain.space.scatter(2000, np.random.default_rng(0)) if factors else np.empty(0)
    found = [
        met(factor, inner, domain, *wall)
        for factor, inner in factors.items()
        if any(wide_arguments(inner, domain.coords, points))
        for wall in _walls(domain)
    ]
    return Sections.join(found, domain.dim)


@lru_cache(maxsize=256)
def short_stretches_of(expression: sp.Expr, domain: Domain) -> Sections:
    """One lies about a point where a switch is stationary, or between the zeros of two."""
    levels, found = list(switches(expression, domain.coords)) if domain.dim == 2 else [], []
    signs = (sp.sqrt(k + 2.0) * sp.Heaviside(level, 0) for k, level in enumerate(levels))
    branch = sp.Add(*signs)
    for polylines, snap in _walls(domain) if levels else ():
        own = (turns(vectorise((level,), domain.coords), polylines, snap) for level in levels)
        points, ways = map(np.vstack, zip(*own, strict=True))
        pairs = KDTree(points).query_pairs(NARROW * domain.space.size, output_type="ndarray")
        first, second = pairs[:_MOST_PAIRS].T
        points = np.vstack([points, snap((points[first] + points[second]) / 2)])
        sections = probed(branch, domain, points, np.vstack([ways, ways[first]]), snap)
        # A point on a jump seems to lie in a stretch as short as rounding.
        found.append(sections[sections.shares * domain.space.size > 100 * domain.space.step])
    return Sections.join(found, domain.dim)


def _walls(domain: Domain) -> Iterator[tuple[Array, Snap]]:
    """Polylines, each followed by a row of NaN: all that are straight, and those of each curve."""
    walls: dict[ImplicitSurface | None, list[Array]] = {}
    for arc in arrange(domain).arcs:
        own = walls.setdefault(None if arc.surface.curvature == 0 else arc.surface, [])
        own += [arc.points, np.full((1, 2), np.nan)]
    for surface, polylines in walls.items():
        yield np.vstack(polylines), np.asarray if surface is None else partial(_onto, surface)


def _onto(surface: ImplicitSurface, points: Array) -> Array:
    for _ in range(3):
        distances, normals = surface.distance(points)
        points = points - distances[:, None] * normals
    return points
