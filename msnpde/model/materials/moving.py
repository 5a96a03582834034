"""Jumps on surfaces that move, with time or with the solution. No cells end on those."""

from collections.abc import Iterator

import numpy as np
import sympy as sp
from sympy.core.relational import Relational

from ...errors import AccuracyWarning, ProblemError, warn
from ...symbolic.branches import Coords, holds_unknown, is_compound_derivative, is_given
from ...symbolic.numeric import vectorise

_CURE = "Smooth the jump, as with tanh, or map each side to a fixed domain."
_TRIALS = 12


def check_moving_jumps(expression: sp.Expr, coords: Coords) -> None:
    """Refuse one in a flux. Warn of one in a leading coefficient, where sympy's diff puts it."""
    if not any(_moves(test, coords) for test in expression.atoms(Relational)):
        return
    for node in expression.find(is_compound_derivative):
        for test in _jumps(node.expr, coords) if set(node.variables) & set(coords) else ():
            raise ProblemError(
                f"The flux {node.expr} jumps where {test.lhs} = {test.rhs}, and that surface "
                f"moves. {_CURE}"
            )
    slopes = [d for d in expression.atoms(sp.Derivative) if not is_compound_derivative(d)]
    for slope in (d for d in slopes if sum(x in coords for x in d.variables) > 1):
        bare = expression.xreplace({slope: (name := sp.Dummy())})
        bare = bare.replace(is_compound_derivative, lambda _: sp.S.Zero)
        for test in (own for own in _jumps(bare.diff(name), coords) if not own.has(name)):
            warn(
                f"The coefficient of {slope} jumps where {test.lhs} = {test.rhs}, and that surface "
                "moves. It was solved as written, with a continuous slope. If the flux is to be "
                f"continuous, that is wrong: sympy's diff drops a jump. {_CURE}",
                AccuracyWarning,
            )
            return


def _moves(test: Relational, coords: Coords) -> bool:
    varies = test.has(*coords) and not isinstance(test, sp.Eq | sp.Ne)
    return varies and not is_given(test, coords)


def _jumps(expression: sp.Expr, coords: Coords) -> Iterator[Relational]:
    """The moving tests across which it is not continuous, as far as random values show."""
    rng = np.random.default_rng(0)
    for test in (each for each in sp.ordered(expression.atoms(Relational)) if _moves(each, coords)):
        sides = (expression.xreplace({test: truth}) for truth in (sp.true, sp.false))
        parts = sp.Tuple(test.lhs - test.rhs, *sides)
        parts = parts.replace(is_compound_derivative, lambda node: node.doit())
        jets = [node for node in parts.atoms(sp.Derivative, sp.Function) if _is_a_jet(node)]
        parts = parts.xreplace({node: sp.Dummy() for node in sp.ordered(jets)})
        symbols = tuple(sp.ordered(parts.free_symbols))
        # On the surface, by a variable in which it is linear. Else anywhere.
        linear = [x for x in symbols if parts[0].diff(x).is_number and parts[0].has(x)]
        draws, aside = (
            rng.uniform(0.1, 1, (len(symbols), _TRIALS)),
            vectorise(tuple(parts[1:]), symbols),
        )
        if linear:
            parts = parts.xreplace({linear[0]: linear[0] - parts[0] / parts[0].diff(linear[0])})
        with np.errstate(all="ignore"):
            near, far = vectorise(tuple(parts[1:]), symbols)(*draws)
            size = np.nanmax(np.abs([near, far, *aside(*draws)]), initial=0)
        if (np.abs(near - far) > 1e-9 * size).any():
            yield test


def _is_a_jet(node: sp.Basic) -> bool:
    inner = node.expr if isinstance(node, sp.Derivative) else node
    return isinstance(inner, sp.core.function.AppliedUndef) and holds_unknown(inner)
