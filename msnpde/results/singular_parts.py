"""A solution that is the sum of formulas, such as those of point sources, and a smooth rest."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import sympy as sp

from ..arrays import Array
from ..bases.expansion import Expansion, Slot
from ..symbolic.numeric import vectorise


@dataclass(frozen=True, eq=False)
class WithSingularParts:
    """An `Expansion`. `parts` has one expression in `coords` for each unknown."""

    smooth: Expansion
    parts: tuple[sp.Expr, ...]
    coords: tuple[sp.Symbol, ...]

    @property
    def coefficients(self) -> Array:
        return self.smooth.coefficients

    def singular(self, points: Array, slots: Sequence[Slot]) -> Array:
        wanted = (self.parts[j].diff(*zip(self.coords, orders, strict=True)) for j, orders in slots)
        return np.array(vectorise(tuple(wanted), self.coords)(*points.T))

    def derivatives(self, points: Array, slots: Sequence[Slot]) -> Array:
        return self.smooth.derivatives(points, slots) + self.singular(points, slots)
