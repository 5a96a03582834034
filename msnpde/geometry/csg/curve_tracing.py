"""Following a curve that is known only by its equation, by predictor and corrector steps.

See E. L. Allgower and K. Georg, "Introduction to Numerical Continuation Methods", SIAM, 2003.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from ...arrays import Array
from ..points import lengths, unit
from ..sampling.thinning import separated
from .projection import project_onto
from .solid import Solid
from .surfaces import ImplicitSurface

# The most that the tangent may turn in one step, as a cosine.
_STRAIGHT = float(np.cos(0.15))
NEAR_A_NODE = 1e-5
"""The share of the domain within which the ends of a curve's branches meet."""


@lru_cache(maxsize=256)
def outlines(solid: Solid, surface: ImplicitSurface) -> list[Array]:
    """Polylines along every branch of a surface. A closed one ends with its first vertex."""
    known = None if solid.space.spherical else surface.outline()
    if known is not None:
        return [known]
    seeds, found = solid.clouds[surface], list[Array]()
    while len(seeds) and len(found) < 1000:
        line = _follow(solid, surface, seeds[0], 1)
        if len(line) == 1 or (line[-1] != line[0]).any():
            line = np.concatenate([_follow(solid, surface, seeds[0], -1)[:0:-1], line])
        seeds = seeds[1:]
        if len(line) > 1:
            found.append(line)
            seeds = seeds[np.isnan(positions_on(line, seeds, 1e3 * solid.space.step))]
    return found


@lru_cache(maxsize=8)
def loose_ends(solid: Solid) -> Array:
    """The points at which the curves of a plane solid stop, which its cusps are among."""
    none = np.empty((0, len(solid.space.widths)))
    return np.concatenate([none, *(ends for _, ends in _loose_ends(solid))])


def _loose_ends(solid: Solid) -> Iterator[tuple[ImplicitSurface, Array]]:
    for surface in solid.singles if solid.space.dim == 2 else ():
        lines = outlines(solid, surface) if np.isnan(surface.curvature) else []
        if ends := [line[[0, -1]] for line in lines if (line[0] != line[-1]).any()]:
            yield surface, np.vstack(ends)


@lru_cache(maxsize=8)
def nodes_of(solid: Solid) -> Array:
    """The points at which a plane curve crosses itself. Its lines stop just short of them."""
    size, found = solid.space.size, [np.empty((0, len(solid.space.widths)))]
    reach, moves = NEAR_A_NODE * size, 1e-5 * size * np.eye(2)
    for surface, ends in () if solid.space.spherical else _loose_ends(solid):
        for node in ends[separated(ends, reach)]:
            ahead, behind = (surface.evaluate(node + k * moves)[1] for k in (1, -1))
            bends, slope = ahead - behind, (ahead + behind).mean(axis=0)
            if np.isfinite(bends).all() and np.linalg.det(bends) < -1e-4 * (bends**2).sum():
                step = np.linalg.solve(bends, slope) @ moves
                found += [node - step] * bool(lengths(step) < reach)
    return np.vstack(found)


def positions_on(line: Array, points: Array, slack: float) -> Array:
    """Where points of a curve lie along its polyline, in vertices; NaN for points elsewhere."""
    chords = np.diff(line, axis=0)
    spans, offsets = lengths(chords), points[:, None] - line[:-1]
    along = (np.einsum("psd,sd->ps", offsets, chords) / spans**2).clip(0, 1)
    gaps = lengths(offsets - along[..., None] * chords)
    rows, nearest = np.arange(len(points)), gaps.argmin(axis=1)
    along = along[rows, nearest]
    # The curve bulges from a chord in the middle, and meets it at the ends.
    bulge = 0.25 * spans[nearest] * along * (1 - along)
    return np.where(gaps[rows, nearest] <= bulge + slack, nearest + along, np.nan)


def _tangent(solid: Solid, surface: ImplicitSurface, point: Array) -> Array:
    normal = surface.distance(point[None])[1][0]
    if solid.space.spherical:
        return unit(np.cross(point - solid.space.center, normal))
    return np.array([-normal[1], normal[0]])


def _follow(solid: Solid, surface: ImplicitSurface, start: Array, sense: int) -> Array:
    """Step along the curve until it closes, leaves the space, or meets a singular point."""
    space = solid.space
    line, stride = [start], space.size / 256
    tangent = first = sense * _tangent(solid, surface, start)
    while stride > 10 * space.step and len(line) < 20_000:
        ahead = start - line[-1]
        if (
            0 < ahead @ tangent <= 1.2 * stride
            and min(unit(ahead) @ tangent, first @ tangent) > 0.98
        ):
            return np.array([*line, start])
        moved, arrived = project_onto([surface], (line[-1] + stride * tangent)[None], space)
        turned = sense * _tangent(solid, surface, moved[0])
        chord = unit(moved[0] - line[-1])
        straightness = np.min([turned @ tangent, chord @ tangent, chord @ turned])
        if not (arrived[0] and straightness > _STRAIGHT):
            stride /= 2
            continue
        line.append(moved[0])
        if not space.in_cell(moved)[0]:
            break
        tangent = turned
        if 1 - straightness < (1 - _STRAIGHT) / 3:
            stride = min(1.5 * stride, space.size / 32)
    return np.array(line)
