"""The search among norms, and singular modes, for those that suit a problem."""

from collections.abc import Callable
from dataclasses import replace
from typing import Protocol, TypeVar

import numpy as np

from ...model.options import Options
from ...model.problem import Problem
from ..protocol import Level
from ..sobolev_weights import NORM_FAMILY, NormChoice
from .enrichment import may_enrich

_FAR_WORSE = 100.0
NO_DIRECTION = 0.3
"""Scores above this promise no digit, and so say nothing about which choice is better."""
# Singular modes make a solution dearer to evaluate, so they must lower the score by this factor.
_WORTH_ENRICHING = 4.0


class Scored(Protocol):
    @property
    def score(self) -> float: ...


Candidate = TypeVar("Candidate", bound=Scored)


def best_norm(
    attempt: Callable[[int], Candidate], index: int, first: Candidate, stride: int = 1
) -> Candidate:
    """Walk the family of norms from `index`, whose result is `first`, to a best score.

    The first step is `stride` norms toward the gentle end.
    """
    best, scores = first, {index: first.score}
    untried = [min(index + stride, len(NORM_FAMILY) - 1), index - 1]
    while untried := [r for r in untried if 0 <= r < len(NORM_FAMILY) and r not in scores]:
        candidate = attempt(there := untried[0])
        scores[there] = candidate.score
        if candidate.score < best.score:
            best, index = candidate, there
        # A norm on the way to a far worse one is not worth a solve.
        steps = [s for s in (1, -1) if not scores.get(index + 2 * s, 0) > _FAR_WORSE * best.score]
        lost = best.score > NO_DIRECTION
        untried = list(range(index, len(NORM_FAMILY))) if lost else [index + step for step in steps]
    return best


def enriched_if_better(
    problem: Problem,
    options: Options,
    attempt: Callable[[NormChoice], Level],
    norm: NormChoice,
    first: Level,
) -> tuple[NormChoice, Level]:
    """`first`, which has `norm`, or a level with singular modes if they do clearly better."""
    # A null space stays, though a richer basis may hide it from the probe.
    if norm.enriched or not first.estimate.unique or not may_enrich(problem, options):
        return norm, first
    choice = NormChoice(norm.member if problem.is_noisy else 1, enriched=True)
    richer = attempt(choice)
    is_better = _WORTH_ENRICHING * richer.score < min(first.score, 2 * NO_DIRECTION)
    return (choice, richer) if is_better else (norm, first)


def best_choice(
    problem: Problem,
    options: Options,
    attempt: Callable[[NormChoice], Level],
    norm: NormChoice,
    first: Level,
) -> Level:
    """Try singular modes and then, unless they did far better, the other norms."""
    norm, richer = enriched_if_better(problem, options, attempt, norm, first)
    if _FAR_WORSE * richer.score < first.score:
        return richer
    stride = 1 if problem.is_fit or problem.is_noisy or norm.enriched else 2
    votes = [richer.estimate.unique]

    def under(member: int) -> Level:
        level = attempt(NormChoice(member, norm.enriched))
        votes.extend([level.estimate.unique] if np.isfinite(level.score) else [])
        return level

    best = best_norm(under, norm.member, richer, stride)
    if best.estimate.unique and 2 * sum(votes) < len(votes) and np.isfinite(richer.score):
        # A gentle norm can meet incompatible data with a spike, and so hide the null space.
        return replace(best, estimate=replace(best.estimate, unique=False))
    return best
