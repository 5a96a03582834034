"""Where each experiment takes its data, and where it measures the error."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import sympy as sp
from numpy.typing import NDArray

import msnpde as msn

Array = NDArray[np.float64]
Operator = Callable[[sp.Expr], sp.Expr]

x, y, z = sp.symbols("x y z")
INTERVAL = msn.Box({x: (-1, 1)})
SQUARE = msn.Box({x: (-1, 1), y: (-1, 1)})
SPHERE = msn.Sphere((x, y, z))

# The error is measured on points this many times closer than the data.
FINER = 10
INNER_RADIUS, OUTER_RADIUS = 0.5, 1.0


@dataclass(frozen=True, eq=False)
class Layout:
    """Values are given at `value_points`, and each of `derivatives` at `slope_points`."""

    domain: msn.Box | msn.Sphere
    value_points: Array
    slope_points: Array
    derivatives: tuple[Operator, ...]
    test_points: Array

    def conditions(self, target: sp.Expr) -> list[msn.Condition]:
        """The unknown agrees with `target` in everything that is given."""
        u = sp.Function("u")(*self.domain.coords)
        return [
            msn.Condition(sp.Eq(u, target), self.value_points),
            *(msn.Condition(sp.Eq(d(u), d(target)), self.slope_points) for d in self.derivatives),
        ]


def along(*direction: sp.Expr) -> Operator:
    """The derivative in a direction, which may vary from point to point."""
    return lambda f: sum(c * f.diff(axis) for c, axis in zip(direction, (x, y, z), strict=False))


AXES = along(1, 0), along(0, 1)
DIAGONALS = along(1 / sp.sqrt(2), 1 / sp.sqrt(2)), along(1 / sp.sqrt(2), -1 / sp.sqrt(2))
# Both are unit tangents times sin θ. The factor cancels, since no point lies on a pole.
EAST_AND_NORTH = along(-y, x, 0), along(-x * z, -y * z, x**2 + y**2)


def _equispaced(n: int) -> Array:
    return np.linspace(-1, 1, n)


def _midpoints(n: int) -> Array:
    return np.linspace(-1, 1, 2 * n - 1)[1::2]


def _grid(line: Array) -> Array:
    return np.stack(np.meshgrid(line, line), axis=-1).reshape(-1, 2)


def interval(n: int) -> Layout:
    points = _equispaced(n)
    return Layout(INTERVAL, points, points, (along(1),), _equispaced(FINER * n)[:, None])


def interlaced_interval(n: int) -> Layout:
    test_points = _equispaced(FINER * n)[:, None]
    return Layout(INTERVAL, _equispaced(n), _midpoints(n), (along(1),), test_points)


def square(n: int) -> Layout:
    points = _grid(_equispaced(n))
    return Layout(SQUARE, points, points, AXES, _grid(_equispaced(FINER * n)))


def interlaced_square(n: int, derivatives: tuple[Operator, ...] = AXES) -> Layout:
    values, slopes = _grid(_equispaced(n)), _grid(_midpoints(n))
    return Layout(SQUARE, values, slopes, derivatives, _grid(_equispaced(FINER * n)))


def diagonal_square(n: int) -> Layout:
    return interlaced_square(n, DIAGONALS)


def _in_annulus(points: Array) -> Array:
    """Points on either circle count as inside, however their radius is rounded."""
    radii = np.hypot(*points.T)
    return points[(radii > INNER_RADIUS - 1e-12) & (radii < OUTER_RADIUS + 1e-12)]


def annulus(n: int) -> Layout:
    points = _in_annulus(_grid(_equispaced(n)))
    return Layout(SQUARE, points, points, AXES, _in_annulus(_grid(_equispaced(FINER * n))))


def _polar_grid(radii: int, angles: int) -> Array:
    turns = np.exp(2j * np.pi * np.arange(angles) / angles)
    points = np.outer(np.linspace(INNER_RADIUS, OUTER_RADIUS, radii), turns).ravel()
    return np.column_stack([points.real, points.imag])


def annular_grid(radii: int, angles: int) -> Layout:
    points = _polar_grid(radii, angles)
    return Layout(SQUARE, points, points, AXES, _polar_grid(FINER * radii, FINER * angles))


def _rings(d: int) -> Array:
    """Rings π/d apart, of points about as far apart. Even counts give three mirror symmetries."""
    rings = []
    for colatitude in (np.arange(d) + 0.5) * 180 / d:
        count = 2 * round(d * np.sin(np.radians(colatitude)))
        rings.append(SPHERE.from_lonlat(np.arange(count) * 360 / count, 90 - colatitude))
    return np.vstack(rings)


def sphere(d: int) -> Layout:
    points = _rings(d)
    return Layout(SPHERE, points, points, EAST_AND_NORTH, _rings(4 * d))


def _in_caps(points: Array) -> Array:
    return points[np.abs(points[:, 2]) >= 0.5]


def caps(d: int) -> Layout:
    points = _in_caps(_rings(d))
    return Layout(SPHERE, points, points, EAST_AND_NORTH, _in_caps(_rings(4 * d)))
