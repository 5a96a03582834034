"""Where solutions on a domain are apt to be singular: within its holes, and at its corners."""

import math
from dataclasses import dataclass
from functools import lru_cache
from itertools import product

import numpy as np

from ..arrays import Array
from .points import lengths, unit
from .protocol import DomainLike
from .sampling.spec import Resolution

_NODES = {2: 1500, 3: 3000}
_MOST_HOLES, _MOST_FILLERS, _MOST_CORNERS = 64, 24, 32
# A ball that fills what others have left of a hole has its centre this far from theirs, in radii.
_APART = 0.55
# A sharper corner is smooth to the sixth order, and a flatter one all but smooth.
_SHARPEST_CORNER, _FLATTEST_CORNER = 1.001 * np.pi / 12, 0.95 * np.pi


@dataclass(frozen=True, eq=False)
class Hole:
    """A ball outside the domain that touches it: in a hole, or in a bay.

    If `is_round`, a part of its own surface is the boundary.
    """

    center: Array
    radius: float
    is_round: bool


@dataclass(frozen=True, eq=False)
class Corner:
    """A corner in the plane. `inward` is the unit vector that halves its angle.

    `room` is how far the way straight out of it stays clear of the domain; it may be infinite.
    """

    center: Array
    inward: Array
    angle: float
    room: float


@lru_cache(maxsize=64)
def singular_points(domain: DomainLike) -> tuple[list[Hole], list[Corner]]:
    """One of each set of mirror images; the centres are offsets from that of the host."""
    space = domain.space
    if space.spherical or space.periodic or space.dim not in _NODES:
        return [], []
    whole = domain is domain.host
    nodes = domain.node_set(Resolution(4 if whole else _NODES[space.dim], clustered=False))
    offsets, sharp = nodes.boundary - space.center, np.isnan(nodes.normals[:, 0])
    offsets[np.abs(offsets) < space.step] = 0
    chosen = (offsets[:, domain.body.mirrors] >= -space.step).all(axis=1)
    holes = [] if whole else _holes(domain, offsets, nodes.normals, chosen & ~sharp)
    corners = [_corner(domain, offset) for offset in offsets[chosen & sharp & (space.dim == 2)]]
    found = [corner for corner in corners if corner is not None]
    return holes, found if len(found) * 2 ** len(domain.body.mirrors) <= _MOST_CORNERS else []


def _holes(domain: DomainLike, boundary: Array, normals: Array, chosen: Array) -> list[Hole]:
    """From among the largest outer balls that touch each boundary point.

    The round ones come first; then chains from the tightest bends outward; then one for each
    hole that is still empty. Poles do more harm than good in the wedge of a sharp corner.
    """
    rounds, bends, enclosed = [], [], []
    for foot, normal in zip(boundary[chosen], normals[chosen], strict=True):
        if (found := _outer_ball(domain, boundary, foot, normal)) is None:
            continue
        center, radius = found
        spokes = (boundary - center) / radius
        gaps = lengths(spokes) - 1
        if np.count_nonzero(np.abs(gaps) * radius < domain.space.step) > 2**domain.dim:
            rounds.append(Hole(center, radius, True))
            continue
        if (normals @ normal > 1 - 1e-12).sum() <= 2**domain.dim:
            bends.append(Hole(center, radius, False))
        if lengths(spokes[gaps < gaps.min() + 0.1].mean(axis=0)) < 0.3:
            enclosed.append(Hole(center, radius, False))
    picked: list[Hole] = []
    for balls, sign, reach, most in (
        (rounds, -1, _APART, _MOST_HOLES),
        (bends, 1, _APART, _MOST_FILLERS),
        (enclosed, -1, 2.0, _MOST_HOLES),
    ):
        room = len(picked) + most // 2 ** len(domain.body.mirrors)
        for ball in sorted(balls, key=lambda each: sign * each.radius):
            if len(picked) < room and all(
                math.dist(ball.center, each.center) > reach * (ball.radius + each.radius) / 2
                for each in picked
            ):
                picked.append(ball)
    return [hole for hole in picked if not domain.contains(domain.space.center + hole.center)[0]]


def _outer_ball(
    domain: DomainLike, boundary: Array, foot: Array, normal: Array
) -> tuple[Array, float] | None:
    """The largest ball that touches `foot` from outside, unless it is as large as the domain."""
    space, mirrors, chords = domain.space, [*domain.body.mirrors], boundary - foot
    heights = chords @ normal
    above = heights > 100 * space.step
    radius = np.min(lengths(chords[above]) ** 2 / heights[above] / 2, initial=np.inf)
    if radius > space.widths.max() / 2:
        return None
    center = foot + radius * normal
    # A ball that would overlap much of its own mirror image moves onto the mirror.
    shift = np.where(np.abs(center[mirrors]) < 0.2 * radius, center[mirrors], 0)
    center[mirrors] = np.abs(center[mirrors] - shift)
    return center, float(radius - lengths(shift))


def _corner(domain: DomainLike, offset: Array) -> Corner | None:
    """None unless just two surfaces meet there."""
    space, point = domain.space, (offset + domain.space.center)[None]
    surfaces = domain.body.surfaces_at(point[0], 8 * space.step)
    normals = np.array([surface.distance(point)[1][0] for surface in surfaces]).reshape(-1, 2)
    edges = normals @ np.array([[0.0, 1.0], [-1.0, 0.0]])
    crossing = edges[np.abs(edges @ normals[0]) > 1e-6] if len(surfaces) > 1 else []
    if not len(crossing):
        return None
    sides = [(a * edges[0], b * crossing[0]) for a, b in product((1, -1), repeat=2)]
    middles = unit(np.array([first + second for first, second in sides]))
    inside = domain.body.inside(point + 1e-4 * space.widths.min() * middles)
    if inside.sum() not in (1, 3):
        return None
    odd = int((inside == (inside.sum() == 1)).argmax())
    (first, second), inward = sides[odd], middles[odd] * (1 if inside[odd] else -1)
    angle = float(np.arccos(np.clip(first @ second, -1, 1)))
    distances = np.linspace(1e-3, 1.5, 3000) * space.widths.max()
    room = np.min(distances[domain.contains(point - distances[:, None] * inward)], initial=np.inf)
    if not _SHARPEST_CORNER < angle < _FLATTEST_CORNER or room < (
        np.inf if inside[odd] else distances[4]
    ):
        return None
    return Corner(offset, inward, angle if inside[odd] else 2 * np.pi - angle, float(room))
