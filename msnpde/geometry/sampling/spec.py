"""What a sampler is asked for, and what it gives back."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ..points import as_count


@dataclass(frozen=True)
class Resolution:
    """How a domain is to be sampled.

    Attributes
    ----------
    count : int
        Interior points in the whole domain. Boundaries take their spacing from it.
    seed : int
    aspect : tuple of float, optional
        Relative number of clustered nodes along each axis of the host.
    clustered : bool
        Crowd the points toward the boundary, as a global basis wants. Otherwise they are
        quasi-uniform and well separated, as local stencils want.
    fresh : bool
        Give check points that lie between the nodes, in place of the nodes.
    graded : bool
        Add nodes on and around small holes, as modes that are singular in them want.
    """

    count: int
    seed: int = 0
    aspect: tuple[float, ...] | None = None
    clustered: bool = True
    fresh: bool = False
    graded: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "count", as_count(self.count))
        if self.aspect is not None:
            object.__setattr__(self, "aspect", tuple(map(float, self.aspect)))

    def generator(self) -> np.random.Generator:
        """Random numbers that depend on this resolution alone."""
        return np.random.default_rng([self.seed, self.count, self.fresh])


@dataclass(frozen=True, eq=False)
class NodeSet:
    """Every node of a domain at one resolution. Corners and edges have NaN for a normal."""

    interior: Array
    boundary: Array
    normals: Array
