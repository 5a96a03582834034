"""The shape of the patches of a boundary value problem, and the memory that they take."""

from dataclasses import dataclass

import numpy as np

from .cover import patch_count
from .interface import KRYLOV_VECTORS
from .patches import degree_within, mode_count

DEGREES = {1: 14, 2: 16, 3: 10}
# The rim is the part of a patch beyond this share of its radius.
RIM_DEPTH = 0.65
# By dimension. Nodes that lie on a few lines, as those of a grid do, settle fewer modes.
_NODES_PER_MODE = {1: 1.6, 2: 1.18, 3: 1.2}
_LINED_UP_NODES_PER_MODE = {1: 2.0, 2: 1.5, 3: 1.8}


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
        cls, dim: int, nodes: int, unknowns: int, order: int, degree: int, may_line_up: bool
    ) -> "Plan":
        """Patches of this degree, or of a lower one if they would hold half of all nodes."""
        per_mode = (_LINED_UP_NODES_PER_MODE if may_line_up else _NODES_PER_MODE)[dim]
        size = max(min(round(per_mode * mode_count(dim, degree)), nodes // 2), 1)
        degree = max(min(degree_within(dim, (size + 1) / per_mode), degree), order)
        return cls(dim, nodes, unknowns, order, degree, size)

    @property
    def rim_share(self) -> float:
        """The share of all nodes that serve on rims. Higher orders have more local solutions."""
        return 0.5 if self.order <= 2 and self.dim > 1 else 1.0

    @property
    def iterates(self) -> bool:
        """In three dimensions sparse factors fill in, and few patches lie along any line."""
        return self.dim == 3

    def memory(self, item_size: int) -> float:
        """About the bytes that the solve takes at its peak."""
        values = self.nodes * self.rim_share * self.unknowns
        per_row = self.size * self.rim_share * (1 - RIM_DEPTH**self.dim) * self.unknowns
        fill = 2 * np.log2(2 + self.nodes / self.size) if self.dim == 2 else 2
        solver = KRYLOV_VECTORS * item_size if self.iterates else per_row * fill * (item_size + 4)
        stencils = 4 * per_row * (item_size + 4) + self.size * self.unknowns * item_size
        modes = mode_count(self.dim, self.degree) * self.unknowns
        patches = 3 * patch_count(self.nodes, self.size, self.dim) * modes + 40 * modes**2
        return values * (stencils + solver) + patches * item_size
