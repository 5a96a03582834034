"""Integrals and values at other points, each as a further scalar or as a link between points."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from ..errors import ProblemError, format_point
from ..geometry import Domain, Place, Points, normal_symbols
from ..geometry.materials.integrals import Integral
from ..geometry.materials.parts import repeated_in
from ..geometry.materials.places import has_interface
from ..symbolic.branches import classical, holds_unknown, is_compound_derivative
from ..symbolic.distributions import far_twin
from .equation import Over, Statement

SHARE = sp.Symbol("_share", positive=True)
"""At the nodes of an integral: one over the sum of their weights."""

Target = tuple[sp.Expr, ...]


def read_scalars(scalars: Any, taken: tuple[sp.Symbol, ...]) -> tuple[sp.Symbol, ...]:
    found = (
        tuple(scalars) if isinstance(scalars, list | tuple | set | sp.MatrixBase) else (scalars,)
    )
    for symbol in found:
        if not isinstance(symbol, sp.Symbol) or symbol in taken:
            raise ProblemError(
                'scalars= lists symbols of their own, such as sp.Symbol("a"), that stand for '
                f"unknown numbers in the conditions, not {symbol!r:.60}."
            )
    if len({symbol.name for symbol in found}) < len(set(found)):
        raise ProblemError(f"Two of the scalars {found} have one name. Give each its own.")
    return tuple(dict.fromkeys(found))


class Functionals:
    """`definitions` tie each of the `symbols` that it has made up to what that stands for.

    `arguments` are those of the unknowns: the coordinates, and time if there is any.
    """

    def __init__(self, domain: Domain, arguments: tuple[sp.Symbol, ...]) -> None:
        self._domain, self._arguments = domain, arguments
        self.symbols: dict[Any, sp.Symbol] = {}
        self.definitions: list[Statement] = []

    def rewritten(self, statement: Statement) -> Statement:
        """With a place, and with no integral, nor any value but at that place and its link."""
        expression = statement.expression.replace(sp.Integral, self._over_a_box)
        integrals = sp.ordered(expression.atoms(Integral))
        expression = expression.xreplace({i: self._integral(i, statement) for i in integrals})
        values = dict(self._values_in(expression))
        if values and expression.has(sp.Subs, sp.Derivative):
            expression = expression.replace(_is_unfinished, self._finished)
            values = dict(self._values_in(expression))
        for node in (node for node, (_, target) in values.items() if not target):
            raise ProblemError(
                f"sympy has mixed up the variables in {node}. Differentiate by a symbol of its "
                "own, and then substitute, as in u.func(s, x).diff(s).subs(s, 0)."
            )
        targets = list(dict.fromkeys(target for _, target in values.values()))
        place, here, link = statement.place, None, ()
        if place is None:
            self._require_no_place(expression.xreplace(dict.fromkeys(values, sp.Dummy())), targets)
            here = targets.pop(0) if targets else None
            place = Points(self._point(here) if here else self._domain.interior.sample(1))
        moving = [target for target in targets if any(x.free_symbols for x in target)]
        is_a_point = len(place) == 1 if isinstance(place, Points) else self._is_an_end(place)
        if len(moving) > 1 or (moving and has_interface(place)):
            raise ProblemError(
                "A condition on the boundary or inside can be linked to only one point that moves "
                "with it, and one on an interface to none. Add an unknown for each further value."
            )
        if moving or (targets and is_a_point):
            link = (moving or targets)[0]
            if not moving:
                self._point(link)
        swaps = {}
        for node, (plain, target) in values.items():
            if target == link:
                swaps[node] = plain.xreplace({u: far_twin(u) for u in plain.atoms(AppliedUndef)})
            else:
                swaps[node] = plain if target == here else self._value(plain, target, statement)
        return replace(statement, expression=expression.xreplace(swaps), place=place, link=link)

    def _is_an_end(self, place: Any) -> bool:
        return self._domain.dim == 1 and place.is_boundary and not has_interface(place)

    def _require_no_place(self, rest: sp.Expr, targets: list[Target]) -> None:
        coords = (*self._domain.coords, *normal_symbols(self._domain.coords))
        if rest.has(*coords) or any(x.free_symbols for target in targets for x in target):
            raise ProblemError(
                "It needs a place, such as domain.interior or domain.boundary. Only a condition on "
                "integrals, scalars and values at fixed points, such as u.subs(x, 0), has none."
            )

    def _point(self, target: Target) -> np.ndarray:
        point = np.array([target], float)
        if not self._domain.contains(point)[0]:
            raise ProblemError(
                f"A value is taken at {format_point(point[0])}, which is outside the domain. "
                "Check the point in subs(...)."
            )
        return point

    def _symbol(self, key: Any) -> sp.Symbol:
        return self.symbols.setdefault(key, sp.Symbol(f"_functional{len(self.symbols)}"))

    def _integral(self, integral: Integral, statement: Statement) -> sp.Symbol:
        if integral not in self.symbols:
            symbol, place = self._symbol(integral), integral.place
            self._domain.check_place(place)
            inner = self.rewritten(
                Statement(statement.condition, repeated_in(integral.integrand, self._domain), place)
            )
            if inner.link and any(x.free_symbols for x in inner.link):
                raise ProblemError(
                    "An integrand may hold values at fixed points, but not at one that moves. Add "
                    "an unknown for that value."
                )
            expression = inner.expression - symbol * SHARE
            self.definitions.append(
                replace(inner, expression=expression, place=Over(place), is_global=True)
            )
        return self.symbols[integral]

    def _value(self, plain: sp.Expr, target: Target, statement: Statement) -> sp.Symbol:
        if (plain, target) not in self.symbols:
            expression, place = plain - self._symbol((plain, target)), Points(self._point(target))
            self.definitions.append(
                Statement(statement.condition, expression, place, is_global=True)
            )
        return self.symbols[plain, target]

    def _over_a_box(self, integrand: sp.Expr, *limits: sp.Tuple) -> sp.Expr:
        """sympy's own integral of an unknown, if it is over all coordinates between numbers."""
        domain, whole = self._domain, sp.Integral(integrand, *limits)
        if not holds_unknown(integrand):
            return whole
        ranges = {limit[0]: limit[1:] for limit in limits}
        if domain.dim == len(ranges) == 1 and not whole.free_symbols & set(domain.coords):
            ((variable, ends),) = ranges.items()
            integrand, ranges = integrand.subs(variable, *domain.coords), {domain.coords[0]: ends}
        is_fixed = all(
            len(own) == 2 and not own.free_symbols for own in map(_as_tuple, ranges.values())
        )
        if set(ranges) != set(domain.coords) or not is_fixed or domain.space.spherical:
            raise ProblemError(
                f"{whole} is not over all the coordinates, between numbers. Use "
                "domain.integral(e, place); for a running integral, add an unknown whose "
                "derivative is the integrand."
            )
        place: Place = domain.interior
        for x, (first, last), slack in zip(
            domain.coords, domain.space.corners.T, domain.space.rounding, strict=True
        ):
            low, high = sorted(ranges[x])
            if any(
                end.is_finite and not first - slack <= end <= last + slack for end in (low, high)
            ):
                raise ProblemError(
                    f"{whole} reaches beyond the domain in {x}. Keep its limits within."
                )
            integrand *= 1 if low == ranges[x][0] else -1
            place = place.where(x > low) if low > first + slack else place
            place = place.where(x < high) if high < last - slack else place
        return Integral.over(integrand, place)

    def _finished(self, node: sp.Expr) -> sp.Expr:
        if isinstance(node, sp.Subs):
            inner = classical(node.expr, self._domain.coords).doit()
            return inner.subs(dict(zip(node.variables, node.point, strict=True)))
        return node.doit() if any(self._values_in(node.expr)) else node

    def _values_in(self, node: sp.Basic) -> Iterator[tuple[sp.Expr, tuple[sp.Expr, Target]]]:
        """Each value at another point, with the derivative that it is of, and that point."""
        if not isinstance(node, sp.Subs) and (parsed := self._parsed(node)) is None:
            for argument in node.args:
                yield from self._values_in(argument)
            return
        if (parsed := self._parsed(node)) is None:
            yield from [(node, (node, ()))] * holds_unknown(node)
            return
        function, orders, point = parsed
        dim, arguments = self._domain.dim, self._arguments
        # Anything else is a slip, which the check of the unknowns explains.
        is_elsewhere = len(point) == len(arguments) and point[dim:] == arguments[dim:]
        is_elsewhere = is_elsewhere and sp.Tuple(*point[:dim]).free_symbols <= set(arguments[:dim])
        if is_elsewhere and not all(x.is_Symbol for x in point):
            yield (
                node,
                (sp.diff(function(*arguments), *zip(arguments, orders, strict=True)), point[:dim]),
            )

    def _parsed(self, node: sp.Basic) -> tuple[Any, list[int], Target] | None:
        """The function, the orders of its derivative, and its arguments."""
        if isinstance(node, AppliedUndef):
            return None if hasattr(node, "_imp_") else (node.func, [0] * len(node.args), node.args)
        if not isinstance(node, sp.Derivative | sp.Subs) or not (inner := self._parsed(node.expr)):
            return None
        function, orders, point = inner
        if isinstance(node, sp.Subs):
            moved = dict(zip(node.variables, node.point, strict=True))
            return function, orders, tuple(x.xreplace(moved) for x in point)
        for variable in node.variables:
            if variable not in point or sum(x.has(variable) for x in point) > 1:
                return None
            orders[point.index(variable)] += 1
        return function, orders, point


def _as_tuple(ends: Any) -> sp.Tuple:
    return sp.Tuple(*ends)


def _is_unfinished(node: sp.Basic) -> bool:
    """Whether a derivative or a substitution has yet to reach the unknowns in it."""
    if isinstance(node, sp.Subs):
        inner = node.expr.expr if isinstance(node.expr, sp.Derivative) else node.expr
        return not isinstance(inner, AppliedUndef | sp.Subs)
    return is_compound_derivative(node)
