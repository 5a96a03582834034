"""The Sobolev weights that define the norm: the user's, or one of a family of our own."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Array, as_numbers
from ..bases import Basis
from ..errors import ProblemError
from ..geometry import Domain
from ..model.collocation import Collocation
from ..model.options import Options


@dataclass(frozen=True)
class Norm:
    """The weight (1 + (sharpness × roughness)²)^power."""

    sharpness: float
    power: float


NORM_FAMILY = (Norm(2.5, 19), Norm(6, 9), Norm(12, 5), Norm(24, 3), Norm(24, 1.75))
"""From the steepest, for analytic solutions, to the gentlest, for rough ones."""


class NormChoice(NamedTuple):
    """A member of `NORM_FAMILY`, and whether the basis has singular modes too."""

    member: int = 0
    enriched: bool = False


def sharpening(domain: Domain, basis: Basis, rows: Collocation, is_fit: bool) -> float:
    """By how much sooner than in `NORM_FAMILY` the weights are to rise.

    The family is flat over a share of the modes, which with much data would hold all the signal.
    On a part of the sphere, only the norm keeps the roughest modes out of the gaps.
    """
    top = float(getattr(basis, "reaches", basis.eigenvalues).max())
    for_data = top / (15 if rows.noise.all() else 100) if is_fit else 1.0
    return max(for_data, 2.0 if domain.space.spherical and domain is not domain.host else 1.0)


def steepening(rows: Collocation, index: int) -> int:
    """The further power of the frequency that a moment or a shear at a boundary needs.

    Without it, a rough mode of no height is the cheapest way to meet a third derivative at the
    boundary. On a line the nodes are densest there. Powers from 2 to 8 were tried.
    """
    if rows.orders.sum(axis=1).max() < 3:
        return 0
    orders = ((rows.coefficients != 0) * rows.orders.sum(axis=1)).max(axis=1)
    at_ends = ~np.isnan(rows.normals[:, 0]) | (np.bincount(rows.source)[rows.source] <= 2)
    if orders[at_ends].max(initial=0) < 2:
        return 0
    return (int(orders.max()) - 2) * (2 + index * (rows.points.shape[1] == 1))


def mode_weights(
    basis: Basis, options: Options, index: int, sharper: float = 1.0, steeper: int = 0
) -> Array:
    """W for one unknown. Unless the user has chosen, it is `NORM_FAMILY[index]`, made `sharper`.

    It is also multiplied by (1 + λ)^steeper.
    """
    if not options.norm_was_given:
        norm = NORM_FAMILY[index]
        # With half the digits to spend, the weights may span only half as many.
        halvings = (options.matrix_type(False) == np.float32) + (options.method == "kernel")
        power, sharper = norm.power / 2**halvings, sharper * (2**halvings if sharper > 1 else 1)
        weights = (1 + (sharper * norm.sharpness * basis.roughness) ** 2) ** power
        return weights * (1.0 + basis.eigenvalues) ** (steeper / 2**halvings)
    eigenvalues = np.array(basis.eigenvalues, dtype=float)
    with np.errstate(all="ignore"):
        if options.mask is None:
            weights = (1 + eigenvalues) ** options.s
        else:
            mask = as_numbers(options.mask(eigenvalues.copy()), "The mask's values")
            if mask.shape not in ((), eigenvalues.shape) or np.iscomplexobj(mask):
                raise ProblemError("mask must return one real number for each λ that it is given.")
            weights = np.broadcast_to(1 / mask, eigenvalues.shape)
    # An infinite weight is a mode switched off, as a mask that underflows intends.
    if not (weights > 0).all() or np.isinf(weights).all():
        raise ProblemError(
            f"mask must be positive and finite, but is not at λ = "
            f"{eigenvalues[np.argmin(weights > 0)]:g}. Try lambda lam: (1 + lam) ** -8.0."
        )
    return weights
