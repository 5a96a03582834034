"""What the errors of unknowns are relative to, when some begin at zero or stay there."""

import numpy as np

from ....arrays import Array
from ....model.collocation import Collocation
from ....model.scaling import frame, slot_sizes
from ....model.time.ivp import InitialValueProblem

# An unknown counts as at least these shares of the size at which it would balance the other terms:
# of any equation that holds it, and of the one that holds its rate.
_OF_THE_LEAST, _OF_ITS_OWN = 1e-2, 1e-5
_OF_THE_LARGEST, _NOISE = 1e-4, 1e-9


class Borrowing:
    """`rows` are the equations, linearised about the start."""

    def __init__(self, ivp: InitialValueProblem, rows: Collocation) -> None:
        count, widest = ivp.count, 1 / frame(ivp.problem.domain)[1]
        sizes = slot_sizes(rows, widest, ivp.with_rates(np.ones(count), 1 / ivp.span))
        equations = [rows.coefficients[rows.source == source] for source in np.unique(rows.source)]
        by_slot = np.array([np.abs(own).mean(axis=0) * sizes for own in equations])
        owners = np.eye(count)[rows.owners % count]
        self._terms, self._moves = by_slot @ owners, (by_slot * (rows.owners >= count)) @ owners > 0

    def reference_sizes(self, measured: Array) -> Array:
        count = len(measured)
        # A pressure that vanishes is judged by the largest force that it could have to meet.
        others = (self._terms * measured) @ (1 - np.eye(count))
        counts = self._terms * ~self._moves.any(axis=0) > _NOISE * self._terms.max(axis=0)
        largest = np.divide(others, self._terms, out=0 * others, where=counts).max(axis=0)
        sizes = measured = np.maximum(measured, _OF_THE_LARGEST * largest)
        for _ in range(count - 1):
            least = self._balancing(sizes, self._terms > 0)
            sizes = np.maximum(measured, _OF_THE_LEAST * least)
        # Two that both vanish, as in a fluid at rest, would borrow rounding errors from each other.
        sizes = np.maximum(sizes, _OF_ITS_OWN * self._balancing(measured, self._moves))
        return np.where(sizes > 0, sizes, sizes.max() or 1.0)

    def _balancing(self, sizes: Array, counts: Array) -> Array:
        """The least size at which each balances the rest of one of the equations that count."""
        others = (self._terms * sizes) @ (1 - np.eye(len(sizes)))
        counts = counts & (others > 0)
        ratios = np.divide(others, self._terms, out=np.full(others.shape, np.inf), where=counts)
        return np.where(counts.any(axis=0), ratios.min(axis=0), 0.0)
