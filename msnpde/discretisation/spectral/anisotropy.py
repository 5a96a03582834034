"""How to share the resolution between the axes of a box."""

import numpy as np

from ...bases import TensorBasis
from ...geometry import Box, Domain
from ...model.collocation import Collocation
from .weight_selection import Trial

_MOST_CHANGE = 1.6
_MOST_RATIO = 40.0


def aspect_of_points(domain: Domain, rows: Collocation) -> tuple[float, ...]:
    """For points that the user gave: a grid's own counts, or else the domain's shape."""
    counts = np.array([len(np.unique(x)) for x in rows.points.T], dtype=float)
    if counts.prod() <= 4 * len(rows) and counts.min() > 1:
        return tuple((counts / counts.min()).tolist())
    widths = domain.space.widths
    # Widths this far apart are in different units, and say nothing about the data.
    return (1.0,) * domain.dim if widths.max() > 50 * widths.min() else domain.default_aspect


def balanced_aspect(domain: Domain, trial: Trial) -> tuple[float, ...] | None:
    """An aspect under which the coefficients would fall equally far along every axis."""
    basis = getattr(trial.series.basis, "plain", trial.series.basis)
    if not (isinstance(domain, Box) and isinstance(basis, TensorBasis)) or domain.dim == 1:
        return trial.resolution.aspect
    aspect = np.array(trial.resolution.aspect or domain.default_aspect)
    sizes = (np.abs(trial.series.coefficients) / trial.assessment.sizes[:, None]).max(axis=0)
    sizes = sizes[: len(basis.eigenvalues)]
    # Each axis needs to reach as far as the modes that stand clear of the error.
    clear = sizes >= min(max(10 * trial.assessment.trouble.size, 1e-13), sizes.max() / 30)
    needed = (basis.reaches[clear].max(axis=0) + 4.0) / aspect
    needed /= needed.max()
    if needed.min() > 0.75:
        return trial.resolution.aspect
    aspect *= np.maximum(needed, 1 / _MOST_CHANGE**2)
    return tuple(np.minimum(aspect / aspect.min(), _MOST_RATIO).tolist())
