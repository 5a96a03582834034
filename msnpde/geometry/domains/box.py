"""Boxes, with ordinary and periodic axes."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from ...arrays import Array
from ...errors import ProblemError, format_point
from ..csg.sdf import BoxSDF, Shape
from ..manifold import Space
from ..places import Piece, Place
from ..sampling.spec import NodeSet, Resolution
from ..sampling.structured import box_nodes, scatter_faces
from ..validation import as_coords, as_real, as_reals
from .base import Domain

_INFINITIES = (sp.oo, -sp.oo, np.inf, -np.inf)


def _as_interval(ends: Any, coord: sp.Symbol) -> tuple[float, ...]:
    given = list(ends) if isinstance(ends, Iterable) else [ends]
    stand_ins = [0 if end in _INFINITIES else end for end in given]
    finite = as_reals(stand_ins if stand_ins != given else ends, 2, f"The bounds of {coord}")
    return tuple(
        float(end) if end in _INFINITIES else x for end, x in zip(given, finite, strict=True)
    )


@dataclass(frozen=True, init=False, repr=False)
class Box(Domain):
    """A product of intervals, in any dimension.

    Parameters
    ----------
    bounds : dict
        ``{x: (a, b), y: (c, d)}``. The order of the keys is the order of the coordinates. A bound
        may be ``sp.oo`` or ``-sp.oo``, for solutions that settle to a constant there.
    periodic : symbol or tuple of symbols
        The axes that wrap around. They have a Fourier basis and no faces.

    Examples
    --------
    >>> import sympy as sp
    >>> import msnpde as msn
    >>> x, y = sp.symbols("x y")
    >>> channel = msn.Box({x: (0, 2), y: (-1, 1)}, periodic=x)
    >>> channel.contains([(7, 0), (1, 2)]).tolist()
    [True, False]
    """

    coords: tuple[sp.Symbol, ...]
    intervals: tuple[tuple[float, ...], ...]
    periodic: tuple[sp.Symbol, ...]

    def __new__(cls, bounds: Any = None, periodic: Any = ()) -> "Box":
        pairs = bounds.values() if isinstance(bounds, Mapping) else ()
        is_open = any(
            end in _INFINITIES for pair in pairs if isinstance(pair, Iterable) for end in pair
        )
        return object.__new__(Domain._unbounded.get(cls, cls) if is_open else cls)

    def __init__(self, bounds: Mapping[sp.Symbol, Any], periodic: Any = ()) -> None:
        if not isinstance(bounds, Mapping) or not bounds:
            raise ProblemError(f"Box takes a dict such as {{x: (0, 1)}}, not {bounds!r}.")
        coords = as_coords(tuple(bounds))
        intervals = tuple(_as_interval(bounds[x], x) for x in coords)
        for coord, (low, high) in zip(coords, intervals, strict=True):
            if low >= high:
                fault = "reversed" if low > high else "equal"
                raise ProblemError(
                    f"The bounds of {coord}, {format_point((low, high))}, are {fault}. "
                    "Give (lower, upper) with lower < upper."
                )
        wrapped = list(periodic) if isinstance(periodic, Iterable) else [periodic]
        if not all(symbol in coords for symbol in wrapped):
            raise ProblemError(f"periodic={periodic!r} must list symbols among {coords}.")
        if any(np.isinf(intervals[coords.index(x)]).any() for x in wrapped):
            raise ProblemError("A periodic axis needs finite bounds. Give one period.")
        object.__setattr__(self, "coords", coords)
        object.__setattr__(self, "intervals", intervals)
        object.__setattr__(self, "periodic", tuple(x for x in coords if x in wrapped))

    @property
    def bounds(self) -> dict[sp.Symbol, tuple[float, ...]]:
        """The interval of each coordinate."""
        return dict(zip(self.coords, self.intervals, strict=True))

    @property
    def lower(self) -> Array:
        """The lower bound of each axis."""
        return np.array([low for low, _ in self.intervals])

    @property
    def upper(self) -> Array:
        """The upper bound of each axis."""
        return np.array([high for _, high in self.intervals])

    @property
    def host(self) -> "Box":
        return self

    @cached_property
    def space(self) -> Space:
        return Space(self.lower, self.upper, tuple(map(self.coords.index, self.periodic)))

    def face(self, coord: sp.Symbol, value: Any) -> Place:
        """One face of the box.

        Parameters
        ----------
        coord : symbol
            A coordinate that is not periodic.
        value : float
            One of its two bounds.

        Returns
        -------
        Place

        Examples
        --------
        >>> import sympy as sp
        >>> import msnpde as msn
        >>> x, y = sp.symbols("x y")
        >>> msn.Box({x: (0, 2), y: (-1, 1)}).face(x, 2)
        face x = 2
        """
        if coord not in self.coords:
            raise ProblemError(f"{coord!r} is not one of the box's coordinates, {self.coords}.")
        if coord in self.periodic:
            raise ProblemError(f"{coord} is periodic, so it has no faces and needs no condition.")
        axis, position = self.coords.index(coord), as_real(value, "The position of a face")
        for bound in self.intervals[axis]:
            if abs(position - bound) <= self.space.rounding[axis]:
                criterion = sp.Eq(coord, bound, evaluate=False)
                return Piece(self.boundary, criterion, f"face {coord} = {bound:.6g}")
        raise ProblemError(
            f"The box has no face at {coord} = {value}. "
            f"Use one of its bounds, {format_point(self.intervals[axis])}."
        )

    @cached_property
    def shape(self) -> Shape:
        corners = self.space.corners.copy()
        corners[:, self.space.periodic] = [[-np.inf], [np.inf]]
        return BoxSDF(*corners)

    def scatter_boundary(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        return scatter_faces(self.space, count, rng)

    def node_set(self, resolution: Resolution) -> NodeSet:
        aspect = np.array(resolution.aspect or self.default_aspect)
        return box_nodes(
            self.space, resolution, aspect if resolution.clustered else self.space.widths
        )

    def __repr__(self) -> str:
        bounds = ", ".join(f"{x}: {format_point(ends)}" for x, ends in self.bounds.items())
        return f"Box({{{bounds}}}{f', periodic={self.periodic}' if self.periodic else ''})"
