"""Jumps in coefficients, which sympy's derivatives would drop without a word."""

from collections.abc import Callable, Iterator

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.core.relational import Relational

from ..arrays import Array
from ..errors import ProblemError, format_point
from ..symbolic.numeric import vectorise
from .manifold import Space

Coords = tuple[sp.Symbol, ...]
Contains = Callable[[Array], Array]


def switches(expression: sp.Basic, coords: Coords) -> list[sp.Expr]:
    """Functions of the coordinates whose signs say which branch the expression takes."""
    found = [test.lhs - test.rhs for test in expression.atoms(Relational)]
    found += [call.args[0] for call in expression.atoms(sp.Heaviside, sp.sign, sp.Abs)]
    found += [
        sp.sin(sp.pi * call.args[0]) for call in expression.atoms(sp.floor, sp.ceiling, sp.frac)
    ]
    for call in expression.atoms(sp.Min, sp.Max):
        found += [a - b for k, a in enumerate(call.args) for b in call.args[:k]]
    return [f for f in sp.ordered(set(found)) if f.free_symbols and f.free_symbols <= set(coords)]


def _is_given(expression: sp.Basic, coords: Coords) -> bool:
    calls = expression.atoms(AppliedUndef)
    return expression.free_symbols <= set(coords) and all(hasattr(c, "_imp_") for c in calls)


def _coefficients(expression: sp.Basic, coords: Coords) -> Iterator[sp.Expr]:
    """The largest parts that are functions of the coordinates alone."""
    if isinstance(expression, sp.Expr) and _is_given(expression, coords):
        yield expression
        return
    parts = list(expression.args)
    if isinstance(expression, sp.Add | sp.Mul):
        given = [part for part in parts if _is_given(part, coords)]
        parts = [expression.func(*given), *(part for part in parts if part not in given)]
    for part in parts:
        yield from _coefficients(part, coords)


def _on_points(expression: sp.Expr, coords: Coords) -> Callable[[Array], Array]:
    function = vectorise((expression,), tuple(coords))
    return lambda points: function(*points.T)[0]


def find_jump(
    expression: sp.Basic, coords: Coords, axis: int, space: Space, contains: Contains
) -> tuple[sp.Expr, Array] | None:
    """A coefficient in the expression that jumps along the axis within a domain, and where."""
    for coefficient in _coefficients(expression, coords) if switches(expression, coords) else ():
        for switch in switches(coefficient, coords):
            if not _is_given(switch, coords):
                continue
            value, level = _on_points(coefficient, coords), _on_points(switch, coords)
            start = space.scatter(400, np.random.default_rng(0))
            end, step = start.copy(), space.widths * (np.arange(len(coords)) == axis)
            end[:, axis] = np.roll(start[:, axis], 7)
            with np.errstate(all="ignore"):
                size = np.nan_to_num(np.abs(value(start)), posinf=0).max()
                crossing = (level(start).real > 0) != (level(end).real > 0)
                start, end = start[crossing], end[crossing]
                side = level(start).real > 0
                for _ in range(60):
                    middle = (start + end) / 2
                    same = ((level(middle).real > 0) == side)[:, None]
                    start, end = np.where(same, middle, start), np.where(same, end, middle)
                # Unlike a kink, a cusp or a pole, a jump is the same from nearer by.
                far, near = (value(end + h * step) - value(end - h * step) for h in (1e-9, 1e-11))
                jumps = (abs(near) > 1e-6 * size) & (abs(far - near) < 0.1 * abs(near))
            if jumps.any() and not space.spherical:
                jumps &= contains(end + 1e-6 * step) & contains(end - 1e-6 * step)
            if jumps.any():
                return coefficient, end[jumps.argmax()]
    return None


def refuse_jump(flux: sp.Expr, coords: Coords, axis: int, space: Space, contains: Contains) -> None:
    """Raise `ProblemError` if a coefficient in `flux` jumps along the axis."""
    if _is_given(flux, coords) or not flux.has(AppliedUndef):
        return
    if (found := find_jump(flux, coords, axis, space, contains)) is not None:
        raise ProblemError(
            f"The coefficient {found[0]} jumps at {format_point(found[1])}, so "
            "the solution has a kink there that smooth modes cannot hold. Smooth the jump, as "
            "with tanh, or give each material an unknown and join them by conditions."
        )
