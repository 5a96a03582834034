"""Shapes and surfaces that are given by sympy inequalities."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
import sympy as sp
from sympy.core.relational import Relational
from sympy.logic.boolalg import BooleanAtom

from ...arrays import Array
from ...errors import ProblemError
from ...symbolic.numeric import Evaluator, vectorise
from .predicates import real_values
from .recognition import as_primitive
from .sdf import AllOf, AnyOf, Shape
from .surfaces import ImplicitSurface, Vector


@lru_cache(maxsize=256)
def _derivatives(expression: sp.Expr, symbols: tuple[sp.Symbol, ...]) -> tuple[sp.Expr, ...] | None:
    """The gradient, or None if sympy has no formula for it."""
    try:
        gradient = tuple(expression.diff(symbol) for symbol in symbols)
    except ProblemError:
        return None
    unusable = (sp.Derivative, sp.Subs, sp.DiracDelta)
    opaque = any(hasattr(call, "_imp_") for call in expression.atoms(sp.Function))
    return None if opaque or any(part.has(*unusable) for part in gradient) else gradient


@dataclass(frozen=True)
class LevelSet(ImplicitSurface):
    """The zero set of an expression in real symbols, between the corners `low` and `high`."""

    expression: sp.Expr
    symbols: tuple[sp.Symbol, ...]
    low: Vector
    high: Vector

    @cached_property
    def extent(self) -> Array:
        return np.array([self.low, self.high])

    @cached_property
    def curvature(self) -> float:
        gradient = _derivatives(self.expression, self.symbols)
        return 0.0 if gradient and all(part.is_number for part in gradient) else np.nan

    @property
    def axes(self) -> tuple[int, ...]:
        return tuple(axis for axis, x in enumerate(self.symbols) if self.expression.has(x))

    @cached_property
    def _function(self) -> Evaluator:
        gradient = _derivatives(self.expression, self.symbols) or ()
        return vectorise((self.expression, *gradient), self.symbols)

    def evaluate(self, points: Array) -> tuple[Array, Array]:
        value, *gradient = map(real_values, self._function(*points.T))
        if not gradient:
            gradient = [self._difference(points, axis) for axis in range(points.shape[1])]
        return value, np.stack(gradient, axis=1)

    def _difference(self, points: Array, axis: int) -> Array:
        """One derivative, by fourth-order differences."""
        step = 1e-4 * (self.high[axis] - self.low[axis])
        move = step * np.eye(points.shape[1])[axis]
        f = [real_values(self._function(*(points + k * move).T)[0]) for k in (-2, -1, 1, 2)]
        return (8 * (f[2] - f[1]) - (f[3] - f[0])) / (12 * step)


def _branches(expression: sp.Expr, jump: bool = False) -> list[tuple[sp.Expr, bool]]:
    """Smooth expressions whose zero sets hold the zeros and the jumps of `expression`.

    Each comes with whether it marks a jump. The end of a root's real values counts as one.
    """
    for node in sp.postorder_traversal(expression):
        if isinstance(node, sp.Abs) and _has_branches(node, expression):
            choices, jumps = [node.args[0], -node.args[0]], list[sp.Expr]()
        elif isinstance(node, sp.Max | sp.Min):
            choices, jumps = list(node.args), []
        elif isinstance(node, sp.sign | sp.Heaviside):
            choices, jumps = [node.func(1), node.func(-1)], [node.args[0]]
        elif isinstance(node, sp.Piecewise):
            choices = [value for value, _ in node.args]
            jumps = [r.lhs - r.rhs for _, test in node.args for r in test.atoms(Relational)]
        else:
            continue
        parts = [(expression.xreplace({node: choice}), jump) for choice in choices]
        parts += [(part, True) for part in jumps]
        if isinstance(node, sp.Abs) and _branches_touch(node, expression):
            parts.append((node.args[0], False))
        return [branch for part in parts for branch in _branches(*part)]
    # The factors of a product are smooth where its zero set crosses itself.
    factors = [f.base if f.is_Pow and f.exp.is_number else f for f in sp.Mul.make_args(expression)]
    factors = [_straightened(factor) for factor in factors]
    cuts = [angle.args[0] for angle in expression.atoms(sp.atan2) if _jumps(expression, angle)]
    roots = [p.base for p in expression.atoms(sp.Pow) if p.exp.is_number and p.exp % 1 != 0]
    cuts += [base for base in sp.ordered(roots) if not base.is_nonnegative]
    factors += [node.args[0] for node in sp.ordered(expression.atoms(sp.Abs)) if _is_real(node)]
    cuts = [-cut if cut.could_extract_minus_sign() else cut for cut in cuts]
    parts = [(factor, jump) for factor in factors] + [(cut, True) for cut in cuts]
    return [part for part in parts if part[0].free_symbols]


def _branches_touch(modulus: sp.Abs, expression: sp.Expr) -> bool:
    """Whether they meet with one slope, as in x|x|, so that no crossing shows where they do."""
    size, inner = sp.Dummy(real=True), modulus.args[0]
    kink = expression.xreplace({modulus: size}).diff(size).xreplace({size: sp.S.Zero})
    for symbol in sp.ordered(inner.free_symbols):
        if (slope := inner.diff(symbol)).is_number and slope != 0:
            return bool(sp.expand(kink.xreplace({symbol: symbol - inner / slope})) == 0)
    return bool(sp.cancel(kink / inner).as_numer_denom()[1].is_number)


def _is_real(modulus: sp.Abs) -> bool:
    return modulus.args[0].is_real is not False


def _has_branches(modulus: sp.Abs, expression: sp.Expr) -> bool:
    """Whether each side of the modulus has a real formula beyond its zero, unlike |x|^2.5."""
    powers = [p for p in expression.atoms(sp.Pow) if p.base == modulus and not p.exp.is_integer]
    return _is_real(modulus) and expression.xreplace({p: sp.Dummy() for p in powers}).has(modulus)


def _straightened(expression: sp.Expr) -> sp.Expr:
    """For the ray on which a polar angle is constant, the whole line, which has no singularity."""
    for angle in expression.atoms(sp.atan2):
        offset, rest = expression.as_independent(angle, as_Add=True)
        factor = rest / angle
        if offset.is_number and factor.is_number:
            across, along = angle.args
            return across * sp.cos(offset / factor) + along * sp.sin(offset / factor)
    return expression


def _jumps(expression: sp.Expr, angle: sp.Expr) -> bool:
    """Whether `expression` may jump where the polar angle does."""
    marker = sp.Dummy(real=True)
    general = expression.xreplace({angle: marker})
    return general.subs(marker, sp.pi) != general.subs(marker, -sp.pi)


@lru_cache(maxsize=256)
def _surfaces(whole: LevelSet) -> tuple[list[ImplicitSurface], list[ImplicitSurface]]:
    """The surfaces of the function, and those among them at which it jumps."""
    parts = [(replace(whole, expression=part), jump) for part, jump in _branches(whole.expression)]
    jumps = dict.fromkeys(surface for surface, jump in parts if jump)
    return list(dict.fromkeys(surface for surface, _ in parts)), list(jumps)


@dataclass(frozen=True, eq=False)
class LevelSetSDF(Shape):
    """Where the function of `level` is positive. It may have kinks, and be NaN outside."""

    level: LevelSet

    def signed_distance(self, points: Array) -> Array:
        value, gradient = self.level.evaluate(points)
        with np.errstate(all="ignore"):
            slope = np.sqrt(np.einsum("ij,ij->i", gradient, gradient))
            distance = np.where(value == 0, 0, value / np.where(slope < np.inf, slope, 0))
        distance = np.where(np.isnan(distance), -np.inf, distance)
        for jump in self._surfaces[1]:
            distance = np.copysign(np.fmin(abs(distance), abs(jump.distance(points)[0])), distance)
        return distance

    @cached_property
    def _surfaces(self) -> tuple[list[ImplicitSurface], list[ImplicitSurface]]:
        return _surfaces(self.level)

    def surfaces(self) -> list[ImplicitSurface]:
        # A jump is a face that the parts on its two sides share, so it is there twice.
        return self._surfaces[0] + self._surfaces[1]


def criterion_shape(criterion: sp.Basic, coords: tuple[sp.Symbol, ...], extent: Array) -> Shape:
    """The shape in which a criterion holds, within the box `extent`."""
    if isinstance(criterion, BooleanAtom):
        return AllOf(()) if criterion else AnyOf(())
    if not isinstance(criterion, Relational):
        parts = tuple(criterion_shape(part, coords, extent) for part in criterion.args)
        return AllOf(parts) if isinstance(criterion, sp.And) else AnyOf(parts)
    if not criterion.free_symbols <= set(coords):
        # A condition on the normal has no surfaces of its own.
        return AllOf(())
    symbols = tuple(sp.Symbol(coord.name, real=True) for coord in coords)
    excess = (criterion.lhs - criterion.rhs) * (-1 if "<" in criterion.rel_op else 1)
    excess = excess.xreplace(dict(zip(coords, symbols, strict=True)))
    arguments = excess, symbols, tuple(extent[0]), tuple(extent[1])
    return as_primitive(*arguments) or LevelSetSDF(LevelSet(*arguments))
