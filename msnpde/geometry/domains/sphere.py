"""The surface of a sphere, and its calculus."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from ...arrays import Array, as_numbers
from ...errors import ProblemError, format_point
from ..csg.sdf import AllOf, Shape
from ..manifold import Space
from ..sampling.spec import NodeSet, Resolution
from ..sampling.structured import ring_directions, spiral_directions
from ..validation import as_center, as_coords, as_radius
from .base import Domain


def _tidy(number: float) -> sp.Expr:
    """Whole numbers as integers, so that the unit sphere's formulas hold no floats."""
    return sp.Integer(int(number)) if number.is_integer() else sp.Float(number)


@dataclass(frozen=True, init=False, repr=False)
class Sphere(Domain):
    """The surface of a sphere in three dimensions. For the solid, see `Ball`.

    An unknown on it is constant along rays from the centre, and `grad`, `div`, `curl` and
    `laplacian` are the surface operators.

    Parameters
    ----------
    coords : three symbols
    radius : float
    center : three floats

    Notes
    -----
    The surface gradient is the tangential part of the gradient in space [1]_.

    References
    ----------
    .. [1] G. Dziuk and C. M. Elliott, "Finite element methods for surface PDEs", Acta Numerica 22
       (2013), 289–396.

    Examples
    --------
    >>> import sympy as sp
    >>> import msnpde as msn
    >>> x, y, z = sp.symbols("x y z")
    >>> sp.expand(msn.Sphere((x, y, z)).laplacian(z))
    -2*z
    """

    coords: tuple[sp.Symbol, ...]
    radius: float
    center: tuple[float, ...]

    def __init__(self, coords: Any, radius: Any = 1, center: Any = (0, 0, 0)) -> None:
        symbols = as_coords(coords)
        if len(symbols) != 3:
            raise ProblemError(
                f"A Sphere needs three coordinates, not {symbols}. For a disc use Ball, "
                "and for a circle a periodic Box."
            )
        object.__setattr__(self, "coords", symbols)
        object.__setattr__(self, "radius", as_radius(radius))
        object.__setattr__(self, "center", as_center(center, 3))

    @property
    def host(self) -> "Sphere":
        return self

    @cached_property
    def space(self) -> Space:
        center = np.array(self.center)
        return Space(center - self.radius, center + self.radius, spherical=True)

    def from_lonlat(self, lon: Any, lat: Any) -> Array:
        """The points at these longitudes and latitudes; z points north.

        Parameters
        ----------
        lon, lat : array_like
            In degrees. They are broadcast against each other.

        Returns
        -------
        ndarray, shape (n, 3)

        Examples
        --------
        >>> import sympy as sp
        >>> import msnpde as msn
        >>> x, y, z = sp.symbols("x y z")
        >>> msn.Sphere((x, y, z), radius=2).from_lonlat(0, 90).round(6).tolist()
        [[0.0, 0.0, 2.0]]
        """
        east, north = as_numbers(lon, "Longitudes"), as_numbers(lat, "Latitudes")
        try:
            east, north = (np.radians(angle).ravel() for angle in np.broadcast_arrays(east, north))
        except ValueError:
            raise ProblemError(
                f"lon has shape {east.shape} and lat {north.shape}. Give one of each per point."
            ) from None
        if (abs(north) > np.pi / 2 + 1e-6).any():
            raise ProblemError(
                "Latitudes must lie between -90 and 90 degrees. The order is (lon, lat), "
                "and a colatitude θ is the latitude 90 - θ."
            )
        ring = np.cos(north)
        directions = np.column_stack([ring * np.cos(east), ring * np.sin(east), np.sin(north)])
        return np.array(self.center) + self.radius * directions

    @property
    def normal(self) -> sp.Matrix:
        """The outward radial unit vector."""
        offsets = [x - _tidy(c) for x, c in zip(self.coords, self.center, strict=True)]
        return sp.Matrix(offsets) / _tidy(self.radius)

    @cached_property
    def _projection(self) -> list[list[sp.Expr]]:
        return (sp.eye(3) - self.normal * self.normal.T).tolist()

    def _partial(self, scalar: sp.Expr, axis: int) -> sp.Expr:
        row = zip(self._projection[axis], self.coords, strict=True)
        return sp.Add(*(entry * scalar.diff(x) for entry, x in row))

    def _scalar_laplacian(self, scalar: sp.Expr) -> sp.Expr:
        # Δ − ∂²/∂r² − (2/r) ∂/∂r, with each derivative once: nested sums swamp sympy.
        terms = []
        for i, n in enumerate(self.normal):
            slope = scalar.diff(self.coords[i])
            terms.append(-2 * n / _tidy(self.radius) * slope)
            for j in range(i, 3):
                terms.append((1 + (j > i)) * self._projection[i][j] * slope.diff(self.coords[j]))
        return sp.Add(*terms)

    @property
    def shape(self) -> Shape:
        return AllOf(())

    def scatter_boundary(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        return np.empty((0, 3)), np.empty((0, 3))

    def node_set(self, resolution: Resolution) -> NodeSet:
        # Rings come in eights, which is too coarse a step for a small count.
        if resolution.fresh or (resolution.count < 100 and resolution.count % 8):
            directions = spiral_directions(resolution.count, resolution.generator())
        else:
            directions = ring_directions(resolution.count)
        none = np.empty((0, 3))
        return NodeSet(np.array(self.center) + self.radius * directions, none, none)

    def __repr__(self) -> str:
        return f"Sphere({self.coords}, radius={self.radius:g}, center={format_point(self.center)})"
