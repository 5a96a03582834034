"""One solve at one resolution, and the choice among norms for it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, TypeVar

from ...arrays import Array
from ...bases import Series
from ...estimation.cross_validation import solve_validated
from ...estimation.residual import Assessment
from ...geometry import Resolution
from ...model.collocation import Collocation
from ...model.options import Options
from ...model.problem import Problem
from ...parallel import serial_blas
from ..sobolev_weights import LADDER, Rung
from .enrichment import may_enrich
from .estimator import Assessor
from .system import Discretisation

_ROWS_FOR_BLAS_THREADS = 1500
_FAR_WORSE = 100.0
NO_DIRECTION = 0.3
"""Scores above this promise no digit, and so say nothing about which choice is better."""
# Singular modes make a solution dearer to evaluate, so they must lower the score by this factor.
_WORTH_ENRICHING = 4.0


@dataclass(frozen=True, eq=False)
class Trial:
    """A candidate answer. It keeps no factors, so that many can be held at once.

    `unknown_sizes` are those that the norm assumed; `flops` is what the factors cost.
    """

    series: Series
    assessment: Assessment
    resolution: Resolution
    rung: Rung
    unknown_sizes: Array
    rows: int
    blocks: int
    flops: float

    @property
    def score(self) -> float:
        return self.assessment.score

    @property
    def modes(self) -> int:
        return self.series.coefficients.size


class Solver:
    """Solves one discretised problem for any number of right-hand sides."""

    def __init__(self, problem: Problem, system: Discretisation, resolution: Resolution) -> None:
        self.problem, self.system, self.resolution = problem, system, resolution
        self._assessor = Assessor(problem, system)

    def trial(self, rhs: Array, check: Collocation | None) -> Trial:
        """`check` holds the equations at fresh points, where they can be had."""
        system = self.system
        blocks = system.factors.blocks
        with serial_blas(len(blocks[0].rows) < _ROWS_FOR_BLAS_THREADS):
            if self.problem.is_fit or self.problem.is_noisy:
                series, assessment = solve_validated(self.problem, system, rhs, check)
            else:
                series, assessment = self._assessor.solve(rhs, check)
        shape = len(rhs), len(blocks), system.flops
        return Trial(series, assessment, self.resolution, system.rung, system.sizes, *shape)


class Scored(Protocol):
    @property
    def score(self) -> float: ...


Candidate = TypeVar("Candidate", bound=Scored)
AnyTrial = TypeVar("AnyTrial", bound=Trial)


def best_norm(
    attempt: Callable[[int], Candidate], rung: int, first: Candidate, stride: int = 1
) -> Candidate:
    """Walk the ladder of norms from `rung`, whose result is `first`, to a best score.

    The first step is `stride` rungs toward the gentle end.
    """
    best, scores = first, {rung: first.score}
    untried = [min(rung + stride, len(LADDER) - 1), rung - 1]
    while untried := [r for r in untried if 0 <= r < len(LADDER) and r not in scores]:
        candidate = attempt(there := untried[0])
        scores[there] = candidate.score
        if candidate.score < best.score:
            best, rung = candidate, there
        # A rung on the way to a far worse one is not worth a solve.
        steps = [s for s in (1, -1) if not scores.get(rung + 2 * s, 0) > _FAR_WORSE * best.score]
        lost = best.score > NO_DIRECTION
        untried = list(range(rung, len(LADDER))) if lost else [rung + step for step in steps]
    return best


def richest(
    problem: Problem, options: Options, attempt: Callable[[Rung], AnyTrial], first: AnyTrial
) -> AnyTrial:
    """`first` or, if singular modes do clearly better, a trial with them."""
    # An open problem stays open, though a richer basis may hide that from the probe.
    if first.rung.enriched or not first.assessment.unique or not may_enrich(problem, options):
        return first
    richer = attempt(Rung(first.rung.norm if problem.is_noisy else 1, enriched=True))
    return richer if _WORTH_ENRICHING * richer.score < min(first.score, 2 * NO_DIRECTION) else first


def best_rung(
    problem: Problem, options: Options, attempt: Callable[[Rung], AnyTrial], first: AnyTrial
) -> AnyTrial:
    """Try singular modes and then, unless they did far better, the other norms."""
    richer = richest(problem, options, attempt, first)
    if _FAR_WORSE * richer.score < first.score:
        return richer
    first = richer
    stride = 1 if problem.is_fit or problem.is_noisy or first.rung.enriched else 2
    enriched = first.rung.enriched
    return best_norm(lambda norm: attempt(Rung(norm, enriched)), first.rung.norm, first, stride)
