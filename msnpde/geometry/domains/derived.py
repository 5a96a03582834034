"""What all domains that are made from others have in common."""

from abc import abstractmethod
from functools import cached_property

import numpy as np

from ...arrays import Array
from ...errors import ProblemError
from ..composite import Composite, abridged, operands, operation_count
from ..csg.bounding_box import tight_bounds
from ..csg.sdf import Shape
from ..csg.solid import Solid
from ..places import Place
from ..protocol import slits_of
from .base import Domain
from .embedded import EmbeddedDomain
from .slit import Faces, Slit
from .sphere import Sphere


def sphere_of(domain: Domain) -> Sphere | None:
    if isinstance(domain, EmbeddedDomain):
        return domain.sphere
    return domain if isinstance(domain, Sphere) else None


class Derived(Composite, EmbeddedDomain):
    """A domain made from others, at a cost that does not depend on how they were made."""

    # Some points of the frame and which of them are inside: the proof that it is not empty.
    _probes: tuple[Array, Array]

    def __post_init__(self) -> None:
        super().__post_init__()
        # Each of these asks the operands for theirs, so it must not be left until a chain is long.
        for name in ("coords", "sphere", "slits"):
            getattr(self, name)
        self._check()
        if not (self.frame.widths > 0).all() or not self._find_probes(self.shape):
            raise ProblemError(
                f"The region {self} is empty: no point lies inside it. Check the direction of its "
                "inequalities, and the position and order of its parts."
            )

    @cached_property
    def slits(self) -> tuple[Slit, ...]:
        return slits_of(operands(self)[0])

    @property
    def boundary(self) -> Place:
        """The boundary of the domain, with the faces of its slits, as a place."""
        return Faces(self, True, self.slits) if self.slits else super().boundary

    def _check(self) -> None:
        """Refuse operands that do not go together."""

    @abstractmethod
    def _inside_given(self, known: Domain, points: Array, inside: Array) -> Array:
        """Which points are inside, given which are `inside` the operand `known`."""

    def _find_probes(self, shape: Shape) -> bool:
        """Whether anything is inside. The probes of the longest operand are tried first."""
        frame, longest = self.frame, max(operands(self), key=operation_count)
        solid, inside = Solid(shape, frame), np.zeros(0, dtype=bool)
        if isinstance(longest, Derived) and (
            (longest.frame.periodic, longest.sphere) == (frame.periodic, self.sphere)
        ):
            points = longest._probes[0]
            inside = self._inside_given(longest, *longest._probes)
        if not inside.any():
            points = frame.scatter(256, np.random.default_rng(0))
            inside = solid.inside(points)
        if not inside.any():
            # A thin or small domain shows only next to its boundary.
            samples = solid.boundary_samples.values()
            points = np.concatenate([points[:0], *(p - 10 * frame.step * n for p, n in samples)])
            if not (len(points) if frame.spherical else tight_bounds(solid) is not None):
                return False
            points = frame.place(points[:: len(points) // 1024 + 1])
            inside = solid.inside(points)
        vars(self)["_probes"] = points, inside
        return True


def bracketed(operand: Domain) -> str:
    """The text of an operand of a set operation."""
    return f"({abridged(operand)})" if len(operands(operand)) == 2 else abridged(operand)
