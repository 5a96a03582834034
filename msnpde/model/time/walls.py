"""Which walls of a box a place is made of."""

from functools import lru_cache

from ...geometry import Box, Place, Points, Resolution


@lru_cache(maxsize=32)
def walls_of(box: Box, place: Place | Points) -> set[tuple[int, int]] | None:
    """Each as its axis and its side, −1 or 1. None unless the place is whole walls."""
    every = {
        (k, side) for k, x in enumerate(box.coords) if x not in box.periodic for side in (-1, 1)
    }
    if isinstance(place, Points) or place.domain != box or not every:
        return None
    if place == box.boundary:
        return every
    nodes = box.nodes(box.boundary, Resolution(100 * 20**box.dim), corners=False)
    assert nodes.normals is not None
    chosen = place.selects(box, nodes.array, nodes.normals)
    shares = {(k, side): chosen[nodes.normals[:, k] * side > 0.5] for k, side in every}
    if not chosen.any() or any(own.any() and not own.all() for own in shares.values()):
        return None
    return {wall for wall, own in shares.items() if own.any()}
