"""Unknowns that were found one by one, each in an expansion of its own."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .expansion import Expansion
from .series import Slot


@dataclass(frozen=True, eq=False)
class Stacked:
    """Unknown k is the only one of `parts[k]`."""

    parts: tuple[Expansion, ...]

    @property
    def coefficients(self) -> Array:
        return np.concatenate([part.coefficients.ravel() for part in self.parts])

    def derivatives(self, points: Array, slots: Sequence[Slot]) -> Array:
        """(len(slots), n): the value of each slot at each point."""
        found: dict[Slot, Array] = {}
        for unknown in {unknown for unknown, _ in slots}:
            own = [slot for slot in slots if slot[0] == unknown]
            values = self.parts[unknown].derivatives(points, [(0, orders) for _, orders in own])
            found.update(zip(own, values, strict=True))
        return np.array([found[slot] for slot in slots])
