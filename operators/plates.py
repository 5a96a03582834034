"""Thin plates and beams, in units of the flexural rigidity."""

from typing import Any

import sympy as sp

from msnpde import Domain

from ._operands import checked, equation, scalar
from .diffusion import poisson


def biharmonic(domain: Domain, w: sp.Expr, load: Any = 0) -> sp.Eq:
    """Δ²w = load. The deflection w is positive in the direction of the load.

    Parameters
    ----------
    domain : Domain
    w : sympy expression
        The deflection.
    load : number or expression, optional

    Returns
    -------
    sympy.Eq

    References
    ----------
    .. [1] S. Timoshenko and S. Woinowsky-Krieger, "Theory of Plates and Shells", 2nd ed.,
       McGraw-Hill, 1959.

    Examples
    --------
    >>> import sympy as sp
    >>> import msnpde as msn
    >>> import msnpde_operators as op
    >>> x, y = sp.symbols("x y")
    >>> square = msn.Box({x: (0, 1), y: (0, 1)})
    >>> op.biharmonic(square, x**2 * y**2).lhs
    8
    """
    return poisson(domain, poisson(domain, scalar(w, "w")).lhs, scalar(load, "load"))


def clamped(domain: Domain, w: sp.Expr, value: Any = 0, slope: Any = 0) -> sp.Eq:
    """w = value and ∂w/∂n = slope, with n pointing out of the domain.

    Parameters
    ----------
    domain : Domain
    w : sympy expression
        The deflection.
    value : number or expression, optional
    slope : number or expression, optional

    Returns
    -------
    sympy.Eq

    References
    ----------
    .. [1] S. Timoshenko and S. Woinowsky-Krieger, "Theory of Plates and Shells", 2nd ed.,
       McGraw-Hill, 1959.

    Examples
    --------
    >>> import sympy as sp
    >>> import msnpde as msn
    >>> import msnpde_operators as op
    >>> x = sp.symbols("x")
    >>> w, beam = sp.Function("w")(x), msn.Box({x: (0, 1)})
    >>> conditions = [
    ...     msn.Condition(op.biharmonic(beam, w, load=384), beam.interior),
    ...     msn.Condition(op.clamped(beam, w), beam.boundary),
    ... ]
    >>> print(f"{msn.solve(beam, conditions)(0.5):.4f}")
    1.0000
    """
    w = scalar(w, "w")
    given = sp.Matrix([scalar(value, "value"), scalar(slope, "slope")])
    return equation(sp.Matrix([w, checked(domain).dn(w)]), given)


def simply_supported(domain: Domain, w: sp.Expr, poisson_ratio: Any, moment: Any = 0) -> sp.Eq:
    """w = 0 and −(ν Δw + (1 − ν) ∂²w/∂n²) = moment. On a straight edge ν has no effect.

    Parameters
    ----------
    domain : Domain
    w : sympy expression
        The deflection.
    poisson_ratio : number or expression
    moment : number or expression, optional
        The bending moment on the edge.

    Returns
    -------
    sympy.Eq

    References
    ----------
    .. [1] S. Timoshenko and S. Woinowsky-Krieger, "Theory of Plates and Shells", 2nd ed.,
       McGraw-Hill, 1959.

    Examples
    --------
    >>> import sympy as sp
    >>> import msnpde as msn
    >>> import msnpde_operators as op
    >>> x = sp.symbols("x")
    >>> w, beam = sp.Function("w")(x), msn.Box({x: (0, 1)})
    >>> conditions = [
    ...     msn.Condition(op.biharmonic(beam, w, load=384), beam.interior),
    ...     msn.Condition(op.simply_supported(beam, w, 0.3), beam.boundary),
    ... ]
    >>> print(f"{msn.solve(beam, conditions)(0.5):.4f}")
    5.0000
    """
    w, ratio = scalar(w, "w"), scalar(poisson_ratio, "poisson_ratio")
    curvature = checked(domain).dn(domain.dn(w))
    bending = -ratio * domain.laplacian(w) - (1 - ratio) * curvature
    return equation(sp.Matrix([w, bending]), sp.Matrix([0, scalar(moment, "moment")]))
