"""Domains as conditions in sympy expressions."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np
import sympy as sp

from ...arrays import Array
from ...errors import ProblemError
from ...symbolic.known import Known, function_class
from ...symbolic.sides import entrywise
from ..csg.solid import Solid
from ..protocol import DomainLike


class Depth(Known):
    """Positive in `part` and on its boundary. With a periodic `host`, the part repeats."""

    part: ClassVar[DomainLike]
    host: ClassVar[DomainLike | None]

    @classmethod
    def eval(cls, *point: sp.Expr) -> sp.Expr | None:
        if all(x.is_number and x.is_finite for x in point):
            return sp.Float(float(cls.source(*(np.array(float(x)) for x in point))))
        return None

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return depth_in, (self.part, self.args, self.host)


@lru_cache(maxsize=4096)
def _depth_class(part: DomainLike, host: DomainLike | None) -> type[Known]:
    space = part.frame if host is None else host.space
    solid = Solid(part.shape_in(space), space)

    def depth(*coordinates: Array) -> Array:
        points = np.stack(coordinates, axis=-1)
        found = solid.signed_distance(points.reshape(-1, len(coordinates))) + space.tolerance
        return found.reshape(points.shape[:-1])

    return function_class(f"depth_in_{type(part).__name__}", depth, Depth, part=part, host=host)


def depth_in(part: DomainLike, point: Any = None, host: DomainLike | None = None) -> sp.Expr:
    return _depth_class(part, host)(*(part.coords if point is None else point))


def repeated_in(expression: Any, domain: DomainLike) -> Any:
    """With the parts that it names repeated along the domain's periodic axes."""
    calls = expression.atoms(Depth) if domain.frame.periodic else ()
    moved = {call: depth_in(call.part, call.args, domain.host) for call in calls}
    return expression.xreplace(moved) if moved else expression


def piecewise(values: Mapping[Any, Any], otherwise: Any = 0) -> Any:
    """A sympy expression that has these values in these domains. The first match wins.

    Under `domain.div` its jumps are interfaces, across which the flux is continuous.

    Parameters
    ----------
    values : dict
        From domains to numbers, expressions or matrices. Among matrices, a scalar multiplies the
        identity.
    otherwise : number, expression or matrix
        The value in none of them.

    Returns
    -------
    sympy expression or Matrix

    Examples
    --------
    >>> import sympy as sp, msnpde as msn
    >>> x = sp.Symbol("x")
    >>> u, wall = sp.Function("u")(x), msn.Box({x: (0, 2)})
    >>> k = msn.piecewise({msn.Box({x: (0, 1)}): 3}, otherwise=1)
    >>> heat = msn.Condition(wall.div(k * wall.grad(u)), wall.interior)
    >>> print(f"{msn.solve(wall, [heat, msn.Condition(u - x, wall.boundary)])(1):.6f}")
    0.500000
    """
    if not isinstance(values, Mapping) or not all(hasattr(key, "shape_in") for key in values):
        raise ProblemError(
            "piecewise takes a dict from domains to values, as in piecewise({core: 10}, "
            "otherwise=1). For inequalities, use sp.Piecewise or Region."
        )
    if len({part.coords for part in values}) > 1:
        raise ProblemError("The parts have different coordinates. Make all from the same symbols.")
    given = [
        entrywise(
            lambda e: e, value.tolist() if isinstance(value, np.ndarray) else value, "piecewise"
        )
        for value in (*values.values(), otherwise)
    ]
    tests = [*(depth_in(part) > 0 for part in values), True]
    shapes = {value.shape for value in given if isinstance(value, sp.MatrixBase)}
    if not shapes:
        return sp.Piecewise(*zip(given, tests, strict=True))
    (rows, columns), *others = shapes
    matrices = [v if isinstance(v, sp.MatrixBase) else v * sp.eye(rows, columns) for v in given]
    if others or (rows != columns and any(v != 0 for v in given if isinstance(v, sp.Number))):
        raise ProblemError("The values of piecewise differ in shape. Give each as many entries.")
    return sp.Matrix(
        rows,
        columns,
        lambda i, j: sp.Piecewise(*zip((m[i, j] for m in matrices), tests, strict=True)),
    )
