"""Any fit as a series in its domain's modes, so that it can be filtered and its spectrum drawn."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..arrays import Array, as_numbers
from ..bases import Axis, Basis, Expansion, Harmonics, Series, TensorBasis
from ..bases.kernel.expansion import KernelSum
from ..bases.stacked import Stacked
from ..bases.transforms import transform_of
from ..errors import ProblemError
from ..geometry import Domain

# The degree of a projection: on the sphere, and on a box by dimension. In more, its modes.
_DEGREE_ON_SPHERE, _DEGREES, _MODES = 96, {1: 2000, 2: 160, 3: 32}, 1500
_ROUNDING = 1e-11


def in_modes(expansion: Expansion, domain: Domain) -> Expansion:
    """With each kernel sum replaced by its projection. Its bumps are finer than any mode."""
    if isinstance(expansion, Stacked):
        return Stacked(tuple(in_modes(part, domain) for part in expansion.parts))
    if not isinstance(expansion, KernelSum):
        return expansion
    basis, smooth, value = _basis(domain), replace(expansion, bumps=None), (0,) * domain.dim
    if domain.dim <= max(_DEGREES):
        transform = transform_of(basis, 1.25)
        found = transform.coefficients(smooth.derivatives(transform.points(), [(0, value)])[0])
    else:
        angles = np.pi * np.random.default_rng(0).random((3 * _MODES, domain.dim))
        points = domain.space.center + domain.space.widths / 2 * np.cos(angles)
        values = smooth.derivatives(points, [(0, value)])[0]
        found = np.linalg.lstsq(basis.derivative(points, value), values, rcond=1e-8)[0]
    # A multiplier that grows would lift the rounding errors of the highest modes into view.
    top = basis.eigenvalues[abs(found) >= _ROUNDING * abs(found).max()].max()
    kept = basis.eigenvalues <= top
    if isinstance(basis, Harmonics):
        return Series(Harmonics(basis.center, basis.radius, int(top)), found[None, kept])
    return Series(TensorBasis(basis.axes, basis.indices[kept]), found[None, kept])


def _basis(domain: Domain) -> TensorBasis | Harmonics:
    space = domain.space
    if space.spherical:
        return Harmonics(space.center, space.size / 2, _DEGREE_ON_SPHERE)
    ends = enumerate(space.corners.T.tolist())
    axes = tuple(Axis(lower, upper, axis in space.periodic) for axis, (lower, upper) in ends)
    if (degree := _DEGREES.get(domain.dim)) is None:
        return TensorBasis.smoothest(axes, _MODES, (1.0,) * domain.dim)
    return TensorBasis.up_to_degree(axes, [degree // (1 + axis.periodic) for axis in axes])


def mode_factors(basis: Basis, multiplier: Callable[[Array], object]) -> Array:
    factors = as_numbers(multiplier(np.array(basis.eigenvalues)), "The multiplier's values")
    if factors.shape not in ((), basis.eigenvalues.shape) or not np.isfinite(factors).all():
        raise ProblemError("The multiplier must return one finite number for each λ, 0 too.")
    return factors


def filtered(
    expansion: Expansion, domain: Domain, multiplier: Callable[[Array], object]
) -> Expansion:
    """See `Solution.filtered`."""
    if isinstance(expansion, Stacked):
        return Stacked(tuple(filtered(part, domain, multiplier) for part in expansion.parts))
    if isinstance(expansion, KernelSum):
        factors = np.unique(mode_factors(_basis(domain), multiplier))
        if len(factors) == 1:
            return expansion.times(factors[0])
        expansion = in_modes(expansion, domain)
    if not isinstance(expansion, Series):
        raise ProblemError(
            'A local solution has no global modes to filter. Solve with method="dense".'
        )
    return Series(
        expansion.basis, expansion.coefficients * mode_factors(expansion.basis, multiplier)
    )
