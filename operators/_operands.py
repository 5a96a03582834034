"""Checks on what the named equations are given, and what a sphere changes in them."""

from typing import Any

import sympy as sp

from msnpde import Domain, ProblemError, Sphere

_BRANCHING = (sp.Piecewise, sp.Heaviside, sp.sign, sp.Abs, sp.Min, sp.Max, sp.floor, sp.ceiling)


def is_piecewise(domain: Domain, *coefficients: sp.Expr) -> bool:
    """Whether any is made of pieces, and so may jump. It must then stay under its derivative."""
    calls = sp.Tuple(*coefficients).atoms(*_BRANCHING, sp.frac, sp.Mod)
    return any(call.has(*domain.coords) for call in calls)


def checked(domain: Any) -> Domain:
    """`domain`, if it is one."""
    if not isinstance(domain, Domain):
        raise ProblemError(
            f"The first argument must be the domain, such as a Box, not {domain!r:.60}. "
            "A place, such as domain.boundary, goes to the Condition."
        )
    return domain


def is_listed(value: Any) -> bool:
    """Whether `value` has entries: a matrix, a list or an array."""
    return isinstance(value, sp.MatrixBase | list | tuple) or getattr(value, "ndim", 0) > 0


def scalar(value: Any, name: str) -> sp.Expr:
    """A number or a scalar expression, as sympy."""
    try:
        found = None if is_listed(value) else sp.sympify(value, strict=True)
    except sp.SympifyError:
        found = None
    if not isinstance(found, sp.Expr):
        raise ProblemError(
            f"{name} must be a number or a scalar sympy expression, not {value!r:.60}. Call an "
            "unknown on the coordinates, and wrap a Python function in msnpde.known(...)."
        )
    return found


def vector(domain: Domain, value: Any, name: str) -> sp.Matrix:
    """A column with one entry per coordinate. Zero will do, and in 1-D any scalar."""
    dim = checked(domain).dim
    entries = [scalar(entry, name) for entry in (value if is_listed(value) else [value])]
    if len(entries) == 1 and entries[0].is_zero:
        return sp.zeros(dim, 1)
    if len(entries) != dim:
        raise ProblemError(
            f"{name} needs one component for each of {domain.coords}, but has {len(entries)}. "
            "Give a list or an sp.Matrix."
        )
    return sp.Matrix(entries)


def tensor(domain: Domain, value: Any, name: str) -> sp.Matrix:
    """A square matrix with one row per coordinate. A scalar multiplies the identity."""
    dim = checked(domain).dim
    if not is_listed(value):
        return scalar(value, name) * sp.eye(dim)
    rows = value.tolist() if hasattr(value, "tolist") else value
    if len(rows) != dim or not all(is_listed(row) and len(row) == dim for row in rows):
        raise ProblemError(f"{name} must be a scalar or a {dim} × {dim} matrix, not {value!r:.60}.")
    return sp.Matrix([[scalar(entry, name) for entry in row] for row in rows])


def equation(left: Any, right: Any) -> sp.Eq:
    """Left unevaluated, so that `.lhs` can be read off for a known function too."""
    return sp.Eq(left, right, evaluate=False)


def tangent(domain: Domain) -> sp.Matrix:
    """The projection onto the directions in which a point of the domain can move."""
    host, identity = checked(domain).host, sp.eye(domain.dim)
    return identity - host.normal * host.normal.T if isinstance(host, Sphere) else identity


def symmetric_gradient(domain: Domain, motion: sp.Matrix) -> sp.Matrix:
    gradient = tangent(domain) * domain.grad(motion)
    return (gradient + gradient.T) / 2


def equilibrium(
    domain: Domain, motion: sp.Matrix, shear: sp.Expr, pressure: sp.Expr, force: Any, extra: Any = 0
) -> sp.Eq:
    """extra − ∇·(2 shear ε − pressure I) = force.

    For smooth coefficients the divergence is multiplied out: on a sphere, sympy would take minutes
    over the nested projections of the plain form.
    """
    across, force = tangent(domain), vector(domain, force, "force")
    if is_piecewise(domain, shear, pressure):
        stress = 2 * shear * symmetric_gradient(domain, motion) - pressure * across
        left = across * (vector(domain, extra, "extra") - vector(domain, domain.div(stress), "div"))
        if isinstance(host := domain.host, Sphere):
            left += shear / host.radius**2 * (motion - across * motion)
        return equation(left, across * force)
    left = vector(domain, extra, "extra") - shear * domain.laplacian(motion)
    along = domain.grad(pressure) - shear * domain.grad(domain.div(motion))
    if shear.has(*domain.coords):
        along -= 2 * symmetric_gradient(domain, motion) * domain.grad(shear)
    if isinstance(host := domain.host, Sphere):
        # The surface bears any radial force, so that part of the equation says "no radial motion".
        held = shear / host.radius**2 * motion
        left = across * (left - 3 * held) + held
    left += along
    return equation(left, across * force)
