"""Balls: intervals, discs and solid spheres."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from ...arrays import Array
from ...errors import format_point
from ..csg.sdf import BallSDF, Shape
from ..manifold import Space
from ..validation import as_center, as_coords, as_radius
from .embedded import EmbeddedDomain, check_dimension


@dataclass(frozen=True, init=False, repr=False)
class Ball(EmbeddedDomain):
    """A solid ball: an interval, a disc or a ball in three dimensions.

    Parameters
    ----------
    coords : tuple of symbols
    center : tuple of floats, default the origin
    radius : float

    Examples
    --------
    >>> import sympy as sp
    >>> import msnpde as msn
    >>> x, y = sp.symbols("x y")
    >>> annulus = msn.Ball((x, y), radius=2) - msn.Ball((x, y), radius=1)
    >>> annulus.contains([(0, 0), (1, 0), (0, 1.5)]).tolist()
    [False, True, True]
    """

    coords: tuple[sp.Symbol, ...]
    center: tuple[float, ...]
    radius: float

    def __init__(self, coords: Any, center: Any = None, radius: Any = 1) -> None:
        object.__setattr__(self, "coords", as_coords(coords))
        check_dimension(self.coords)
        object.__setattr__(self, "center", as_center(center, self.dim))
        object.__setattr__(self, "radius", as_radius(radius))

    @cached_property
    def frame(self) -> Space:
        return Space(np.array(self.center) - self.radius, np.array(self.center) + self.radius)

    @property
    def space(self) -> Space:
        return self.frame

    @cached_property
    def shape(self) -> Shape:
        return BallSDF(np.array(self.center), self.radius)

    def bounds(self) -> Array:
        return self.frame.corners

    def __repr__(self) -> str:
        return f"Ball({self.coords}, center={format_point(self.center)}, radius={self.radius:g})"
