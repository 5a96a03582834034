"""The report on a finished solve, and the warnings that go with it."""

import math
from dataclasses import replace
from typing import Any

from ..bases import Expansion
from ..errors import AccuracyWarning, NonUniqueWarning, format_point, warn
from ..model.far_field import ADVICE
from ..model.options import NO_DIGIT, Options
from ..model.problem import Problem
from ..results import Report
from .estimate import ErrorEstimate, Inference, MissedFeature, StopReason
from .well_posedness import is_overdetermined, is_unique

# Cross-validation of a fit is harsher than the truth, and says little about a handful of data.
_NO_DIGIT_IN_A_FIT = 0.1
_FEWEST_ROWS_TO_JUDGE_A_FIT, _A_HANDFUL, _FEWEST_IN_A_GIVEN_NORM = 6, 12, 20
# Scatter in exact data is warned of from this share of their spread. Values and slopes that
# disagree by less are too, if ignoring that would have made predictions this many times worse.
_VISIBLE_SCATTER, _HARMFUL_SCATTER = 0.01, 1.5
# Repeated data that were stored in single precision may differ by this much.
_NO_CONFLICT = 1e-7
# Measurements that the model would miss so widely by a smaller chance are warned of.
_IMPLAUSIBLE = 1e-6
_CONTRADICTION = (
    "There are more conditions than the equations' order allows, and no solution was found that "
    "meets them all. Look for data that disagree; with a pinned value, the sources must balance "
    "the flux through the ends."
)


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
    estimate = replace(estimate, unique=is_unique(problem, options, estimate, solution))
    if not estimate.unique:
        warn(
            "The solution is not unique, and the smoothest of many was returned. Add "
            "the missing boundary condition; for a free constant (pure Neumann data, a pressure, a "
            "closed surface) pin one value, as in Condition(u, [point], values=0); at a resonance, "
            "move the frequency or add damping.",
            NonUniqueWarning,
        )
    conflict, rows = estimate.conflict, sizes["rows"]
    if conflict is not None and conflict.size > max(options.tol, _NO_CONFLICT):
        doubt: str | None = (
            f"{problem.describe(conflict.equation)} cannot be met: the data contradict each other, "
            f"with two different values at the point {format_point(conflict.point)}. Their mean "
            "was used. Correct the data or, if they are measured, give noise=."
        )
        # That explains the misfit, but it must not hide what else is wrong with a fit.
        if problem.is_fit and (more := _doubt(problem, options, _rest(estimate), stop, rows)):
            doubt = f"{doubt} {more}"
    elif not problem.parameter_count and is_overdetermined(problem, estimate):
        doubt, error = _CONTRADICTION, max(error, 1.0)
    else:
        doubt = _doubt(problem, options, estimate, stop, rows)
    inference, errors = estimate.inference, {}
    if inference is not None:
        errors = dict(zip(problem.scalars, inference.standard_errors.tolist(), strict=False))
        doubt = doubt or _misfit(inference)
    if doubt:
        warn(doubt, AccuracyWarning)
    return Report(
        converged=bool(error <= options.tol),
        error_estimate=error,
        residuals=estimate.residuals,
        unique=estimate.unique,
        cross_validation=estimate.cross_validation,
        noise=estimate.noise if inference is None else inference.noise,
        standard_errors=errors,
        singular_points=estimate.singular_points,
        **sizes,
    )


def _misfit(inference: Inference) -> str | None:
    if inference.chance > _IMPLAUSIBLE:
        return None
    return (
        f"The measurements are missed by {inference.excess:.2g} times their noise, so the model "
        "does not explain them, and the standard errors are too small. Check the model and the "
        'guess, or give noise="auto".'
    )


def _rest(estimate: ErrorEstimate) -> ErrorEstimate:
    """Without what its conflict explains."""
    assert estimate.conflict is not None
    outlier = estimate.outlier
    if outlier is not None and (outlier.point == estimate.conflict.point).all():
        outlier = None
    return replace(estimate, exact_misfit=0.0, outlier=outlier)


