"""Domains that fill only a part of their host."""

from abc import abstractmethod
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import sympy as sp

from ...arrays import Array, as_points
from ...errors import ProblemError
from ..csg.bounding_box import tight_bounds
from ..csg.solid import Solid
from ..manifold import Space
from ..points import lengths
from ..sampling.coordinate_map import CoordinateMap
from ..sampling.grading import graded_nodes
from ..sampling.interior import NodeGenerator
from ..sampling.spec import NodeSet, Resolution
from .base import Domain
from .box import Box
from .sphere import Sphere


class EmbeddedDomain(Domain):
    """A domain that is known by its shape and its frame. Everything else is worked out."""

    @property
    @abstractmethod
    def frame(self) -> Space: ...

    @property
    def sphere(self) -> Sphere | None:
        """The sphere that the domain is a part of, if it is not a solid."""
        return None

    @property
    def slits(self) -> tuple[Any, ...]:
        """See `slits_of`."""
        return ()

    def bounds(self) -> Array | None:
        """The corners of the smallest box that holds the domain, or None if it is empty."""
        return tight_bounds(Solid(self.shape, self.frame))

    @cached_property
    def host(self) -> Box | Sphere:
        return self.sphere or _bounding_box(self)

    @property
    def space(self) -> Space:
        return self.host.space

    @cached_property
    def body(self) -> Solid:
        return _shared_solid(self)

    def contains(self, points: Any) -> Array:
        points, space = as_points(points, self.dim, finite=False), self.space
        # Far beyond the host a formula may overflow, or hold again.
        held = space.holds(points) if space.spherical else space.in_cell(space.place(points))
        slack: Array | float = 0.0
        points = points[held]
        if space.spherical:
            # A point that is off the sphere was rounded along it as well.
            off = abs(lengths(points - space.center) - space.size / 2)
            slack = np.where(off > space.tolerance, np.maximum(off, 1e-7 * space.size), 0)
        held[held] = self.body.contains(points, slack)
        return held

    def node_set(self, resolution: Resolution) -> NodeSet:
        if resolution.graded:
            return graded_nodes(self, resolution)
        # A few nodes cannot be shared out evenly among the mirror images.
        symmetric = resolution.count >= 16 * 2 ** len(self.body.mirrors)
        aspect = (resolution.aspect or self.default_aspect) if resolution.clustered else None
        return _node_generator(self.body, symmetric, aspect).node_set(resolution)

    def scatter_boundary(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        return _node_generator(self.body, False, None).sampler.scatter(count, rng)

    def _partial(self, scalar: sp.Expr, axis: int) -> sp.Expr:
        return self.sphere._partial(scalar, axis) if self.sphere else super()._partial(scalar, axis)

    def _scalar_laplacian(self, scalar: sp.Expr) -> sp.Expr:
        if self.sphere:
            return self.sphere._scalar_laplacian(scalar)
        return super()._scalar_laplacian(scalar)


# Equal domains share what has been worked out about them.


@lru_cache(maxsize=64)
def _bounding_box(domain: EmbeddedDomain) -> Box:
    bounds = domain.bounds()
    assert bounds is not None, "an empty domain is refused when it is made"
    periodic = [domain.coords[axis] for axis in domain.frame.periodic]
    return Box(dict(zip(domain.coords, bounds.T, strict=True)), periodic)


@lru_cache(maxsize=64)
def _shared_solid(domain: EmbeddedDomain) -> Solid:
    return Solid(domain.shape, domain.space)


@lru_cache(maxsize=64)
def _node_generator(
    solid: Solid, symmetric: bool, aspect: tuple[float, ...] | None
) -> NodeGenerator:
    """Without an aspect, the nodes are evenly spaced in the space itself."""
    mirrors = solid.mirrors if symmetric else ()
    return NodeGenerator(solid, CoordinateMap(solid.space, mirrors, aspect is not None, aspect))


def check_dimension(coords: tuple[sp.Symbol, ...]) -> None:
    """Refuse a shape other than a box in more than three dimensions."""
    if len(coords) > 3:
        raise ProblemError(
            f"Balls, regions and set operations take up to 3 coordinates, not {len(coords)}. "
            "In more dimensions use a Box, and give your own points as the places."
        )
