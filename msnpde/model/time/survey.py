"""What sources, coefficients and boundary data do in time, found before any step is taken."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import sympy as sp

from ...arrays import Array
from ...geometry import Place, Points, Resolution
from ...symbolic.branches import KINDS, switches
from ...symbolic.known import Known
from ...symbolic.numeric import vectorise
from ..collocation import first_count, nodes_of
from ..problem import Equation, Problem
from . import events

# In widths from a pulse's centre. A step that ends at the first of these feels any long tail.
_MARKS = np.array([-16.0, -8, -4, -2, 0])
_AFTER_A_START = np.array([4.0, 32.0])
_SITES = 6
# A Python function is sampled this often at a few points, and less often at many.
_DENSE_SAMPLES, _SAMPLES_AT_MANY, _MANY = 2**17 + 1, 2**12 + 1, 128
_MOST_BURSTS = 500


def resolution_of(start: float, end: float) -> float:
    """Times that differ by less are one: 64 units in the last place."""
    return float(2.0 ** (np.ceil(np.log2(max(abs(start), abs(end)))) - 47))


@dataclass(frozen=True, eq=False)
class Survey:
    """A stepper takes one of `intervals` after another, and ends no step beyond `reach`.

    Attributes
    ----------
    breaks : array
        The times, between the start and the end, at which data jump or have a kink.
    marks : array
        Times at which steps must end, for error control to see what happens there.
    """

    start: float
    end: float
    breaks: Array = field(default_factory=lambda: np.empty(0))
    marks: Array = field(default_factory=lambda: np.empty(0))

    @property
    def intervals(self) -> list[tuple[float, float]]:
        """From one break to the next. Within each, the data are smooth."""
        ends = [self.start, *self.breaks.tolist(), self.end]
        return [(ends[k], ends[k + 1]) for k in range(len(ends) - 1)]

    def window(self, start: float, end: float) -> tuple[float, float]:
        """The times within an interval at which to take data, so that they are its own."""
        margin = resolution_of(self.start, self.end)
        return start + margin, end - margin

    def reach(self, time: float, step: float) -> float:
        """How far a step from `time` may go. Marks that lie within a tenth of it are as its own."""
        after = int(np.searchsorted(self.marks, time, "right"))
        while after + 1 < len(self.marks) and self.marks[after] < time + step / 10:
            if self.marks[after + 1] < time + step:
                break
            after += 1
        return float(self.marks[after]) if after < len(self.marks) else self.end

    def samples(self, count: int) -> Array:
        """Times that show how large the data get: some anywhere, and some at the events."""
        anywhere = self.start + (self.end - self.start) * (np.arange(1, count + 1) * 0.618034 % 1)
        special = np.append(np.mean(self.intervals, axis=1), self.marks)
        return np.append(anywhere, special[:: len(special) // (2 * count) + 1])

    def duration(self, time: float) -> float:
        """About how long the data stay as they are at this time."""
        near = np.concatenate([[self.start, self.end], self.breaks, self.marks])
        return float(np.sort(np.abs(near - time))[:2].sum()) if len(near) > 2 else np.ptp(near)


def survey(problem: Problem, symbol: sp.Symbol, start: float, end: float) -> Survey:
    breaks, marks = [np.empty(0)], [np.empty(0)]
    for equation in problem.equations:
        if equation.table.jets.expression.has(symbol):
            data = _Data(problem, equation, symbol, start, end)
            for times, is_break in (*data.switches(), *data.pulses(), *data.bursts()):
                (breaks if is_break else marks).append(times)
            marks += data.transients(np.unique(np.concatenate([[start], *breaks])))
    gap = 8 * resolution_of(start, end)
    found = _distinct(np.concatenate(breaks), np.array([start, end]), gap)
    ends = np.concatenate([[start], found, [end]])
    return Survey(start, end, found, _distinct(np.concatenate(marks), ends, gap))


def _distinct(times: Array, taken: Array, gap: float) -> Array:
    """Those between the first and the last of `taken`, and apart from them and each other."""
    times = np.unique(times[(taken[0] < times) & (times < taken[-1])])
    after = np.searchsorted(taken, times)
    times = times[np.minimum(taken[after] - times, times - taken[after - 1]) > gap]
    return times[np.diff(times, prepend=-np.inf) > gap]


class _Data:
    """The parts of one equation that hold time and no unknown. Events are (times, are breaks)."""

    def __init__(
        self, problem: Problem, equation: Equation, symbol: sp.Symbol, start: float, end: float
    ) -> None:
        self._jets, self._symbol, self._span = equation.table.jets, symbol, (start, end)
        if not isinstance(equation.place, Place | Points):
            equation = replace(equation, place=problem.domain.interior)
        nodes = nodes_of(problem, equation, Resolution(max(first_count(problem.domain), _MANY)))
        points = problem.twin.stretch.physical(nodes.array) if problem.twin else nodes.array
        normals = 0 * nodes.array if nodes.normals is None else nodes.normals
        self._sites = np.random.default_rng(0).permutation(
            np.hstack([np.nan_to_num(points, posinf=1e30, neginf=-1e30), normals])
        )

    def _is_given(self, part: sp.Basic) -> bool:
        return part.has(self._symbol) and part.free_symbols <= set(self._jets.variables)

    def _is_uniform(self, part: sp.Basic) -> bool:
        return part.free_symbols == {self._symbol}

    def _sites_for(self, part: sp.Basic) -> Array:
        return self._sites[: 1 if self._is_uniform(part) else _SITES]

    def _curve(self, part: sp.Expr, site: Array, direction: int = 1) -> events.Curve:
        function = vectorise((part,), self._jets.variables)
        return lambda times: function(*site, np.clip(direction * times, *self._span))[0]

    def _landmarks(self, part: sp.Expr, site: Array) -> Array:
        """The zeros and the extremes of all arguments within."""
        found = [np.empty(0)]
        for argument in set(events.inner_arguments(part, self._symbol)) - {self._symbol}:
            curve = self._curve(argument, site)
            found += [events.zeros(curve, *self._span), events.extremes(curve, *self._span)]
        return np.unique(np.concatenate(found))

    def switches(self) -> Iterator[tuple[Array, bool]]:
        """A switch that moves through space breaks nothing, but steps must not leap over it."""
        for switch in filter(self._is_given, switches(self._jets.expression)):
            for site in self._sites_for(switch):
                near = self._landmarks(switch, site)
                # A sawtooth is at its extremes on either side of its jumps.
                near = (near[:, None] + np.array([-2, 0, 2]) * resolution_of(*self._span)).ravel()
                found = events.zeros(self._curve(switch, site), *self._span, near)
                if self._is_uniform(switch):
                    yield found, True
                else:
                    yield np.append(found, (found[1:] + found[:-1]) / 2), False

    def _steep_nodes(self) -> Iterator[tuple[sp.Expr, Array]]:
        """Each with a site at which to follow it."""
        for node in filter(self._is_given, self._jets.expression.atoms(sp.Function, sp.Pow)):
            if isinstance(node, sp.Expr) and not isinstance(node, Known | sp.sin | sp.cos):
                yield from ((node, site) for site in self._sites_for(node))

    def pulses(self) -> Iterator[tuple[Array, bool]]:
        for node, site in self._steep_nodes():
            centres = np.append(self._landmarks(node, site), self._span[1])
            if self._span[0] < 0 < self._span[1]:
                centres = np.append(centres, 0.0)
            yield self._marks(self._curve(node, site), centres), False

    def transients(self, starts: Array) -> Iterator[Array]:
        """Marks for what fades soon after these times. In reverse, that is a pulse after a lull."""
        (low, high), gap = self._span, resolution_of(*self._span)
        for node, site in self._steep_nodes():
            if not isinstance(node, KINDS):
                backward = self._curve(node, site, -1)
                found = events.pulses(backward, -starts - gap, -high, -low)
                centres, widths = found[self._is_smooth(found[:, 1])].T
                yield (widths[:, None] * _AFTER_A_START - centres[:, None]).ravel()

    def _is_smooth(self, widths: Array) -> Array:
        """What is briefer still is a jump, and has its break."""
        return widths > 2.0**-42 * (self._span[1] - self._span[0])

    def _marks(self, curve: events.Curve, centres: Array) -> Array:
        centres, widths = events.pulses(curve, centres, *self._span).T
        is_smooth = self._is_smooth(widths)
        return (centres[is_smooth, None] + widths[is_smooth, None] * _MARKS).ravel()

    def bursts(self) -> Iterator[tuple[Array, bool]]:
        """Of Python functions, which can only be sampled."""
        for call in filter(self._is_given, self._jets.expression.atoms(Known)):
            sites = self._sites_for(call)
            if not self._is_uniform(call):
                function, many = vectorise((call,), self._jets.variables), self._sites[:_MANY]
                values = function(*many.T[:, :, None], np.linspace(*self._span, _SAMPLES_AT_MANY))
                liveliest = np.argsort(-np.nan_to_num(np.abs(np.diff(values[0], 2))).max(axis=1))
                sites = np.vstack([sites[:2], many[liveliest[:2]]])
            for site in sites:
                curve = self._curve(call, site)
                centres, are_jumps = _steepest(curve, *self._span)
                yield centres[are_jumps], True
                yield self._marks(curve, centres[~are_jumps]), False


def _steepest(curve: events.Curve, start: float, end: float) -> tuple[Array, Array]:
    """Where a curve changes fastest, each within its neighbourhood, and whether by a jump."""
    grid = np.linspace(start, end, _DENSE_SAMPLES)
    values = np.nan_to_num(curve(grid))
    changes = np.pad(np.abs(np.diff(values)), 1)
    own = changes[1:-1]
    # Faster than anything that takes a hundredth of the time to cross the curve's range.
    is_fast = own > min(100 * np.ptp(np.abs(values)) / len(grid) or np.inf, 20 * np.median(own))
    is_peak = is_fast & (own > changes[:-2]) & (own >= changes[2:])
    peaks = np.flatnonzero(is_peak & (own > 1e-12 * np.abs(values).max()))
    peaks = peaks[np.argsort(-own[peaks])[:_MOST_BURSTS]]
    left, right, last = grid[peaks], grid[peaks + 1], own[peaks]
    for _ in range(11 if len(peaks) else 0):
        tried = left[:, None] + (right - left)[:, None] * np.linspace(0, 1, 17)
        steps = np.abs(np.diff(np.nan_to_num(curve(tried)), axis=1))
        best, last = steps.argmax(axis=1), steps.max(axis=1)
        left, right = (tried[range(len(best)), best + k] for k in (0, 1))
    return right, last > 0.1 * own[peaks]
