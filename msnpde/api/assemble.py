"""The linear system behind a solve, for inspection and for reuse."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any, cast

import numpy as np

from ..arrays import Array, as_numbers
from ..bases import make_rows
from ..discretisation.spectral.discretisation import Spectral
from ..discretisation.spectral.enrichment import may_enrich
from ..discretisation.spectral.estimator import SpectralOperator
from ..discretisation.spectral.system import MinimumNormSystem
from ..errors import ProblemError
from ..geometry import Domain
from ..memory import require_memory
from ..model.condition import Condition
from ..model.options import Options
from ..model.problem import Problem, declare
from ..progress import progress_bar
from ..results import Solution
from ..solvers.adapt import Outcome, adapt
from ..solvers.linear import LinearTask
from .dispatch import report_on, searched


class System:
    """Minimise ‖weights × a‖ subject to matrix @ a = rhs. Made by `assemble`.

    The rows follow the order of the conditions, and the columns that of `Solution.coefficients`.
    Each part is computed when it is first used.

    Examples
    --------
    >>> import numpy as np, sympy as sp, msnpde as msn
    >>> x = sp.Symbol("x")
    >>> u, line = sp.Function("u")(x), msn.Box({x: (0, 1)})
    >>> conditions = [msn.Condition(u.diff(x, 2), line.interior), msn.Condition(u, line.boundary)]
    >>> system = msn.assemble(line, conditions, points=20)
    >>> sol = system.solve(-np.pi**2 * np.sin(np.pi * system.points[:, 0]))
    >>> print(f"{sol(0.5):.6f}")
    1.000000
    """

    def __init__(self, problem: Problem, options: Options) -> None:
        self._problem, self._options = problem, options
        self._task, self._first = LinearTask(problem), Spectral.first(problem, options)
        if not self._first.is_adaptive:
            _ = self._plain_layout  # refuses at once what would not fit

    @cached_property
    def _outcome(self) -> Outcome:
        with progress_bar("msnpde", self._options.progress) as announce:
            return adapt(self._task, self._first, self._options.tol, announce)

    @cached_property
    def _operator(self) -> SpectralOperator:
        level, last = self._outcome.level, cast(SpectralOperator | None, self._task.last)
        if last is not None and last.discretisation is level.discretisation:
            return last
        self._task.last = last = None
        chosen = cast(Spectral, level.discretisation)
        return chosen.factor(chosen.collocate(self._problem), level.assumed_sizes)

    @cached_property
    def _layout(self) -> MinimumNormSystem:
        """The rows and the basis, without a solve if there is nothing to choose."""
        if self._first.is_adaptive or may_enrich(self._problem, self._options):
            return self._operator.system
        return self._plain_layout

    @cached_property
    def _plain_layout(self) -> MinimumNormSystem:
        return self._first.factor(self._first.collocate(self._problem)).system

    def _solution(self, outcome: Outcome) -> Solution:
        problem, report = self._problem, report_on(self._problem, self._options, outcome)
        return Solution(problem.domain, problem.unknowns, outcome.level.expansion, report)

    @cached_property
    def matrix(self) -> Array:
        """V: one row for each equation at each point, unscaled."""
        layout = self._layout
        rows, columns = layout.rows, np.arange(len(layout.weights))
        require_memory(
            len(rows) * len(columns) * layout.dtype.itemsize,
            "The whole matrix",
            "Solving does not need it: call .solve() without asking for .matrix.",
        )
        return make_rows(
            layout.basis, rows.points, rows.slots, rows.coefficients, columns, layout.dtype
        )

    @property
    def rhs(self) -> Array:
        """f: a copy of the right-hand side."""
        return self._layout.rows.rhs.copy()

    @property
    def points(self) -> Array:
        """The point of each row."""
        return self._layout.rows.points.copy()

    @property
    def weights(self) -> Array:
        """W: one weight for each column. Unless s= or mask= was given, choosing it takes solves."""
        settled = self._options.norm_was_given and len(self._problem.unknowns) == 1
        return (self._layout if settled else self._operator.system).weights.copy()

    def solve(self, rhs: Any = None) -> Solution:
        """Solve for the problem's own data, or for one new value per row.

        The factors are made once; each further solve costs O(rows × modes).
        """
        if rhs is None:
            return self._solution(searched(self._problem, self._outcome))
        data, count = as_numbers(rhs, "rhs"), len(self._layout.rows)
        if data.shape not in ((count,), (count, 1)):
            raise ProblemError(f"rhs has shape {data.shape}. Give one value per row: ({count},).")
        if not np.isfinite(data).all():
            row = np.argmin(np.isfinite(data))
            raise ProblemError(f"rhs holds NaN or infinity in row {row}. Correct that value.")
        return self._solution(Outcome(self._operator.level(data.ravel(), None)))


def assemble(domain: Domain, conditions: Iterable[Condition], **options: Any) -> System:
    """The linear system that `solve` would use, with the same keyword arguments.

    Parameters
    ----------
    domain : Domain
    conditions : iterable of Condition
        Linear in the unknowns.
    **options
        As for `solve`. The system is always that of a global series.

    Returns
    -------
    System

    Examples
    --------
    >>> import sympy as sp, msnpde as msn
    >>> x = sp.Symbol("x")
    >>> u, line = sp.Function("u")(x), msn.Box({x: (0, 1)})
    >>> conditions = [msn.Condition(u.diff(x, 2), line.interior), msn.Condition(u, line.boundary)]
    >>> system = msn.assemble(line, conditions, points=20)
    >>> len(system.matrix)
    22
    """
    checked, problem = Options.read("assemble", options), declare(domain, conditions)
    if not problem.is_linear:
        raise ProblemError("The conditions are nonlinear, so they have no one matrix. Use solve.")
    if checked.method == "local":
        raise ProblemError('assemble builds the global system. Use solve for method="local".')
    return System(problem, checked)
