"""Linear, isotropic elasticity. Tension is positive.

On a sphere the displacement has three Cartesian components, and slides along the surface.
"""

from typing import Any

import sympy as sp

from msnpde import Domain, ProblemError, Sphere

from ._operands import (
    checked,
    equation,
    equilibrium,
    is_listed,
    scalar,
    symmetric_gradient,
    tangent,
    tensor,
    vector,
)


def strain(domain: Domain, displacement: Any) -> sp.Matrix:
    """ε = (∇u + ∇uᵀ)/2. Of a velocity, this is the rate of strain.

    Parameters
    ----------
    domain : Domain
    displacement : list or Matrix
        One component for each coordinate.

    Returns
    -------
    sympy.Matrix

    References
    ----------
    .. [1] S. P. Timoshenko and J. N. Goodier, "Theory of Elasticity", 1951.

    Examples
    --------
    >>> import sympy as sp
    >>> import msnpde as msn
    >>> import msnpde_operators as op
    >>> x, y = sp.symbols("x y")
    >>> square = msn.Box({x: (0, 1), y: (0, 1)})
    >>> op.strain(square, [2 * y, 0])
    Matrix([
    [0, 1],
    [1, 0]])
    """
    return symmetric_gradient(domain, vector(domain, displacement, "displacement"))


def _lame(domain: Domain, young: Any, poisson_ratio: Any, plane: str) -> tuple[sp.Expr, sp.Expr]:
    young, ratio = scalar(young, "young"), scalar(poisson_ratio, "poisson_ratio")
    if plane not in ("strain", "stress"):
        raise ProblemError(f'plane must be "strain" or "stress", not {plane!r}.')
    # Of the three directions, those that the domain lacks are either held or free of stress.
    stressed = domain.dim - isinstance(domain.host, Sphere) if plane == "stress" else 3
    remainder = 1 - (stressed - 1) * ratio
    for value in (piece.expr for piece in ratio.args) if ratio.is_Piecewise else [ratio]:
        if (1 + value).is_positive is False or (1 - (stressed - 1) * value).is_positive is False:
            raise ProblemError(
                f"poisson_ratio must lie between -1 and 1/2, not {value}. For an incompressible "
                "solid use stokes, with the shear modulus for the viscosity."
            )
    return young * ratio / ((1 + ratio) * remainder), young / (2 * (1 + ratio))


def elastic_stress(
    domain: Domain, displacement: Any, young: Any, poisson_ratio: Any, *, plane: str = "strain"
) -> sp.Matrix:
    """σ = λ tr(ε) I + 2με, from Young's modulus and Poisson's ratio.

    Below three dimensions, `plane` says what vanishes in the missing directions: "strain" suits
    a long body, and "stress" a thin sheet or a rod.

    Parameters
    ----------
    domain : Domain
    displacement : list or Matrix
        One component for each coordinate.
    young : number or expression
        Young's modulus.
    poisson_ratio : number or expression
    plane : {"strain", "stress"}, optional

    Returns
    -------
    sympy.Matrix

    References
    ----------
    .. [1] S. P. Timoshenko and J. N. Goodier, "Theory of Elasticity", 1951.

    Examples
    --------
    >>> import sympy as sp
    >>> import msnpde as msn
    >>> import msnpde_operators as op
    >>> x, y = sp.symbols("x y")
    >>> square = msn.Box({x: (0, 1), y: (0, 1)})
    >>> ratio = sp.Rational(1, 4)
    >>> op.elastic_stress(square, [x, -ratio * y], 200, ratio, plane="stress").tolist()
    [[200, 0], [0, 0]]
    """
    stretch = strain(domain, displacement)
    first, shear = _lame(domain, young, poisson_ratio, plane)
    dilation = domain.div(vector(domain, displacement, "displacement"))
    return first * dilation * tangent(domain) + 2 * shear * stretch


def elasticity(
    domain: Domain,
    displacement: Any,
    young: Any,
    poisson_ratio: Any,
    force: Any = 0,
    *,
    plane: str = "strain",
) -> sp.Eq:
    """−∇·σ = force, per unit volume, with σ as in `elastic_stress`.

    Parameters
    ----------
    domain : Domain
    displacement : list or Matrix
        One component for each coordinate.
    young : number or expression
        Young's modulus.
    poisson_ratio : number or expression
    force : list or Matrix, optional
        Per unit volume.
    plane : {"strain", "stress"}, optional

    Returns
    -------
    sympy.Eq

    References
    ----------
    .. [1] S. P. Timoshenko and J. N. Goodier, "Theory of Elasticity", 1951.

    Examples
    --------
    >>> import sympy as sp
    >>> import msnpde as msn
    >>> import msnpde_operators as op
    >>> x = sp.symbols("x")
    >>> u, rod = sp.Function("u")(x), msn.Box({x: (0, 1)})
    >>> conditions = [
    ...     msn.Condition(op.elasticity(rod, u, 2, 0.3, force=8, plane="stress"), rod.interior),
    ...     msn.Condition(op.dirichlet(rod, u), rod.boundary),
    ... ]
    >>> print(f"{msn.solve(rod, conditions)(0.5):.4f}")
    0.5000
    """
    motion = vector(domain, displacement, "displacement")
    first, shear = _lame(domain, young, poisson_ratio, plane)
    return equilibrium(domain, motion, shear, -first * domain.div(motion), force)


def traction(domain: Domain, stress: Any, load: Any = 0, *, pressure: Any = 0) -> sp.Eq:
    """σn = load − pressure · n: the force per unit area on the boundary, whose normal is n.

    `stress` comes from `elastic_stress` or `fluid_stress`. By default the boundary is free.

    Parameters
    ----------
    domain : Domain
    stress : Matrix
    load : list or Matrix, optional
        The force per unit area.
    pressure : number or expression, optional

    Returns
    -------
    sympy.Eq

    References
    ----------
    .. [1] S. P. Timoshenko and J. N. Goodier, "Theory of Elasticity", 1951.

    Examples
    --------
    >>> import sympy as sp
    >>> import msnpde as msn
    >>> import msnpde_operators as op
    >>> x = sp.symbols("x")
    >>> u, rod = sp.Function("u")(x), msn.Box({x: (0, 1)})
    >>> stress = op.elastic_stress(rod, u, 200, 0.3, plane="stress")
    >>> conditions = [
    ...     msn.Condition(op.elasticity(rod, u, 200, 0.3, plane="stress"), rod.interior),
    ...     msn.Condition(op.dirichlet(rod, u), rod.face(x, 0)),
    ...     msn.Condition(op.traction(rod, stress, load=50), rod.face(x, 1)),
    ... ]
    >>> print(f"{msn.solve(rod, conditions)(1):.4f}")
    0.2500
    """
    if not is_listed(stress) and checked(domain).dim > 1:
        raise ProblemError("stress must be a matrix, such as elastic_stress(...) gives.")
    left = tensor(domain, stress, "stress") * domain.normal
    given = vector(domain, load, "load") - scalar(pressure, "pressure") * domain.normal
    return equation(left, given)
