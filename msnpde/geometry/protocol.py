"""What places, samplers and pictures need of a domain, which is itself built on them."""

from typing import Any, Protocol

import numpy as np
import sympy as sp

from ..arrays import Array
from .csg.sdf import Shape
from .csg.solid import Solid
from .manifold import Space
from .sampling.spec import NodeSet, Resolution


class DomainLike(Protocol):
    """The geometric part of `Domain`, which describes each member."""

    @property
    def coords(self) -> tuple[sp.Symbol, ...]: ...

    @property
    def dim(self) -> int: ...

    @property
    def host(self) -> "DomainLike": ...

    @property
    def space(self) -> Space: ...

    @property
    def frame(self) -> Space: ...

    @property
    def body(self) -> Solid: ...

    def __hash__(self) -> int: ...

    def shape_in(self, space: Space) -> Shape: ...

    def contains(self, points: Any) -> Array: ...

    def node_set(self, resolution: Resolution) -> NodeSet: ...

    def scatter_boundary(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]: ...

    def sample(self, place: Any, count: int, rng: np.random.Generator) -> Array: ...


def slits_of(domain: Any) -> tuple[Any, ...]:
    """The distinct slits that were subtracted from a domain, or from a solid part of it."""
    return tuple(getattr(domain, "slits", ()))
