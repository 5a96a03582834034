"""What a solution is made of."""

from collections.abc import Sequence
from typing import Protocol

from ..arrays import Array
from .series import Slot


class Expansion(Protocol):
    """Functions with derivatives, one for each unknown."""

    @property
    def coefficients(self) -> Array: ...

    def derivatives(self, points: Array, slots: Sequence[Slot]) -> Array:
        """(len(slots), n): the value of each slot at each point."""
