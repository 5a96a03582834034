"""The part of the protocol that all fits at the user's own points share."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NoReturn

from ..arrays import Array
from ..bases import Expansion
from ..estimation.estimate import ErrorEstimate, StopReason
from ..model.collocation import Collocation
from ..model.initial_data import State
from .protocol import Cost, Discretisation, Level


class OwnPoints(Discretisation):
    """Linear data at fixed points: there is nothing to refine, and `fit` does all the work."""

    rows: Collocation

    is_adaptive = False
    needs_coarse_level = False
    credible_levels = 1

    @abstractmethod
    def fit(self) -> Level:
        """The functions through `rows`, judged by cross-validation."""

    @property
    def count(self) -> int:
        return len(self.rows)

    def collocate(self, *_: object, **__: object) -> Collocation:
        return self.rows

    def check_rows(self, *_: object, **__: object) -> None:
        return None

    def factor(self, rows: Collocation, sizes: Array | None = None) -> "_Fitted":
        return _Fitted(self.fit())

    def interpolate(self, state: State) -> NoReturn:
        raise TypeError("A fit is linear, and takes no guess.")

    def compare(self, fine: Level, coarse: Level) -> ErrorEstimate:
        return fine.estimate

    def refined(self, history: Sequence[Level], tol: float) -> StopReason:
        return StopReason.COST

    def coarsened(self) -> "OwnPoints":
        return self


@dataclass(frozen=True, eq=False)
class _Fitted:
    """A `SolutionOperator` for the fit's own data alone, on which its norm depends."""

    found: Level

    @property
    def cost(self) -> Cost:
        return self.found.cost

    @property
    def sizes(self) -> Array:
        return self.found.assumed_sizes

    def solve(self, rhs: Array) -> Expansion:
        return self.found.expansion

    def level(self, rhs: Array, check: Collocation | None) -> Level:
        return self.found
