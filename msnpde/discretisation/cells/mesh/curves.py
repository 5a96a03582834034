"""Plane curves, as complex functions of a parameter in [0, 1]."""

import cmath
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from scipy.optimize import brentq

from ....arrays import Array

_DEGREE = 20
_NODES = (1 + chebyshev.chebpts1(_DEGREE + 1)) / 2
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(2 * _NODES - 1, _DEGREE))
_STATIONS = np.union1d(np.linspace(0, 1, 33), [1e-4, 1 - 1e-4])
# A curve is fitted in stretches that turn by less than this.
_MOST_TURN = 0.8
_MOST_HALVINGS = 14


def along(z: Any, axis: int) -> Any:
    """One coordinate of complex points."""
    return z.imag if axis else z.real


class Curve(ABC):
    @abstractmethod
    def at(self, t: Any) -> Any: ...

    @abstractmethod
    def velocity(self, t: Any) -> Any: ...

    def part(self, start: float, end: float) -> "Curve":
        return Smooth.through(self.at(start + (end - start) * _NODES))

    def turning_points(self) -> list[float]:
        """The parameters at which a coordinate is stationary."""
        t, found = _STATIONS, []
        slopes = self.velocity(t)
        # At a cusp there is no speed, and so no direction.
        slopes = slopes * (np.abs(slopes) > 1e-7 * np.abs(slopes).max())
        for axis in 0, 1:
            clear = np.flatnonzero(np.abs(along(slopes, axis)) > 1e-9 * np.abs(slopes))
            for k in np.flatnonzero(np.diff(np.sign(along(slopes, axis)[clear]))):
                found.append(brentq(self._slope, *t[clear[k : k + 2]], args=(axis,), xtol=1e-15))
        return found

    def _slope(self, t: float, axis: int) -> float:
        return along(self.velocity(t), axis)

    def crossing(self, axis: int, value: float, start: float, end: float) -> float:
        """Where a coordinate that is monotone from `start` to `end` has this value."""
        return brentq(lambda t: along(self.at(t), axis) - value, start, end, xtol=1e-16)

    def bend(self, t: float) -> float:
        """The curvature: positive where the curve turns left."""
        before, after = self.velocity(np.array([t - 1e-4, t + 1e-4]))
        return cmath.phase(after / before) / (2e-4 * abs(after))


@dataclass(frozen=True, eq=False)
class Line(Curve):
    start: complex
    end: complex

    def at(self, t: Any) -> Any:
        return self.start + (self.end - self.start) * t

    def velocity(self, t: Any) -> Any:
        return self.end - self.start + 0 * t

    def part(self, start: float, end: float) -> "Line":
        return Line(self.at(start), self.end if end == 1 else self.at(end))

    def turning_points(self) -> list[float]:
        return []

    def crossing(self, axis: int, value: float, start: float, end: float) -> float:
        return (value - along(self.start, axis)) / along(self.end - self.start, axis)

    def bend(self, t: float) -> float:
        return 0.0


@dataclass(frozen=True, eq=False)
class Circle(Curve):
    """An arc, from the angle `first` on through `sweep`."""

    center: complex
    radius: float
    first: float
    sweep: float

    def at(self, t: Any) -> Any:
        return self.center + self.radius * np.exp(1j * (self.first + self.sweep * t))

    def velocity(self, t: Any) -> Any:
        return 1j * self.sweep * self.radius * np.exp(1j * (self.first + self.sweep * t))

    def part(self, start: float, end: float) -> "Circle":
        first, sweep = self.first + self.sweep * start, self.sweep * (end - start)
        return Circle(self.center, self.radius, first, sweep)

    def turning_points(self) -> list[float]:
        low, high = sorted(angle / (np.pi / 2) for angle in (self.first, self.first + self.sweep))
        quarters = range(math.floor(low) + 1, math.ceil(high))
        return [(quarter * np.pi / 2 - self.first) / self.sweep for quarter in quarters]

    def crossing(self, axis: int, value: float, start: float, end: float) -> float:
        middle = self.first + self.sweep * (start + end) / 2
        offset = math.acos(min(1.0, max(-1.0, (value - along(self.center, axis)) / self.radius)))
        turns = (
            math.remainder(axis * np.pi / 2 + a - middle, 2 * np.pi) for a in (offset, -offset)
        )
        return (start + end) / 2 + min(turns, key=abs) / self.sweep

    def bend(self, t: float) -> float:
        return math.copysign(1 / self.radius, self.sweep)