def _doubt(
    problem: Problem, options: Options, estimate: ErrorEstimate, stop: StopReason | None, rows: int
) -> str | None:
    """The one thing that most needs saying about the accuracy."""
    if (missed := estimate.missed_feature) and missed.size > options.goal:
        return unresolved(problem, missed)
    outlier = None if options.norm_was_given and not problem.is_noisy else estimate.outlier
    is_asked = stop or (options.tol_was_given and not problem.is_noisy)
    if (stop or _is_too_large(problem, options, estimate, rows)) and (is_asked or not outlier):
        return _inaccuracy(problem, options, estimate, stop)
    if outlier is not None:
        cure = "" if problem.is_noisy else ' If all are noisy, give noise="auto".'
        return (
            f"The other data miss that of {problem.describe(outlier.equation)} near "
            f"{format_point(outlier.point)} by {outlier.size:.0%} of their spread, so the fit is "
            "unreliable there. Check that datum, add more around it, or let fit(..., robust=True) "
            f"set such data aside.{cure}"
        )
    scatter = estimate.scatter
    if scatter and (scatter.share > _VISIBLE_SCATTER or scatter.gain >= _HARMFUL_SCATTER):
        done = "The fit reaches each by a narrow bump" if scatter.share else "They were left out"
        return (
            f"The data of {problem.describe(scatter.equation)} are taken as exact, but agree with "
            f"the others only to about {scatter.level:.2g}. {done}. "
            'If they are measured or computed, give noise="auto" for them.'
        )
    return None


def unresolved(problem: Problem, missed: MissedFeature) -> str:
    """The warning for a feature that was missed."""
    point = problem.twin.stretch.physical(missed.point[None])[0] if problem.twin else missed.point
    return (
        f"{problem.describe(missed.equation)} has a feature about {missed.width:.1g} wide near "
        f"{format_point(point)}, which the solve has not resolved. That may leave a relative error "
        f"of {missed.size:.0e}. Give tol= alone, so that cells can close in on it. Write a source "
        "that is too thin for them as a DiracDelta, and a thin layer as an interface condition."
    )


def _is_too_large(problem: Problem, options: Options, estimate: ErrorEstimate, rows: int) -> bool:
    if options.tol_was_given and not problem.is_noisy:
        return not estimate.error <= options.tol
    held_out = estimate.held_out
    if not problem.is_fit or held_out is None:
        return not (estimate.peak.size if problem.is_noisy else estimate.error) <= NO_DIGIT
    if problem.is_noisy:
        # A level that was estimated cannot be too low, though real errors have long tails.
        missed = estimate.exact_misfit if _is_estimated(problem) else estimate.peak.size
        return not held_out.size_to_spread * missed <= NO_DIGIT
    allowed = _NO_DIGIT_IN_A_FIT * max(_A_HANDFUL / rows, 1)
    judged = held_out.typical if rows >= _FEWEST_ROWS_TO_JUDGE_A_FIT else 0
    if options.space_was_given:
        # Who picks the norm may well be studying it on few points, and is judged by their range.
        judged *= (rows >= _FEWEST_IN_A_GIVEN_NORM) / min(held_out.size_to_spread, 2)
    return not (judged <= allowed and held_out.size_to_spread * estimate.exact_misfit <= NO_DIGIT)


def _is_estimated(problem: Problem) -> bool:
    """Whether no noise level was given."""
    return not any((equation.noise > 0).any() for equation in problem.equations)


def _inaccuracy(
    problem: Problem, options: Options, estimate: ErrorEstimate, stop: StopReason | None
) -> str:
    digits = 3 if options.tol < estimate.error < 1.1 * options.tol else 1
    reached = f"The estimated relative error is {estimate.error:.{digits}e}"
    if stop and estimate.error <= options.tol:
        reached += ", but no finer solve has confirmed that"
    elif stop or options.tol_was_given:
        reached += f", above tol={options.tol:g}"
    elif problem.is_fit and estimate.held_out is not None:
        share = estimate.error * estimate.held_out.size_to_spread
        reached = f"The estimated error is {share:.1e} of the data's spread"
        reached += ", so the answer may have no correct digit"
    else:
        reached += ", so the answer may have no correct digit"
    peak = estimate.peak
    is_far = problem.twin is not None and not problem.twin.stretch.is_in_core(peak.point[None])[0]
    point = problem.twin.stretch.physical(peak.point[None])[0] if problem.twin else peak.point
    where = (
        f"The trouble is worst in {problem.describe(peak.equation)}, near {format_point(point)}."
    )
    if is_far:
        cure = ADVICE
    elif not estimate.unique:
        cure = (
            "If no condition is missing, the data may be incompatible: a source must balance the "
            "flux through the boundary."
        )
    elif stop:
        cure = "Look there for a singularity or data that disagree, or ask for a larger tol."
    elif problem.is_noisy and _is_estimated(problem):
        cure = "Check the data there, and give a noise level to any that are not exact."
    elif problem.is_fit or problem.is_noisy:
        cure = 'Add data there or, if they are noisy, give a larger noise= or noise="auto".'
    else:
        cure = "Use more points, or let tol= choose them."
    return f"{reached}{': ' + stop.value if stop else ''}. {where} {cure}"
