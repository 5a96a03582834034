"""Thin plates and beams. Unless a flexural rigidity is given, loads are in units of it."""

from typing import Any

import sympy as sp

from msnpde import Domain, ProblemError, Sphere

from ._operands import checked, equation, scalar, tangent, vector
from .diffusion import poisson


def bending_moment(
    domain: Domain, w: sp.Expr, poisson_ratio: Any = 0, *, rigidity: Any = 1
) -> sp.Matrix:
    """M = −D ((1 − ν) ∇∇w + ν Δw I), per unit length. In a beam it is −D w″, whatever ν is.

    Parameters
    ----------
    domain : Domain
    w : sympy expression
        The deflection.
    poisson_ratio : number or expression, optional
    rigidity : number or expression, optional
        D, which is E h³ / (12 (1 − ν²)) for a plate, and E I for a beam.

    Returns
    -------
    sympy.Matrix

    Examples
    --------
    >>> import sympy as sp
    >>> import msnpde as msn
    >>> import msnpde_operators as op
    >>> x, y = sp.symbols("x y")
    >>> square = msn.Box({x: (0, 1), y: (0, 1)})
    >>> op.bending_moment(square, -(x**2), sp.Rational(1, 4), rigidity=2).tolist()
    [[4, 0], [0, 1]]
    """
    w, ratio = scalar(w, "w"), scalar(poisson_ratio, "poisson_ratio")
    curvature = tangent(domain) * domain.grad(domain.grad(w))
    if domain.dim > 1:
        curvature = (1 - ratio) * curvature + ratio * domain.laplacian(w) * tangent(domain)
    return -scalar(rigidity, "rigidity") * curvature


def biharmonic(
    domain: Domain, w: sp.Expr, load: Any = 0, *, rigidity: Any = 1, poisson_ratio: Any = None
) -> sp.Eq:
    """D Δ²w = load. The deflection w is positive in the direction of the load.

    Where the material varies it is −∇·∇·M = load, with M as in `bending_moment`. Across a step,
    the deflection, its slope, the moment and the shear force are continuous.

    Parameters
    ----------
    domain : Domain
    w : sympy expression
        The deflection.
    load : number or expression, optional
    rigidity : number or expression, optional
        The flexural rigidity D.
    poisson_ratio : number or expression, optional
        A plate needs it if its rigidity varies.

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
    w, load, rigidity = scalar(w, "w"), scalar(load, "load"), scalar(rigidity, "rigidity")
    ratio = scalar(0 if poisson_ratio is None else poisson_ratio, "poisson_ratio")
    if not sp.Tuple(rigidity, ratio).has(*checked(domain).coords):
        return equation(rigidity * poisson(domain, poisson(domain, w).lhs).lhs, load)
    if isinstance(domain.host, Sphere):
        raise ProblemError(
            "A plate whose material varies must be flat. On a sphere, write the equation that you "
            "mean with domain.laplacian."
        )
    if poisson_ratio is None and domain.dim > 1:
        raise ProblemError(
            "Where the rigidity of a plate varies, its bending depends on Poisson's ratio. Give "
            "poisson_ratio= as well."
        )
    shear = domain.div(bending_moment(domain, w, ratio, rigidity=rigidity))
    return equation(-domain.div(vector(domain, shear, "shear")), load)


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


def simply_supported(
    domain: Domain, w: sp.Expr, poisson_ratio: Any, moment: Any = 0, *, rigidity: Any = 1
) -> sp.Eq:
    """w = 0 and −D (ν Δw + (1 − ν) ∂²w/∂n²) = moment. On a straight edge ν has no effect.

    Parameters
    ----------
    domain : Domain
    w : sympy expression
        The deflection.
    poisson_ratio : number or expression
    moment : number or expression, optional
        The bending moment on the edge.
    rigidity : number or expression, optional
        The flexural rigidity D.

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
    bending *= scalar(rigidity, "rigidity")
    return equation(sp.Matrix([w, bending]), sp.Matrix([0, scalar(moment, "moment")]))


def free_edge(
    domain: Domain,
    w: sp.Expr,
    poisson_ratio: Any,
    moment: Any = 0,
    force: Any = 0,
    *,
    rigidity: Any = 1,
    curvature: Any = 0,
) -> sp.Eq:
    """n·Mn = moment, and Kirchhoff's shear force n·(∇·M) + ∂(t·Mn)/∂s = force.

    M is `bending_moment`, and t the tangent. Where two free edges meet at a right angle, also hold
    the twisting moment t·Mn at zero, since any other value is a point load on the corner.

    Parameters
    ----------
    domain : Domain
    w : sympy expression
        The deflection.
    poisson_ratio : number or expression
    moment, force : number or expression, optional
        Per unit length of the edge. The force is positive in the direction of w.
    rigidity : number or expression, optional
        The flexural rigidity D.
    curvature : number or expression, optional
        That of the edge, if it is not straight: 1 / R on a disc, and −1 / R on a round hole.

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
    ...     msn.Condition(op.biharmonic(beam, w, rigidity=2), beam.interior),
    ...     msn.Condition(op.clamped(beam, w), beam.face(x, 0)),
    ...     msn.Condition(op.free_edge(beam, w, 0.3, force=6, rigidity=2), beam.face(x, 1)),
    ... ]
    >>> print(f"{msn.solve(beam, conditions)(1):.4f}")
    1.0000
    """
    if checked(domain).dim > 2:
        raise ProblemError(f"A free edge is that of a beam or a flat plate, not of {domain}.")
    moments, n = bending_moment(domain, w, poisson_ratio, rigidity=rigidity), domain.normal
    # Along an edge, each material has its own slope: a step adds nothing to it.
    slopes = [moments.diff(x).replace(sp.DiracDelta, lambda *_: sp.S.Zero) for x in domain.coords]
    bending = n.dot(moments * n)
    shear = sum(n.dot(slope[:, axis]) for axis, slope in enumerate(slopes))
    if domain.dim == 2:
        t = sp.Matrix([-n[1], n[0]])
        shear += t.dot((t[0] * slopes[0] + t[1] * slopes[1]) * n)
        shear += scalar(curvature, "curvature") * (t.dot(moments * t) - bending)
    given = sp.Matrix([scalar(moment, "moment"), scalar(force, "force")])
    return equation(sp.Matrix([bending, shear]), given)
