"""The vertices at which a solution is apt to be singular, each with the sectors about it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ....bases.cells.atlas import Atlas
from .borders import SAME_POINT, Border, first_clockwise, heading, shared_ends
from .curves import Curve, Line

Position = tuple[int, complex]
"""A sheet, and a point on it."""


class Sector(NamedTuple):
    """It opens anticlockwise from the half that leaves its position to the one that arrives.

    Half 2b is border b as it runs, and half 2b + 1 is its twin backward.
    """

    position: Position
    leaving: int
    arriving: int
    angle: float


@dataclass(frozen=True, eq=False)
class Corner:
    """On a periodic seam it has several `positions`. A source in the open has no sectors.

    Attributes
    ----------
    angle : float
        The widest between two walls or interfaces.
    is_break : bool
        Whether conditions or materials change there, and not only the direction of a wall.
    is_junction : bool
        Whether an interface meets a wall or two others, so that its powers of r may be very low.
    weight : float
        About how much of the solution's variation is singular there.
    """

    positions: tuple[Position, ...]
    sectors: tuple[Sector, ...] = ()
    angle: float = math.tau
    is_break: bool = True
    is_junction: bool = False
    has_source: bool = False
    weight: float = 1.0


def curve_of(borders: list[Border], half: int) -> Curve:
    border = borders[half >> 1]
    return border.twin if half & 1 and border.twin is not None else border.curve


def find_corners(
    borders: list[Border], atlas: Atlas, sources: list[Position], apexes: Sequence[Position] = ()
) -> list[Corner]:
    """Where walls and interfaces meet at an angle or differ, at `sources`, and at `apexes`."""
    sectors = list(_sectors(borders, atlas))
    by_leaving = {sector.leaving: sector for sector in sectors}
    by_arriving = {sector.arriving: sector for sector in sectors}
    at: dict[Position, list[Sector]] = {}
    for sector in sectors:
        at.setdefault(sector.position, []).append(sector)
    apexes = [apex for apex in apexes if not any(is_at(apex, source) for source in sources)]
    corners, unplaced = [], [*sources, *apexes]
    while at:
        group = at.popitem()[1]
        for sector in group:
            for other in by_leaving.get(sector.arriving ^ 1), by_arriving.get(sector.leaving ^ 1):
                group += at.pop(other.position, ()) if other else ()
        corner = _corner(borders, group)
        near = [s for s in unplaced if any(is_at(s, own) for own in corner.positions)]
        unplaced = [source for source in unplaced if source not in near]
        if near:
            corners.append(
                replace(corner, is_break=True, has_source=near[0] in sources, weight=1.0)
            )
        elif corner.weight and len({sheet for sheet, _ in corner.positions}) == 1:
            corners.append(corner)
    return corners[::-1] + [Corner((each,), has_source=each in sources) for each in unplaced]


def is_at(first: Position, second: Position) -> bool:
    return first[0] == second[0] and abs(first[1] - second[1]) < 2 * SAME_POINT


def _sectors(borders: list[Border], atlas: Atlas) -> Iterator[Sector]:
    leaving: dict[Position, list[int]] = {}
    arrivals: list[tuple[int, Position]] = []
    chords: dict[int, float] = {}
    for index, (border, ends) in enumerate(zip(borders, shared_ends(borders, atlas), strict=True)):
        for side, ((sheet, curve), own) in enumerate(
            zip(border.sides(), ends.tolist(), strict=True)
        ):
            leaving.setdefault((sheet, own[side]), []).append(2 * index + side)
            arrivals.append((2 * index + side, (sheet, own[1 - side])))
            chords[2 * index + side] = abs(curve.at(0.5) - own[0])

    def away(half: int, is_backward: bool, distance: float) -> float:
        start = float(is_backward != bool(half & 1))
        return heading(curve_of(borders, half), start, 1 - start, distance)

    for half, position in arrivals:
        ways = leaving[position]
        reach = 0.02 * min(chords[each] for each in (half, *ways))
        way, back = ways[0], away(half, True, reach)
        if len(ways) > 1:
            way = ways[first_clockwise(back, [away(each, False, reach) for each in ways])]
        # At a cusp, the tangents alone cannot tell 0 from 2π.
        rough = (back - away(way, False, reach) - 1e-6) % math.tau
        exact = away(half, True, 0.0) - away(way, False, 0.0)
        yield Sector(position, way, half, rough + math.remainder(exact - rough, math.tau))


def _corner(borders: list[Border], sectors: list[Sector]) -> Corner:
    """With no weight, if all is smooth there."""
    by_leaving = {sector.leaving: sector for sector in sectors}
    wedges = []
    for sector in (s for s in sectors if borders[s.leaving >> 1].surface >= 0):
        first, angle = borders[sector.leaving >> 1], sector.angle
        while borders[sector.arriving >> 1].surface < 0:
            sector = by_leaving[sector.arriving ^ 1]
            angle += sector.angle
        wedges.append((first, borders[sector.arriving >> 1], angle))
    positions = tuple(dict.fromkeys(sector.position for sector in sectors))
    interfaces = sum(first.is_interface for first, _, _ in wedges)
    is_junction = interfaces > 2 or 0 < interfaces < len(wedges)
    is_break = is_junction or any(first.marks != last.marks for first, last, _ in wedges)
    weight = float(is_break)
    for first, last, angle in wedges:
        is_straight = isinstance(first.curve, Line) and isinstance(last.curve, Line)
        is_alike = first.surface == last.surface or is_straight or len(positions) > 1
        if abs(angle - np.pi) > 1e-7 or not is_alike:
            length = min(abs(each.curve.velocity(0.5)) for each in (first, last))
            strength = max(
                min(abs(1 - np.pi / max(angle, 1e-3)), 0.5), 0.05 * (not is_alike) * length
            )
            weight = max(weight, strength * min(length, 1.0))
    widest = max((angle for *_, angle in wedges), default=math.tau)
    return Corner(positions, tuple(sectors), widest, is_break, is_junction, weight=weight)
