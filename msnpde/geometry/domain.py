"""What every domain can do."""

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays import Array, as_points
from ..errors import ProblemError
from .calculus import Calculus
from .places import Place, Whole
from .points import NodeSet, Points, Resolution
from .space import Space

if TYPE_CHECKING:
    from .box import Box
    from .sphere import Sphere


class Domain(Calculus, ABC):
    """A set on which a problem is posed. Domains are immutable values."""

    @property
    def dim(self) -> int:
        """The number of coordinates."""
        return len(self.coords)

    @property
    @abstractmethod
    def host(self) -> "Box | Sphere":
        """The box or sphere whose basis is used."""

    @property
    @abstractmethod
    def space(self) -> Space:
        """The space that the domain lies in."""

    @property
    def default_aspect(self) -> tuple[float, ...]:
        """The relative resolution that suits each axis of the host."""
        widths = self.host.space.widths
        return tuple((widths / widths.min()).tolist())

    @property
    def interior(self) -> Place:
        """The inside of the domain, as a place."""
        return Whole(self, on_boundary=False)

    @property
    def boundary(self) -> Place:
        """The boundary of the domain, as a place."""
        return Whole(self, on_boundary=True)

    def contains(self, points: Any) -> Array:
        """Which of the (n, d) `points` lie in the domain. The boundary is inside, to rounding."""
        return self.space.holds(as_points(points, self.dim, finite=False))

    @abstractmethod
    def borders(self, points: Array, normals: Array, space: Space) -> Array:
        """Which boundary points of a domain in `space` lie on this domain's boundary too."""

    @abstractmethod
    def node_set(self, resolution: Resolution) -> NodeSet:
        """Every node, or every check point, at one resolution."""

    def nodes(self, place: Place, resolution: Resolution, *, corners: bool) -> Points:
        """The collocation points of `place`."""
        nodes = _shared_node_set(self, resolution)
        if not place.is_boundary:
            found = Points(nodes.interior[place.selects(self, nodes.interior, None)])
        else:
            chosen = place.selects(self, nodes.boundary, nodes.normals)
            smooth = ~np.isnan(nodes.normals[:, 0])
            if corners and not smooth[chosen].all():
                found = Points(nodes.boundary[chosen])
            else:
                found = Points(nodes.boundary[chosen & smooth], nodes.normals[chosen & smooth])
        if len(found):
            return found
        if resolution.count > 100_000:
            raise ProblemError(f"The place '{place}' selects nothing of {self}.")
        return self.nodes(place, replace(resolution, count=4 * resolution.count), corners=corners)

    def sample(self, place: Place, count: int, rng: np.random.Generator) -> Array:
        """Exactly `count` evenly spread points of `place`."""
        total = count
        while True:
            if place.is_boundary:
                resolution = Resolution(total, int(rng.integers(2**31)), None, False, True)
                points = rng.permutation(self.nodes(place, resolution, corners=False).array)
                if self.dim == 1:
                    return np.resize(points, (count, 1))
            else:
                points = self.space.scatter(total, rng)
                points = points[place.selects(self, points, None)]
            if len(points) >= count:
                return points[:count]
            total *= 2


@lru_cache(maxsize=4)
def _shared_node_set(domain: Domain, resolution: Resolution) -> NodeSet:
    return domain.node_set(resolution)
