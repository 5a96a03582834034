"""The deltas in an equation: those that were written, and those of derivatives across a jump.

On a surface with the normal n, an equation's singular part is A δ + ∂ᵢ(Bᵢ δ), and must vanish.
That gives the Rankine–Hugoniot conditions of any operator: fluxes, tractions, moments and shears.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product

import sympy as sp

from ..errors import ProblemError
from .branches import Coords, classical, has_switch, is_compound_derivative, sided, witness_symbols

CURVATURE = sp.Symbol("_curvature", real=True)
"""Of an interface: the rate at which its normal turns along it."""

Deltas = tuple[sp.DiracDelta, ...]


def deltas_in(expression: sp.Basic, coords: Coords) -> set[sp.DiracDelta]:
    """Those in space, as opposed to time."""
    return {delta for delta in expression.atoms(sp.DiracDelta) if delta.has(*coords)}


def by_deltas(expression: sp.Expr, coords: Coords) -> dict[Deltas, sp.Expr]:
    """The coefficient of each product of deltas. Those under a derivative stay where they are."""
    if isinstance(expression, sp.Derivative) or not deltas_in(expression, coords):
        return {(): expression}
    if isinstance(expression, sp.DiracDelta):
        return {(expression,): sp.S.One}
    found: dict[Deltas, sp.Expr] = {}
    if isinstance(expression, sp.Piecewise):
        branches = [(by_deltas(value, coords), test) for value, test in expression.args]
        for key in dict.fromkeys(key for own, _ in branches for key in own):
            found[key] = sp.Piecewise(*((own.get(key, 0), test) for own, test in branches))
        return found
    if not isinstance(expression, sp.Add | sp.Mul):
        raise ProblemError(
            f"{expression} has no meaning: a DiracDelta can only be added and multiplied. Write "
            "a source as strength * DiracDelta(x - a)."
        )
    parts = [by_deltas(argument, coords).items() for argument in expression.args]
    for group in product(*parts) if expression.is_Mul else ([t] for p in parts for t in p):
        key = tuple(sp.ordered(delta for deltas, _ in group for delta in deltas))
        found[key] = found.get(key, 0) + sp.Mul(*(factor for _, factor in group))
    return found


def without_deltas(expression: sp.Expr, coords: Coords) -> sp.Expr:
    """The equation away from all surfaces."""
    bare = expression.xreplace(dict.fromkeys(deltas_in(expression, coords), sp.S.Zero))
    return classical(bare, coords)


def far_twin(unknown: sp.Expr) -> sp.Expr:
    """The unknown across an interface, or at a linked point."""
    return sp.Function(f"{unknown.name}⁺")(*unknown.args)


def depth_of(expression: sp.Basic, coords: Coords) -> int:
    """How many derivatives of a step it may hold: 1 for a flux or a delta, 2 for a moment."""
    if isinstance(expression, sp.DiracDelta):
        return 1 + (int(expression.args[1]) if len(expression.args) > 1 else 0)
    inner = max((depth_of(argument, coords) for argument in expression.args), default=0)
    if is_compound_derivative(expression) and (inner or has_switch(expression, coords)):
        return inner + sum(int(n) for x, n in expression.variable_count if x in coords)
    return inner


@dataclass(frozen=True)
class JumpCalculus:
    """The normal points from the near side to the far one.

    `continuous` says, for each unknown, below which order its derivatives do not jump.
    """

    coords: Coords
    normal: tuple[sp.Symbol, ...]
    continuous: Mapping[sp.Expr, int]

    def on_side(self, expression: sp.Expr, side: int) -> sp.Expr:
        found = sided(without_deltas(expression, self.coords), self.coords, side)
        return found.xreplace({u: far_twin(u) for u in self.continuous}) if side else found

    def jump(self, expression: sp.Expr) -> sp.Expr:
        return self.on_side(expression, 1) - self.on_side(expression, 0)

    def continuity(self, unknown: sp.Expr, order: int) -> Iterator[sp.Expr]:
        """The jumps of the unknown's normal derivatives below this order."""
        axes = list(zip(self.normal, self.coords, strict=True))
        for k in range(order):
            terms = (zip(*chosen, strict=True) for chosen in product(axes, repeat=k))
            yield self.jump(
                sp.Add(*(sp.Mul(*n) * unknown.diff(*x) for n, x in terms)) if k else unknown
            )

    def conditions(self, equation: sp.Expr) -> list[sp.Expr]:
        """What must vanish on an interface for the equation to hold across it."""
        single, double = self._singular_part(equation)
        if any(double) and len(self.coords) > 1:
            single += self._surface_divergence(double)
        found = single, sp.Add(*map(sp.Mul, double, self.normal))
        return [condition for condition in found if condition != 0]

    def _mean(self, expression: sp.Expr) -> sp.Expr:
        """The value that a factor of a delta takes. With it, the product rule holds for jumps."""
        return (self.on_side(expression, 0) + self.on_side(expression, 1)) / 2

    def _singular_part(self, expression: sp.Expr) -> tuple[sp.Expr, list[sp.Expr]]:
        """A, and the components of B."""
        single, double = sp.S.Zero, [sp.S.Zero] * len(self.coords)
        names = {node: sp.Dummy() for node in _outermost(expression, self.coords)}
        named, back = expression.xreplace(names), {name: node for node, name in names.items()}
        for node, name in names.items():
            a, b = self._of_delta(node) if isinstance(node, sp.DiracDelta) else self._of_slope(node)
            if a == 0 and not any(b):
                continue
            factor = self._mean(named.diff(name).xreplace(back))
            single += factor * a
            for axis, (x, component) in enumerate(zip(self.coords, b, strict=True)):
                if component != 0:
                    single -= factor.diff(x) * component
                    double[axis] += factor * component
        return single, double

    def _of_delta(self, delta: sp.DiracDelta) -> tuple[sp.Expr, list[sp.Expr]]:
        level, coords = delta.args[0], self.coords
        near, far = (
            level.xreplace(dict(zip(coords, witness_symbols(coords, side), strict=True)))
            for side in (0, 1)
        )
        slopes = [sided(level, coords).diff(x) for x in coords]
        steepness = abs(sp.Add(*map(sp.Mul, slopes, self.normal)))
        # Only on its own surface, which parts the two witnesses.
        weight = sp.Piecewise((1 / steepness, near * far < 0), (0, True))
        if depth_of(delta, coords) == 1:
            return weight, [sp.S.Zero] * len(coords)
        if not all(slope.is_number for slope in slopes):
            raise ProblemError(
                f"{delta} is the derivative of a delta on a curved surface. Give the jumps that it "
                "stands for as conditions on domain.interface(part)."
            )
        size = sp.Add(*(slope**2 for slope in slopes))
        return sp.S.Zero, [weight * slope / size for slope in slopes]

    def _of_slope(self, node: sp.Derivative) -> tuple[sp.Expr, list[sp.Expr]]:
        *rest, last = sorted(node.variables, key=lambda x: x in self.coords)
        double = [sp.S.Zero] * len(self.coords)
        order = sum(x in self.coords for x in rest)
        if last not in self.coords or order < self.continuous.get(node.expr, 0):
            return sp.S.Zero, double
        inner, axis = (
            sp.Derivative(node.expr, *rest) if rest else node.expr,
            self.coords.index(last),
        )
        double[axis] = self._singular_part(inner)[0]
        return self.normal[axis] * self.jump(inner), double

    def _surface_divergence(self, vector: list[sp.Expr]) -> sp.Expr:
        # What is constant on each side needs no differentiating, which is slow for a Piecewise.
        names = {
            node: sp.Dummy()
            for node in sp.Tuple(*vector).atoms(sp.Piecewise)
            if not node.has(*self.coords) or node.has(*self.normal)
        }
        named, normal = sp.Matrix(vector).xreplace(names), sp.Matrix(self.normal)
        slopes = named.jacobian(self.coords) + CURVATURE * named.jacobian(self.normal)
        along = slopes.trace() - (normal.T * slopes * normal)[0]
        return along.xreplace({name: node for node, name in names.items()})


def _outermost(expression: sp.Basic, coords: Coords) -> Iterator[sp.Expr]:
    """The derivatives and deltas that no other holds."""
    if isinstance(expression, sp.Derivative | sp.DiracDelta):
        if expression.has(*coords):
            yield expression
    else:
        for argument in expression.args:
            yield from _outermost(argument, coords)
