"""Inequalities that describe a ball or a half-space, as the primitives that they are."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import sympy as sp

from ..manifold import Space
from .sdf import BallSDF, BoxSDF, NoneOf, Shape
from .surfaces import ImplicitSurface, Plane, Vector


class _FixedBall(BallSDF):
    """The ball of an inequality, which like any formula has no periodic images."""

    def repeated(self, space: Space) -> Shape:
        return self


@dataclass(frozen=True, eq=False)
class _HalfSpace(BoxSDF):
    """A box with one finite bound, whose one face is `plane`."""

    plane: Plane

    def surfaces(self) -> list[ImplicitSurface]:
        return [self.plane]

    def repeated(self, space: Space) -> Shape:
        return self


@lru_cache(maxsize=256)
def as_primitive(
    expression: sp.Expr, symbols: tuple[sp.Symbol, ...], low: Vector, high: Vector
) -> Shape | None:
    """Where `expression` is positive, if that is one side of a sphere or of a coordinate plane.

    These have exact distances and tight boxes, so that thousands of them stay cheap. A plane
    reaches from the corner `low` to `high`.
    """
    dim = len(symbols)
    powers = expression.atoms(sp.Pow)
    if not expression.is_polynomial(*symbols) or any(
        power.free_symbols and power.exp != 2 for power in powers
    ):
        return None
    # In floats, multiplying out would lose the radius of a small sphere far from the origin.
    exact = expression.xreplace({each: sp.Rational(each) for each in expression.atoms(sp.Float)})
    try:
        terms = sp.ring(symbols, sp.QQ)[0](exact)
    except ValueError:
        return None  # a coefficient is irrational
    ones, twos = ([tuple(row) for row in k * np.eye(dim, dtype=int)] for k in (1, 2))
    constant, slopes = terms.get((0,) * dim, 0), [terms.get(one, 0) for one in ones]
    varying, bend = set(terms) - {(0,) * dim}, terms.get(twos[0], 0)
    if len(varying) == 1 and varying <= set(ones):
        axis = ones.index(varying.pop())
        position = float(-constant / slopes[axis])
        plane = Plane.across(axis, position, np.array(low), np.array(high))
        # The complement of the other side, since it is what is cut out that can be indexed.
        corners = np.array([[-np.inf] * dim, [np.inf] * dim])
        corners[int(slopes[axis] > 0), axis] = position
        return NoneOf((_HalfSpace(corners[0], corners[1], plane),))
    if not bend or varying - {*ones, *twos} or any(terms.get(two) != bend for two in twos):
        return None
    center = [-slope / (2 * bend) for slope in slopes]
    if (square := sum(each**2 for each in center) - constant / bend) <= 0:
        return None
    ball = _FixedBall(np.array([float(each) for each in center]), float(square) ** 0.5)
    return ball if bend < 0 else NoneOf((ball,))
