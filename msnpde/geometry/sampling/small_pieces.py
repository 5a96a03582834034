"""Finding the points of a piece that is too small, or too thin, for ordinary sampling to hit."""

import numpy as np

from ...arrays import Array
from ..csg.projection import project
from ..csg.solid import Body, Selector
from ..csg.surfaces import Wall, meetings


def search(
    body: Body,
    cuts: list[Wall],
    selects: Selector,
    boundary: bool,
    count: int,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """Up to `count` points of a piece of the interior or boundary, unevenly spread, and normals.

    The piece is bounded by walls of the body and by `cuts`, so it reaches to where some of them
    meet. Trials are made there, and then around there at every scale. Of the points accepted,
    those on the fewest walls are returned. Normals are NaN where there are none.
    """
    space, own = body.space, body.walls
    walls = list(dict.fromkeys(own + cuts))
    groups = [(), *(group for group, _ in meetings(walls, space.corners, space.dim, space.step))]
    groups = [group for group in groups if not boundary or (group and group[0] in own)]
    seeds, dim = space.scatter(256, rng), len(space.widths)
    found = [np.empty((0, 2 * dim)) for _ in range(space.dim + 1)]
    best = found[0]
    for attempt in range(24):
        anchors = [seeds[:0]]
        for group in groups:
            points, arrived = project(group, seeds, space)
            points = points[arrived & space.in_cell(points)]
            anchors.append(points[body.contains(points)])
            accepted = _accepted(body, group[0] if boundary else None, anchors[-1], selects)
            found[len(group)] = np.concatenate([found[len(group)], accepted])
        best = next((rows for rows in found if len(rows)), best)
        # Meetings of many walls are few, but they are the ends of the smallest pieces.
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


def _accepted(body: Body, wall: Wall | None, points: Array, selects: Selector) -> Array:
    """The points that belong to the piece, with their normals beside them."""
    normals = np.full_like(points, np.nan)
    if wall is None:
        moves = body.space.step * np.array([0.61, 0.37, 0.23, 0.17])[np.arange(points.shape[1]) % 4]
        kept = body.inside(points + moves) & body.inside(points - moves) & selects(points, None)
        return np.hstack([points, normals])[kept]
    slack = 4 * body.space.step
    on_edge = sum(other.touches(points, slack).astype(int) for other in body.walls) > 1
    normals = body.outward(wall, points)
    kept = ~np.isnan(normals[:, 0])
    corners = ~kept & on_edge & (abs(body.depth(points)) <= slack)
    kept[corners] = body.beside(points[corners], inside=False)
    return np.hstack([points, normals])[kept & selects(points, normals)]
