"""The report on a finished solve, and the warnings that go with it."""

import math
from dataclasses import replace
from typing import Any

from ..bases import Expansion
from ..errors import AccuracyWarning, NonUniqueWarning, format_point, warn
from ..model.options import NO_DIGIT, Options
from ..model.problem import Problem
from ..results import Report
from .estimate import ErrorEstimate, StopReason
from .well_posedness import is_unique

# Cross-validation of a fit is harsher than the truth, and says little about a handful of data.
_NO_DIGIT_IN_A_FIT = 0.1
_FEWEST_ROWS_TO_JUDGE_A_FIT = 20
# Repeated data that were stored in single precision may differ by this much.
_NO_CONFLICT = 1e-7


def conclude(
    problem: Problem,
    options: Options,
    solution: Expansion,
    estimate: ErrorEstimate,
    stop: StopReason | None,
    **sizes: Any,
) -> Report:
    """Warn of whatever is wrong. `sizes` are the report's rows, modes, method and blocks.

    `stop` says why refinement ended above the tolerance, if it did.
    """
    error = estimate.error if math.isfinite(estimate.error) else math.inf
    estimate = replace(estimate, unique=is_unique(problem, estimate, solution))
    if not estimate.unique:
        warn(
            "The solution is not unique, and the smoothest of many was returned. Add "
            "the missing boundary condition; for a free constant (pure Neumann data, a pressure, a "
            "closed surface) pin one value, as in Condition(u, [point], values=0); at a resonance, "
            "move the frequency or add damping.",
            NonUniqueWarning,
        )
    conflict = estimate.conflict
    if conflict is not None and conflict.size > max(options.tol, _NO_CONFLICT):
        warn(
            f"{problem.describe(conflict.equation)} cannot be met: the data contradict each other, "
            f"with two different values at the point {format_point(conflict.point)}. Their mean "
            "was used. Correct the data or, if they are measured, give noise=.",
            AccuracyWarning,
        )
    elif stop or _is_too_large(problem, options, estimate, sizes["rows"]):
        warn(_inaccuracy(problem, options, estimate, stop), AccuracyWarning)
    elif (outlier := estimate.outlier) is not None and not options.norm_was_given:
        warn(
            f"The other data miss that of {problem.describe(outlier.equation)} near "
            f"{format_point(outlier.point)} by {outlier.size:.0%} of their size, so the fit is "
            "unreliable there. Check that datum, add more around it or, if they are noisy, give "
            'noise="auto".',
            AccuracyWarning,
        )
    return Report(
        converged=bool(error <= options.tol),
        error_estimate=error,
        residuals=estimate.residuals,
        unique=estimate.unique,
        cross_validation=estimate.cross_validation,
        noise=estimate.noise,
        **sizes,
    )


def _is_too_large(problem: Problem, options: Options, estimate: ErrorEstimate, rows: int) -> bool:
    if options.tol_was_given and not problem.is_noisy:
        return not estimate.error <= options.tol
    if problem.is_noisy:
        return not estimate.peak.size <= NO_DIGIT
    if problem.is_fit:
        judged = estimate.score if rows >= _FEWEST_ROWS_TO_JUDGE_A_FIT else 0
        return not (judged <= _NO_DIGIT_IN_A_FIT and estimate.exact_misfit <= NO_DIGIT)
    return not estimate.error <= NO_DIGIT


def _inaccuracy(
    problem: Problem, options: Options, estimate: ErrorEstimate, stop: StopReason | None
) -> str:
    reached = f"The estimated relative error is {estimate.error:.1e}"
    if stop or options.tol_was_given:
        reached += f", above tol={options.tol:g}"
    else:
        reached += ", so the answer may have no correct digit"
    peak = estimate.peak
    where = (
        f"The trouble is worst in {problem.describe(peak.equation)}, "
        f"near {format_point(peak.point)}."
    )
    if not estimate.unique:
        cure = "The data may be incompatible: a source must balance the flux through the boundary."
    elif stop:
        cure = "Look there for a singularity or data that disagree, or ask for a larger tol."
    elif problem.is_fit or problem.is_noisy:
        cure = 'Add data there or, if they are noisy, give a larger noise= or noise="auto".'
    else:
        cure = "Use more points, or let tol= choose them."
    return f"{reached}{': ' + stop.value if stop else ''}. {where} {cure}"
