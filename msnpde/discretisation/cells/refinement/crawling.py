"""Conditions that no solution meets, as refinement shows them."""

from collections.abc import Sequence

import numpy as np

from ....geometry import Points
from ....model.problem import Problem
from ...protocol import Level

_RESOLVED = 0.02
_LEVELS_AT_A_PIN = 5


def crawls(problem: Problem, history: Sequence[Level]) -> bool:
    """Whether all pieces are halved again and again, to little gain.

    Least squares spreads a contradiction over all of them, and would in the end hide it. Short
    waves have all pieces halved too, but only until they are resolved, and with no steady gain.
    """
    dim, recent = problem.domain.space.dim, history[-4:]
    if dim > 1 and (_misses_a_pin(problem, history) or _grows_far_out(problem, history)):
        return True
    counts = np.array([level.discretisation.count for level in recent])
    peaks = np.array([level.estimate.peak.size for level in recent])
    if len(recent) < 4 or not (counts[1:] > 0.85 * 2**dim * counts[:-1]).all() or not peaks.all():
        return False
    gains = peaks[:-1] / peaks[1:]
    if dim == 1:
        return bool(peaks.max() < _RESOLVED and gains.max() < 50)
    is_pinned = any(isinstance(equation.place, Points) for equation in problem.equations)
    return is_pinned and problem.is_linear and bool(((gains > 2.5) & (gains < 6)).all())


def _misses_a_pin(problem: Problem, history: Sequence[Level]) -> bool:
    """One point cannot hold back an equation of second order, however small the pieces about it."""
    peaks = [level.estimate.peak for level in history[-_LEVELS_AT_A_PIN:]]
    is_pin = (isinstance(problem.equations[peak.equation].place, Points) for peak in peaks)
    return (
        len(peaks) == _LEVELS_AT_A_PIN
        and problem.order == 2
        and all(is_pin)
        and peaks[-1].size > peaks[0].size / 3
    )


def _grows_far_out(problem: Problem, history: Sequence[Level]) -> bool:
    """As a logarithm does: each level meets its equations better, and moves as far as the last."""
    recent = [level.estimate for level in history[-3:]]
    if problem.twin is None or len(history) < 4:
        return False
    points = np.array([each.peak.point for each in recent])
    return bool(
        min(each.error for each in recent) > max(recent[0].error / 2, _RESOLVED / 10)
        and recent[-1].peak.size < recent[-1].error / 20
        and not problem.twin.stretch.is_in_core(points).any()
    )
