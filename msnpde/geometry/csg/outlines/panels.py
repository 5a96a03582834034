"""Chebyshev panels for a closed curve that is given by a formula, with its corners found.

Panels are halved until they fit, and a kink is located by finite differences on ever finer grids,
much as in R. Pachón, R. B. Platte and L. N. Trefethen, "Piecewise-smooth chebfuns", IMA J. Numer.
Anal. 30 (2010), 898–916.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from numpy.polynomial import chebyshev

from ....arrays import Array
from ....errors import ProblemError, format_point
from .path import Path

DEGREE = 16
NODES = (1 - np.cos(np.linspace(0, np.pi, 2 * DEGREE + 1))) / 2
_TO_VALUES = chebyshev.chebvander(2 * NODES - 1, DEGREE)
_TO_SERIES = np.linalg.pinv(_TO_VALUES)
_SIGNS = (-1.0) ** np.arange(DEGREE + 1)
_CROWDED = np.union1d(np.geomspace(1e-16, 0.5, 256), 1 - np.geomspace(1e-16, 0.5, 256))
_EPS = float(np.finfo(float).eps)
# As shares of the curve's size: the error of a panel, the shortest one, and a gap that is closed.
_ERROR, _SHORTEST, _GAP = 5e-14, 4e-6, 1e-7
_MOST_FITS = 20_000


def fitted(values: Array) -> tuple[Array, Array]:
    """The series for rows of values at `NODES`, and the largest misfit of each."""
    offsets = values - values[..., :1]
    series = offsets @ _TO_SERIES.T
    errors = abs(series @ _TO_VALUES.T - offsets).max(axis=-1)
    series[..., 0] += values[..., 0]
    return series, errors


def size_and_tolerance(z: Array) -> tuple[float, float]:
    """For a curve with these points: its width, and how well panels are to fit it."""
    size = float(max(np.ptp(z.real), np.ptp(z.imag)))
    return size, _ERROR * size + 4 * _EPS * float(abs(z).max())


def joined(series: Array, starts: Array) -> Array:
    """A closed chain of panels, each tilted so that it runs from its start to the next one's."""
    before, after = starts - series @ _SIGNS, np.roll(starts, -1) - series.sum(axis=1)
    series = series.copy()
    series[:, 0] += (after + before) / 2
    series[:, 1] += (after - before) / 2
    return series


def reversed_series(series: Array) -> Array:
    return series[::-1] * _SIGNS


