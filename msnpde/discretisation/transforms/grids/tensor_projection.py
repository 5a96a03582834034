"""The projection of rough data on any set of a box's Chebyshev and Fourier modes."""

import numpy as np
import sympy as sp

from ....arrays import Array, narrowest
from ....bases import TensorBasis
from . import legendre
from .box_grid import line_along
from .projection import Function, integrals


def project_on_box(
    basis: TensorBasis,
    function: Function,
    formula: sp.Expr,
    coords: tuple[sp.Symbol, ...],
    tol: float,
) -> Array:
    """The coefficients of the nearest series in L². With a mode, the basis has all lower ones."""
    tops = [
        int(axis.degrees(top)) for axis, top in zip(basis.axes, basis.indices.max(0), strict=True)
    ]
    lines = [line_along(axis, k, tops[k], True) for k, axis in enumerate(basis.axes)]
    sizes = [axis.size(top) for axis, top in zip(basis.axes, tops, strict=True)]
    means = integrals(function, formula, coords, lines, list, tol).reshape(sizes)
    for k in (k for k, axis in enumerate(basis.axes) if axis.periodic):
        waves, own = np.moveaxis(means.copy(), k, 0), np.moveaxis(means, k, 0)
        up, down = waves[tops[k] + 1 :], waves[: tops[k]][::-1]
        own[0], own[1::2], own[2::2] = waves[tops[k]], up + down, 1j * (up - down)
    found, places = np.zeros_like(means), tuple(basis.indices.T)
    found[places] = means[places]
    for k in (k for k, axis in enumerate(basis.axes) if not axis.periodic):
        found = np.moveaxis(np.tensordot(legendre.to_chebyshev(tops[k]), found, (1, k)), 0, k)
    return narrowest(found[places])
