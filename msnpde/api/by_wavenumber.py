"""The first try of `solve` and `eigs`: blocks by wavenumber, where a problem falls into them."""

from ..discretisation.protocol import Unsuited
from ..discretisation.transforms.discretisation import Transforms
from ..errors import TooLargeError
from ..model.options import Options
from ..model.problem import Problem
from ..progress import Announce
from ..solvers.adapt import Outcome, Task, adapt


def by_wavenumber(
    task: Task, problem: Problem, options: Options, announce: Announce, fewest: int = 1
) -> Outcome | None:
    """None unless it reaches the tolerance, with at least `fewest` modes."""
    try:
        found = adapt(task, Transforms.first(problem, options, fewest), options.tol, announce)
    except (Unsuited, TooLargeError):
        return None
    return found if found.stop is None else None
