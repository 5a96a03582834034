"""All that the solvers know of a discretisation."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from ..arrays import Array
from ..bases import Expansion
from ..estimation.estimate import ErrorEstimate, StopReason
from ..model.collocation import Collocation
from ..model.initial_data import State
from ..model.problem import Problem

MOST_FLOPS = 4e11
"""The most that one factorisation may cost unasked: seconds, on a laptop."""
CHEAP_FLOPS = 1e10
"""Below this it is cheaper to refine, or to try another norm, than to reason about it."""
# A norm tolerates unknowns whose sizes it has misjudged by this factor.
_MISJUDGED = 100.0


@dataclass(frozen=True)
class Cost:
    """The shape of a linear system, and about what its factors take."""

    rows: int
    modes: int
    flops: float
    blocks: int = 1


@dataclass(frozen=True, eq=False)
class Level:
    """One solve on one discretisation. It keeps no factors, so that many can be held at once.

    Attributes
    ----------
    expansion : Expansion
        The solution or, of an answer that is many functions, the envelope of their coefficients.
    assumed_sizes : array
        The sizes of the unknowns that the solve was scaled for.
    answer : object
        What was found besides: eigenpairs, a path through time, or a discretisation's own notes.
    """

    discretisation: "Discretisation"
    expansion: Expansion
    estimate: ErrorEstimate
    cost: Cost
    assumed_sizes: Array
    answer: Any = None

    @property
    def score(self) -> float:
        return self.estimate.score

    @property
    def sizes(self) -> Array:
        """The sizes to assume next: `assumed_sizes` itself, unless they were far off."""
        ratios = self.estimate.sizes / self.assumed_sizes
        misjudged = ratios.max() > _MISJUDGED * ratios.min() and self.estimate.unique
        return self.estimate.sizes if misjudged else self.assumed_sizes


Attempt = Callable[["Discretisation", Level | None], Level]
"""Solves on a discretisation, knowing an earlier level."""


class SolutionOperator(Protocol):
    """One linear problem, factored for any number of right-hand sides."""

    @property
    def cost(self) -> Cost: ...

    @property
    def sizes(self) -> Array:
        """Those that are assumed of the unknowns."""

    def solve(self, rhs: Array) -> Expansion:
        """For one value per row. Columns of them give the unknowns of one case after another."""

    def level(self, rhs: Array, check: Collocation | None) -> Level:
        """The solution and its error. `check` holds the equations at check points, if any."""


class Discretisation(Protocol):
    """Nodes and a trial space for one problem, at one resolution. It is immutable."""

    @property
    def method(self) -> str:
        """Its name in a report."""

    @property
    def count(self) -> int:
        """About how many interior nodes it has."""

    @property
    def is_adaptive(self) -> bool:
        """Whether the library may refine it, which the user's own choice of points forbids."""

    @property
    def needs_coarse_level(self) -> bool:
        """Whether even its first level is judged by comparison with a coarser one."""

    @property
    def credible_levels(self) -> int:
        """Of how many of the last levels the best is kept. A coarse one can miss a feature."""

    @property
    def expected_error(self) -> float:
        """An error that it is sure to leave, below which an iteration need not go far."""
        return 0.0

    @property
    def prefers_serial_blas(self) -> bool:
        """Whether all its matrices are so small that BLAS's threads would only be in the way."""
        return False

    @property
    def most_newton_steps(self) -> int:
        """After how many factorisations a run gives up. Below ten, nothing else is tried either."""
        return 14

    def collocate(
        self, problem: Problem, state: Expansion | None = None, parameters: Sequence[complex] = ()
    ) -> Collocation:
        """The equations at the nodes; nonlinear ones are linearised about `state`."""

    def check_rows(
        self, problem: Problem, state: Expansion | None = None, parameters: Sequence[complex] = ()
    ) -> Collocation | None:
        """The same at check points between the nodes, if it takes any."""

    def factor(self, rows: Collocation, sizes: Array | None = None) -> SolutionOperator:
        """`sizes` are those of the unknowns, if known. Raises `TooLargeError` before allocating."""

    def interpolate(self, state: State) -> Expansion:
        """Given functions, in a form that can be differentiated."""

    def select(self, attempt: Attempt, previous: Level | None) -> Level:
        """A level on it or, if that falls short, on a variant of the same resolution."""
        return attempt(self, previous)

    def best_variant(self, attempt: Attempt, first: Level) -> Level:
        """The best of `first`, which is a level on it, and levels on its variants."""
        return first

    def compare(self, fine: Level, coarse: Level) -> ErrorEstimate:
        """The estimate of a steady solution on it, corrected by the change from a coarser one."""

    def refined(self, history: Sequence[Level], tol: float) -> "Discretisation | StopReason":
        """The next one to try, or why none is worth it. The last of `history` is a level on it."""

    def coarsened(self) -> "Discretisation":
        """A coarser one, to compare with."""

    def following(self, coarse: Level) -> "Discretisation":
        """Its variant that has what was found to suit a level on `coarsened()`."""
        return self

    def pilot(self) -> "Discretisation | None":
        """A far coarser one, on which the first Newton steps are cheap."""
        return None


class Unsuited(Exception):
    """A discretisation does not apply to the problem, which is left to the next."""
