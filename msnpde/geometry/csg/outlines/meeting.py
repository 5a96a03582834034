"""Where a parametric curve crosses another surface, as roots in its own parameter."""

import numpy as np

from ....arrays import Array
from ...manifold import Space
from ...points import lengths
from ..intersection import bracketed_roots
from ..surfaces import ImplicitSurface
from .path import Path

# So many stretches stay close to the surface only if the two coincide.
_MOST_KEPT = 4096


def meeting_points(path: Path, other: ImplicitSurface, space: Space) -> Array:
    """The points at which `path` changes sides of `other`, or starts or ends on it."""

    def heights(_: Array, u: Array) -> Array:
        return other.distance(path.at(u))[0]

    u, (low, high), brackets = path.stations[None], other.extent, []
    for level in range(7):
        points = path.at(u.ravel())
        values = other.distance(points)[0].reshape(u.shape)
        points = points.reshape(*u.shape, 2)
        ends, values = (np.array([a[:, :-1].ravel(), a[:, 1:].ravel()]) for a in (u, values))
        starts, stops = points[:, :-1].reshape(-1, 2), points[:, 1:].reshape(-1, 2)
        near = np.maximum(starts, stops) >= low - space.step
        near = (near & (np.minimum(starts, stops) <= high + space.step)).all(axis=1)
        changes = near & ((values[0] > 0) != (values[1] > 0)) & np.isfinite(values).all(axis=0)
        # Crossings may hide in pairs within a step that is as long as the way to the surface.
        sums = abs(values).sum(axis=0)
        near &= changes | (sums < 1.5 * lengths(stops - starts))
        apart = sums > space.tolerance
        if level == 6 or (near & apart).sum() > _MOST_KEPT:
            apart[:] = False
        brackets.append(np.vstack([ends, values])[:, changes & ~apart])
        if not (near := near & apart).any():
            break
        u = np.linspace(ends[0, near], ends[1, near], 9, axis=1)
    ends, values = np.split(np.hstack(brackets), 2)
    roots = bracketed_roots(heights, np.arange(ends.shape[1]), ends, values, 4e-16 * len(path))
    points = path.at(np.append(roots, [0, len(path)]))
    return points[other.touches(points, 8 * space.tolerance)]


def common_points(first: ImplicitSurface, second: ImplicitSurface, space: Space) -> Array:
    """The same for two surfaces, of which at least one has a path."""
    pairs = (first.path, second), (second.path, first)
    found = [meeting_points(path, other, space) for path, other in pairs if path is not None]
    return np.concatenate(found)
