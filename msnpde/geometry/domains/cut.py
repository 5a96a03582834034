"""A domain less a slit."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from ...arrays import Array
from ...errors import ProblemError
from ..composite import abridged
from ..csg.sdf import Shape
from ..csg.solid import Solid
from ..manifold import Space
from ..protocol import slits_of
from ..sampling.spec import NodeSet, Resolution
from .base import Domain
from .box import Box
from .derived import Derived, bracketed
from .slit import Slit


@dataclass(frozen=True, eq=False, repr=False)
class Cut(Derived):
    """A domain less a slit. Its points, nodes and integrals are those of the domain itself."""

    base: Domain
    slit: Slit
    _operand_names = ("base", "slit")

    def __post_init__(self) -> None:
        if self.base.coords != self.slit.coords:
            raise ProblemError(
                f"Cannot cut a slit in the coordinates {self.slit.coords} from a domain in "
                f"{self.base.coords}. A slit needs a flat domain in the same two symbols, in the "
                "same order; elsewhere, subtract a thin Region."
            )
        super().__post_init__()

    def _check(self) -> None:
        solid = Solid(self.shape, self.frame)
        if not any(len(self.slit.within(solid, count)[0]) for count in (64, 65_536)):
            raise ProblemError(
                f"{self.slit} misses {abridged(self.base)}: it lies outside, or along the "
                "boundary. Check its vertices; some of it must have the domain on both sides."
            )

    @cached_property
    def uncut(self) -> Domain:
        """The domain before this run of slits."""
        return self.base.uncut if isinstance(self.base, Cut) else self.base

    @cached_property
    def slits(self) -> tuple[Slit, ...]:
        return tuple(dict.fromkeys((*slits_of(self.base), self.slit)))

    @cached_property
    def coords(self) -> tuple[sp.Symbol, ...]:  # type: ignore[override]
        return self.base.coords

    @cached_property
    def frame(self) -> Space:
        return self.uncut.frame

    @cached_property
    def shape(self) -> Shape:
        return self.uncut.shape

    @cached_property
    def host(self) -> Box:
        return self.uncut.host

    @cached_property
    def body(self) -> Solid:
        return self.uncut.body

    def contains(self, points: Any) -> Array:
        return self.uncut.contains(points)

    def node_set(self, resolution: Resolution) -> NodeSet:
        return self.uncut.node_set(resolution)

    def scatter_boundary(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        return self.uncut.scatter_boundary(count, rng)

    def _inside_given(self, known: Domain, points: Array, inside: Array) -> Array:
        return inside

    def __repr__(self) -> str:
        return f"{bracketed(self.base)} - {self.slit}"
