"""Linear problems and fits, as a task for the refinement loop."""

from dataclasses import replace

from ..discretisation.protocol import Discretisation, Level, SolutionOperator
from ..model.problem import Problem

_MOST_RESCALINGS = 3


class SteadyTask:
    """The answer is one function for each unknown. A subclass says how to find it."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    def attempt(self, discretisation: Discretisation, previous: Level | None) -> Level:
        raise NotImplementedError

    def reset(self) -> None:
        """Forget what another discretisation has left."""

    def run(self, discretisation: Discretisation, previous: Level | None) -> Level:
        return discretisation.select(self.attempt, previous)

    def compared(self, fine: Level, coarse: Level) -> Level:
        return replace(fine, estimate=fine.discretisation.compare(fine, coarse))

    def needs_coarse_level(self, discretisation: Discretisation) -> bool:
        return discretisation.needs_coarse_level


class LinearTask(SteadyTask):
    """`last` holds the latest factors, which `assemble` reuses."""

    last: SolutionOperator | None = None

    def reset(self) -> None:
        self.last = None

    def attempt(self, discretisation: Discretisation, previous: Level | None) -> Level:
        sizes = None if previous is None else previous.sizes
        self.last = None  # its factors must go before the next are made
        rows = discretisation.collocate(self.problem)
        for _ in range(_MOST_RESCALINGS):
            self.last = None
            self.last = discretisation.factor(rows, sizes)
            level = self.last.level(rows.rhs, discretisation.check_rows(self.problem))
            if (sizes := level.sizes) is level.assumed_sizes:
                break
        return level
