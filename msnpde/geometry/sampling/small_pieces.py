"""Finding the points of a piece that is too small, or too thin, for ordinary sampling to hit."""

import numpy as np

from ...arrays import Array
from ..csg.outlines.segments import MANY, is_segment
from ..csg.projection import project_onto
from ..csg.solid import Selector, Solid
from ..csg.surfaces import ImplicitSurface, meetings
from .thinning import strided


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
    space = solid.space
    own = solid.singles + _planes_near(solid, cuts, selects)
    surfaces = list(dict.fromkeys(own + _cuts_near(solid, cuts)))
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


def _planes_near(
    solid: Solid, cuts: list[ImplicitSurface], selects: Selector
) -> list[ImplicitSurface]:
    """Of many straight edges, some that are known to hold the piece, and those where it may end."""
    if not solid.planes:
        return []
    walls, normals = solid.walls(solid.vertices[:0])
    held = walls.owners[selects(walls.at(0.5), normals)]
    near = [solid.segments.near(cut, solid.space.step) for cut in _cuts_near(solid, cuts)]
    rows = np.unique(np.concatenate([held[strided(len(held), MANY)], *near]))
    return list(dict.fromkeys(solid.planes[row] for row in rows))


def _cuts_near(solid: Solid, cuts: list[ImplicitSurface]) -> list[ImplicitSurface]:
    """Without the solid's own many edges, and with but a sample of any others."""
    known = set(solid.planes)
    edges = [cut for cut in cuts if is_segment(cut) and cut not in known]
    spare = known | set(edges) - {edges[row] for row in strided(len(edges), MANY)}
    return [cut for cut in cuts if cut not in spare]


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
    counts = sum(other.touches(points, slack).astype(int) for other in solid.singles)
    if solid.planes:
        counts = counts + np.bincount(solid.segments.through(points, slack)[1], None, len(points))
    on_edge = counts > 1
    normals = solid.outward(surface, points)
    kept = ~np.isnan(normals[:, 0])
    corners = ~kept & on_edge & (abs(solid.signed_distance(points)) <= slack)
    kept[corners] = solid.beside(points[corners], inside=False)
    return np.hstack([points, normals])[kept & selects(points, normals)]
