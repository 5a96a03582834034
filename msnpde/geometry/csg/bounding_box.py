"""The smallest box that holds a solid."""

import numpy as np

from ...arrays import Array
from ..quadrature.charts import Affine
from .projection import critical_points
from .solid import Solid
from .surfaces import ImplicitSurface


def tight_bounds(solid: Solid) -> Array | None:
    """The lower and upper corner of the solid's bounding box, or None if the solid is empty."""
    space = solid.space
    seen = np.concatenate(
        [_some_inside(solid), *(points for points, _ in solid.boundary_samples.values())]
    )
    # A surface that lies well within what has been seen, as a hole does, holds no extreme.
    low = seen.min(axis=0, initial=np.inf) + space.step
    high = seen.max(axis=0, initial=-np.inf) - space.step
    outer = [s for s in solid.singles if ((s.extent[0] <= low) | (s.extent[1] >= high)).any()]
    exact = np.concatenate([_extremes(solid, outer, axis) for axis in range(space.dim)])
    if solid.planes:
        exact = np.vstack([exact, solid.vertices])
    found = np.concatenate([seen, exact])
    # Surfaces that merely touch, as a circle does the square around it, enclose nothing.
    if not len(seen) and not solid.beside(exact, inside=True).any():
        return None
    bounds = np.array([found.min(axis=0), found.max(axis=0)])
    for end, sign in enumerate((-1, 1)):
        # The tip of a cone or a cusp is an extreme that Newton's method cannot find.
        missed = sign * bounds[end] > (sign * exact).max(axis=0, initial=-np.inf) + space.step
        for axis in np.flatnonzero(missed).tolist():
            bounds[end, axis] = _climb(solid, found[(sign * found[:, axis]).argmax()], axis, sign)
    bounds = np.where(abs(bounds - space.corners) <= space.tolerance, space.corners, bounds)
    bounds[:, space.periodic] = space.corners[:, space.periodic]
    return bounds.clip(*space.corners) if (bounds[1] - bounds[0] > space.step).all() else None


def _some_inside(solid: Solid) -> Array:
    points = solid.space.scatter(1024, np.random.default_rng(0))
    return points[solid.inside(points)]


def _extremes(solid: Solid, surfaces: list[ImplicitSurface], axis: int) -> Array:
    """The corners of the solid, and the points at which its boundary turns back along `axis`."""
    chart = Affine.around(solid.space, np.roll(np.eye(solid.space.dim), axis, axis=0))
    local = critical_points(chart.surfaces(surfaces), chart.cell, np.empty((1, 0)))[0]
    points = chart.points(local)
    return points[solid.space.in_cell(points) & solid.contains(points, 4 * solid.space.tolerance)]


def _climb(solid: Solid, point: Array, axis: int, sign: int) -> float:
    """The furthest that the solid reaches near `point`, by trials at ever smaller distances."""
    space, rng = solid.space, np.random.default_rng(0)
    if axis in space.periodic:
        return float(point[axis])
    for radius in np.geomspace(space.size / 8, space.tolerance / 100, 150):
        trials = point + radius * rng.uniform(-1, 1, (512, space.dim))
        trials = np.vstack([point, trials[solid.inside(trials)]])
        point = trials[(sign * trials[:, axis]).argmax()]
    return float(point[axis])