class Tracer:
    """Follows the complex `function` of a parameter called `name`, from `start` to `end`."""

    def __init__(
        self, function: Callable[[Array], Array], name: str, start: float, end: float
    ) -> None:
        self._function, self._name, self._start, self._end = function, name, start, end
        self._nudge, self._fits = 4 * _EPS * max(abs(start), abs(end)), 0
        self._grid = start + (end - start) * (np.arange(4096) + 0.4817) / 4096
        self._values = self._at(self._grid)
        self._size, self._tolerance = size_and_tolerance(self._values)
        if self._size <= 100 * self._tolerance:
            raise ProblemError(f"The curve is a single point. Let its formulas depend on {name}.")

    def _at(self, t: Array) -> Array:
        z = self._function(t)
        if not (good := np.isfinite(z)).all():
            # As at the zero of sin(t) / t.
            z = np.where(good, z, self._function(np.minimum(t + self._nudge, self._end)))
        for bad in t[~np.isfinite(z)][:1]:
            raise ProblemError(
                f"The curve has no finite real point at {self._name} = {bad:.6g}. Check its "
                "formulas and the range; for a power of what may be negative, write "
                "sign(c) * Abs(c)**p."
            )
        return z

    def trace(self, breaks: Array) -> tuple[Array, list[int]]:
        """The panels, and those that start at a corner. `breaks` are where there may be one."""
        self._vertex(self._end, self._start)
        stops = np.unique(np.append(breaks, [self._start, self._end]))
        stops = stops[np.diff(stops, prepend=-np.inf) > 1e-11 * (self._end - self._start)]
        pending = list(pairwise([*stops[:-1].tolist(), self._end]))[::-1]
        panels, starts, firsts = list[Array](), list[complex](), list[int]()
        while pending:
            low, high = pending.pop()
            found = self._between(low, high)
            if isinstance(found, float):
                pending += [(found, high), (low, found)]
            elif found:
                firsts.append(len(panels))
                starts += [start for _, start in found]
                panels += [series for series, _ in found]
        series = joined(np.array(panels), np.array(starts))
        return series, _rough_starts(Path(series, True), np.array(firsts), self._size)

    def _vertex(self, arrival: float, departure: float) -> complex:
        """The point at a break, which is checked to be no jump."""
        steps = self._nudge * np.array([1, 1e5])
        before, after = self._at(arrival - steps), self._at(departure + steps)
        gap, wider = abs(after - before)
        # A root, as in |cos t|^0.2, leaves a gap between any two floats, but it is no jump.
        if gap > _GAP * self._size and wider < 1.2 * gap:
            ends = [format_point((z.real, z.imag)) for z in (before[0], after[0])]
            if arrival == departure:
                raise ProblemError(
                    f"The curve does not close: at {self._name} = {arrival:.6g} it jumps from "
                    f"{ends[0]} to {ends[1]}. Make each piece start where the last one ends."
                )
            raise ProblemError(
                f"The curve does not close: it starts at {ends[1]} and ends at {ends[0]}, "
                f"{gap:.2g} away. Let {self._name} run over one whole period, such as "
                f"({self._name}, 0, 2 * sp.pi), or add the way back with a Piecewise."
            )
        exact, middle = self._function(np.array([departure]))[0], (before[0] + after[0]) / 2
        return complex(exact if abs(exact - middle) <= gap + self._tolerance else middle)

    def _between(self, first: float, last: float) -> list[tuple[Array, complex]] | float:
        """The panels between two breaks, each with its start; or else another break."""
        ends = {
            first: self._vertex(self._end if first == self._start else first, first),
            last: self._vertex(last, self._start if last == self._end else last),
        }
        margin = 1e-9 * (self._end - self._start)
        done, pending = list[tuple[Array, complex]](), [(first, last, np.inf)]
        while pending:
            low, high, previous = pending.pop()
            t = (low + (high - low) * NODES).clip(first + self._nudge, last - self._nudge)
            z = self._at(t)
            if (length := abs(np.diff(z)).sum()) < 1e-11 * self._size and not self._moves(t, z):
                continue
            start, end = ends.get(low, z[0]), ends.get(high, z[-1])
            series, error = self._fit(t, z)
            tolerance = self._tolerance + length * self._nudge / (high - low)
            is_outer = low == first or high == last
            # What halving does not lessen is the rounding of the formula.
            if error <= min(tolerance, 1e-10 * self._size + self._tolerance) or (
                previous / 1.3 < error < 200 * self._tolerance
            ):
                rests = low + (high - low) * _rests(series, self._tolerance)
                near = 1e-5 * (high - low)
                for rest in rests[(rests > first + near) & (rests < last - near)]:
                    return float(rest)
                graph = self._as_graph(t, z, start, end) if len(rests) else None
                done.append((series if graph is None else graph, start))
            elif is_outer and (graph := self._as_graph(t, z, start, end)) is not None:
                done.append((graph, start))
            elif first + margin < (kink := self._kink(t[0], t[-1])) < last - margin:
                return kink
            elif length < _SHORTEST * self._size or high - low < 16 * self._nudge:
                done.append((fitted(start + (end - start) * NODES)[0], start))
            else:
                middle = (low + high) / 2
                pending += [(middle, high, error), (low, middle, error)]
        return done

    def _samples(self, t: Array) -> slice:
        return slice(*self._grid.searchsorted(t[[0, -1]]))

    def _moves(self, t: Array, z: Array) -> bool:
        return bool((abs(self._values[self._samples(t)] - z[0]) > 1e-11 * self._size).any())

    def _fit(self, t: Array, z: Array) -> tuple[Array, float]:
        self._fits += 1
        if self._fits > _MOST_FITS:
            raise ProblemError(
                f"The curve is too rough to follow near {self._name} = {t[0]:.6g}. Smooth its "
                "formulas, or sample it and use Curve.through or Polygon."
            )
        (series, error), rows = fitted(z), self._samples(t)
        if error < 200 * self._tolerance:
            x = 2 * (self._grid[rows] - t[0]) / (t[-1] - t[0]) - 1
            misfits = abs(chebyshev.chebval(x, series) - self._values[rows])
            error = max(error, misfits.max(initial=0) / 4)
        return series, float(error)

    def _as_graph(self, t: Array, z: Array, start: complex, end: complex) -> Array | None:
        """A fit as a graph over the chord, for a smooth curve whose parametrisation is not."""
        chord = end - start
        if abs(np.diff(z)).sum() > 1.2 * abs(chord):
            return None
        # The parameter may crowd toward either end by any power.
        trials = t[0] + (t[-1] - t[0]) * _CROWDED
        shares = np.maximum.accumulate(((self._at(trials) - start) / chord).real)
        even = self._at(np.interp(NODES, shares, trials))
        points = np.concatenate([even, z, self._values[self._samples(t)][::4]])
        relative = (points - start) / chord
        modes = chebyshev.chebvander(2 * relative.real - 1, DEGREE)
        heights = np.linalg.lstsq(modes, relative.imag, rcond=1e-9)[0]
        if abs(modes @ heights - relative.imag).max() * abs(chord) > self._tolerance:
            return None
        return fitted(start + chord * (NODES + 1j * (_TO_VALUES @ heights)))[0]

    def _kink(self, low: float, high: float) -> float:
        """Where high differences persist as the grid is refined; NaN if they fade at once."""
        first, last, sizes = low, high, list[float]()
        while high - low > 2 * self._nudge:
            t = np.linspace(low, high, 65)
            z = self._at(t)
            differences = abs(np.diff(z, 6))
            noise = 64 * _EPS * abs(self._values).max() + 64 * self._nudge * self._speed
            if differences.max() < noise:
                break
            sizes.append(differences.max())
            low, high = t[[worst := differences.argmax(), worst + 6]]
        # A step shrinks by 10.7, and so the sixth differences of what is smooth by 1.5e6.
        is_rough = len(sizes) > 3 and sizes[-1] > 1e-5 * sizes[-2]
        if not is_rough or low == first or high == last:
            return np.nan
        return self._corner_within(low, high)

    @property
    def _speed(self) -> float:
        return self._size / (self._end - self._start)

    def _corner_within(self, low: float, high: float) -> float:
        """The point of a tiny range that is furthest off the chord, or else its middle."""
        z = self._at(t := np.linspace(low, high, 65))
        offsets = abs(z - np.linspace(z[0], z[-1], 65))
        return float(t[offsets.argmax() if high - low < 1e5 * self._nudge else 32])


