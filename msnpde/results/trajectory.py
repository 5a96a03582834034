"""The answer to a time-dependent problem."""

from dataclasses import dataclass, replace

import numpy as np
import sympy as sp

from ..arrays import Array, as_numbers, narrowest
from ..bases import Basis, Series
from ..errors import ProblemError
from ..geometry import Domain
from ..linalg.radau import radau
from .instant import Instant
from .report import Report
from .solution import Solution


@dataclass(frozen=True, eq=False)
class Path:
    """Coefficients through time, one polynomial to a step.

    `values` is (1 + steps × stages, unknowns, modes): the start, and each step's Radau nodes.
    """

    basis: Basis
    times: Array
    values: Array

    def at(self, time: float) -> tuple[Array, Array]:
        """The coefficients, and their rates of change."""
        steps = len(self.times) - 1
        stages = (len(self.values) - 1) // steps
        step = int(np.clip(np.searchsorted(self.times, time) - 1, 0, steps - 1))
        start, end = self.times[step : step + 2]
        own, share = self.values[step * stages :][: stages + 1], (time - start) / (end - start)
        weights = radau(stages).weights(share), radau(stages).slope_weights(share) / (end - start)
        values, rates = np.tensordot(weights, own - own[0], 1)
        return own[0] + values, rates

    def series_at(self, times: Array) -> Series:
        """One series for each unknown at each time."""
        return Series(self.basis, np.concatenate([self.at(time)[0] for time in times]))


@dataclass(frozen=True, eq=False, repr=False)
class Trajectory:
    """What `evolve` returns.

    Attributes
    ----------
    domain : Domain
    unknowns : tuple of sympy functions
    times : array
        The ends of the steps.
    report : Report
        Its estimate is the worst at any time, relative to the solution's size over all time.

    Examples
    --------
    >>> import sympy as sp
    >>> import msnpde as msn
    >>> x, t = sp.symbols("x t")
    >>> u, rod = sp.Function("u")(x, t), msn.Box({x: (0, sp.pi)})
    >>> conditions = [
    ...     msn.Condition(sp.Eq(u.diff(t), u.diff(x, 2)), rod.interior),
    ...     msn.Condition(u, rod.boundary),
    ... ]
    >>> run = msn.evolve(rod, conditions, time=(t, 0, 1), initial={u: sp.sin(x)})
    >>> print(f"{run.at(1)[u].integrate():.4f}")  # 2 / e
    0.7358
    """

    domain: Domain
    unknowns: tuple[sp.Expr, ...]
    _symbol: sp.Symbol
    _path: Path
    report: Report
    _errors: Array
    _tol: float

    @property
    def times(self) -> Array:
        return self._path.times.copy()

    def at(self, time: float) -> Solution:
        """The solution at any time from the start to the end, with the error estimate for then.

        Index it with the unknowns as they were declared, their first time derivatives, and time.

        Parameters
        ----------
        time : float

        Returns
        -------
        Solution
        """
        known, errors = self._errors.T
        when = as_numbers(time, "The time")
        slack = 1e-12 * np.abs(known).max()
        if when.ndim or np.iscomplexobj(when) or not known[0] - slack <= when <= known[-1] + slack:
            raise ProblemError(
                f"at takes one time from {known[0]:g} to {known[-1]:g}, not {time!r:.60}. To go "
                "further, evolve again with the last .at(...) as the initial data."
            )
        after = int(np.searchsorted(known, when))
        error = float(errors[max(after - 1, 0) : after + 1].max())
        report = replace(self.report, error_estimate=error, converged=error <= self._tol)
        values, rates = map(narrowest, self._path.at(float(when)))
        unknowns = tuple(u.func(*self.domain.coords) for u in self.unknowns)
        series = Series(self._path.basis, values)
        return Solution(
            self.domain, unknowns, series, report, Instant(self._symbol, float(when), rates)
        )

    def __repr__(self) -> str:
        start, end = self._errors[[0, -1], 0]
        return (
            f"Trajectory of {', '.join(map(str, self.unknowns))} on {self.domain}, from "
            f"{self._symbol} = {start:g} to {end:g} in {len(self.times) - 1} steps\n{self.report}"
        )
