"""Vector calculus on a domain: plain sympy in, plain sympy out."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import sympy as sp

from ..errors import ProblemError
from ..symbolic.branches import classical, has_switch, holds_unknown, may_jump
from .manifold import Space


def normal_symbols(coords: Sequence[sp.Symbol]) -> tuple[sp.Symbol, ...]:
    """The symbols that stand for the components of the outward unit normal."""
    return tuple(sp.Symbol(f"_n_{coord.name}", real=True) for coord in coords)


def _operand(value: Any) -> Any:
    """A sympy scalar or matrix. Lists and tuples are column vectors."""
    if isinstance(value, sp.MatrixBase):
        return value
    if isinstance(value, list | tuple):
        return sp.Matrix([v if isinstance(v, list | tuple) else _operand(v) for v in value])
    try:
        operand = sp.sympify(value, strict=True)
    except sp.SympifyError:
        operand = None
    if not isinstance(operand, sp.Expr):
        raise ProblemError(
            f"Cannot differentiate {value!r}. Give a sympy expression or Matrix; "
            "an unknown needs its arguments, as in sp.Function('u')(x, y)."
        )
    return operand


def _componentwise(operator: Callable[[sp.Expr], sp.Expr], value: Any) -> Any:
    operand = _operand(value)
    return operand.applyfunc(operator) if operand.is_Matrix else operator(operand)


class Calculus:
    """The differential operators, all built from the components of the gradient."""

    coords: tuple[sp.Symbol, ...]

    @property
    def frame(self) -> Space:
        """A space that holds the domain."""
        raise NotImplementedError

    def _normal_part_jumps(self, vector: list[sp.Expr]) -> bool:
        """Whether the divergence of a known field holds a delta."""
        raise NotImplementedError

    def _keeping_jumps(
        self, operator: Callable[[sp.Expr], sp.Expr], scalar: sp.Expr, is_kept: bool
    ) -> sp.Expr:
        """sympy's own derivatives would drop a jump, so those that are kept stay unevaluated."""
        if not has_switch(scalar, self.coords):
            return operator(scalar)
        stand_in = sp.Function("_operand")(*self.coords)
        found = operator(stand_in)
        found = found.xreplace(
            {d: sp.Derivative(scalar, *d.variables) for d in found.atoms(sp.Derivative)}
        )
        return found if is_kept else classical(found, self.coords)

    def _divergence(self, vector: list[sp.Expr]) -> sp.Expr:
        whole = sp.Tuple(*vector)
        is_kept = may_jump(whole, self.coords) and (
            holds_unknown(whole) or self._normal_part_jumps(vector)
        )
        return sp.Add(
            *(
                self._keeping_jumps(partial(self._partial, axis=axis), component, is_kept)
                for axis, component in enumerate(vector)
                if component != 0
            )
        )

    def _slope(self, scalar: sp.Expr, axis: int) -> sp.Expr:
        return self._divergence(
            [scalar if k == axis else sp.S.Zero for k in range(len(self.coords))]
        )

    def _partial(self, scalar: sp.Expr, axis: int) -> sp.Expr:
        """One component of the gradient."""
        return scalar.diff(self.coords[axis])

    def _scalar_laplacian(self, scalar: sp.Expr) -> sp.Expr:
        return sp.Add(*(scalar.diff(coord, 2) for coord in self.coords))

    def _gradient(self, scalar: sp.Expr) -> list[sp.Expr]:
        return [self._slope(scalar, axis) for axis in range(len(self.coords))]

    def _components(self, vector: Any, operator: str) -> list[sp.Expr]:
        components = list(vector) if vector.is_Matrix else [vector]
        if len(components) != len(self.coords) or (vector.is_Matrix and 1 not in vector.shape):
            found = f"shape {vector.shape}" if vector.is_Matrix else "a scalar"
            raise ProblemError(
                f"{operator} needs a vector with one component for each of {self.coords}, "
                f"but got {found}. Write it as sp.Matrix([...])."
            )
        return components

    def grad(self, expression: Any) -> sp.Matrix:
        """The gradient of a scalar; of a vector, the Jacobian with one row per component.

        Parameters
        ----------
        expression : sympy expression or vector

        Returns
        -------
        sympy Matrix

        Examples
        --------
        >>> import sympy as sp
        >>> import msnpde as msn
        >>> x, y = sp.symbols("x y")
        >>> msn.Ball((x, y)).grad(x**2 * y).T
        Matrix([[2*x*y, x**2]])
        """
        operand = _operand(expression)
        if not operand.is_Matrix:
            return sp.Matrix(self._gradient(operand))
        if 1 not in operand.shape:
            raise ProblemError(
                f"grad takes a scalar or a vector, not shape {operand.shape}. Apply it row by row."
            )
        return sp.Matrix([self._gradient(component) for component in operand])

    def div(self, field: Any) -> Any:
        """The divergence of a vector; of a matrix, the vector of its rows' divergences.

        Where a coefficient in the field may jump, the result holds an unevaluated `Derivative`.
        In an equation, that makes the field's normal component continuous.

        Parameters
        ----------
        field : sympy Matrix or list

        Returns
        -------
        sympy expression or Matrix

        Examples
        --------
        >>> import sympy as sp
        >>> import msnpde as msn
        >>> x, y = sp.symbols("x y")
        >>> msn.Ball((x, y)).div([x**2, y])
        2*x + 1
        """
        operand = _operand(field)
        if operand.is_Matrix and operand.rows > 1 and operand.cols == len(self.coords):
            return sp.Matrix([self.div(operand[row, :]) for row in range(operand.rows)])
        return self._divergence(self._components(operand, "div"))

    def curl(self, field: Any) -> Any:
        """The curl. In 2-D a vector gives a scalar, and a scalar ψ gives (ψ_y, −ψ_x).

        Parameters
        ----------
        field : sympy Matrix, list or, in 2-D, expression

        Returns
        -------
        sympy expression or Matrix

        Examples
        --------
        >>> import sympy as sp
        >>> import msnpde as msn
        >>> x, y = sp.symbols("x y")
        >>> msn.Ball((x, y)).curl([-y, x])
        2
        """
        operand, dim = _operand(field), len(self.coords)
        if dim not in (2, 3):
            raise ProblemError(f"curl needs 2 or 3 dimensions, and this domain has {dim}.")
        if dim == 2 and not operand.is_Matrix:
            return sp.Matrix([self._slope(operand, 1), -self._slope(operand, 0)])
        components = self._components(operand, "curl")

        def rotation(i: int, j: int) -> sp.Expr:
            turned = {i: components[j], j: -components[i]}
            return self._divergence([turned.get(axis, sp.S.Zero) for axis in range(dim)])

        if dim == 2:
            return rotation(0, 1)
        return sp.Matrix([rotation(1, 2), rotation(2, 0), rotation(0, 1)])

    def laplacian(self, expression: Any) -> Any:
        """The Laplacian (Laplace–Beltrami on a sphere), of each component of a matrix.

        Parameters
        ----------
        expression : sympy expression or Matrix

        Returns
        -------
        sympy expression or Matrix

        Examples
        --------
        >>> import sympy as sp
        >>> import msnpde as msn
        >>> x, y = sp.symbols("x y")
        >>> msn.Ball((x, y)).laplacian(x**2 + y**2)
        4
        """
        return _componentwise(
            lambda e: self._keeping_jumps(self._scalar_laplacian, e, holds_unknown(e)), expression
        )

    @property
    def normal(self) -> sp.Matrix:
        """The outward unit normal, for use in conditions and integrals on a boundary."""
        return sp.Matrix(normal_symbols(self.coords))

    def dn(self, expression: Any) -> Any:
        """The outward normal derivative, of each component of a matrix.

        Parameters
        ----------
        expression : sympy expression or Matrix

        Returns
        -------
        sympy expression or Matrix
            In the components of `normal`.

        Examples
        --------
        >>> import sympy as sp
        >>> import msnpde as msn
        >>> x, y = sp.symbols("x y")
        >>> disc = msn.Ball((x, y))
        >>> disc.dn(3 * x) == 3 * disc.normal[0]
        True
        """
        # A conormal is tangent to the sphere, so it needs no projection there.
        pairs = list(zip(normal_symbols(self.coords), self.coords, strict=True))
        return _componentwise(lambda e: sp.Add(*(n * e.diff(x) for n, x in pairs)), expression)
