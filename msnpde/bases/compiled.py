"""What the built-in bases share: their primitive is the row kernel."""

from abc import abstractmethod
from collections.abc import Callable, Sequence

import numpy as np

from ..arrays import Array
from ..parallel import run_in_slices
from .protocol import Basis, Orders, blocks

# Tables for one block of points should stay in cache.
_ENTRIES_PER_BLOCK = 2**17


class CompiledBasis(Basis):
    """A basis that writes whole rows itself, and gets single derivatives from them."""

    @abstractmethod
    def write_rows(
        self, out: Array, points: Array, orders: Sequence[Orders], factors: Array, modes: Array
    ) -> None: ...

    def derivative(self, points: Array, orders: Orders) -> Array:
        modes = np.arange(len(self.eigenvalues))
        out = np.empty((len(points), len(modes)))
        self.write_rows(out, points, [orders], np.ones((len(points), 1)), modes)
        return out


def for_each_block(task: Callable[[slice], None], count: int, width: int, work: float) -> None:
    """Run `task` on cache-sized blocks of `count` points, each with `width` table entries."""
    parts = blocks(count, width, _ENTRIES_PER_BLOCK)

    def run(share: slice) -> None:
        for block in parts[share]:
            task(block)

    run_in_slices(run, len(parts), work * count / max(len(parts), 1))
