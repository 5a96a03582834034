"""What the solvers in time ask of a discretisation."""

from dataclasses import dataclass
from typing import Any, Protocol

from ..arrays import Array
from ..bases import Expansion
from ..estimation.estimate import ErrorEstimate, StopReason
from ..estimation.residual import Residual
from ..linalg.time.stepping import Dynamics
from ..model.scaling import Balance
from ..model.time.ivp import InitialValueProblem
from ..progress import Clock
from ..results.time.recorder import Recorder
from .protocol import Cost, Discretisation

MOST_STEPS = 200_000
"""Of a run that keeps all of them, unless it was told their number."""
SHRINKING = "the steps shrink to nothing: the solution blows up, or ends"
UNBOUNDED = "the solution has grown beyond all bounds. End the time sooner"
USED_UP = f"{MOST_STEPS:,} steps are used up. Give keep=, or raise tol"


class Breakdown(Exception):
    """A run through time cannot go on. The message completes "At t = …"."""


@dataclass(frozen=True, eq=False)
class March:
    """One run of a `Marcher`.

    Attributes
    ----------
    estimate : ErrorEstimate
        Its sizes and residuals. `exact_misfit` is an error that no finer run would remove.
    seen, carried : arrays
        At the recorder's probe times: the local error in space, and the largest so far that lasts.
    allowed : float
        The local error in space that it aimed for.
    stop : StopReason or None
        Why it was refused the modes for that, if it was.
    breakdown : str
        Why it ended too soon, if it did.
    notes : object
        The marcher's own, for its next run.
    """

    estimate: ErrorEstimate
    cost: Cost
    seen: Array
    carried: Array
    allowed: float
    stop: StopReason | None
    breakdown: str
    notes: Any


class Marcher(Protocol):
    """A discretisation that changes its modes and its steps as a run goes."""

    @property
    def method(self) -> str:
        """Its name in a report."""

    @property
    def first_share(self) -> float:
        """The tolerance of a first run, for a goal of 1."""

    def march(self, tol: float, recorder: Recorder, clock: Clock, previous: March | None) -> March:
        """A run with local errors of about `tol`, which is finer than `previous` throughout."""


class TimeDiscretisation(Discretisation, Protocol):
    """One that also serves time-dependent problems."""

    def semidiscretise(
        self, ivp: InitialValueProblem, sizes: Array | None, is_rough: bool
    ) -> "Semidiscretisation":
        """`is_rough` says that the last level left residuals far above the tolerance."""


class Semidiscretisation(Protocol):
    """The method of lines. A state holds each unknown's coefficients, divided by its size.

    Attributes
    ----------
    discretisation : Discretisation
        The variant that is used.
    start : Expansion
        The initial data and their rates.
    data_sizes : array
        How large the data alone could make each unknown.
    sampling_error : float
        The relative error that rough initial data leave for all time, if they were sampled.
    """

    discretisation: Discretisation
    ivp: InitialValueProblem
    start: Expansion
    balance: Balance
    sizes: Array
    data_sizes: Array
    sampling_error: float
    size: int
    row_count: int

    def dynamics(self) -> tuple[Dynamics, Array]:
        """The differential-algebraic equations, and the initial state as it was given."""

    def series(self, states: Array) -> Expansion:
        """One function for each unknown of each state."""

    def max_norms(self, states: Array) -> Array:
        """The largest magnitude of each unknown, in any of the states."""

    def residual(self, time: float, series: Expansion, sizes: Array) -> Residual:
        """Of the unknowns and their rates at one time."""

    def is_determined(self) -> bool:
        """Whether one implicit step, as a steady problem, has only one solution."""
