"""Fundamental solutions of equations with constant coefficients.

See F. John, Plane Waves and Spherical Means Applied to Partial Differential Equations (1955).
"""

import math
from dataclasses import dataclass

import numpy as np
import sympy as sp

from ...symbolic import Slot
from ...symbolic.numeric import as_number

Frozen = dict[Slot, complex]
"""The coefficients of one equation at a source."""
Kernel = tuple[list[sp.Expr], list[Frozen]]
"""A formula for each unknown, and the terms of each equation that turn these into the source."""


@dataclass(frozen=True)
class Load:
    """`offsets` are from the source, and zero along a line of them. `size` is the domain's."""

    equations: list[Frozen]
    strengths: list[sp.Expr]
    coords: tuple[sp.Symbol, ...]
    offsets: list[sp.Expr]
    size: float

    @property
    def core(self) -> sp.Expr:
        """So small a square changes nothing, but gives the source's own point a value."""
        return sp.Float(1e-22 * self.size) ** 2


def kernel_of(load: Load) -> Kernel | None:
    return _scalar_kernels(load) or _isotropic(load) or _anisotropic_plate(load)


def _scalar_kernels(load: Load) -> Kernel | None:
    """For a point in space, if each equation has second derivatives of its own unknown alone:
    anisotropic diffusion with drift, and decay or waves."""
    frozen, strengths, offsets, core = load.equations, load.strengths, load.offsets, load.core
    parts, used = [sp.S.Zero] * len(frozen), []
    tops = [{j for j, orders in own if sum(orders) > 1} for own in frozen]
    if (
        len(offsets) != 3
        or not all(offsets)
        or sorted(map(tuple, tops)) != [(j,) for j in range(len(tops))]
    ):
        return None
    for own, strength, (unknown,) in zip(frozen, strengths, tops, strict=True):
        used.append({slot: c for slot, c in own.items() if slot[0] == unknown})
        bends, slopes, value = np.zeros((3, 3), complex), np.zeros(3, complex), 0j
        for (_, orders), coefficient in used[-1].items():
            match np.repeat(range(3), orders).tolist():
                case [i, j]:
                    bends[[i], [j]] += coefficient / 2
                    bends[[j], [i]] += coefficient / 2
                case [i]:
                    slopes[i] = coefficient
                case []:
                    value = coefficient
                case _:
                    return None
        unit = bends.trace() / 3
        if (
            not unit
            or abs((bends / unit).imag).max() > 1e-14
            or np.linalg.eigvalsh((bends / unit).real)[0] <= 0
        ):
            return None
        inverse, x = np.linalg.inv((bends / unit).real), sp.Matrix(offsets)
        drift = inverse @ slopes / (2 * unit)
        square = value / unit - drift @ slopes / (2 * unit)
        distance = sp.sqrt(
            sp.Add(*(inverse[i, j] * x[i] * x[j] for i, j in np.argwhere(inverse))) + core
        )
        exponent = -sp.Add(
            *(as_number(rate) * offset for rate, offset in zip(drift, offsets, strict=True) if rate)
        )
        if square.imag or square.real < 0:
            wave = sp.exp(exponent - as_number(np.sqrt(-square)) * distance)
        else:
            wave = sp.exp(exponent) * sp.cos(math.sqrt(square.real) * distance if square else 0)
        factor = -math.sqrt(np.linalg.det(inverse)) / (4 * np.pi * unit)
        parts[unknown] = as_number(factor) * strength * wave / distance
    return parts, used


def _isotropic(load: Load) -> Kernel | None:
    """If the determinant of the highest derivatives is a power of the Laplacian, as for plates,
    solids and Stokes flow, their adjugate turns its fundamental solution into the system's."""
    frozen, coords, offsets, count = load.equations, load.coords, load.offsets, len(load.equations)
    axes = [axis for axis, offset in enumerate(offsets) if offset != 0]
    highest = [
        max((sum(o) for own in frozen for k, o in own if k == j), default=0) for j in range(count)
    ]
    used, symbol = [], sp.zeros(count)
    for row, own in enumerate(frozen):
        lag = max((sum(orders) - highest[j] for j, orders in own), default=0)
        used.append({(j, o): c for (j, o), c in own.items() if sum(o) - highest[j] == lag})
        for (j, orders), coefficient in used[-1].items():
            monomial = sp.Mul(
                *(
                    x**k if a in axes else 0**k
                    for a, (x, k) in enumerate(zip(coords, orders, strict=True))
                )
            )
            symbol[row, j] += as_number(coefficient) * monomial
    determinant = sp.Poly(symbol.det("berkowitz"), *coords)
    power = determinant.total_degree() // 2
    leading = determinant.coeff_monomial(coords[axes[0]] ** (2 * power))
    rest = determinant - sp.Poly(leading * sum(coords[a] ** 2 for a in axes) ** power, *coords)
    if not power or leading == 0 or max(map(abs, rest.coeffs())) > 1e-12 * abs(leading):
        return None
    square = sp.Add(*(offset**2 for offset in offsets), load.core)
    if len(axes) == 3:
        kernel = -(square ** sp.Rational(2 * power - 3, 2)) / (
            4 * np.pi * math.factorial(2 * power - 2)
        )
    else:
        size = 4**power * math.factorial(power - 1) ** 2 * np.pi
        kernel = square ** (power - 1) * sp.log(square / load.size**2) / size
    operators = symbol.adjugate("berkowitz") * sp.Matrix(load.strengths) / leading
    parts = [
        sp.Add(
            *(
                c * kernel.diff(*zip(coords, o, strict=True))
                for o, c in sp.Poly(each, *coords).terms()
            )
        )
        for each in operators
    ]
    return parts, used


def _anisotropic_plate(load: Load) -> Kernel | None:
    """By the complex roots μ of its symbol, on each of which x + μy is like a complex variable."""
    (own, *others), (x, y, *more) = load.equations, load.offsets
    top = {slot: c for slot, c in own.items() if sum(slot[1]) == 4}
    symbol = np.array([top.get((0, (4 - k, k)), 0) for k in range(4, -1, -1)])
    if others or more or symbol.imag.any() or not symbol[0]:
        return None
    roots = np.roots(symbol := symbol.real)
    if len(roots := roots[roots.imag > 1e-6]) != 2:
        return None
    if abs(roots[0] - roots[1]) < 1e-5 * abs(roots[0]):
        mean = roots.mean()
        square = (x + mean.real * y) ** 2 + (mean.imag * y) ** 2 + load.core
        kernel = square * sp.log(square / load.size**2) / (16 * np.pi * symbol[0] * mean.imag**3)
        return [kernel * load.strengths[0]], [top]
    kernel = sp.S.Zero
    for root in roots:
        factor = 0.5j / (np.pi * np.polyval(np.polyder(symbol), root))
        a, b = x + root.real * y, root.imag * y
        length, angle = sp.log((a**2 + b**2 + load.core) / load.size**2) / 2, sp.atan2(b, a)
        kernel += (factor.real * (a**2 - b**2) - 2 * factor.imag * a * b) * length
        kernel -= (factor.imag * (a**2 - b**2) + 2 * factor.real * a * b) * angle
    return [kernel * load.strengths[0]], [top]
