"""A solution on an unbounded domain."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..bases.cells.series import CellSeries
from ..bases.cells.stretch import with_lower_orders
from ..bases.expansion import Slot
from ..geometry.domains.twin import Twin


@dataclass(frozen=True, eq=False, kw_only=True)
class Stretched(CellSeries):
    """Its cells lie on the `twin`, and its `derivatives` are those on the domain itself."""

    twin: Twin

    @classmethod
    def of(cls, series: CellSeries, twin: Twin) -> "Stretched":
        return cls(series.basis, series.coefficients, series.powers, series.lives, twin=twin)

    def physical(self, drawn: Array, slots: Sequence[Slot], jets: Array) -> Array:
        """The slots, from the `jets` of `with_lower_orders(slots)` on the twin."""
        matrix = self.twin.stretch.matrix(drawn, slots, with_lower_orders(slots))
        return np.einsum("wgn,gn->wn", matrix, jets)

    def derivatives(self, points: Array, slots: Sequence[Slot]) -> Array:
        drawn = self.twin.stretch.drawn_in(points)
        return self.physical(drawn, slots, super().derivatives(drawn, with_lower_orders(slots)))
