"""Closed forms and series that several families use."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq


def hot_wall(depth: np.ndarray, along: np.ndarray, width: float, height: float) -> np.ndarray:
    """Harmonic in a rectangle: 1 on the wall of this height, 0 on the others. By images."""

    def strip(distance):
        decay = np.exp(-np.pi * distance / height)
        rest = -np.expm1(-2 * np.pi * distance / height)
        return 2 / np.pi * np.arctan2(2 * decay * np.sin(np.pi * along / height), rest)

    shifts = 2 * width * np.arange(int(6 * height / width) + 2)[:, None]
    return (strip(depth + shifts) - strip(shifts + 2 * width - depth)).sum(axis=0)


def hot_walls(points: np.ndarray, height: float, values: list[float]) -> np.ndarray:
    """The same in (0, 1) × (0, height), with values on its bottom, right, top and left."""
    a, b = points.real, points.imag
    walls = (b, a, height, 1), (1 - a, b, 1, height), (height - b, a, height, 1), (a, b, 1, height)
    return sum(value * hot_wall(*wall) for value, wall in zip(values, walls, strict=True))


def cosh_ratio(rate: np.ndarray, position: np.ndarray, width: float) -> np.ndarray:
    """cosh(rate (position − width/2)) / cosh(rate width/2), without overflow."""
    ends = np.exp(-rate * position) + np.exp(-rate * (width - position))
    return ends / (1 + np.exp(-rate * width))


def loaded_rectangle(points: np.ndarray, height: float, screening: float = 0.0) -> np.ndarray:
    """−Δu + screening² u = 1 in (0, 1) × (0, height), with u = 0 on its walls."""
    a, b = points.real, points.imag
    total = (1 - cosh_ratio(screening, a, 1)) / screening**2 if screening else a * (1 - a) / 2
    for first in range(1, 200_000, 1000):
        k = np.pi * np.arange(first, first + 1000, 2)[:, None]
        rate, own = np.hypot(k, screening), np.minimum(b, height - b) * k[0] < 20
        terms = 4 / (k * rate**2) * np.sin(k * a[own]) * cosh_ratio(rate, b[own], height)
        total[own] -= terms.sum(axis=0)
        if k[0] > 1.5e5 + 1e3 * screening:
            break
    return total


def harmonic_measure(points: np.ndarray, start: float, end: float) -> np.ndarray:
    """Of the arc of the unit circle between two angles."""
    seen = np.angle((np.exp(1j * end) - points) / (np.exp(1j * start) - points)) % (2 * np.pi)
    return seen / np.pi - (end - start) / (2 * np.pi)


def green(points: np.ndarray, center: complex) -> np.ndarray:
    """Of −Δ in the unit disc."""
    return -np.log(abs((points - center) / (1 - np.conj(center) * points))) / (2 * np.pi)


def roots(function: Callable, low: float, high: float, stations: int = 4000) -> np.ndarray:
    grid = np.linspace(low, high, stations)
    changes = np.flatnonzero(np.diff(function(grid) > 0))
    return np.array([brentq(function, *grid[k : k + 2], xtol=1e-15) for k in changes])


def inverse_laplace(transform: Callable, time: float, nodes: int = 28) -> np.ndarray:
    """On the Talbot contour of Trefethen, Weideman and Schmelzer, BIT 46 (2006)."""
    total = 0
    for angle in np.pi * np.arange(1, nodes, 2) / nodes:
        cotangent = 1 / np.tan(0.6407 * angle)
        p = nodes * (0.5017 * angle * cotangent - 0.6122 + 0.2645j * angle)
        slope = 0.5017 * (cotangent - 0.6407 * angle * (1 + cotangent**2)) + 0.2645j
        total = total - 2j * np.exp(p) * slope / time * transform(p / time)
    return np.real(total)
