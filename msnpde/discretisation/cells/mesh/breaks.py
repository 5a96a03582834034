"""The points along a wall at which the conditions change, or their data jump or kink."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np

from ....arrays import Array, as_complex, as_pairs
from ....bases.cells.atlas import Atlas
from ....geometry import Place, Resolution
from ....geometry.csg.intersection import bracketed_roots
from ....geometry.csg.surfaces import ImplicitSurface
from ....model.problem import Problem
from ....symbolic.branches import switches
from ....symbolic.numeric import Evaluator, vectorise
from .borders import SAME_POINT, Border, nearest_on
from .curves import Circle

# Off the ends, where a neighbour's condition holds too, and off all round numbers.
_PROBES = np.concatenate([[2e-6], (np.arange(48) + 0.4817) / 48, [1 - 2e-6]])
_SECTIONS = 32

Marker = Callable[[Array, Array], Array]


def wall_places(problem: Problem) -> dict[int, Place]:
    """The equations that hold on the boundary, by index."""
    places = enumerate(equation.place for equation in problem.equations)
    return {i: place for i, place in places if isinstance(place, Place) and place.is_boundary}


def breaks_across(problem: Problem, axis: int) -> Array:
    """The values of one coordinate at which some equation takes another branch."""
    domain, found = problem.domain, []
    coordinate, (low, high) = domain.coords[axis], domain.space.corners[:, axis]
    stations = np.linspace(low, high, 4001)
    # The materials, if they are known, have the breaks of the interior.
    for equation in (e for e in problem.equations if problem.parts is None or not e.is_interior):
        for switch in switches(equation.table.jets.expression, (coordinate,)):
            function = vectorise((switch,), (coordinate,))

            def level(_: Array, x: Array, function: Callable = function) -> Array:
                return function(x)[0].real

            values = level(stations, stations)
            ends = np.flatnonzero(np.diff(values > 0) & np.isfinite(np.diff(values))) + np.array(
                [[0], [1]]
            )
            found.append(
                bracketed_roots(level, ends[0], stations[ends], values[ends], 1e-16 * (high - low))
            )
    return np.concatenate([np.empty(0), *found])


def _tests(problem: Problem) -> list[tuple[int, Evaluator]]:
    """The switches in the data of the walls' equations, each with the number of its equation."""
    coords = problem.domain.coords
    return [
        (column, vectorise((switch,), coords))
        for column, index in enumerate(wall_places(problem))
        for switch in switches(problem.equations[index].table.jets.expression, coords)
    ]


def _marker(problem: Problem) -> Marker:
    """From wall points and normals to their `Border.marks`, as columns."""
    domain, places = problem.domain, wall_places(problem)
    tests = _tests(problem)
    nudge = domain.space.rounding / 8

    def marks(points: Array, normals: Array) -> Array:
        selected = {place: place.selects(domain, points, normals) for place in set(places.values())}
        columns = [selected[place] for place in places.values()]
        # Just inside, since a switch may vanish all along a wall.
        inside = (points - nudge * normals).T
        columns += [columns[column] & (test(*inside)[0].real > 0) for column, test in tests]
        return np.array(columns, bool).reshape(len(columns), len(points)).T

    return marks