def _rests(series: Array, noise: float) -> Array:
    """The parameters in [0, 1] at which the speed of a panel vanishes, as it does at a cusp."""
    velocity = chebyshev.chebder(series)
    speeds = abs(_TO_VALUES[:, :-1] @ velocity)
    if speeds.min() > 0.3 * speeds.max():
        return np.empty(0)
    roots = np.sort(chebyshev.chebroots(chebyshev.chebtrim(velocity, noise / 10)))
    roots = roots[(abs(roots.imag) < 0.05) & (abs(roots.real) < 1.05)]
    # Rounding scatters a multiple root, but leaves its mean.
    clusters = np.split(roots.real, np.flatnonzero(np.diff(roots.real) > 0.05) + 1)
    x = np.array([cluster.mean() for cluster in clusters if len(cluster)]).clip(-1, 1)
    return (x[abs(chebyshev.chebval(x, velocity)) < 1e-8 * speeds.max() + 300 * noise] + 1) / 2


def _rough_starts(path: Path, firsts: Array, size: float) -> list[int]:
    """Those of the panels `firsts` at whose start the direction or the curvature jumps."""
    _, before, braking = path.on_panels((firsts - 1) % len(path), np.ones(len(firsts)))
    _, after, bend = path.on_panels(firsts, np.zeros(len(firsts)))
    with np.errstate(all="ignore"):
        left, right = ((a / v).imag / abs(v) for v, a in ((before, braking), (after, bend)))
        is_smooth = abs(np.angle(after / before)) < 1e-7
        is_smooth &= abs(left - right) < 1e-3 * (abs(left) + 1 / size)
    return firsts[~is_smooth].tolist()
