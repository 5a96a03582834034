"""Equations whose meaning a jump in a coefficient puts in doubt."""

from collections.abc import Sequence

import numpy as np
import sympy as sp

from ...errors import AccuracyWarning, ProblemError, format_point, warn
from ...geometry.materials.arrangement import Crossings, differ
from ...symbolic.branches import (
    KINDS,
    Coords,
    has_switch,
    is_compound_derivative,
    levels_of,
    switches_of,
)
from ...symbolic.distributions import by_deltas, depth_of, without_deltas
from ..equation import Compiler, Statement
from .contacts import Contacts
from .parts import Parts, leading_sizes

_CURE = (
    "Write domain.div(k * domain.grad(u)), or sp.Derivative(k * u.diff(x), x), which keep the jump"
)


def refuse_products_of_deltas(expression: sp.Expr, coords: Coords, scalars: Coords) -> None:
    """sympy's derivative of a `Heaviside` leaves a delta times a slope that jumps with it.

    The mean of the slope is right for one derivative of a coefficient that is linear in the step.
    """
    order = max(map(_order, expression.atoms(sp.Derivative)), default=0)
    for deltas, factor in by_deltas(expression, coords).items():
        slopes = max(map(_order, factor.atoms(sp.Derivative)), default=0)
        for delta in deltas if slopes else ():
            own = switches_of(sp.Heaviside(delta.args[0]), coords)
            is_linear = not any(switches_of(n, coords) == own for n in factor.atoms(*KINDS))
            if slopes + depth_of(delta, coords) >= order and not (is_linear and order == 2):
                raise ProblemError(
                    f"{delta} multiplies a derivative that jumps at the same place, so the product "
                    f"has no value. {_CURE} under the derivative."
                )
    moving = [level for node in expression.atoms(*KINDS) for level in levels_of(node)]
    moving += [delta.args[0] for delta in expression.atoms(sp.DiracDelta)]
    for level in moving:
        if (
            level.has(*scalars)
            and level.has(*coords)
            and not level.atoms(sp.core.function.AppliedUndef)
        ):
            raise ProblemError(
                f"The surface {level} = 0 moves with a scalar, and cells cannot follow it. Smooth "
                "it, as with tanh or a Gaussian, or find that scalar by a root finder about solve."
            )


def _order(derivative: sp.Derivative) -> int:
    inner = max(map(_order, derivative.expr.atoms(sp.Derivative)), default=0)
    return inner + int(derivative.derivative_count)


def flux_jumps(expression: sp.Expr, crossings: Crossings, coords: Coords) -> bool:
    """Whether an unevaluated derivative is taken across a jump."""
    return any(
        depth_of(node, coords) > 1 or differ(*crossings.values(node.expr, coords)).any()
        for node in expression.find(is_compound_derivative)
        if has_switch(node, coords)
    )


def warn_of_leading_jump(
    compiler: Compiler, parts: Parts, contacts: Contacts, inner: Sequence[Statement]
) -> None:
    """`(k * u.diff(x)).diff(x)` arrives as k u″ if k is piecewise constant, and so does k u″."""
    survey, coords = parts.arrangement.crossings, parts.domain.coords
    active = np.array([parts.active(side) for side in (survey.near, survey.far)])
    is_shared, orders = active[0] & active[1], parts.orders
    for unknown in np.flatnonzero(orders.max(axis=0) > 1).tolist():
        own = np.flatnonzero(contacts.leading[:, unknown] & (orders[:, unknown] > 1)).tolist()
        own = [k for k in own if not _has_step_derivative(inner[k].expression, coords)]
        # For each side, the size of the unknown's highest derivatives in its equations.
        sizes = np.zeros((2, len(survey)))
        for k in own:
            # Of an equation that both sides share, the fluxes are not in doubt.
            bare = compiler.table(
                without_deltas(_without_fluxes(inner[k].expression, coords), coords)
            )
            shared, whole = (
                leading_sizes(table, survey, parts.domain, unknown, orders[k, unknown])
                for table in (bare, parts.inner[k].table)
            )
            sizes += np.where(is_shared[k], shared, whole * active[:, k])
        is_doubtful = differ(*sizes) & (sizes > 0).all(axis=0) & ~contacts.is_named(unknown, survey)
        if is_doubtful.any():
            row, u = is_doubtful.argmax(), compiler.fields[unknown]
            index = next(inner[k].condition for k in own if active[:, k, row].any())
            warn(
                f"In conditions[{index}], the leading coefficient of {u} jumps at "
                f"{format_point(survey.points[row])}, outside any derivative. It was solved as "
                "written, with a continuous slope. If the flux is to be continuous, as between two "
                f"materials, that is wrong: sympy's diff drops a jump. {_CURE}. If it is meant as "
                "written, divide the equation by that coefficient. Conditions on "
                "domain.interface(part) also settle it.",
                AccuracyWarning,
            )
            return


def _has_step_derivative(expression: sp.Expr, coords: Coords) -> bool:
    return any(
        deltas and f.has(sp.Derivative) for deltas, f in by_deltas(expression, coords).items()
    )


def _without_fluxes(expression: sp.Expr, coords: Coords) -> sp.Expr:
    fluxes = (node for node in expression.find(is_compound_derivative) if has_switch(node, coords))
    return expression.xreplace(dict.fromkeys(fluxes, sp.S.Zero))
