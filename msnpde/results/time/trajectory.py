"""The answer to a time-dependent problem."""

import os
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy as sp

from ...arrays import Array, as_numbers
from ...bases.cells.series import CellSeries
from ...errors import AccuracyWarning, ProblemError, warn
from ...extras import require
from ...geometry import Domain
from ...plotting.animation import animate
from ..field import Field
from ..instant import Instant
from ..report import Report
from ..solution import Solution
from ..storage.run_records import write_run
from .paraview import write_series
from .path import Path

_FRAMES = 51


@dataclass(frozen=True, eq=False, repr=False)
class Trajectory:
    """What `evolve` returns.

    Under diffusion, `tol` is excused in a brief first layer after a rough start or a jump in the
    data. Within it `at` warns, unless the time was listed in ``keep=``, which makes it accurate.

    Attributes
    ----------
    domain : Domain
    unknowns : tuple of sympy functions
    times : array
        The ends of the steps or, with ``keep=``, the times that were kept.
    report : Report
        Its estimate is the worst at any time beyond a first layer, relative to the solution's size
        over all time.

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
    """Rows of a time, as the path counts it, and the estimate then."""
    _tol: float
    _direction: int = 1
    """−1 for a backward run, whose path counts minus the time."""

    @property
    def times(self) -> Array:
        return self._direction * self._path.times + 0.0

    def at(self, time: float) -> Solution:
        """The solution at any time from the start to the end, with the error estimate for then.

        Index it with the unknowns as they were declared, their first time derivatives, and time.
        Where it jumps, it is the one before the jump.

        Parameters
        ----------
        time : float
            After ``keep=``, one of the times that were kept.

        Returns
        -------
        Solution
        """
        when, (known, errors) = self._on_path(time), self._errors.T
        after = min(int(np.searchsorted(known, when)), len(known) - 1)
        error = float(errors[max(after - int(known[after] != when), 0) : after + 1].max())
        report = replace(self.report, error_estimate=error, converged=error <= self._tol)
        expansion, rates = self._path.at(when)
        if (
            self.report.converged
            and error > max(self._tol, self.report.error_estimate)
            and when > known[0]
        ):
            warn(
                f"So soon after a rough start or a jump, the estimated relative error is "
                f"{error:.1e}, above tol={self._tol:g}. Add it to keep=, or take a later time.",
                AccuracyWarning,
            )
        if len(expansion.coefficients) > (count := len(self.unknowns)):
            assert isinstance(expansion, CellSeries)
            expansion, numbers = expansion.without_constants(count)
            report, rates = (
                replace(report, scalars=dict(zip(report.scalars, numbers, strict=False))),
                rates[:count],
            )
        unknowns = tuple(u.func(*self.domain.coords) for u in self.unknowns)
        instant = Instant(self._symbol, self._direction * when + 0.0, self._direction * rates)
        return Solution(self.domain, unknowns, expansion, report, instant)

    def _on_path(self, time: Any) -> float:
        given, known = self._direction * as_numbers(time, "The time"), self._path.times
        slack = 1e-12 * np.abs(self._errors[:, 0]).max()
        is_one = not given.ndim and not np.iscomplexobj(given)
        if self._path.is_continuous:
            if is_one and known[0] - slack <= given <= known[-1] + slack:
                return float(np.clip(given, known[0], known[-1]))
            start, end = self.times[[0, -1]]
            raise ProblemError(
                f"at takes one time from {start:g} to {end:g}, not {time!r:.60}. To go "
                "further, evolve again with the last .at(...) as the initial data."
            )
        if is_one and np.abs(known - given).min() <= slack:
            return float(known[np.abs(known - given).argmin()])
        raise ProblemError(
            f"at takes one of the times that were kept, {np.array2string(self.times, threshold=8)}"
            f", not {time!r:.60}. Add it to keep=, or leave keep= out to have all times."
        )

    def _frames(self, times: Any) -> Array:
        if times is None:
            own = self.times
            return np.linspace(own[0], own[-1], _FRAMES) if self._path.is_continuous else own
        given = np.atleast_1d(as_numbers(times, "times"))
        if given.ndim != 1 or not len(given):
            raise ProblemError(f"times must be a flat list of times, not {times!r:.60}.")
        return self._direction * np.array([self._on_path(time) for time in given.tolist()]) + 0.0

    def to_xarray(self, grid: Any = None, *, times: Any = None, name: str | None = None) -> Any:
        """As `Solution.to_xarray`, with a first axis that is named after the time symbol.

        Parameters
        ----------
        grid : int or dict, optional
        times : array_like, optional
            By default those that were kept, or 51 from the start to the end.
        name : str, optional

        Returns
        -------
        xarray.DataArray or xarray.Dataset
        """
        xarray, frames = require("xarray"), self._frames(times)
        parts = [self.at(time).to_xarray(grid, name=name) for time in frames]
        taken = {*parts[0].dims, *getattr(parts[0], "data_vars", [parts[0].attrs.get("long_name")])}
        axis = self._symbol.name if self._symbol.name.isidentifier() else "time"
        while axis in taken:
            axis += "_"
        return xarray.concat(parts, xarray.DataArray(frames, dims=axis, name=axis))

    def to_vtk(
        self,
        path: str | os.PathLike[str],
        resolution: int | None = None,
        name: str | None = None,
        *,
        times: Any = None,
    ) -> None:
        """Write a ParaView series: ``run.pvd`` lists ``run_0000.vtu`` and so on, beside it.

        Parameters
        ----------
        path : str or Path
            It ends in .pvd.
        resolution : int, optional
        name : str, optional
            Both as for `Solution.to_vtk`.
        times : array_like, optional
            As for `to_xarray`.
        """
        frames = self._frames(times)
        write_series(path, frames, lambda time, file: self.at(time).to_vtk(file, resolution, name))

    def animate(
        self, expression: Any = None, *, times: Any = None, interval: float = 80, **options: Any
    ) -> Any:
        """An animation, with one scale for all frames. Show it, or call its ``save``.

        Parameters
        ----------
        expression : sympy expression or Matrix, optional
            By default every unknown.
        times : array_like, optional
            As for `to_xarray`.
        interval : float
            Milliseconds to a frame.
        **options
            As for `Field.plot`.

        Returns
        -------
        matplotlib.animation.FuncAnimation
        """

        def fields_at(time: float) -> list[Field]:
            now = self.at(time)
            return [now[e] for e in (now.unknowns if expression is None else [expression])]

        return animate(fields_at, self._frames(times), self._symbol.name, interval, options)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the run, with its domain and estimates, to exactly this path; see `load`.

        Parameters
        ----------
        path : str or Path
        """
        write_run(path, *(getattr(self, name) for name in self.__dataclass_fields__))

    def __repr__(self) -> str:
        times = self.times
        kept = (
            f"in {len(times) - 1} steps" if self._path.is_continuous else f"at {len(times)} times"
        )
        return (
            f"Trajectory of {', '.join(map(str, self.unknowns))} on {self.domain}, from "
            f"{self._symbol} = {times[0]:g} to {times[-1]:g} {kept}\n{self.report}"
        )
