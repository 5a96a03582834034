"""Moving many points at once onto surfaces, and to where surfaces turn back along an axis."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ...arrays import Array
from ..manifold import Space
from ..points import lengths, tensor_grid
from .outlines.meeting import common_points
from .surfaces import ImplicitSurface, SphereSurface, meetings

System = Callable[[Array], tuple[Array, Array]]


def _least_step(residual: Array, jacobian: Array) -> Array:
    """The shortest step that best cancels the residual. Damping allows dependent equations."""
    rows, columns = jacobian.shape[1:]
    if rows == 1:
        return jacobian[:, 0] * (residual / (jacobian**2).sum(axis=2))
    transpose = jacobian.swapaxes(1, 2)
    gram = jacobian @ transpose if rows < columns else transpose @ jacobian
    damping = 1e-13 * np.trace(gram, axis1=1, axis2=2) + 1e-200
    gram += damping[:, None, None] * np.eye(gram.shape[1])
    if rows < columns:
        return (transpose @ np.linalg.solve(gram, residual[..., None]))[..., 0]
    return np.linalg.solve(gram, transpose @ residual[..., None])[..., 0]


def _iterate(system: System, points: Array, space: Space, fixed: int) -> Array:
    """Gauss–Newton in all but the first `fixed` coordinates. Points that wander are given up."""
    points, active = points.copy(), np.arange(len(points))
    least, setbacks = np.full(len(points), np.inf), np.zeros(len(points), dtype=int)
    with np.errstate(all="ignore"):
        for _ in range(80):
            if not len(active):
                break
            step = np.nan_to_num(_least_step(*system(points[active])), posinf=0, neginf=0)
            size = lengths(step)
            points[active, fixed:] -= step / np.maximum(1, 4 * size / space.size)[:, None]
            setbacks[active] += size >= least[active]
            least[active] = np.minimum(least[active], size)
            nearby = abs(points[active] - space.center).max(axis=1) < 1.5 * space.size
            active = active[(size > space.tolerance / 8) & (setbacks[active] < 6) & nearby]
    return points


def distances(
    surfaces: Sequence[ImplicitSurface], points: Array, fixed: int = 0
) -> tuple[Array, Array]:
    """The (n, surfaces) signed distances, and their gradients in the coordinates after `fixed`."""
    gaps, normals = zip(*(surface.distance(points) for surface in surfaces), strict=True)
    return np.stack(gaps, axis=1), np.stack(normals, axis=1)[:, :, fixed:]


def with_sphere(surfaces: Sequence[ImplicitSurface], space: Space) -> list[ImplicitSurface]:
    """The surfaces, and the sphere too if that is the space."""
    return (
        [*surfaces, SphereSurface(tuple(space.center), space.size / 2)]
        if space.spherical
        else [*surfaces]
    )


def project_onto(
    surfaces: Sequence[ImplicitSurface], points: Array, space: Space, fixed: int = 0
) -> tuple[Array, Array]:
    """The points moved onto all of `surfaces` at once, and which of them arrived."""
    surfaces = with_sphere(surfaces, space)
    if not surfaces:
        return points, np.ones(len(points), dtype=bool)
    if len(surfaces) == 1 and not fixed and not np.isnan(surfaces[0].curvature):
        # A plane or a sphere is reached in a step; the second removes the rounding of the first.
        for _ in range(2):
            gap, normal = surfaces[0].distance(points)
            points = points - gap[:, None] * normal
        return points, abs(gap) <= space.tolerance
    points = _iterate(partial(distances, surfaces, fixed=fixed), points, space, fixed)
    return points, abs(distances(surfaces, points)[0]).max(axis=1) <= space.tolerance


def transversal(surfaces: Sequence[ImplicitSurface], points: Array, fixed: int = 0) -> Array:
    """Where the surfaces cross at an angle, and neither touch nor coincide."""
    normals = np.nan_to_num(distances(surfaces, points, fixed)[1])
    return np.linalg.det(normals @ normals.swapaxes(1, 2)) > 1e-12


def _tilt(normals: Array) -> Array:
    """How far the first axis is from the span of the normals: zero where the surfaces turn back."""
    along = _least_step(normals[:, :, 0], normals)
    return along[:, 1:] / along[:, :1]


def _turning_system(
    surfaces: Sequence[ImplicitSurface], space: Space, fixed: int, points: Array
) -> tuple[Array, Array]:
    gaps, normals = distances(surfaces, points, fixed)
    tilt, shift = _tilt(normals), 0.03 * np.sqrt(space.tolerance * space.size)
    slopes = np.stack(
        [
            (_tilt(distances(surfaces, points + move, fixed)[1]) - tilt) / shift
            for move in shift * np.eye(points.shape[1])[fixed:]
        ],
        axis=2,
    )
    # Staying on the surfaces comes first, whatever their curvature.
    weight = 0.1 / np.maximum(abs(slopes).max(axis=(1, 2)), 1e-5 / space.size)[:, None]
    return np.hstack([gaps, weight * tilt]), np.hstack([normals, weight[:, None] * slopes])


def seed_grid(box: Array, per_axis: int) -> Array:
    """Starting points in and just around a box, off its planes of symmetry."""
    axes = [
        low + (high - low) * ((np.arange(per_axis) + 0.47 + 0.02 * axis) / per_axis * 1.04 - 0.02)
        if high > low
        else np.array([low])
        for axis, (low, high) in enumerate(box.T)
    ]
    return tensor_grid(axes)


def _circle_and_line(pair: Sequence[ImplicitSurface], space: Space) -> Array | None:
    """Where the two curves cross, if one is a circle and the other straight."""
    for curved, line in (pair, pair[::-1]):
        if line.curvature == 0 and (circle := curved.sphere):
            center = np.array([circle.center])
            (gap,), normal = line.distance(center)
            if abs(gap) >= circle.radius - space.tolerance:
                return center[:0]
            half = np.sqrt((circle.radius - gap) * (circle.radius + gap))
            points = center - gap * normal + half * normal[:, ::-1] * [[1, -1], [-1, 1]]
            return points[line.covers(points, 4 * space.tolerance)]
    return None


def _two_lines(pair: Sequence[ImplicitSurface], space: Space) -> Array:
    (gaps,), (normals,) = distances(pair, space.center[None])
    if not abs(np.linalg.det(normals)) > 1e-6:
        return np.empty((0, 2))
    point = (space.center - np.linalg.solve(normals, gaps))[None]
    return point[pair[0].covers(point, space.step) & pair[1].covers(point, space.step)]


def _known_in_plane(group: Sequence[ImplicitSurface], space: Space) -> Array | None:
    """The critical points of one or two curves, if they need no search of the plane."""
    if len(group) == 1:
        return None if group[0].path is None else group[0].path.turning_points(0)
    if all(surface.curvature == 0 for surface in group):
        return _two_lines(group, space)
    if all(surface.path is None for surface in group):
        return _circle_and_line(group, space)
    points = common_points(group[0], group[1], space)
    return points[transversal(group, points)]


def critical_points(
    surfaces: Sequence[ImplicitSurface], space: Space, prefixes: Array
) -> tuple[Array, Array]:
    """The points at which a moving section of the surfaces changes form.

    Each row of `prefixes` fixes the leading coordinates, and the section moves along the next.
    These are the points where enough surfaces meet, and where fewer turn back along that axis.
    Returns the points, with repeats, and the row of `prefixes` that each belongs to.
    """
    fixed, free = prefixes.shape[1], space.dim - prefixes.shape[1]
    found, owners = [np.empty((0, space.dim))], [np.empty(0, dtype=int)]
    for group, box in meetings(surfaces, space.corners, free, space.step):
        if len(group) == 1 and (sphere := group[0].sphere):
            rows, radii = sphere.chords(prefixes, list(range(fixed)))
            for sign in (-1, 1):
                points = np.hstack([prefixes[rows], np.tile(sphere.center[fixed:], (len(rows), 1))])
                points[:, fixed] += sign * radii
                found.append(points)
                owners.append(rows)
            continue
        if space.dim == 2 and (known := _known_in_plane(group, space)) is not None:
            found.append(known)
            owners.append(np.zeros(len(known), dtype=int))
            continue
        straight = all(surface.curvature == 0 for surface in group)
        if straight and len(group) < free:
            continue
        detail = 1 if straight else max(surface.detail for surface in group)
        seeds = seed_grid(box[:, fixed:], detail if space.dim < 3 else min(detail, 12 - 4 * fixed))
        rows = np.flatnonzero(
            np.all([surface.covers(prefixes, space.step) for surface in group], axis=0)
        )
        owner = np.repeat(rows, len(seeds))
        points = np.hstack([prefixes[owner], np.tile(seeds, (len(rows), 1))])
        points, good = project_onto(group, points, space, fixed)
        if not good.any():
            continue
        points, owner = points[good], owner[good]
        good = np.ones(len(points), dtype=bool)
        if len(group) < free:
            points = _iterate(partial(_turning_system, group, space, fixed), points, space, fixed)
            with np.errstate(all="ignore"):
                good = lengths(_tilt(distances(group, points, fixed)[1])) < 1e-5
        for surface in group:
            good &= surface.touches(points, 4 * space.tolerance)
        if len(group) > 1:
            good &= transversal(group, points, fixed)
        found.append(points[good])
        owners.append(owner[good])
    return np.concatenate(found), np.concatenate(owners)
