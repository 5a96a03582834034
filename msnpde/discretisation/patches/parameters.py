"""The shape of the patches of a boundary value problem, and the memory that they take."""

from dataclasses import dataclass

import numpy as np

from ...bases.patches.cover import patch_count
from ...bases.patches.patch import degree_within, mode_count
from .coupling_matrix import KRYLOV_VECTORS

# The overlap is the part of a patch beyond this share of its radius.
OVERLAP_DEPTH = 0.65
# By dimension: the degree of a patch, and its nodes for each mode. Nodes that may be graded or
# lined up settle fewer modes, and are better followed by smaller patches.
_EVEN_SHAPES = {1: (14, 1.6), 2: (16, 1.18), 3: (10, 1.2)}
_UNEVEN_SHAPES = {1: (12, 2.0), 2: (13, 1.6), 3: (9, 1.6)}
_OVERLAP_NODES_PER_SOLUTION = {1: 2.0, 2: 1.55, 3: 1.0}


def _size_for_overlap(dim: int, degree: int, order: int) -> float:
    """The shared nodes in a patch whose overlap determines every polynomial solution."""
    solutions = mode_count(dim, degree) - mode_count(dim, degree - order)
    return _OVERLAP_NODES_PER_SOLUTION[dim] * solutions / (1 - OVERLAP_DEPTH**dim)


@dataclass(frozen=True)
class Plan:
    """Patches of this `degree` and `size`, for a cloud of `nodes` and equations of this `order`."""

    dim: int
    nodes: int
    unknowns: int
    order: int
    degree: int
    size: int

    @classmethod
    def of(
        cls, dim: int, nodes: int, unknowns: int, order: int, degree: int | None, even: bool
    ) -> "Plan":
        """Patches of this degree, or of a lower one if they would hold half of all nodes."""
        usual, per_mode = (_EVEN_SHAPES if even else _UNEVEN_SHAPES)[dim]
        if degree is None:
            degree = min(usual + max(order - 2, 0), _EVEN_SHAPES[dim][0])
        wanted = max(per_mode * mode_count(dim, degree), _size_for_overlap(dim, degree, order))
        size = max(min(round(wanted), nodes // 2), 1)
        degree = max(min(degree_within(dim, (size + 1) / per_mode), degree), order)
        return cls(dim, nodes, unknowns, order, degree, size)

    @property
    def shared_fraction(self) -> float:
        """The share of all nodes that are shared between patches."""
        needed = _size_for_overlap(self.dim, self.degree, self.order) / self.size
        return 1.0 if self.dim == 1 else float(np.clip(needed, 0.5, 1))

    @property
    def iterates(self) -> bool:
        """In three dimensions sparse factors fill in, and few patches lie along any line."""
        return self.dim == 3

    def memory(self, item_size: int) -> float:
        """About the bytes that the solve takes at its peak."""
        values = self.nodes * self.shared_fraction * self.unknowns
        per_row = self.size * self.shared_fraction * (1 - OVERLAP_DEPTH**self.dim) * self.unknowns
        fill = 2 * np.log2(2 + self.nodes / self.size) if self.dim == 2 else 2
        solver = KRYLOV_VECTORS * item_size if self.iterates else per_row * fill * (item_size + 4)
        operators = 4 * per_row * (item_size + 4) + self.size * self.unknowns * item_size
        modes = mode_count(self.dim, self.degree) * self.unknowns
        patches = 3 * patch_count(self.nodes, self.size, self.dim) * modes + 40 * modes**2
        return values * (operators + solver) + patches * item_size
