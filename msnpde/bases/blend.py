"""Sums of expansions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from ..arrays import Array
from .expansion import Expansion
from .series import Series, Slot


@dataclass(frozen=True, eq=False)
class Blend:
    """A weighted sum of expansions, which need not share a basis."""

    terms: tuple[tuple[float, Expansion], ...]

    @classmethod
    def between(cls, old: Expansion, new: Expansion, share: float) -> Expansion:
        if share == 1:
            return new
        if hasattr(new, "basis") and getattr(old, "basis", None) is new.basis:
            mixed = (1 - share) * old.coefficients + share * new.coefficients
            return replace(cast(Series, new), coefficients=mixed)
        if not isinstance(old, Blend):
            return cls(((1 - share, old), (share, new)))
        kept = [((1 - share) * weight, term) for weight, term in old.terms]
        weight, last = kept.pop()
        merged = cls.between(last, new, share / (weight + share))
        return cls((*kept, (weight + share, merged)))

    @property
    def coefficients(self) -> Array:
        return np.concatenate([weight * term.coefficients.ravel() for weight, term in self.terms])

    def derivatives(self, points: Array, slots: Sequence[Slot]) -> Array:
        return np.sum([w * term.derivatives(points, slots) for w, term in self.terms], axis=0)
