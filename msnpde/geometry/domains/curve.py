"""The inside of a closed curve, which is given by formulas or by points."""

from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
import sympy as sp

from ...arrays import Array, as_points
from ...errors import ProblemError
from ...symbolic.branches import unknown_calls
from ..csg.outlines.outline import Outline
from ..csg.outlines.tracing import outline_of, outline_through
from ..manifold import Space
from ..points import lengths
from ..validation import as_plane_coords, as_real, listed
from .embedded import EmbeddedDomain


@dataclass(frozen=True, init=False, repr=False)
class Curve(EmbeddedDomain):
    """The inside of a closed parametric curve.

    It may run either way round, and have corners and cusps, which are found. It may not cross
    itself. `Curve.through` makes one from points.

    Parameters
    ----------
    coords : two symbols
    formulas : two sympy expressions
        The coordinates of the curve, in terms of its parameter.
    parameter : (symbol, start, end)
        The range in which the curve goes round once.

    Examples
    --------
    >>> import sympy as sp
    >>> import msnpde as msn
    >>> x, y, t = sp.symbols("x y t")
    >>> astroid = msn.Curve((x, y), (sp.cos(t) ** 3, sp.sin(t) ** 3), (t, 0, 2 * sp.pi))
    >>> points, weights = astroid.quadrature(astroid.boundary, 20)
    >>> print(f"{weights.sum():.6f}")
    6.000000
    """

    coords: tuple[sp.Symbol, ...]
    # A curve has either the first two of these, or the last two.
    formulas: tuple[sp.Expr, ...] = ()
    parameter: tuple[Any, ...] = ()
    points: tuple[tuple[float, ...], ...] = ()
    corners: tuple[int, ...] = ()

    def __init__(self, coords: Any, formulas: Any, parameter: Any) -> None:
        vars(self).update(coords=as_plane_coords(coords, "Curve"), parameter=_as_range(parameter))
        vars(self).update(formulas=_as_formulas(formulas, self.parameter[0]))
        self.bounds()

    @classmethod
    def through(cls, coords: Any, points: Any, corners: Any = ()) -> "Curve":
        """The inside of a spline through points.

        Its degree is five or more, and its parametrisation is chosen to suit the points.

        Parameters
        ----------
        coords : two symbols
        points : array_like, shape (n, 2)
            In order around the outline, either way. The first may be repeated at the end.
        corners : sequence of int
            The indices of the points at which the outline has a corner or a cusp.

        Returns
        -------
        Curve

        Examples
        --------
        >>> import numpy as np
        >>> import sympy as sp
        >>> import msnpde as msn
        >>> x, y = sp.symbols("x y")
        >>> turns = np.linspace(0, np.pi, 30)
        >>> half = msn.Curve.through((x, y), np.c_[np.cos(turns), np.sin(turns)], corners=[0, -1])
        >>> print(f"{half.quadrature(None, 20)[1].sum():.6f}")
        1.570796
        """
        curve = object.__new__(cls)
        vars(curve).update(coords=as_plane_coords(coords, "Curve"))
        vars(curve).update(zip(("points", "corners"), _distinct(points, corners), strict=True))
        curve.bounds()
        return curve

    @cached_property
    def shape(self) -> Outline:
        if self.points:
            return outline_through(self.points, self.corners)
        return outline_of(self.formulas, *self.parameter)

    @property
    def frame(self) -> Space:
        return self.shape.space

    def bounds(self) -> Array:
        return self.frame.corners

    def __repr__(self) -> str:
        if self.points:
            corners = f", corners={list(self.corners)}" if self.corners else ""
            return f"Curve.through({self.coords}, {listed(self.points, 'points')}{corners})"
        (symbol, start, end), text = self.parameter, str(self.formulas)
        text = text if len(text) <= 120 else f"{text[:116]} …)"
        return f"Curve({self.coords}, {text}, ({symbol}, {start:g}, {end:g}))"


def _as_range(parameter: Any) -> tuple[sp.Symbol, float, float]:
    is_triple = isinstance(parameter, tuple | list | sp.Tuple) and len(parameter) == 3
    if not is_triple or not isinstance(parameter[0], sp.Symbol):
        raise ProblemError(
            f"A Curve needs its parameter and range, such as (t, 0, 2 * sp.pi), not {parameter!r}."
        )
    symbol, *ends = parameter
    start, end = sorted(as_real(end, f"Each end of the range of {symbol}") for end in ends)
    if start == end:
        raise ProblemError(f"The range of {symbol} is empty. Let it go once round the curve.")
    return symbol, start, end


def _as_formulas(formulas: Any, symbol: sp.Symbol) -> tuple[sp.Expr, ...]:
    try:
        found = tuple(sp.sympify(formula, strict=True) for formula in formulas)
    except (TypeError, sp.SympifyError):
        found = ()
    if len(found) != 2 or not all(isinstance(f, sp.Expr) and not f.is_Matrix for f in found):
        raise ProblemError(
            f"A Curve takes two sympy expressions, such as (sp.cos(t), sp.sin(t)), not "
            f"{formulas!r:.80}. For points, use Curve.through."
        )
    for formula in found:
        unknown = unknown_calls(formula)
        for stray in sorted(formula.free_symbols - {symbol} | unknown, key=str):
            if str(stray) == symbol.name:
                raise ProblemError(
                    f"The symbol {stray} in {formula} has other assumptions than the curve's "
                    "parameter of that name. Use one and the same symbol."
                )
            raise ProblemError(
                f"The curve's formula {formula} holds {stray}, which is not its parameter "
                f"{symbol}. Substitute a number, or an expression in {symbol}, for it."
            )
    return tuple(formula.doit() if formula.has(sp.Derivative) else formula for formula in found)


def _distinct(given: Any, corners: Any) -> tuple[tuple[tuple[float, ...], ...], tuple[int, ...]]:
    """The points without repeats, and the indices of the corners among those."""
    points = as_points(given, 2, "The curve's points")
    indices = list(corners) if np.iterable(corners) else [corners]
    for index in indices:
        is_index = isinstance(index, Integral) and not isinstance(index, bool)
        if not is_index or not -len(points) <= index < len(points):
            raise ProblemError(
                f"corners= takes indices of the points, from 0 to {len(points) - 1}, not {index!r}."
            )
    is_new = np.ones(len(points), dtype=bool)
    if len(points):
        slack = Space(points.min(axis=0), points.max(axis=0)).step
        is_new[1:] = lengths(np.diff(points, axis=0)) > slack
        last = np.flatnonzero(is_new)[-1]
        # A repeat of the first point counts on to the index that wraps round to 0.
        count = int(is_new.sum() - (lengths(points[last] - points[0]) <= slack))
    if not len(points) or count < 3:
        raise ProblemError("A curve needs at least 3 distinct points. Give more of its outline.")
    numbers = (is_new.cumsum() - 1)[indices] % count
    return tuple(map(tuple, points[is_new][:count].tolist())), tuple(np.unique(numbers).tolist())
