"""The user's own points, and helpers for arrays of points and vectors."""

import math
from functools import cache
from typing import Any

import numpy as np

from ..arrays import Array, as_points
from ..errors import ProblemError, format_point
from ..memory import require_memory


class Points:
    """Scattered points, as a place for a condition.

    Parameters
    ----------
    array : array_like, shape (n, d)
        One row per point. A flat array is n points in one dimension.
    normals : array_like, shape (n, d), optional
        Outward directions, for conditions that use `dn` or `normal`. Any length will do.

    Attributes
    ----------
    array : ndarray, shape (n, d)
    normals : ndarray of unit rows, or None

    Examples
    --------
    >>> import msnpde as msn
    >>> sensors = msn.Points([(1, 0), (0, 1)], normals=[(3, 0), (0, 2)])
    >>> sensors
    2 points with normals
    >>> sensors.normals.tolist()
    [[1.0, 0.0], [0.0, 1.0]]
    """

    def __init__(self, array: Any, normals: Any = None) -> None:
        self.array = as_points(array, None)
        self._flat = np.ndim(array) == 1
        self._directions = None if normals is None else self._read_normals(normals)

    def _read_normals(self, normals: Any) -> Array:
        directions = as_points(normals, None, "normals")
        if directions.shape == self.array.shape[::-1] and 1 in directions.shape:
            directions = directions.reshape(self.array.shape)
        if directions.shape != self.array.shape:
            transposed = directions.shape == self.array.shape[::-1]
            raise ProblemError(
                f"normals have shape {directions.shape}, but the points {self.array.shape}. "
                + ("One of them looks transposed." if transposed else "Give one for each point.")
            )
        # A flat array may yet turn out to be a single point, whose normal may hold zeros.
        if not (self._flat and directions.any()):
            self._refuse_zero(directions)
        return directions

    def _refuse_zero(self, directions: Array) -> None:
        given = directions.any(axis=1)
        if not given.all():
            raise ProblemError(
                f"The normal at {format_point(self.array[np.argmin(given)])} is zero. "
                "Give it a direction, or leave the point out."
            )

    @property
    def normals(self) -> Array | None:
        """Unit normals, one row per point, or None."""
        return None if self._directions is None else unit(self._directions)

    def in_dimension(self, dim: int) -> "Points":
        """These points, checked against a domain's dimension. A flat `dim`-vector is one point.

        Parameters
        ----------
        dim : int

        Returns
        -------
        Points
        """
        if self.array.shape[1] == dim:
            if self._flat and self._directions is not None:
                self._refuse_zero(self._directions)
            return self
        array = as_points(self.array.ravel() if self._flat else self.array, dim)
        normals = None if self._directions is None else self._directions.reshape(array.shape)
        return Points(array, normals)

    def __getitem__(self, rows: Array | slice) -> "Points":
        normals = None if self._directions is None else self._directions[rows]
        return Points(self.array[rows], normals)

    def __len__(self) -> int:
        return len(self.array)

    def __repr__(self) -> str:
        normals = "" if self._directions is None else " with normals"
        return f"{len(self)} point{'' if len(self) == 1 else 's'}{normals}"


def as_count(count: Any) -> int:
    """A number of points, checked."""
    try:
        if count >= 1 and count == int(count):
            return int(count)
    except (TypeError, ValueError, OverflowError):
        pass
    raise ProblemError(f"The number of points must be a positive whole number, not {count!r}.")


def lengths(vectors: Array) -> Array:
    """The Euclidean length of each row."""
    return np.sqrt(np.einsum("...i,...i->...", vectors, vectors))


def unit(vectors: Array) -> Array:
    """Each row divided by its length. Zero rows become NaN."""
    with np.errstate(all="ignore"):
        return vectors / lengths(vectors)[..., None]


def circle_directions(turns: Array) -> Array:
    """The unit vectors of the plane at these fractions of a full turn."""
    return np.exp(2j * np.pi * turns).view(float).reshape(-1, 2)


def tensor_grid(axes: list[Array]) -> Array:
    """Every combination of one value from each axis, as rows; the last axis runs fastest."""
    require_memory(
        24.0 * len(axes) * min(math.prod(map(len, axes)), 10**18),
        f"A grid in {len(axes)} dimensions",
        "Use fewer lines, or your own points: for an integral, the mean of values at random ones.",
    )
    grid = np.empty((*map(len, axes), len(axes)))
    for axis, values in enumerate(axes):
        grid[..., axis] = values.reshape(-1, *[1] * (len(axes) - axis - 1))
    return grid.reshape(-1, len(axes))


def even_sequence(count: int, dim: int, rng: np.random.Generator) -> Array:
    """Points of the unit cube, each leading part of which is evenly spread (Kronecker)."""
    steps = _golden_steps(dim) * np.arange(count) + rng.random((dim, 1))
    return np.ascontiguousarray((steps - np.floor(steps)).T)


@cache
def _golden_steps(dim: int) -> Array:
    # The root of x^(d+1) = x + 1 extends the golden ratio to d dimensions.
    ratio = 1.5
    for _ in range(40):
        ratio = (1 + ratio) ** (1 / (dim + 1))
    return ratio ** -np.arange(1.0, dim + 1)[:, None]
