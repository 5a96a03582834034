"""Checks on what the constructors of domains are given."""

import math
from collections.abc import Sequence
from typing import Any

import sympy as sp

from ..errors import ProblemError, format_point
from ..symbolic.checks import first_stray


def as_coords(coords: Any) -> tuple[sp.Symbol, ...]:
    """Distinct symbols, as a tuple. One bare symbol will do in one dimension."""
    ordered = isinstance(coords, list | tuple | sp.Tuple | sp.MatrixBase)
    symbols = tuple(coords) if ordered else (coords,)
    if not symbols or not all(isinstance(symbol, sp.Symbol) for symbol in symbols):
        raise ProblemError(
            f"Coordinates must be a tuple of sympy symbols, not {coords!r}. "
            "Make them with x, y = sp.symbols('x y')."
        )
    if len({symbol.name for symbol in symbols}) < len(symbols):
        raise ProblemError(f"The coordinates {symbols} repeat a name. Use one symbol per axis.")
    return symbols


def as_real(value: Any, name: str) -> float:
    """A finite float, from a Python, NumPy or sympy number."""
    try:
        number = math.nan if isinstance(value, str | complex) else float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not math.isfinite(number):
        raise ProblemError(f"{name} must be a finite real number, not {value!r}.")
    return number


def as_reals(values: Any, count: int, name: str) -> tuple[float, ...]:
    """Exactly `count` finite floats. One bare number will do when `count` is 1."""
    try:
        items = list(values)
    except TypeError:
        items = [values]
    if len(items) != count:
        raise ProblemError(f"{name} must be {count} numbers, not {values!r}.")
    return tuple(as_real(item, f"Each of {name[0].lower()}{name[1:]}") for item in items)


def as_center(center: Any, dim: int) -> tuple[float, ...]:
    """The centre of a ball or sphere; None is the origin."""
    return (0.0,) * dim if center is None else as_reals(center, dim, "The center's coordinates")


def as_radius(radius: Any) -> float:
    """The radius of a ball or sphere."""
    number = as_real(radius, "The radius")
    if number <= 0:
        raise ProblemError(f"The radius must be positive, not {radius}.")
    return number


def check_coordinates(expression: sp.Basic, allowed: tuple[sp.Symbol, ...]) -> None:
    """Refuse an expression that depends on anything but the `allowed` symbols."""
    if (stray := first_stray(expression, allowed)) is not None:
        raise ProblemError(
            f"{expression} holds {stray}, which is not a coordinate of the domain. "
            "Substitute a number for it."
        )


def as_plane_coords(coords: Any, kind: str) -> tuple[sp.Symbol, ...]:
    """The two coordinates of a shape that exists only in the plane."""
    symbols = as_coords(coords)
    if len(symbols) != 2:
        raise ProblemError(
            f"A {kind} needs two coordinates, not {symbols}: it lies in a plane. On a line, on a "
            "sphere or in space, describe the shape with a Region."
        )
    return symbols


def listed(points: Sequence[Sequence[float]], noun: str) -> str:
    """A few points in full, or else their number."""
    few = len(points) <= 4
    return f"[{', '.join(map(format_point, points))}]" if few else f"{len(points)} {noun}"