def with_marks(problem: Problem, atlas: Atlas, borders: list[Border]) -> list[Border]:
    """The borders, with each wall cut where its marks change."""
    marker, walls = _marker(problem), [border for border in borders if border.is_wall]
    if not walls:
        return borders

    def marks_on(parts: list[tuple[Border, Array]]) -> list[Array]:
        charts = np.concatenate([np.full(len(t), wall.chart) for wall, t in parts])
        local = as_pairs(np.concatenate([wall.curve.at(t) for wall, t in parts]))
        outward = as_pairs(np.concatenate([-1j * wall.curve.velocity(t) for wall, t in parts]))
        found = marker(atlas.physical(charts, local), atlas.normals(charts, local, outward))
        return np.split(found, np.cumsum([len(t) for _, t in parts])[:-1])

    short = problem.short_stretches
    probes = [(wall, np.union1d(_PROBES, _nearest(atlas, wall, short))) for wall in walls]
    marks = marks_on(probes)
    seen = np.vstack(marks).sum(axis=0)
    missed = [
        place
        for (index, place), hit in zip(wall_places(problem).items(), seen, strict=False)
        if not (hit or problem.equations[index].is_optional)
    ]
    if missed:
        own = [problem.domain.nodes(place, Resolution(16), corners=True).array for place in missed]
        probes = [
            (wall, np.union1d(t, _nearest(atlas, wall, np.vstack(own)))) for wall, t in probes
        ]
        marks = marks_on(probes)

    def snapped(wall: Border, t: float) -> float:
        """Marks are told apart to rounding only, but the surface that parts them is exact."""
        before, after = (heights(wall, t + step) for step in (-1e-7, 1e-7))
        is_crossed = (before * after < 0) & (abs(after + before) < 1e-2 * abs(after - before))
        for k in np.flatnonzero(is_crossed)[:1]:
            # Not the secant's own root, which is far off where the surface grazes a curved wall.
            return float(t - 2e-7 * heights(wall, t)[k] / (after[k] - before[k]))
        return t

    def heights(wall: Border, t: float) -> Array:
        point = atlas.physical(np.array([wall.chart]), as_pairs(wall.curve.at(np.array([t]))))
        of_data = [test(*point.T)[0].real for _, test in _tests(problem)]
        return np.ravel([surface.distance(point)[0] for surface in cuts()] + of_data)

    @cache
    def cuts() -> list[ImplicitSurface]:
        return [
            cut
            for place in set(wall_places(problem).values())
            for cut in place.cuts(problem.domain)
        ]

    cut = [
        part
        for (wall, t), own in zip(probes, marks, strict=True)
        for part in _cut(wall, t, own, lambda at, wall=wall: marks_on([(wall, at)])[0], snapped)  # type: ignore[misc]
    ]
    return cut + [border for border in borders if not border.is_wall]


def _nearest(atlas: Atlas, wall: Border, points: Array) -> Array:
    """The wall's parameters at points of stretches that are too short for the probes to hit."""
    if not len(points):
        return np.empty(0)
    targets = as_complex(atlas.plain(points, np.full(len(points), wall.chart))[1])
    t, gaps = nearest_on(wall.curve, targets)
    return t[gaps < SAME_POINT].clip(*_PROBES[[0, -1]])


def _cut(
    wall: Border,
    t: Array,
    marks: Array,
    marks_at: Callable[[Array], Array],
    snapped: Callable[[Border, float], float],
) -> Iterator[Border]:
    found = [(0.0, marks[0]), *_changes(t, marks, marks_at), (1.0, marks[-1])]
    speed, stops = abs(wall.curve.velocity(0.5)), list[tuple[float, tuple[bool, ...]]]()
    for (start, after), (end, _) in pairwise(found):
        own = tuple(after.tolist())
        if (end - start) * speed > 4 * SAME_POINT and (not stops or stops[-1][1] != own):
            stops.append((snapped(wall, start) if stops else 0.0, own))
    stops, end = stops or [(0.0, tuple(marks[len(t) // 2].tolist()))], 1.0
    is_closed = isinstance(wall.curve, Circle) and abs(wall.curve.sweep) > 2 * np.pi - 1e-9
    if is_closed and len(stops) > 1 and stops[0][1] == stops[-1][1]:
        stops, end = stops[1:], 1 + stops[1][0]  # a whole circle may as well start at a break
    for (first, own), (last, _) in pairwise([*stops, (end, ())]):
        curve = wall.curve if len(stops) == 1 else wall.curve.part(first, last)
        yield replace(wall, curve=curve, marks=own)


def _changes(
    t: Array, marks: Array, marks_at: Callable[[Array], Array]
) -> Iterator[tuple[float, Array]]:
    """Each parameter at which the marks change, in order, with those after it."""
    for k in np.flatnonzero((marks[1:] != marks[:-1]).any(axis=1)):
        if t[k + 1] - t[k] < 1e-14:
            yield float(t[k] + t[k + 1]) / 2, marks[k + 1]
        else:
            finer = np.linspace(t[k], t[k + 1], _SECTIONS + 1)
            yield from _changes(
                finer, np.vstack([marks[k], marks_at(finer[1:-1]), marks[k + 1]]), marks_at
            )
