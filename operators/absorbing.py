"""Perfectly matched layers, which stand in for open space about a time-harmonic wave."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy as sp

from msnpde import Box, Domain, ProblemError

from ._operands import checked, equation, scalar


def pml(
    domain: Domain,
    u: sp.Expr,
    wavenumber: Any,
    inner: Any,
    source: Any = 0,
    *,
    reflection: Any = 1e-6,
    strength: Any = None,
    density: Any = 1,
) -> sp.Eq:
    """The equation of `helmholtz`, with all that lies beyond the box `inner` made to absorb.

    There each ∂/∂x becomes (1/s) ∂/∂x, with s = 1 + i · strength · (depth / thickness)². A layer
    reaches to the domain's bounding box. Set u = 0 behind it.

    Parameters
    ----------
    domain : Domain
    u : sympy expression
        The unknown. With an incident wave, it is the scattered part.
    wavenumber : number or expression
    inner : Box or dict
        Where the waves are left as they are, such as ``{x: (-1, 1), y: (-1, 1)}``. An axis that
        is left out has no layer, nor has a side that is infinite or on the domain's own bound.
    source : number or expression, optional
    reflection : float, optional
        The share of the amplitude that comes back from a wave that meets a layer head-on.
        At an angle θ to the normal, it is this to the power cos θ.
    strength : number, optional
        By default 3 log(1 / reflection) / (2 k · thickness), for the least k in the layers.
    density : number or expression, optional

    Returns
    -------
    sympy.Eq

    References
    ----------
    .. [1] J.-P. Berenger, "A perfectly matched layer for the absorption of electromagnetic
       waves", J. Comput. Phys. 114 (1994), 185–200.

    Examples
    --------
    >>> import sympy as sp
    >>> import msnpde as msn
    >>> import msnpde_operators as op
    >>> x = sp.symbols("x")
    >>> u, line = sp.Function("u")(x), msn.Box({x: (0, 2)})
    >>> conditions = [
    ...     msn.Condition(op.pml(line, u, 5, {x: (0, 1)}), line.interior),
    ...     msn.Condition(op.dirichlet(line, u, 1), line.face(x, 0)),
    ...     msn.Condition(op.dirichlet(line, u), line.face(x, 2)),
    ... ]
    >>> print(f"{msn.solve(line, conditions)(1):.4f}")  # exp(5i): nothing comes back
    0.2837-0.9589j
    """
    layers, u = _layers(checked(domain), inner), scalar(u, "u")
    k, density = scalar(wavenumber, "wavenumber"), scalar(density, "density")
    if strength is None:
        wanted = scalar(reflection, "reflection")
        if not (wanted.is_number and wanted.is_positive and (1 - wanted).is_positive):
            raise ProblemError(f"reflection must be a number between 0 and 1, not {reflection}.")
        product = -1.5 * math.log(wanted) / _least_wavenumber(domain, k, layers)
    elif (strength := scalar(strength, "strength")).is_positive is False:
        raise ProblemError(f"strength must be positive, for the layer to absorb, not {strength}.")
    stretches = dict.fromkeys(domain.coords, sp.S.One)
    for coord, start, end in layers:
        peak = product / abs(end - start) if strength is None else strength
        stretches[coord] += sp.I * peak * sp.Max((coord - start) / (end - start), 0) ** 2
    volume = sp.Mul(*stretches.values()) / density
    flux = [
        volume / s**2 * slope for s, slope in zip(stretches.values(), domain.grad(u), strict=True)
    ]
    return equation(-domain.div(flux) - k**2 * volume * u, scalar(source, "source") / density)


def _layers(domain: Domain, inner: Any) -> list[tuple[sp.Symbol, float, float]]:
    """Each as its coordinate, and the values of that at which it starts and ends."""
    host, bounds = domain.host, inner.bounds if isinstance(inner, Box) else inner
    if not isinstance(host, Box):
        raise ProblemError("A layer needs a flat domain: no wave leaves a sphere. Use helmholtz.")
    if not domain.is_bounded:
        raise ProblemError(
            f"A layer must have a finite thickness, but {domain} is unbounded. End the domain "
            "about half a wavelength or more beyond the inner box."
        )
    if not isinstance(bounds, Mapping) or not set(bounds) <= set(domain.coords):
        raise ProblemError(
            f"inner must be a Box, or a dict such as {{{domain.coords[0]}: (-1, 1)}}, in the "
            f"coordinates {domain.coords}, not {inner!r:.60}."
        )
    layers = []
    for coord, ends in bounds.items():
        try:
            start, stop = map(float, ends)
        except (TypeError, ValueError):
            start = stop = math.nan
        low, high = host.bounds[coord]
        if not max(start, low) < min(stop, high):
            raise ProblemError(
                f"The inner range of {coord}, {ends!r}, must be two rising numbers that leave some "
                f"of the domain's own range, ({low:g}, {high:g})."
            )
        if coord in host.periodic:
            continue
        slack = 1e-9 * (min(stop, high) - max(start, low))
        layers += [(coord, start, low)] if start > low + slack else []
        layers += [(coord, stop, high)] if stop < high - slack else []
    if not layers:
        raise ProblemError(
            f"There is no layer between {inner} and {host}. Let the domain "
            "reach beyond the inner box, by about half a wavelength or more."
        )
    return layers


def _least_wavenumber(
    domain: Domain, k: sp.Expr, layers: list[tuple[sp.Symbol, float, float]]
) -> float:
    """A stretch matches only if it depends on its own coordinate alone, so one k serves for all."""
    values = np.array([math.nan])
    if k.is_number and not k.free_symbols:
        values = np.array([complex(k)])
    elif k.free_symbols <= set(domain.coords):
        points = domain.interior.sample(2000).T
        beyond = [(points[domain.coords.index(x)] - a) * (b - a) > 0 for x, a, b in layers]
        values = np.ravel(sp.lambdify(domain.coords, k)(*points[:, np.any(beyond, axis=0)]))
    if not len(values) or not values.real.min() > 0:
        raise ProblemError(
            f"The strength of the layer cannot be set from the wavenumber {k}, which is no "
            "positive number there. Give strength=, such as 5."
        )
    return float(values.real.min())
