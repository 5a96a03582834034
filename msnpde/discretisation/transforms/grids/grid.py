"""What the rest needs of a set of modes and its dealiased grid."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....arrays import Array
from ....bases import Basis, Series, Slot

TAIL = 0.87
"""The tail is the modes beyond this share of the degree."""
DEALIASING = 1.5
"""Orszag's rule: products of two series have no aliases among the modes."""


@dataclass(frozen=True, eq=False)
class Line:
    """One of the nested integrals of a projection.

    Attributes
    ----------
    edges : array
        Panels, on each of which the modes are polynomials of degree 31.
    contract : callable
        Takes nodes, and weighted values as (lines, nodes, inner modes), to (lines, modes).
    axis : int or None
        The domain's coordinate that it runs along, if it is one.
    """

    edges: Array
    contract: Callable[[Array, Array], Array]
    axis: int | None


class Grid(ABC):
    """Coefficients are complex, as (functions, depth, blocks), of modes with mean square 1.

    A block is a wavenumber. Its depth is the number of polynomials across a channel, or else 1.

    Attributes
    ----------
    degrees : tuple of int
        One for each direction in which it can be refined.
    shape : tuple of int
        That of the values of one function.
    coordinates : list of arrays
        Those of the grid's points, each of which broadcasts to `shape`.
    """

    degrees: tuple[int, ...]
    is_complex: bool
    depth: int
    blocks: int
    shape: tuple[int, ...]
    coordinates: list[Array]

    @cached_property
    def points(self) -> Array:
        return np.column_stack([np.broadcast_to(x, self.shape).ravel() for x in self.coordinates])

    @property
    @abstractmethod
    def basis(self) -> Basis:
        """The same modes, as results hold them."""

    @abstractmethod
    def with_degrees(self, degrees: Sequence[int]) -> "Grid": ...

    @abstractmethod
    def values(self, coefficients: Array, slots: Sequence[Slot]) -> list[Array]:
        """Derivatives of the functions on the grid."""

    @abstractmethod
    def coefficients(self, values: Array) -> Array:
        """Those of the projections of (functions, *shape) values."""

    @abstractmethod
    def resized(self, coefficients: Array, source: "Grid") -> Array:
        """Those of another grid's modes, cut or filled with zeros."""

    @abstractmethod
    def profiles(self, coefficients: Array, power: int = 1) -> list[Array]:
        """For each direction, (functions, degree + 1): how much each degree can add to a value.

        With `power` 2, it is what it adds to the mean square.
        """

    @abstractmethod
    def series(self, coefficients: Array) -> Series: ...

    @abstractmethod
    def from_series(self, coefficients: Array) -> Array:
        """The inverse of `series`."""

    @abstractmethod
    def degrees_of(self, basis: object) -> tuple[int, ...] | None:
        """Those of a basis that is the `basis` of a grid of this kind."""

    @abstractmethod
    def symbol(self, orders: tuple[int, ...]) -> Array:
        """(blocks,): the factor of a derivative along the periodic axes.

        On the sphere, `orders` is (2p,) for the p-th power of the Laplacian.
        """

    @abstractmethod
    def stray(self, coefficients: Array) -> Array:
        """The part that real functions cannot have, which the grid does not see."""

    @abstractmethod
    def lines(self) -> list[Line]:
        """From the outermost integral to the innermost."""

    @abstractmethod
    def embed(self, parameters: Sequence[Array]) -> list[Array]:
        """The coordinates of points, from their positions on `lines`."""

    def tails(self, coefficients: Array, firsts: Sequence[int]) -> Array:
        """(directions, functions): what the degrees from these on can add to a value."""
        pairs = zip(self.profiles(coefficients), firsts, strict=True)
        return np.array([profile[:, first:].sum(axis=1) for profile, first in pairs])

    def plain(self, coefficients: Array) -> Array:
        """(functions, *shape): the values themselves."""
        value = (0,) * len(self.coordinates)
        return np.array(self.values(coefficients, [(j, value) for j in range(len(coefficients))]))

    def max_norms(self, coefficients: Array) -> Array:
        return np.abs(self.plain(coefficients)).reshape(len(coefficients), -1).max(axis=1)


def tail_start(degree: int) -> int:
    return min(math.ceil(TAIL * degree), degree - 1)


def tails(grid: Grid, fields: Array, sizes: Array) -> Array:
    """For each direction, what the last modes add to any field, relative to its size."""
    firsts = [tail_start(degree) for degree in grid.degrees]
    return (grid.tails(fields, firsts) / sizes).max(axis=1)
