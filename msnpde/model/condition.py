"""The one verb of a declaration: this equation holds at that place."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp
from sympy.core.function import FunctionClass
from sympy.core.relational import Relational
from sympy.logic.boolalg import Boolean

from ..arrays import Array, as_numbers
from ..errors import ProblemError
from ..geometry import Domain, Place, Points


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Condition:
    """An equation that holds at a place: a PDE, a boundary condition or a measurement.

    Parameters
    ----------
    equation : sympy.Eq, expression or matrix
        An `Eq` of scalars or of matrices, or an expression that is to equal `values`.
    place : place, Points or (n, d) array_like, optional
        Such as ``domain.interior``, ``box.face(x, 0)``, or points of your own. A condition on
        integrals, scalars and values at fixed points, such as ``u.subs(x, 0)``, needs none.
    values : scalar or array_like, optional
        Zero by default. One value per point needs points of your own; for a matrix expression
        the shape is (n, entries). Masked entries count as not measured.
    noise : scalar, array_like or "auto", optional
        The standard deviation of the error in `values`. The rows then hold only that closely.

    Examples
    --------
    >>> import sympy as sp, msnpde as msn
    >>> x = sp.Symbol("x")
    >>> u, line = sp.Function("u")(x), msn.Box({x: (0, 1)})
    >>> msn.Condition(sp.Eq(u, 1), line.face(x, 0))
    Condition(u(x) = 1 on face x = 0)
    >>> msn.Condition(u, [0.2, 0.7], values=[1.5, 1.9], noise=0.1)
    Condition(u(x) = values on 2 points)
    """

    equation: Any
    place: Place | Points | None
    values: Array | None
    noise: Array | None
    """Standard deviations, with NaN where they are to be estimated."""
    expressions: tuple[sp.Expr, ...]
    """The scalar expressions that equal `values`."""

    def __init__(
        self, equation: Any, place: Any = None, values: Any = None, noise: Any = None
    ) -> None:
        if isinstance(values, sp.Basic | sp.MatrixBase) and not isinstance(equation, sp.Eq):
            _scalar_expressions(equation)
            equation = sp.Matrix(equation) if isinstance(equation, list | tuple) else equation
            equation, values = sp.Eq(equation, values, evaluate=False), None
        if values is not None and isinstance(equation, sp.Eq):
            raise ProblemError(
                "Both an Eq and values= say what the expression equals. "
                "Give the left side alone with values=, or leave values= out."
            )
        members = {
            "equation": equation,
            "expressions": _scalar_expressions(equation),
            "place": None if place is None else _as_place(place),
            "values": None if values is None else _as_values(values),
            "noise": _as_noise(noise),
        }
        for name, member in members.items():
            object.__setattr__(self, name, member)
        if not isinstance(self.place, Points):
            self.per_row(None)
        elif len(self.place) > max(self.place.array.shape[1], 4):
            # Fewer rows may be one flat point, or transposed points: only the domain can tell.
            self.per_row(len(self.place))

    def per_row(self, count: int | None) -> tuple[Array, Array]:
        """Values and noise as (count, expressions); one row serves for a sampled place."""
        shape = (count or 1, len(self.expressions))
        return (
            _spread(self.values, shape, "values", count is None),
            _spread(self.noise, shape, "noise", count is None),
        )

    def __str__(self) -> str:
        sides = self.equation.args if isinstance(self.equation, sp.Eq) else (self.equation,)
        right = [] if len(sides) == 2 else ["0" if self.values is None else "values"]
        return f"{' = '.join([*map(_abridged, sides), *right])}{self._where}"

    @property
    def _where(self) -> str:
        return "" if self.place is None else f" on {self.place}"

    def __repr__(self) -> str:
        return f"Condition({self})"

    def _repr_latex_(self) -> str:
        right = "0" if self.values is None else r"\text{values}"
        text = sp.latex(self.equation) + ("" if isinstance(self.equation, sp.Eq) else f" = {right}")
        return f"${text}${self._where}"


def _abridged(expression: Any) -> str:
    text = " ".join(str(expression).split())
    return text if len(text) <= 60 else text[:57] + "..."


def _scalar_expressions(equation: Any) -> tuple[sp.Expr, ...]:
    if isinstance(equation, bool | np.bool_):
        raise ProblemError(
            f"The equation is just {equation}: Python's == compares two expressions on the spot. "
            "Write sp.Eq(u, 0) in place of u == 0."
        )
    if equation is sp.true or equation is sp.false:
        raise ProblemError(
            f"sympy has already collapsed this Eq to {equation}: its sides are identical, hold no "
            "unknown, or differ in shape. Check both sides; a vector equals sp.zeros(n, 1), not 0."
        )
    if isinstance(equation, FunctionClass):
        raise ProblemError(
            f"The unknown {equation} has no arguments. Call it on the coordinates: "
            f'{equation} = sp.Function("{equation}")(x, y).'
        )
    if isinstance(equation, sp.Eq):
        left, right = (_scalar_expressions(side) for side in equation.args)
        if len(left) != len(right) and len(right) != 1:
            raise ProblemError(
                f"The sides of the Eq have {len(left)} and {len(right)} entries. Make them match."
            )
        return tuple(a - b for a, b in zip(left, right * len(left), strict=False))
    if isinstance(equation, sp.MatrixExpr) and not isinstance(equation, sp.MatrixBase):
        equation = equation.doit().as_explicit()
    if isinstance(equation, sp.MatrixBase | list | tuple):
        return tuple(part for entry in equation for part in _scalar_expressions(entry))
    if isinstance(equation, sp.Expr) and not isinstance(equation, Relational):
        return (equation,)
    kind = "an inequality" if isinstance(equation, Boolean) else f"a {type(equation).__name__}"
    raise ProblemError(
        f"The equation is {kind}. Write Condition(equation, place), with an sp.Eq or a sympy "
        "expression first."
    )


def _as_place(place: Any) -> Place | Points:
    if isinstance(place, Domain):
        raise ProblemError("The place is a whole domain. Say which part: .interior or .boundary.")
    found = place if isinstance(place, Place | Points) else Points(place)
    if isinstance(found, Points) and not found.array.size:
        raise ProblemError("The place has no points. Give at least one, or drop the condition.")
    return found


def _as_values(values: Any) -> Array:
    array = as_numbers(values, "values")
    wrong = ~np.isfinite(array)
    if isinstance(values, np.ma.MaskedArray):
        wrong &= ~np.ma.getmaskarray(values)
    if wrong.any():
        raise ProblemError(
            f"values hold NaN or infinity, first in row {np.argwhere(np.atleast_1d(wrong))[0, 0]}. "
            "Correct it or, if it was not measured, pass numpy.ma.masked_invalid(values)."
        )
    return array


def _as_noise(noise: Any) -> Array | None:
    if noise is None:
        return None
    if isinstance(noise, str) and noise == "auto":
        return np.array(np.nan)
    array = np.array(-1.0) if isinstance(noise, str) else as_numbers(noise, "noise")
    if np.iscomplexobj(array) or not (np.isfinite(array) & (array >= 0)).all():
        raise ProblemError(
            'noise must be "auto" or a standard deviation: finite, and not negative.'
        )
    return array


def _spread(data: Array | None, shape: tuple[int, int], name: str, sampled: bool) -> Array:
    count, entries = shape
    if data is None:
        return np.zeros(shape)
    if data.size == 1 and (data.ndim == 0 or count == 1):
        return np.full(shape, data.item())
    if data.shape in ((count,), (count, 1)) and (entries == 1 or name == "noise"):
        return np.broadcast_to(data.reshape(count, 1), shape)
    if data.shape == shape or (entries > 1 and data.shape in ((entries,), (entries, 1))):
        return np.broadcast_to(data.reshape(-1, entries), shape)
    if sampled:
        raise ProblemError(
            f"{name} has shape {data.shape}, but the library picks this place's points itself. "
            "Give your own points as the place, or write the data as a sympy expression."
        )
    wanted = shape if entries > 1 else (count,)
    cure = "It looks transposed." if data.shape == shape[::-1] else "Give one for each point."
    raise ProblemError(f"{name} has shape {data.shape}, but the points call for {wanted}. {cure}")
