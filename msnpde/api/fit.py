"""Fitting scattered values and gradients, with no sympy in sight."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from ..arrays import Array
from ..bases.stacked import Stacked
from ..discretisation.kernel.outliers import find_outliers
from ..discretisation.kernel.samples import Samples
from ..errors import ProblemError
from ..geometry import Domain, Resolution
from ..model.collocation import collocate
from ..model.options import Options
from ..progress import progress_bar
from ..results import Report, Solution
from ..results.measured import Measured
from .dispatch import report_on
from .fit_choice import fit_column
from .fit_input import Column, read_columns


def fit(
    points: Any,
    values: Any = None,
    gradients: Any = None,
    *,
    domain: Domain | None = None,
    noise: Any = None,
    robust: bool = False,
    p: float = 2,
    **options: Any,
) -> Solution:
    """The smoothest function with these values and gradients (Birkhoff interpolation).

    The norm is chosen from the data, from rough to analytic and with a length for each axis: by
    their likelihood, and by leave-one-out cross-validation, whose error is in the report.

    Parameters
    ----------
    points : (n, d) array_like
        A flat array will do in one dimension. A DataFrame names the coordinates.
    values : (n,) or (n, k) array_like, optional
        Each column is an unknown, and is fitted on its own. A DataFrame or Series names them.
    gradients : (n, d) or (n, k, d) array_like, optional
        On a sphere the radial part is ignored. In both, NaN means "not measured".
    domain : Domain, optional
        By default the bounding box of the points, plus a margin of a tenth on each side.
    noise : scalar, array_like, "auto", or a pair of them, optional
        Standard deviations of the data. A tuple ``(values, gradients)``, or a dict with those
        keys, sets the two apart.
    robust : bool
        Whether to set aside data that the others contradict; see `Report.outliers`.
    p : float
        From 1 to infinity: the norm is that of Lᵖ, of the series whose coefficients are the fit's
        over the mask. Any but 2 needs exact data, and at most a few thousand.
    **options
        As for `solve`.

    Returns
    -------
    Solution
        Its `std` gives error bars.

    References
    ----------
    S. Chandrasekaran, C. H. Gorman and H. N. Mhaskar, Minimum Sobolev norm interpolation of
    derivative data, arXiv:1710.01419.

    Examples
    --------
    >>> import numpy as np, msnpde as msn
    >>> points = np.linspace(0, 3, 12)
    >>> sol = msn.fit(points, np.sin(points), np.cos(points))
    >>> print(f"{sol(1.0):.5f}")
    0.84147
    """
    own = ["values", "gradients", "domain", "noise", "robust", "p"]
    checked = Options.read("fit", options, own)
    if not isinstance(robust, bool | np.bool_):
        raise ProblemError(f"robust must be True or False, not {robust!r:.60}.")
    columns = read_columns(points, values, gradients, domain, noise)
    problems = [column.problem() for column in columns]
    _check_p(p, checked, any(problem.is_noisy for problem in problems))
    parts, bars, reports = [], [], []
    for column, problem in zip(columns, problems, strict=True):
        outliers = np.zeros((2, len(column.points)), bool)
        with progress_bar("msnpde", checked.progress) as announce:
            if robust:
                announce("seeking outliers")
                outliers = _outliers(column)
                problem = column.without(*outliers).problem()
            outcome, own_bars = fit_column(problem, checked, float(p), announce)
        indices = tuple(np.flatnonzero(outliers.any(axis=0)).tolist())
        reports.append(replace(report_on(problem, checked, outcome), outliers=indices))
        parts.append(outcome.level.expansion)
        bars.append(own_bars)
    first, missing = columns[0], np.full(len(columns[0].points), np.nan)
    heights = np.column_stack([missing if c.values is None else c.values for c in columns])
    return Solution(
        first.domain,
        tuple(column.unknown for column in columns),
        parts[0] if len(parts) == 1 else Stacked(tuple(parts)),
        _joined(reports),
        measured=Measured(first.points, heights, tuple(bars)),
    )


def _check_p(p: Any, options: Options, is_noisy: bool) -> None:
    if not (isinstance(p, Real) and float(p) >= 1):
        raise ProblemError(f"p must be a number from 1 to numpy.inf, not {p!r:.60}.")
    if p == 2:
        return
    if is_noisy:
        raise ProblemError(f"p={p} interpolates, and takes no noise=. Leave one of the two out.")
    if options.basis is not None or options.method not in ("auto", "dense"):
        raise ProblemError(
            f"p={p} is a dense solve in the usual modes. Leave method= and basis= out."
        )


def _outliers(column: Column) -> Array:
    """(2, n): at which points the value is one, and at which the gradient."""
    problem = column.problem()
    samples = Samples.of(problem.domain, rows := collocate(problem, Resolution(1)))
    wrong = find_outliers(samples)[samples.copy_of]
    found = np.zeros((2, len(column.points)), bool)
    for index, equation in enumerate(problem.equations):
        values = problem.conditions[equation.condition].per_row(len(column.points))[0]
        entry = equation.table.slots[0][1].index(1) if values.shape[1] > 1 else 0
        found[equation.table.order, ~np.isnan(values[:, entry])] |= wrong[rows.source == index]
    return found


def _joined(reports: Sequence[Report]) -> Report:
    """The worst of the columns' errors, and their conditions one after another."""
    if len(reports) == 1:
        return reports[0]
    is_noisy = any(report.noise for report in reports)
    return Report(
        converged=all(report.converged for report in reports),
        error_estimate=max(report.error_estimate for report in reports),
        residuals=sum((report.residuals for report in reports), ()),
        rows=sum(report.rows for report in reports),
        modes=sum(report.modes for report in reports),
        method=max(reports, key=lambda report: report.error_estimate).method,
        cross_validation=max(report.cross_validation or 0.0 for report in reports),
        noise=sum((r.noise or (0.0,) * len(r.residuals) * is_noisy for r in reports), ()),
        outliers=tuple(sorted({index for report in reports for index in report.outliers})),
    )
