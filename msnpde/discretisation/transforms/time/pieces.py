"""Steps on one set of modes, a piece of time at once, which can be taken back."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from ....arrays import Array
from ....linalg.time.adams import Adams, relax
from ....results.time.recorder import Recorder
from ...time_protocol import SHRINKING, Breakdown
from .lines import Lines

NODES = np.sin(np.linspace(0, np.pi / 2, 12)) ** 2
_LAST_TERMS = np.linalg.inv(chebyshev.chebvander(2 * NODES - 1, len(NODES) - 1))[-2:]
_MOST_STEPS_TO_A_PIECE = 120
_FEWEST_STEPS = 16
# The exponent by which a mode may grow between two looks at it, and the steps between those.
_MOST_GROWTH, _STEPS_TO_A_CLEANING = 3.0, 8


@dataclass(frozen=True, eq=False)
class Piece:
    """Times count from the last break.

    Attributes
    ----------
    y : array
        The state at the end.
    samples : list of arrays
        The fields at `NODES` if all times are kept, and else at the end alone.
    values, rates : dict
        The unknowns' coefficients at the times that the recorder wants, and at the end.
    """

    start: float
    end: float
    steps: int
    y: Array
    samples: list[Array]
    values: dict[float, Array]
    rates: dict[float, Array]

    @property
    def fields(self) -> Array:
        return self.samples[-1]

    def last_terms(self, count: int) -> Array:
        """(2, count, depth, blocks): of the first fields' Chebyshev series in time."""
        return np.tensordot(_LAST_TERMS, [each[:count] for each in self.samples], 1)


class Stepper:
    """Within one interval. Its times count from the break, lest the first steps round away."""

    def __init__(
        self, lines: Lines, interval: tuple[float, float], time: float, y: Array, step: float
    ) -> None:
        self.lines, self._interval, self.time, self.y = lines, interval, time, y
        self._ivp, origin = lines.splitting.ivp, interval[0]
        self.length, self.attempts = interval[1] - origin, 0
        lines.window = self._ivp.survey.window(*interval)
        first = min(step, self.length - time) / 300
        self.adams = Adams(lines.rates, lambda t, y: lines.forcing(origin + t, y), time, y, first)
        self._saved, self._cleaned = self.adams.copy(), time
        self._growth = float(lines.rates.real.max(initial=0))
        self._longest = 1 / max(_FEWEST_STEPS / self._ivp.span, self._growth / _MOST_GROWTH)

    def absolute(self, time: float) -> float:
        return self._interval[1] if time == self.length else self._interval[0] + time

    @property
    def shortest(self) -> float:
        """Of pieces."""
        now = abs(self._interval[0]) + self.time
        return float(512 * np.spacing(now) + 1e-14 * self._ivp.span)

    @property
    def fields(self) -> Array:
        """At the start of the next piece."""
        return self.lines.fields(self.absolute(self.time), self.y)

    def _advance(self, time: float, tol: float, most_attempts: int) -> bool:
        adams, survey, origin = self.adams, self._ivp.survey, self._interval[0]
        while adams.time < time:
            if self.attempts > most_attempts:
                return False
            if adams.step < 1e-12 * adams.time + 1e-40 * self._ivp.span:
                raise Breakdown(SHRINKING)
            stop = self.length
            if len(survey.marks):
                # A mark that was reached may still lie a rounding error ahead.
                now = origin + adams.time + 4 * np.spacing(abs(origin) + adams.time)
                stop = min(stop, survey.reach(now, adams.step) - origin)
            self._remove_strays()
            adams.attempt(stop, self._longest, tol)
            self.attempts += 1
        return True

    def _remove_strays(self) -> None:
        """Rounding seeds a part that is not real, or not its own mirror image. It could grow."""
        lines, adams = self.lines, self.adams
        has_grown = abs(adams.time - self._cleaned) * self._growth > _MOST_GROWTH
        if has_grown or (lines.mirrors and self.attempts % _STEPS_TO_A_CLEANING == 0):
            fields = lines.fields(self.absolute(adams.time), adams.y)
            adams.y, self._cleaned = adams.y - lines.state(lines.stray(fields)), adams.time

    def attempt(self, end: float, tol: float, squares: Array, recorder: Recorder) -> Piece | None:
        """From the end of the last piece that was accepted. None if it takes too many steps."""
        self.adams, start, first = self._saved.copy(), self.time, self.attempts
        self.adams.squares, lines, last = squares, self.lines, self.absolute(end)
        kept, probed = recorder.due(last)
        nodes = (start + NODES[:-1] * (end - start)).tolist() if recorder.keeps_all else []
        due = [(min(max(time - self._interval[0], start), end), time) for time in {*kept, *probed}]
        samples, values, rates = [], {}, {}
        wanted = [*due, *((time, None) for time in (*nodes, end))]
        for time, key in sorted(wanted, key=lambda pair: pair[0]):
            if not self._advance(time, tol, first + _MOST_STEPS_TO_A_PIECE):
                return None
            y, now = self.y if time == start else self.adams.at(time), self.absolute(time)
            fields = lines.fields(now, y)
            if key is None:
                samples.append(fields)
                continue
            values[key] = lines.series(now, fields).coefficients
            if key in kept:
                rates[key] = lines.field_rates(now, y, self.adams.step)[1]
        values[last] = lines.series(last, samples[-1]).coefficients
        return Piece(start, end, self.attempts - first, y, samples, values, rates)

    def accept(self, piece: Piece, recorder: Recorder) -> None:
        lines, step = self.lines, self.adams.step
        first, last = self.absolute(piece.start), self.absolute(piece.end)
        recorder.visit(lines.form, last, piece.values.__getitem__, piece.rates.__getitem__)
        if recorder.keeps_all:
            pairs = zip((first + NODES * (last - first)).tolist(), piece.samples, strict=True)
            values = np.array([lines.series(*pair).coefficients for pair in pairs])
            recorder.add(lines.form, first, last, NODES, values)
        else:
            state = last, piece.y, step
            recorder.close(
                lines.form, last, piece.values[last], lambda: lines.field_rates(*state)[1]
            )
        self.time, self.y, self._saved = piece.end, piece.y, self.adams.copy()

    def faded(self, piece: Piece, until: float) -> Array:
        """The fields at a later time, if the forcing stayed as it is."""
        lines, now, y = self.lines, self.absolute(piece.end), piece.y
        for _ in range(2 * (until > piece.end)):
            y = relax(lines.rates, piece.y, np.nan_to_num(lines.forcing(now, y)), until - piece.end)
        return lines.fields(now, y)
