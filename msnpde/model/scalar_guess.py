"""Where Newton's method starts, with scalars or on an unbounded domain."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import as_numbers
from ..errors import ProblemError
from ..results import Solution
from .initial_data import Guess
from .problem import Problem


def read_guess(problem: Problem, guess: Any) -> Guess:
    """A scalar starts at 1 unless it is given, since it often multiplies or divides."""
    if not (problem.scalar_count or problem.twin):
        return Guess.read(problem, guess)
    given: Mapping[Any, Any] = guess.scalars if isinstance(guess, Solution) else {}
    if isinstance(guess, Mapping):
        given, guess = guess, {k: v for k, v in guess.items() if k not in problem.scalars} or None
    values = np.ones(problem.scalar_count).tolist()
    for number, scalar in enumerate(problem.scalars):
        value = as_numbers(given.get(scalar, 1.0), f"guess[{scalar}]")
        if value.ndim or not np.isfinite(value):
            raise ProblemError(f"guess[{scalar}] must be one finite number, not {value!r:.60}.")
        values[number] = value.item()
    fields = replace(problem, unknowns=problem.unknowns[: problem.field_count], scalar_count=0)
    found = Guess.read(fields, guess)
    constants = [lambda points, value=value: np.full(len(points), value) for value in values]
    states = tuple(replace(state, sources=[*state.sources, *constants]) for state in found.states)
    if problem.twin is not None:
        physical = problem.twin.stretch.physical
        states = tuple(
            replace(s, sources=[lambda at, f=f: f(physical(at)) for f in s.sources]) for s in states
        )
    return Guess(states, found.was_given)
