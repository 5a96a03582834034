"""Rows that repeat, and rows that mirror one another.

A row is known by its features: its point, centred and scaled to [-1, 1], and its normalised
coefficients. If a reflection maps the set of rows onto itself, even and odd modes decouple.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from ..arrays import Array

# Features this close count as equal, which disturbs the data no more than rounding does.
_TOLERANCE = 3e-14


@dataclass(frozen=True, eq=False)
class Reflection:
    """Under it, row i becomes signs[i] × row partners[i], and column j parities[j] × itself."""

    partners: Array
    signs: Array
    parities: Array


@dataclass(frozen=True, eq=False)
class Block:
    """An independent part of a system: the rows `members[0]`, in `columns` only."""

    members: Array
    signs: Array
    columns: Array

    @property
    def rows(self) -> Array:
        return self.members[0]

    def project(self, rhs: Array) -> Array:
        """This block's share of right-hand sides, which are columns."""
        return np.einsum("gi,gir->ir", self.signs, rhs[self.members]) / len(self.members)


def _generic(count: int) -> Array:
    """Numbers with no rational relation, so that unlike features rarely get like keys."""
    return 1 + np.sin(np.arange(1.0, count + 1) ** 2) / 2


class RowIndex:
    """Finds rows by their features, up to sign, through one sorted key per row."""

    def __init__(self, points: Array, coefficients: Array) -> None:
        self._features, self._signs, keys = self._describe(points, coefficients)
        self._order = np.argsort(keys, kind="stable")
        self._keys = keys[self._order]

    @staticmethod
    def _describe(points: Array, coefficients: Array) -> tuple[Array, Array, Array]:
        if np.iscomplexobj(coefficients):
            coefficients = np.hstack([coefficients.real, coefficients.imag])
        signs = np.where(coefficients @ _generic(coefficients.shape[1]) < 0, -1.0, 1.0)
        features = np.hstack([points, coefficients * signs[:, None]])
        return features, signs, features @ _generic(features.shape[1])

    def find(self, points: Array, coefficients: Array) -> tuple[Array, Array]:
        """For each given row, the first like it here (-1 if none) and the sign between them."""
        features, signs, keys = self._describe(points, coefficients)
        slack = _TOLERANCE * features.shape[1]
        position = np.minimum(np.searchsorted(self._keys, keys - slack), len(self._keys) - 1)
        found = self._order[position]
        alike = (np.abs(self._features[found] - features) <= _TOLERANCE).all(axis=1)
        return np.where(alike, found, -1), signs * self._signs[found]


def split(reflections: list[Reflection], rows: int, columns: int) -> list[Block]:
    """One block for each way to be even or odd under the reflections."""
    members, signs = np.arange(rows)[None], np.ones((1, rows))
    for reflection in reflections:
        signs = np.vstack([signs, signs * reflection.signs[members]])
        members = np.vstack([members, reflection.partners[members]])
    first_of_orbit = members.min(axis=0) == members[0]
    members, signs = members[:, first_of_orbit], signs[:, first_of_orbit]
    blocks = []
    for parities in product((1, -1), repeat=len(reflections)):
        character, own = np.ones(1), np.ones(columns, bool)
        for reflection, parity in zip(reflections, parities, strict=True):
            character = np.concatenate([character, parity * character])
            own &= reflection.parities == parity
        turned = signs * character[:, None]
        # A row on a mirror vanishes for the modes of one parity.
        alive = ~((members == members[0]) & (turned < 0)).any(axis=0)
        if alive.any() and own.any():
            blocks.append(Block(members[:, alive], turned[:, alive], np.flatnonzero(own)))
    return blocks
