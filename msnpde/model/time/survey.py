"""What sources, coefficients and boundary data do in time, found before any step is taken."""

from dataclasses import dataclass, field

import numpy as np
import sympy as sp

from ...arrays import Array
from ..problem import Problem
from ..sources.features import Feature
from .data import DataInTime
from .events import resolution_of


@dataclass(frozen=True, eq=False)
class Survey:
    """A stepper takes one of `intervals` after another, and ends no step beyond `reach`.

    Attributes
    ----------
    breaks : array
        The times, between the start and the end, at which data jump or have a kink.
    marks : array
        Times at which steps must end, for error control to see what happens there.
    features : tuple
        Those that are narrow in space and stay in one place, but whose formulas hold the time.
    """

    start: float
    end: float
    breaks: Array = field(default_factory=lambda: np.empty(0))
    marks: Array = field(default_factory=lambda: np.empty(0))
    features: tuple[Feature, ...] = ()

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
    features: list[Feature] = []
    for equation in problem.equations:
        if equation.table.jets.expression.has(symbol):
            data = DataInTime(problem, equation, symbol, start, end)
            for times, is_break in (*data.switches(), *data.pulses(), *data.bursts()):
                (breaks if is_break else marks).append(times)
            marks += data.transients(np.unique(np.concatenate([[start], *breaks])))
            features += data.features()
    gap = 8 * resolution_of(start, end)
    found = _distinct(np.concatenate(breaks), np.array([start, end]), gap)
    ends = np.concatenate([[start], found, [end]])
    return Survey(start, end, found, _distinct(np.concatenate(marks), ends, gap), tuple(features))


def _distinct(times: Array, taken: Array, gap: float) -> Array:
    """Those between the first and the last of `taken`, and apart from them and each other."""
    times = np.unique(times[(taken[0] < times) & (times < taken[-1])])
    after = np.searchsorted(taken, times)
    times = times[np.minimum(taken[after] - times, times - taken[after - 1]) > gap]
    return times[np.diff(times, prepend=-np.inf) > gap]
