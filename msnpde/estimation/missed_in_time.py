"""Narrow features, moving or at rest, that fell between the points of a run."""

import numpy as np

from ..bases import Expansion
from ..geometry import Resolution
from ..model.time.ivp import InitialValueProblem
from ..results.instant import Instant
from ..results.time.path import Path, values_of
from .estimate import MissedFeature
from .missed_features import worst_missed

_SHARES_OF_THE_RUN = np.array([0.23, 0.58, 0.97])
_MOST_MARKS = 8
_POINTS = Resolution(200, fresh=True)


def missed_in_time(ivp: InitialValueProblem, path: Path) -> MissedFeature | None:
    """The worst, at a few of the times that the run has kept."""
    problem, times = ivp.problem, path.times[path.times > ivp.start]
    if problem.twin is not None or problem.scalar_count or ivp.order > 2 or not len(times):
        return None
    marks = ivp.survey.marks
    wanted = np.append(
        ivp.start + ivp.span * _SHARES_OF_THE_RUN, marks[:: len(marks) // _MOST_MARKS + 1]
    )
    if not path.is_continuous:
        wanted = np.unique(times[abs(times - wanted[:, None]).argmin(axis=1)])
    points = problem.domain.nodes(problem.domain.interior, _POINTS, corners=False).array
    sizes = np.nan_to_num(abs(np.array([values_of(path.at(t)[0], points) for t in wanted])))
    sizes = ivp.with_rates(sizes.max(axis=(0, 2)), 1 / ivp.span) + 1e-300
    # Just before each, as the solution is: data may switch there.
    found = (
        worst_missed(problem, _state(ivp, path, t), sizes, [t - 1e-9 * ivp.span], ivp.symbol)
        for t in wanted.tolist()
    )
    return max(filter(None, found), key=lambda each: each.size, default=None)


def _state(ivp: InitialValueProblem, path: Path, time: float) -> Expansion:
    """The unknowns and their rates. Second rates are not kept, and are taken for zero."""
    state, rates = path.at(time)
    both = Instant(ivp.symbol, time, rates).beside(state)
    if ivp.order < 2:
        return both
    return Instant(ivp.symbol, time, 0 * both.coefficients).beside(both)
