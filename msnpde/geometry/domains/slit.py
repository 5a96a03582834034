"""Cuts of no width: cracks, baffles and thin electrodes."""

from dataclasses import dataclass
from functools import cached_property
from html import escape
from itertools import pairwise, product
from typing import Any

import numpy as np
import sympy as sp

from ...arrays import Array, as_points
from ...errors import ProblemError, format_point
from ..csg.outlines.crossings import gaps, self_crossing
from ..csg.sdf import Shape
from ..csg.solid import Solid
from ..csg.surfaces import ImplicitSurface
from ..manifold import Space
from ..places import Place, Whole
from ..points import lengths, unit
from ..protocol import DomainLike
from ..validation import as_plane_coords, listed
from .embedded import EmbeddedDomain


@dataclass(frozen=True, init=False, repr=False)
class Slit(EmbeddedDomain):
    """A cut of no width along a polyline, to be subtracted from a plane domain.

    A solution may differ between its two faces, which together are ``slit.boundary``. It may start
    on the domain's boundary or run beyond it, and it may meet or cross other slits.

    Parameters
    ----------
    coords : two symbols
    vertices : array_like, shape (n, 2)
        Two or more, from one end to the other.

    Examples
    --------
    >>> import sympy as sp
    >>> import msnpde as msn
    >>> x, y = sp.symbols("x y")
    >>> crack = msn.Slit((x, y), [(-1, 0), (0, 0)])
    >>> plate = msn.Ball((x, y)) - crack
    >>> upper_face = crack.boundary.where(plate.normal[1] < 0)
    >>> crack
    Slit((x, y), [(-1, 0), (0, 0)])
    """

    coords: tuple[sp.Symbol, ...]
    vertices: tuple[tuple[float, ...], ...]

    def __init__(self, coords: Any, vertices: Any) -> None:
        object.__setattr__(self, "coords", as_plane_coords(coords, "Slit"))
        object.__setattr__(self, "vertices", tuple(map(tuple, _polyline(vertices).tolist())))

    @cached_property
    def frame(self) -> Space:
        low, high = np.min(self.vertices, axis=0), np.max(self.vertices, axis=0)
        margin = 1e-3 * (high - low).max()
        return Space(low - margin, high + margin)

    def bounds(self) -> Array:
        return self.frame.corners

    @property
    def shape(self) -> Shape:
        raise ProblemError(
            f"{self} has no width, and so no inside. Subtract it from a domain: domain - slit."
        )

    @property
    def boundary(self) -> Place:
        """Both faces. The normal points out of the domain, and so into the slit."""
        return Faces(self, True, (self,))

    def contains(self, points: Any) -> Array:
        return self.holds(self.space, as_points(points, 2, finite=False), None)

    def holds(self, space: Space, points: Array, normals: Array | None) -> Array:
        """Which points lie on the slit, with normals across it where they have any."""
        found, points = np.zeros(len(points), dtype=bool), space.place(points)
        for start, end in self.segments(space):
            near = gaps(points, start, end) <= space.step
            if normals is not None:
                near &= ~(abs(normals @ unit(end - start)) > 1e-3)
            found |= near
        return found

    def segments(self, space: Space) -> Array:
        """The (n, 2, 2) ends of what lies in the box of `space`, periodic images included."""
        line, shifts = np.array(self.vertices), [np.zeros(1), np.zeros(1)]
        for axis in space.periodic:
            cells = (line[:, axis] - space.lower[axis]) / space.widths[axis]
            shifts[axis] = -space.widths[axis] * np.arange(cells.min() // 1 - 1, cells.max() + 1)
        images = (ends for shift in product(*shifts) for ends in pairwise(line + shift))
        clipped = (_clipped(start, end, space) for start, end in images)
        return np.reshape([ends for ends in clipped if ends is not None], (-1, 2, 2))

    def spread(self, space: Space, fractions: Array) -> tuple[Array, Array]:
        """Points at these fractions of the length within `space`, and one face's normals."""
        starts, ends = self.segments(space).swapaxes(0, 1)
        if not len(starts):
            return starts, starts
        stops = np.append(0, lengths(ends - starts).cumsum())
        positions = np.interp(fractions * stops[-1], stops, np.arange(len(stops)))
        rows = np.minimum(positions.astype(int), len(starts) - 1)
        chords = (ends - starts)[rows]
        return starts[rows] + (positions - rows)[:, None] * chords, unit(chords)[:, ::-1] * [1, -1]

    def within(self, solid: Solid, count: int) -> tuple[Array, Array]:
        """Those of `count` even points with the solid on both sides, and one face's normals."""
        points, normals = self.spread(solid.space, (np.arange(count) + 0.5) / count)
        move = solid.space.step * normals
        kept = solid.inside(points + move) & solid.inside(points - move)
        return points[kept], normals[kept]

    def sample(self, place: Place, count: int, rng: np.random.Generator) -> Array:
        for tried in (count, 64 * count + 4096):
            points, normals = self.spread(self.space, (np.arange(tried) + rng.random()) / tried)
            chosen = place.selects(self, points, normals) | place.selects(self, points, -normals)
            if chosen.sum() >= count:
                return points[chosen][((np.arange(count) + 0.5) * chosen.sum() / count).astype(int)]
        raise ProblemError(
            f"The place '{place}' is empty: its condition selects nothing of {self}. Check it."
        )

    def _repr_html_(self) -> str:
        return f"<code>{escape(repr(self))}</code>"

    def __repr__(self) -> str:
        return f"Slit({self.coords}, {listed(self.vertices, 'vertices')})"


@dataclass(frozen=True, repr=False)
class Faces(Whole):
    """The boundary of a slit, or of a domain that has `slits`."""

    slits: tuple[Slit, ...]

    def selects(self, domain: DomainLike, points: Array, normals: Array | None) -> Array:
        if isinstance(self.owner, Slit):
            return self.owner.holds(domain.space, points, normals)
        chosen = super().selects(domain, points, normals)
        for slit in self.slits if not chosen.all() else ():
            chosen |= slit.holds(domain.space, points, normals)
        return chosen

    def cuts(self, domain: DomainLike) -> list[ImplicitSurface]:
        return [] if isinstance(self.owner, Slit) else super().cuts(domain)

    def __repr__(self) -> str:
        return f"faces of {self.owner}" if isinstance(self.owner, Slit) else "boundary"


def _clipped(start: Array, end: Array, space: Space) -> Array | None:
    chord, first, last = end - start, 0.0, 1.0
    for axis in range(2):
        reach = space.corners[:, axis] - start[axis]
        if abs(chord[axis]) > space.tolerance:
            low, high = sorted(reach / chord[axis])
            first, last = max(first, low), min(last, high)
        elif reach[0] > space.tolerance or reach[1] < -space.tolerance:
            return None
    if (last - first) * lengths(chord) <= space.tolerance:
        return None
    return np.array([start + first * chord, end if last == 1 else start + last * chord])


def _polyline(vertices: Any) -> Array:
    """The vertices without repeats, checked to be those of a simple open polyline."""
    points = as_points(vertices, 2, "The slit's vertices")
    if len(points):
        slack = Space(points.min(axis=0), points.max(axis=0)).tolerance
        points = points[np.append(True, lengths(np.diff(points, axis=0)) > slack)]
    if len(points) < 2:
        raise ProblemError(
            f"A slit needs at least 2 distinct vertices, not {len(points)}. Give both its ends."
        )
    if pair := self_crossing(points, slack, closed=False):
        first, second = (" to ".join(map(format_point, points[k : k + 2])) for k in pair)
        raise ProblemError(
            f"The slit crosses itself: its stretch from {first} meets that from {second}. List "
            "the vertices from one end to the other; for a branch or a loop, use several slits."
        )
    return points
