"""What pictures need of domains, fields and solutions, whose `plot` methods call this package."""

from collections.abc import Callable
from typing import Any, Protocol

import sympy as sp

from ..arrays import Array
from ..bases.expansion import Expansion
from ..geometry.places import Place
from ..geometry.points import Points
from ..geometry.protocol import DomainLike
from ..geometry.sampling.spec import Resolution


class PlotDomain(DomainLike, Protocol):
    """See `Domain`."""

    @property
    def interior(self) -> Place: ...

    @property
    def boundary(self) -> Place: ...

    def nodes(self, place: Place, resolution: Resolution, *, corners: bool) -> Points: ...

    def grad(self, expression: Any) -> sp.Matrix: ...


class MeasuredLike(Protocol):
    """See `Measured`."""

    @property
    def points(self) -> Array: ...

    @property
    def values(self) -> Array: ...


class FieldLike(Protocol):
    """See `Field`."""

    @property
    def measured(self) -> MeasuredLike | None: ...

    @property
    def domain(self) -> PlotDomain: ...

    @property
    def unknowns(self) -> tuple[sp.Expr, ...]: ...

    @property
    def expansion(self) -> Expansion: ...

    @property
    def materials(self) -> Callable[[Array], Array] | None: ...

    @property
    def expression(self) -> Any: ...

    @property
    def shape(self) -> tuple[int, ...]: ...

    def __call__(self, *coordinates: Any) -> Any: ...

    def at(self, points: Array, normals: Array | None = None) -> Array: ...

    def with_expression(self, expression: Any) -> "FieldLike": ...


class SolutionLike(Protocol):
    """See `Solution`."""

    @property
    def domain(self) -> PlotDomain: ...

    @property
    def unknowns(self) -> tuple[sp.Expr, ...]: ...

    @property
    def expansion(self) -> Expansion: ...

    def __getitem__(self, expression: Any) -> FieldLike: ...
