"""`method="auto"`: a global series while that promises to win, and cells as soon as it does not."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ..discretisation.cells.discretisation import suits_cells
from ..discretisation.cells.mesh.borders import UnsupportedShape
from ..discretisation.cells.plain_data import expects_singularities, rules_out_polynomials
from ..discretisation.spectral.discretisation import Patience
from ..errors import TooLargeError
from ..estimation.estimate import StopReason
from ..model.options import Options
from ..model.problem import Problem
from ..solvers.adapt import Outcome
from ..solvers.nonlinear import NoConvergence

# In three dimensions cells cost as much again as a series that is stuck, so this error must do.
_GOOD_IN_SPACE = 1e-3


def may_use_cells(problem: Problem, options: Options) -> bool:
    """A norm, a degree or a basis of the user's own asks for a global series, as `points=` does."""
    is_free = options.method == "auto" and not options.space_was_given and options.points is None
    return is_free and suits_cells(problem, options)


def series_or_cells(
    problem: Problem, on_series: Callable[[Patience], Outcome], on_cells: Callable[[], Outcome]
) -> Outcome:
    is_singular, dim = expects_singularities(problem), problem.domain.space.dim
    patience = Patience.ONE_LEVEL if is_singular else Patience.BRIEF if dim < 3 else Patience.FULL
    first, failure = None, None
    try:
        if not (is_singular and rules_out_polynomials(problem)):
            first = on_series(patience)
    except NoConvergence as error:
        failure = error
    if first is not None:
        estimate = first.level.estimate
        is_final = patience is Patience.FULL and not estimate.error > _GOOD_IN_SPACE
        is_rounding = first.stop is StopReason.ROUNDING and estimate.error < 1e-11
        if first.stop is None or is_rounding or is_final:
            return first
    try:
        second = on_cells()
    except (UnsupportedShape, TooLargeError):
        return first if first and patience is Patience.FULL else on_series(Patience.FULL)
    except NoConvergence as error:
        if first is None or np.isinf(first.level.score):
            raise failure or error from None
        return on_series(Patience.FULL)
    if second.stop is None or first is None:
        return second
    if second.stop is StopReason.ROUNDING and patience is Patience.BRIEF:
        with suppress(NoConvergence):
            first = on_series(Patience.FULL)  # it has a digit or two more, if it gets there
    is_believed = not is_singular and first.level.estimate.error < second.level.estimate.error / 3
    return first if is_believed else second