@dataclass(frozen=True, eq=False)
class Smooth(Curve):
    """A Chebyshev series.

    Where `headings` are not zero, they are the directions in which it starts and ends. They serve
    where the series cannot tell, as at a cusp, or must agree with its neighbour.
    """

    series: Array
    headings: tuple[complex, complex] = 0j, 0j

    @classmethod
    def through(cls, values: Array) -> "Smooth":
        mean = values.mean()
        series = _TO_SERIES @ (values - mean)
        series[0] += mean
        return cls(series)

    @classmethod
    def sampling(cls, function: Callable[[Array], Array]) -> "Smooth":
        return cls.through(function(_NODES))

    def part(self, start: float, end: float) -> "Smooth":
        first, last = (
            self.headings[int(t)] * (end - start) if t in (0, 1) else 0j for t in (start, end)
        )
        series = Smooth.through(self.at(start + (end - start) * _NODES)).series
        return Smooth(series, (first, last))

    def divided(self, order: int) -> "Smooth":
        """The way from its start, over t to the power at which it leaves that."""
        return Smooth(chebyshev.chebdiv(self.series, chebyshev.chebpow([0.5, 0.5], order))[0])

    @cached_property
    def _derivative(self) -> Array:
        return 2 * chebyshev.chebder(self.series)

    def at(self, t: Any) -> Any:
        return _clenshaw(self.series, t)

    def velocity(self, t: Any) -> Any:
        if isinstance(t, float) and t in (0, 1) and self.headings[int(t)]:
            return self.headings[int(t)]
        return _clenshaw(self._derivative, t)


def _clenshaw(series: Array, t: Any) -> Any:
    """As `chebval` on [0, 1], but quick for one number, which root finders ask for."""
    if not isinstance(t, float):
        return chebyshev.chebval(2 * t - 1, series)
    twice, a, b = 4 * float(t) - 2, 0j, 0j
    for term in series[:0:-1].tolist():
        a, b = term + twice * a - b, a
    return series[0] + (twice / 2 * a - b)


@dataclass(frozen=True, eq=False)
class Spiral(Curve):
    """A curve that leaves a pole, in log-polar coordinates.

    The curve is s × secant(s) × exp(i × angle) for s in [0, 1], and log s runs from `first` to
    `last`. The secant is 1 at s = 1. If the curve starts from rest, as at a cusp, the secant is a
    series in the root of s of that `order`.
    """

    secant: Smooth
    angle: float
    first: float
    last: float
    order: int = 1

    @classmethod
    def leaving(cls, curve: Curve, angle: float, first: float, last: float) -> "Spiral":
        """For a `curve` from the pole to the rim, which it meets at `angle`."""
        pole = curve.at(0.0)
        near, far = np.abs(curve.at(np.array([0.01, 0.02])) - pole)
        if isinstance(curve, Smooth) and (order := round(math.log2(far / near))) > 1:
            secant = curve.divided(order)
            return cls(Smooth(secant.series / secant.at(1.0)), angle, first, last, order)
        secants = (curve.at(_NODES) - pole) / (_NODES * (curve.at(1.0) - pole))
        return cls(Smooth.through(secants), angle, first, last)

    def at(self, t: Any) -> Any:
        log = self.first + (self.last - self.first) * t
        return log + np.log(self.secant.at(np.exp(log / self.order))) + 1j * self.angle

    def velocity(self, t: Any) -> Any:
        s = np.exp((self.first + (self.last - self.first) * t) / self.order)
        swerve = s * self.secant.velocity(s) / (self.order * self.secant.at(s))
        return (self.last - self.first) * (1 + swerve)


def fit_curves(level: Callable[[Array], Array], polyline: Array, depth: int = 0) -> list[Curve]:
    """The zero set of `level` along a polyline that lies on it, as graphs over their chords."""
    start, end = polyline[[0, -1]]
    steps = np.diff(polyline)
    steps = steps[np.abs(steps) > 1e-3 * np.abs(steps).max()]
    is_last = depth >= _MOST_HALVINGS
    if np.ptp(np.unwrap(np.angle(steps))) < _MOST_TURN or is_last:
        relative = (polyline - start) / (end - start)

        def point(t: Array) -> Array:
            return _on_level(level, start, end, t, np.interp(t, relative.real, relative.imag))

        curve = Smooth.through(point(_NODES))
        if np.abs(curve.series[-4:]).max() < 2e-14 * max(abs(start), 1) or is_last:
            return [curve if np.isfinite(curve.series).all() else Line(start, end)]
        polyline = np.concatenate([[start], point(np.linspace(0, 1, 17)[1:-1]), [end]])
        polyline = polyline[np.isfinite(polyline)]
        if len(polyline) < 3:
            return [Line(start, end)]
    lengths = np.cumsum(np.abs(np.diff(polyline)))
    middle = min(int(np.abs(lengths - lengths[-1] / 2).argmin()) + 1, len(polyline) - 2)
    halves = polyline[: middle + 1], polyline[middle:]
    return [curve for half in halves for curve in fit_curves(level, half, depth + 1)]


def _on_level(
    level: Callable[[Array], Array], start: complex, end: complex, t: Array, heights: Array
) -> Array:
    """Newton's method across the chord, from these `heights` in units of its length."""
    for _ in range(12):
        trials = start + (end - start) * (t + 1j * (heights + np.array([[0.0], [1e-6]])))
        here, beside = level(trials.ravel()).reshape(2, -1)
        with np.errstate(all="ignore"):
            step = 1e-6 * here / (beside - here)
        heights = heights - step
        if not np.abs(step).max() > 1e-12:
            break
    return start + (end - start) * (t + 1j * heights)
