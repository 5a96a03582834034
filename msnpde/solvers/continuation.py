"""Homotopy continuation, for where Newton's method fails from its start.

See E. L. Allgower and K. Georg, Numerical Continuation Methods (1990).
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

from ..bases import Expansion
from ..model.collocation import Collocation
from .newton import Root

Linearise = Callable[[Expansion], Collocation]
Homotopy = Callable[[Linearise, Expansion], Callable[[float], Linearise]]
"""From a problem and a start, to problems that lead from an easy one at 0 to that one at 1."""

_FIRST_STEP, _SHORTEST_STEP = 0.25, 2e-3
_MOST_STEPS, _MOST_SETBACKS = 24, 7


def in_nonlinear_terms(linearise: Linearise, start: Expansion) -> Callable[[float], Linearise]:
    """From the linearisation about the start. In a flow, this raises the Reynolds number."""
    first = linearise(start)

    def at(share: float) -> Linearise:
        def blended(state: Expansion) -> Collocation:
            rows = linearise(state)
            coefficients = share * rows.coefficients + (1 - share) * first.coefficients
            return replace(
                rows, coefficients=coefficients, rhs=share * rows.rhs + (1 - share) * first.rhs
            )

        return blended

    return at


def in_data(linearise: Linearise, start: Expansion) -> Callable[[float], Linearise]:
    """From the loads and boundary values that the start meets."""
    first = linearise(start)
    residual = first.misfit(first.jets(start))

    def at(share: float) -> Linearise:
        def loaded(state: Expansion) -> Collocation:
            rows = linearise(state)
            return rows.with_rhs(rows.rhs + (1 - share) * residual)

        return loaded

    return at


@dataclass(frozen=True, eq=False)
class Progress:
    """`state` solves the problem at `share` of the way along a homotopy."""

    homotopy: Homotopy
    share: float
    state: Expansion


def follow(
    progress: Progress,
    problems: Callable[[float], Linearise],
    solve: Callable[[Linearise, Expansion, bool], Root | None],
) -> Progress:
    """As far as it gets. `solve` is told whether its state is too far off to stay near."""
    step, setbacks = _FIRST_STEP, 0
    for _ in range(_MOST_STEPS):
        share = 1.0 if progress.share + 1.3 * step > 1 else progress.share + step
        root = solve(problems(share), progress.state, progress.share == 0)
        if root is None:
            step, setbacks = (share - progress.share) / 3, setbacks + 1
        else:
            step, progress = 1.8 * step, replace(progress, share=share, state=root.state)
        if progress.share == 1 or step < _SHORTEST_STEP or setbacks > _MOST_SETBACKS:
            break
    return progress
