"""The method of images: a box whose walls are mirrors of the problem is half of a periodic one.

A wall is a mirror if its conditions hold of any functions that are even or odd about it, and if
the equations keep them so. Its series of sines or cosines then converges as fast as Fourier's.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import sympy as sp

from ...arrays import Array
from ...errors import ProblemError
from ...geometry import Box, Place
from ..initial_data import Source, State
from ..problem import Equation
from .ivp import InitialValueProblem
from .walls import walls_of

_MOST_UNKNOWNS, _SAMPLES = 6, 4000


@dataclass(frozen=True, eq=False)
class Mirror:
    """Across either wall of `axis`, each unknown less its `level` is multiplied by its sign."""

    axis: int
    lower: float
    upper: float
    signs: Array
    levels: Array


def mirrors_of(ivp: InitialValueProblem) -> list[Mirror]:
    box, equations = ivp.problem.domain, ivp.problem.equations
    if type(box) is not Box or box.dim > 3 or ivp.count > _MOST_UNKNOWNS:
        return []
    if not np.isfinite(box.intervals).all():
        return []
    walls = [walls_of(box, e.place) if _is_on_boundary(e) else set() for e in equations]
    if None in walls:
        return []
    bounded = [k for k, x in enumerate(box.coords) if x not in box.periodic]
    found = (_mirror(ivp, axis, [own or set() for own in walls]) for axis in bounded)
    return [mirror for mirror in found if mirror is not None]


def _is_on_boundary(equation: Equation) -> bool:
    return isinstance(equation.place, Place) and equation.place.is_boundary


def _is_wave(node: sp.Basic) -> bool:
    return isinstance(node, sp.sin | sp.cos)


def _mirror(
    ivp: InitialValueProblem, axis: int, walls: list[set[tuple[int, int]]]
) -> Mirror | None:
    equations, box = ivp.problem.equations, ivp.problem.domain
    inner = [e for e in equations if e.place == box.interior]
    for equation in (e for e, on in zip(equations, walls, strict=True) if on or e in inner):
        # Samples could miss a narrow source, so data may vary along the axis only as waves do.
        rest = equation.table.jets.expression.replace(_is_wave, lambda _: sp.Dummy())
        if rest.has(box.coords[axis]):
            return None
    orders = np.zeros(ivp.count, int)
    for unknown, derivative in (slot for e in inner for slot in e.table.slots):
        orders[unknown % ivp.count] = max(orders[unknown % ivp.count], derivative[axis])
    levels = np.zeros(ivp.count, complex)
    for side in -1, 1:
        own = [e for e, on in zip(equations, walls, strict=True) if (axis, side) in on]
        # With fewer the problem has other solutions too, which must not go unsaid.
        if len(own) != orders.sum() // 2 or not own:
            return None
        for table, values in ((e.table, e.values) for e in own if e.table.order == 0):
            level = (table.rhs + complex(values[0])) / table.coefficients[0]
            if len(table.slots) == 1 and table.slots[0][0] < ivp.count and level.is_number:
                levels[table.slots[0][0]] = complex(level)
    lower, upper = box.space.corners[:, axis].tolist()
    for signs in map(np.array, product((-1, 1), repeat=ivp.count)):
        own_levels = (levels if levels.imag.any() else levels.real) * (signs < 0)
        mirror = Mirror(axis, lower, upper, signs, own_levels)
        if all(_keeps(ivp, mirror, e, [(0, 0)]) for e in inner) and all(
            _keeps(ivp, mirror, e, on) for e, on in zip(equations, walls, strict=True) if on
        ):
            return mirror
    return None


def _keeps(
    ivp: InitialValueProblem, mirror: Mirror, equation: Equation, walls: Iterable[tuple[int, int]]
) -> bool:
    """Whether, for any values, an equation is its own image; on the mirror, its negative."""
    space, table, rng = ivp.problem.domain.space, equation.table, np.random.default_rng(0)
    owners = np.array([unknown for unknown, _ in table.slots])
    flips = mirror.signs[owners % ivp.count] * [(-1) ** o[mirror.axis] for _, o in table.slots]
    is_value = np.array([j < ivp.count and not any(orders) for j, orders in table.slots])
    levels = (mirror.levels[owners % ivp.count] * is_value)[:, None]
    # Of every size, so that no term hides behind a larger one.
    shape = len(flips), _SAMPLES
    jets = rng.standard_normal(shape) * 10.0 ** rng.uniform(-12, 2, shape)
    jets *= np.where(levels == 0, 1, np.abs(levels) * 1e-2 / np.abs(jets) * rng.random(shape))
    jets = jets * np.exp(2j * np.pi * rng.random(shape)) if ivp.is_complex else jets
    times = rng.choice(ivp.survey.samples(40), _SAMPLES)
    for (axis, side), (own_side, wall) in product(walls, ((-1, mirror.lower), (1, mirror.upper))):
        points, normals = space.scatter(_SAMPLES, rng), np.zeros((_SAMPLES, space.dim))
        if side:
            points[:, axis], normals[:, axis] = space.corners[int(side > 0), axis], side
        is_on_it = bool(side) and axis == mirror.axis
        if is_on_it and side != own_side:
            continue
        images = points.copy()
        images[:, mirror.axis] = 2 * wall - points[:, mirror.axis]
        try:
            here, there, size = (
                table.jets.evaluate([*at.T, *normals.T, times], list(levels + own))
                - equation.values
                for at, own in (
                    (points, jets),
                    (images, flips[:, None] * jets),
                    (points, abs(jets)),
                )
            )
        except ProblemError:
            return False
        noise = 1e-9 * (np.abs(here) + np.abs(size))
        holds = [(np.abs(here - sign * there) <= noise).all() for sign in (-1, 1)]
        if not (holds[0] or (holds[1] and not is_on_it)):
            return False
    return True


def unfolded(ivp: InitialValueProblem, mirrors: Sequence[Mirror]) -> InitialValueProblem:
    """The problem on the box together with its images, which lie below the lower walls."""
    old = ivp.problem.domain
    assert isinstance(old, Box)
    bounds, axes = old.bounds, [mirror.axis for mirror in mirrors]
    bounds |= {old.coords[m.axis]: (2 * m.lower - m.upper, m.upper) for m in mirrors}
    box = Box(bounds, [*old.periodic, *(old.coords[axis] for axis in axes)])

    def moved(equation: Equation) -> Iterator[Equation]:
        if not _is_on_boundary(equation):
            is_inner = equation.place == old.interior
            yield replace(equation, place=box.interior) if is_inner else equation
            return
        for axis, side in sorted(walls_of(old, equation.place) or ()):
            if axis not in axes:
                face = box.face(old.coords[axis], old.intervals[axis][side > 0])
                yield replace(equation, place=face)

    equations = tuple(each for equation in ivp.problem.equations for each in moved(equation))
    sources, formulas = list(ivp.initial.sources), list(ivp.formulas)
    for mirror, row in product(mirrors, range(len(sources))):
        sign = int(mirror.signs[row % ivp.count])
        level = mirror.levels[row] if row < ivp.count else 0.0
        sources[row] = _with_image(sources[row], mirror, sign, level)
        formulas[row] = _with_image_formula(
            formulas[row], old.coords[mirror.axis], mirror, sign, level
        )
    return replace(
        ivp,
        problem=replace(ivp.problem, domain=box, equations=equations),
        initial=State(box, sources),
        formulas=tuple(formulas),
    )


def _with_image(source: Source, mirror: Mirror, sign: int, level: complex) -> Source:
    def whole(points: Array) -> Array:
        folded, offsets = points.copy(), points[:, mirror.axis] - mirror.lower
        folded[:, mirror.axis] = np.minimum(mirror.lower + np.abs(offsets), mirror.upper)
        return level + (source(folded) - level) * np.where(offsets < 0, sign, 1)

    return whole


def _with_image_formula(
    formula: object, x: sp.Symbol, mirror: Mirror, sign: int, level: complex
) -> sp.Expr | None:
    if not isinstance(formula, sp.Expr):
        return None
    # A delta on the wall lies wholly within.
    inside = sp.Piecewise((1, x >= mirror.lower), (0, True))
    image = sign * formula.xreplace({x: 2 * mirror.lower - x}) + (1 - sign) * level
    return formula * inside + image * sp.Piecewise((1, x <= mirror.lower), (0, True))
