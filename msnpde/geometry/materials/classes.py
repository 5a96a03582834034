"""Materials: the sets on which a problem's expressions each keep to one smooth formula."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp
from sympy.core.relational import Relational

from ...arrays import Array
from ...errors import ProblemError
from ...linalg.roots import zeros
from ...symbolic.branches import (
    KINDS,
    Coords,
    extreme_as_piecewise,
    has_switch,
    is_given,
    sided,
    switches_of,
)
from ...symbolic.numeric import vectorise
from ..csg.level_sets import criterion_shape
from ..csg.surfaces import ImplicitSurface, Plane
from ..protocol import DomainLike
from .parts import Depth, repeated_in

_MOST_STEPS = 2000


def skeletons(expressions: Iterable[sp.Basic], coords: Coords) -> tuple[sp.Expr, ...]:
    """All that tells their branches apart: `Piecewise` and `floor` of names for smooth formulas.

    Sums and products are kept, so that a switch which is multiplied by zero parts nothing.
    """
    names: dict[sp.Basic, sp.Symbol] = {}
    found: dict[sp.Expr, None] = {}

    def named(node: sp.Basic) -> sp.Expr:
        if isinstance(node, sp.Rational | sp.Float):
            return node
        return names.setdefault(node, sp.Symbol(f"c{len(names)}"))

    def by_sign(level: sp.Expr, below: int) -> sp.Expr:
        return sp.Piecewise((1, level > 0), (below, level < 0), (sp.S.Half, True))

    def reduced(node: Any) -> sp.Expr:
        if not has_switch(node, coords):
            return named(node)
        if isinstance(node, sp.Add | sp.Mul):
            rough = [argument for argument in node.args if has_switch(argument, coords)]
            smooth = node.func(*(argument for argument in node.args if argument not in rough))
            return node.func(named(smooth), *map(reduced, rough))
        if isinstance(node, sp.Piecewise) and all(is_given(t, coords) for _, t in node.args):
            return sp.Piecewise(*((reduced(value), test) for value, test in node.args))
        if not switches_of(node, coords):
            found.update(dict.fromkeys(map(reduced, node.args)))
            return named(node)
        first = node.args[0]
        if isinstance(node, Relational):
            return sp.Piecewise((1, node), (0, True))
        if isinstance(node, sp.Min | sp.Max):
            return extreme_as_piecewise(node, reduced, lambda level: level)
        if isinstance(node, sp.Heaviside | sp.sign):
            return by_sign(first, -isinstance(node, sp.sign))
        if isinstance(node, sp.Abs):
            return by_sign(first, -1) * reduced(first)
        if isinstance(node, sp.floor | sp.ceiling):
            return node if isinstance(node, sp.floor) else -sp.floor(-first)
        period = node.args[1] if isinstance(node, sp.Mod) else sp.S.One
        return reduced(first) - named(period) * sp.floor(first / period)

    for expression in expressions:
        found[reduced(expression)] = None
    return tuple(each for each in found if each.has(sp.Piecewise, sp.floor))


@dataclass(frozen=True)
class Materials:
    """Called on points, it numbers them by the formula that the `skeletons` take there.

    A point on a surface may get a number of its own, as `Heaviside` has a value of its own.
    """

    domain: DomainLike
    skeletons: tuple[sp.Expr, ...]
    _by_labels: dict[bytes, int] = field(default_factory=dict, compare=False)
    _by_formula: dict[tuple[sp.Expr, ...], int] = field(default_factory=dict, compare=False)

    def __reduce__(self) -> tuple[Any, ...]:
        return Materials, (self.domain, self.skeletons)

    @cached_property
    def _repeated(self) -> list[sp.Expr]:
        return [repeated_in(skeleton, self.domain) for skeleton in self.skeletons]

    @cached_property
    def _forks(self) -> list[sp.Expr]:
        def forks(node: sp.Basic) -> Iterator[sp.Expr]:
            if isinstance(node, sp.Piecewise | sp.floor):
                yield node
            if not isinstance(node, sp.floor):
                for each in node.args:
                    yield from forks(each.args[0] if isinstance(node, sp.Piecewise) else each)

        return list(dict.fromkeys(fork for each in self._repeated for fork in forks(each)))

    @cached_property
    def _labels(self) -> Any:
        """Which branch each fork takes."""
        labels = (
            sp.Piecewise(*((k, test) for k, (_, test) in enumerate(fork.args)))
            if isinstance(fork, sp.Piecewise)
            else fork
            for fork in self._forks
        )
        return vectorise(tuple(labels), self.domain.coords)

    def __call__(self, points: Array) -> Array:
        if not self._forks or not len(points):
            return np.zeros(len(points), np.int64)
        space = self.domain.frame
        columns = self._labels(*(space.place(points) if space.periodic else points).T)
        labels = np.nan_to_num(np.array(columns).real.astype(float), nan=-1.0) + 0.0
        keys = np.random.default_rng(0).random(len(labels)) @ labels
        first, inverse = np.unique(keys, return_index=True, return_inverse=True)[1:]
        return np.array([self._number(labels[:, row]) for row in first], np.int64)[inverse]

    def _number(self, labels: Array) -> int:
        if (key := labels.tobytes()) not in self._by_labels:
            taken = dict(zip(self._forks, map(int, labels), strict=True))

            def resolved(node: sp.Basic) -> sp.Basic:
                if isinstance(node, sp.floor):
                    return sp.Integer(taken[node])
                if isinstance(node, sp.Piecewise):
                    return resolved(node.args[taken[node]][0]) if taken[node] >= 0 else sp.nan
                return node.func(*map(resolved, node.args)) if node.args else node

            formula = tuple(map(resolved, self._repeated))
            self._by_labels[key] = self._by_formula.setdefault(formula, len(self._by_formula))
        return self._by_labels[key]

    @cached_property
    def switches(self) -> frozenset[sp.Expr]:
        nodes = (node for fork in self._forks for node in fork.atoms(*KINDS))
        return frozenset(g for node in nodes for g in switches_of(node, self.domain.coords))

    def sided(self, expression: Any) -> Any:
        """With these switches read at a witness."""
        return sided(expression, self.domain.coords, 0, self.switches)

    @cached_property
    def surfaces(self) -> list[ImplicitSurface]:
        """Surfaces that hold all the interfaces."""
        levels: list[sp.Expr] = []
        for fork in self._forks:
            if isinstance(fork, sp.floor):
                levels += self._steps_of(fork.args[0])
            else:
                tests = (r for _, test in fork.args for r in sp.ordered(test.atoms(Relational)))
                levels += [g for test in tests for g in switches_of(test, self.domain.coords)]
        found = (surface for level in dict.fromkeys(levels) for surface in self.zeros_of(level))
        return list(dict.fromkeys(found))

    def _whole_values(self, level: sp.Expr) -> range:
        points = self.domain.space.scatter(2000, np.random.default_rng(0))
        values = vectorise((level,), self.domain.coords)(*points.T)[0].real
        low, high = np.nanmin(values), np.nanmax(values)
        if not high - low < _MOST_STEPS:
            raise ProblemError(
                f"The whole part of {level} takes over {_MOST_STEPS:,} values in the domain, each "
                "of them a material. Solve on one period, or with an averaged coefficient."
            )
        return range(int(np.floor(low - 0.02 * (high - low))), int(high + 0.02 * (high - low)) + 2)

    def _steps_of(self, level: sp.Expr) -> list[sp.Expr]:
        return [level - whole for whole in self._whole_values(level)]

    def zeros_of(self, level: sp.Expr) -> Iterator[ImplicitSurface]:
        space = self.domain.space
        if isinstance(level, Depth) and level.args == self.domain.coords:
            yield from level.part.shape_in(space).surfaces()
            return
        for node in sp.postorder_traversal(level):
            if isinstance(node, sp.floor | sp.ceiling | sp.frac | sp.Mod):
                period = node.args[1] if isinstance(node, sp.Mod) else 1
                inner, is_whole = node.args[0] / period, isinstance(node, sp.floor | sp.ceiling)
                for k in self._whole_values(inner):
                    value = sp.Integer(k) if is_whole else node.args[0] - period * k
                    for part in inner - k, level.xreplace({node: value}):
                        yield from self.zeros_of(part)
                return
        coords = self.domain.coords
        is_layered = len(level.free_symbols) == 1 and not level.is_polynomial(*coords)
        if is_layered and space.dim > 1 and not space.spherical:
            # Layers, as planes: there is nothing to trace.
            (x,), function = level.free_symbols, vectorise((level,), tuple(level.free_symbols))
            axis = coords.index(x)
            for position in zeros(lambda at: function(at)[0], *space.corners[:, axis]).tolist():
                yield Plane.across(axis, position, *space.corners)
        elif level.free_symbols:
            positive = sp.Gt(level, 0, evaluate=False)
            yield from criterion_shape(positive, coords, space.corners).surfaces()
