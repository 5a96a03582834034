"""Python functions inside sympy expressions."""

from collections.abc import Callable, Sequence
from itertools import count
from typing import Any, ClassVar

import numpy as np
import sympy as sp

from ..arrays import Array, as_numbers
from ..errors import ProblemError

_serial_numbers = count()


class Known(sp.Function):
    """The base of the function classes that `known` makes."""

    label: ClassVar[str]
    source: ClassVar[Any]
    partials: ClassVar[dict[int, type["Known"]]]

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        if not hasattr(self.source, "partial"):
            return super().fdiff(argindex)
        if argindex not in self.partials:
            partial = self.source.partial(argindex - 1)
            self.partials[argindex] = function_class(f"{self.label}_{argindex}", partial)
        return self.partials[argindex](*self.args)

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        # The class is made at run time, so pickle cannot find it by name.
        return known, (self.label, self.source, self.args)

    def _sympystr(self, printer: Any) -> str:
        return f"{self.label}({printer.stringify(self.args, ', ')})"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        call = printer._print(sp.Function(self.label)(*self.args))
        return call if exp is None else f"{call}^{{{exp}}}"


def function_class(
    label: str, source: Callable[..., Any], base: type[Known] = Known, **members: Any
) -> type[Known]:
    """A sympy function whose values come from `source`."""

    def evaluate(*coordinates: Any) -> Array:
        # Copies, so that a function that works in place cannot move our points.
        arrays = [np.array(array, dtype=float) for array in np.broadcast_arrays(*coordinates)]
        try:
            result = source(*arrays)
        except (TypeError, ValueError) as cause:
            raise ProblemError(
                f"The function behind known({label!r}) failed on {len(arrays)} coordinate "
                f"array(s): {cause}. It must take one array per coordinate; see numpy.vectorize."
            ) from cause
        values, shape = as_numbers(result, f"The values of known({label!r})"), arrays[0].shape
        if values.shape not in ((), shape, (*shape, 1)):
            raise ProblemError(
                f"known({label!r}) returned shape {values.shape} for coordinates of shape "
                f"{shape}. Return one value per point."
            )
        return values.reshape(shape) if values.ndim else values

    members |= {"label": label, "partials": {}}
    functions = {"source": staticmethod(source), "_imp_": staticmethod(evaluate)}
    # The class name ends up in generated code, so it is unique and owes nothing to the label.
    return type(f"_known{next(_serial_numbers)}", (base,), members | functions)


def known(name: str, function: Callable[..., Any], coords: Sequence[sp.Symbol]) -> sp.Expr:
    """A sympy expression whose values come from a Python function.

    Parameters
    ----------
    name : str
        How it prints.
    function : callable
        `function(*coords)` takes one array per coordinate and returns one value per point. An
        earlier `Solution` or field serves, and can then be differentiated too.
    coords : symbol or sequence of symbols
        What `function` is called on, in its own order.

    Returns
    -------
    sympy.Expr
        It may stand wherever a formula in the coordinates may: as a coefficient, a source or
        boundary data. It is never taken for an unknown.

    Raises
    ------
    ProblemError
        If `function` is not callable. Later, on use: if it does not return one number per point,
        or if its derivative is needed and it is a plain Python function.

    Notes
    -----
    Narrow features of a formula are found from the formula, but `function` can only be sampled.
    Where `solve` picks the points, it sees a feature whose full width is this share of the
    domain's: 1/1,000 on a line, 1/20 in the plane and 1/5 in space. A narrower one can be missed
    with no warning, so write it in sympy. Along time, `evolve` takes 131,073 samples.

    See Also
    --------
    fit : Turns scattered values into a function that can be differentiated.

    Examples
    --------
    Solve −u″ = f with zero ends, for a source that is read from a table.

    >>> import numpy as np
    >>> import sympy as sp
    >>> import msnpde as msn
    >>> x = sp.Symbol("x")
    >>> u = sp.Function("u")(x)
    >>> f = msn.known("f", lambda x: np.interp(x, [0, 1], [0, 6]), [x])
    >>> f
    f(x)
    >>> line = msn.Box({x: (0, 1)})
    >>> conditions = [
    ...     msn.Condition(sp.Eq(-u.diff(x, 2), f), line.interior),
    ...     msn.Condition(u, line.boundary),
    ... ]
    >>> sol = msn.solve(line, conditions)
    >>> round(float(sol(0.5)), 4)  # the solution is x − x³
    0.375
    """
    if not callable(function):
        raise ProblemError(f"known({name!r}) needs a callable, not {type(function).__name__}.")
    arguments = (coords,) if isinstance(coords, sp.Expr) else tuple(coords)
    return function_class(str(name), function)(*arguments)
