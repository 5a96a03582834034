"""Finding the points of a piece that is too small, or too thin, for ordinary sampling to hit."""

import numpy as np

from ...arrays import Array
from ..csg.projection import project_onto
from ..csg.solid import Selector, Solid
from ..csg.surfaces import ImplicitSurface, meetings


def search(
    solid: Solid,
    cuts: list[ImplicitSurface],
    selects: Selector,
    boundary: bool,
    count: int,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """Up to `count` points of a piece of the interior or boundary, unevenly spread, and normals.

    The piece is bounded by surfaces of the solid and by `cuts`, so it reaches to where some of them
    meet. Trials are made there, and then around there at every scale. Of the points accepted,
    those on the fewest surfaces are returned. Normals are NaN where there are none.
    """
    space, own = solid.space, solid.surfaces
    surfaces = list(dict.fromkeys(own + cuts))
    groups = [(), *(group for group, _ in meetings(surfaces, space.corners, space.dim, space.step))]
    groups = [group for group in groups if not boundary or (group and group[0] in own)]
    seeds, dim = space.scatter(256, rng), len(space.widths)
    found = [np.empty((0, 2 * dim)) for _ in range(space.dim + 1)]
    best = found[0]
    for attempt in range(24):
        anchors = [seeds[:0]]
        for group in groups:
            points, arrived = project_onto(group, seeds, space)
            points = points[arrived & space.in_cell(points)]
            anchors.append(points[solid.contains(points)])
            accepted = _accepted(solid, group[0] if boundary else None, anchors[-1], selects)
            found[len(group)] = np.concatenate([found[len(group)], accepted])
        best = next((rows for rows in found if len(rows)), best)
        # Meetings of many surfaces are few, but they are the ends of the smallest pieces.
        pools = [best[:, :dim]] if len(best) else [pool for pool in anchors if len(pool)]
        if not pools or (attempt >= 2 and not 0 < len(best) < count):
            break
        trials = max(2048, 2 * count) // len(pools) + 1
        centers = np.concatenate([rng.choice(pool, trials) for pool in pools])
        spread = np.ptp(best[:, :dim], axis=0).max() if len(best) else 0
        least = max(spread / 30, 10 * space.step)
        most = max(3 * spread, least) if spread > least else space.size / 4
        scales = least * (most / least) ** rng.random((len(centers), 1))
        seeds = space.place(centers + scales * rng.uniform(-1, 1, centers.shape))
        if len(best):
            groups = [group for group in groups if not any(map(len, found[: len(group)]))]
    return best[:, :dim], best[:, dim:]


def _accepted(
    solid: Solid, surface: ImplicitSurface | None, points: Array, selects: Selector
) -> Array:
    """The points that belong to the piece, with their normals beside them."""
    normals = np.full_like(points, np.nan)
    if surface is None:
        moves = (
            solid.space.step * np.array([0.61, 0.37, 0.23, 0.17])[np.arange(points.shape[1]) % 4]
        )
        kept = solid.inside(points + moves) & solid.inside(points - moves) & selects(points, None)
        return np.hstack([points, normals])[kept]
    slack = 4 * solid.space.step
    on_edge = sum(other.touches(points, slack).astype(int) for other in solid.surfaces) > 1
    normals = solid.outward(surface, points)
    kept = ~np.isnan(normals[:, 0])
    corners = ~kept & on_edge & (abs(solid.signed_distance(points)) <= slack)
    kept[corners] = solid.beside(points[corners], inside=False)
    return np.hstack([points, normals])[kept & selects(points, normals)]
