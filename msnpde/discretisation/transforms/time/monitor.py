"""What is noted along a run: the sizes of the fields, their tails, and the residuals."""

from dataclasses import replace

import numpy as np

from ....arrays import Array
from ....bases import Series
from ....estimation.estimate import Indicator
from ....estimation.residual import Residual
from ....geometry import Resolution
from ....linalg.time.adams import relax
from ....model.collocation import Collocation, collocate
from ..operator import RESIDUAL_PER_TAIL
from .lines import Lines
from .sizes import Borrowing

_CHECK = Resolution(60, fresh=True)
# Sizes that are inferred from sources take no account of how fast those change.
_SHARE_OF_IMPLIED = 1e-3


class Monitor:
    """`times` are those at which errors are estimated.

    Attributes
    ----------
    carried : array
        At each of the times, the largest error of truncation so far that will last.
    observed : (2, fields) array
        The largest max norms and root mean squares so far.
    misfit, recorded : float
        The relative errors in what data must meet, and in the polynomials that were recorded.
    """

    def __init__(self, lines: Lines, fields: Array, times: Array) -> None:
        self._ivp, self._waves, self._times = lines.splitting.ivp, lines.splitting.waves, times
        ivp = self._ivp
        self._seen, self.carried = np.zeros((2, len(times)))
        self._sizes_then = np.zeros((len(times), ivp.count))
        self.residuals = np.zeros(len(ivp.problem.conditions))
        self.indicator: Indicator | None = None
        self.misfit = self.recorded = 0.0
        rows = self._rows(lines.window[0], lines.grid.series(self._with_rates(fields, 0 * fields)))
        self._balance = Borrowing(ivp, rows)
        self.observed = np.zeros((2, len(fields)))
        self._implied = _SHARE_OF_IMPLIED * self._sizes_from_data(lines)
        self.observe(lines, fields)

    def _rows(self, time: float, series: Series) -> Collocation:
        return collocate(self._ivp.problem, _CHECK, state=series, parameters=[time])

    def _with_rates(self, fields: Array, rates: Array) -> Array:
        """One function for each of the problem's unknowns, among which are the rates."""
        count = self._ivp.count
        found = np.concatenate([fields[:count], rates[:count], 0 * rates[:count]])
        for field, unknown in enumerate(self._waves, count):
            found[count + unknown], found[2 * count + unknown] = fields[field], rates[field]
        return found[: len(self._ivp.problem.unknowns)]

    def _sizes_from_data(self, lines: Lines) -> Array:
        """What the data will make of the fields, so that a start from nothing has a scale."""
        survey, window, found = self._ivp.survey, lines.window, np.zeros(len(self.observed[0]))
        lines.window = survey.window(survey.start, survey.end)
        for time in survey.samples(5):
            if (push := lines.data_forcing(time)).any():
                y = relax(lines.rates, 0 * push, push, survey.duration(time))
                moved = lines.modes.lift(y.reshape(-1, lines.grid.blocks))
                squares = (np.abs(moved) ** 2).reshape(len(found), -1).sum(axis=1)
                found = np.maximum(found, np.sqrt(squares))
        lines.window = window
        return found

    def observe(self, lines: Lines, fields: Array, pinned: Array | None = None) -> None:
        """`pinned` are the unknowns' series, which have the constants that `fields` lack."""
        values = lines.grid.plain(fields).reshape(len(fields), -1)
        if pinned is not None and (floating := lines.modes.floating):
            values[floating] += (pinned - lines.grid.series(fields).coefficients[: len(pinned)])[
                floating, :1
            ]
        values = np.abs(values)
        means = np.sqrt(np.einsum("ij,ij->i", values, values) / values.shape[1])
        self.observed = np.maximum(self.observed, [values.max(axis=1), means])

    @property
    def measured(self) -> Array:
        """What the errors of the unknowns are relative to."""
        return self._balance.reference_sizes(self.observed[0][: self._ivp.count])

    @property
    def sizes(self) -> Array:
        """What local errors of the fields are relative to."""
        count, span = self._ivp.count, self._ivp.span
        found = np.maximum(self.observed[0], self._implied)
        own = found[:count].copy()
        own[self._waves] = np.maximum(own[self._waves], 1e-4 * span * found[count:])
        own = self._balance.reference_sizes(own)
        return np.append(own, np.maximum(found[count:], own[self._waves] / span))

    @property
    def seen(self) -> Array:
        """At each of the times, the error of truncation, relative to the sizes of the whole run."""
        return self._seen * (self._sizes_then / self.sizes[: self._ivp.count]).max(axis=1)

    def squares(self, lines: Lines) -> Array:
        """For the norm of a step's error: the mean square, relative to those of the fields."""
        sizes, ivp = self.sizes, self._ivp
        means = np.where(self.observed[0] >= sizes, self.observed[1], 0.3 * sizes)
        moves = np.append(ivp.orders > 0, np.ones(len(self._waves)))
        return (moves / means**2) @ lines.mode_squares

    def note(self, start: float, end: float, seen: float, carried: float, recorded: float) -> None:
        # At a break, the run has the state before it.
        after = (self._times > start) | (start == self._ivp.start)
        during = after & (self._times <= end)
        self._seen[during] = np.maximum(self._seen[during], seen)
        self._sizes_then[during] = self.sizes[: self._ivp.count]
        self.recorded = max(self.recorded, recorded * (seen < recorded))
        self.carried[after] = np.maximum(self.carried[after], carried)

    def check(
        self, lines: Lines, time: float, y: Array, fields: Array, scale: float, tail: float
    ) -> None:
        """Put the solution into the equations as they were declared, between the grid's points."""
        ivp, sizes = self._ivp, self.measured
        series = lines.grid.series(self._with_rates(fields, lines.field_rates(time, y, scale)[0]))
        series.coefficients[: ivp.count] = lines.series(time, fields).coefficients
        rows = self._rows(min(max(time, lines.window[0]), lines.window[1]), series)
        rate = max(1 / ivp.span, float(np.median(np.abs(lines.rates))))
        wavenumbers = series.basis.wavenumbers(rows.points) / 2
        residual = Residual(rows, rows.jets(series), wavenumbers, ivp.with_rates(sizes, rate))
        slow = ivp.with_rates(sizes, 1 / ivp.span)
        self.residuals = np.maximum(self.residuals, residual.by_condition(ivp.problem, slow))
        if self.indicator is None or residual.indicator.peak.size > self.indicator.peak.size:
            self.indicator = residual.indicator
        # No step enforces what data must meet of themselves, such as a source's zero mean.
        is_held = ~np.array([ivp.is_dynamic(each) for each in ivp.problem.equations])[rows.source]
        if is_held.any():
            held = replace(residual, rows=rows[is_held], jets=residual.jets[:, is_held])
            misfit = max(held.by_condition(ivp.problem, slow))
            if misfit > max(RESIDUAL_PER_TAIL * tail, 1e-8):
                self.misfit = max(self.misfit, misfit)
