"""How to share the resolution between the axes of a box."""

from typing import cast

import numpy as np

from ...bases import Series, TensorBasis
from ...geometry import Box, Domain
from ..protocol import Level

_MOST_CHANGE = 1.6
_MOST_RATIO = 40.0


def balanced_aspect(
    domain: Domain, current: tuple[float, ...] | None, level: Level
) -> tuple[float, ...] | None:
    """An aspect under which the coefficients would fall equally far along every axis."""
    series = cast(Series, level.expansion)
    basis = getattr(series.basis, "plain", series.basis)
    if not (isinstance(domain, Box) and isinstance(basis, TensorBasis)) or domain.dim == 1:
        return current
    aspect = np.array(current or domain.default_aspect)
    sizes = (np.abs(series.coefficients) / level.estimate.sizes[:, None]).max(axis=0)
    sizes = sizes[: len(basis.eigenvalues)]
    # Each axis needs to reach as far as the modes that stand clear of the error.
    clear = sizes >= min(max(10 * level.estimate.peak.size, 1e-13), sizes.max() / 30)
    needed = (basis.reaches[clear].max(axis=0) + 4.0) / aspect
    needed /= needed.max()
    if needed.min() > 0.75:
        return current
    aspect *= np.maximum(needed, 1 / _MOST_CHANGE**2)
    return tuple(np.minimum(aspect / aspect.min(), _MOST_RATIO).tolist())
