"""The map that draws an unbounded domain into a bounded one.

It is the identity in a core of radius R. Beyond, a distance r becomes a polynomial in R / r, so a
solution that settles as powers of 1 / r is smooth right up to infinity. For equations of second
order it is Kelvin's inversion, turned inside out.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ..multi_indices import multi_indices
from ..series import Slot
from .taylor import Taylor

# The least R / r. Points that come within the second of infinity are taken to be there.
_FARTHEST, _AT_INFINITY = 1e-15, 1e-9


@dataclass(frozen=True, eq=False)
class Stretch:
    """Each of the `groups` of axes has a distance of its own from `center`, and a core radius.

    Derivatives below the `order` are continuous, and infinity is at `order` times the radius.
    """

    groups: tuple[tuple[int, ...], ...]
    center: Array
    radii: Array
    order: int

    def _drawn(self, q: Array) -> Array:
        """The distance over the radius, at r = R / q."""
        return np.polyval(np.ones(self.order), 1 - q)

    def _nearness(self, drawn: Array, group: int) -> Array:
        """R / r, from points that are drawn in; 1 in the core."""
        axes = list(self.groups[group])
        distances = np.linalg.norm((drawn - self.center)[:, axes], axis=1) / self.radii[group]
        target, q, ones = distances.clip(1, self.order), np.zeros(len(drawn)), np.ones(self.order)
        for _ in range(1 if self.order == 2 else 12):
            q += (self._drawn(q) - target) / np.polyval(np.polyder(ones), 1 - q)
        return np.where(distances <= 1, 1.0, q.clip(_FARTHEST, 1))

    def nearness(self, drawn: Array) -> Array:
        """R / r in the group that is furthest out: 1 in the core, and all but 0 at infinity."""
        return np.min([self._nearness(drawn, k) for k in range(len(self.groups))], axis=0)

    def is_at_infinity(self, drawn: Array) -> Array:
        return self.nearness(drawn) < _AT_INFINITY

    def is_in_core(self, drawn: Array) -> Array:
        return self.nearness(drawn) == 1

    def drawn_in(self, points: Array) -> Array:
        found = np.array(points, float)
        for group, radius in zip(self.groups, self.radii, strict=True):
            axes, far = list(group), radius / _FARTHEST
            offsets = (points - self.center)[:, axes].clip(-far, far)
            q = radius / np.maximum(np.linalg.norm(offsets, axis=1, keepdims=True), radius)
            found[:, axes] = np.where(
                q < 1, self.center[axes] + offsets * q * self._drawn(q), found[:, axes]
            )
        return found

    def physical(self, drawn: Array) -> Array:
        found = drawn.copy()
        for number, group in enumerate(self.groups):
            axes, q = list(group), self._nearness(drawn, number)[:, None]
            far = self.center[axes] + (drawn - self.center)[:, axes] / (q * self._drawn(q))
            found[:, axes] = np.where(q < 1, far, drawn[:, axes])
        return found

    def chain_rule(self, drawn: Array, order: int) -> Array:
        """[α, β, n]: physical derivatives from those by the coordinates that are drawn in."""
        dim, offsets = len(self.center), self.physical(drawn) - self.center
        taylor = Taylor(dim, order)
        changes = [
            taylor.linear(x, list(axis)) for x, axis in zip(offsets.T, np.eye(dim), strict=True)
        ]
        for number, (group, radius) in enumerate(zip(self.groups, self.radii, strict=True)):
            rows = np.flatnonzero(self._nearness(drawn, number) < 1)
            own = [changes[axis][:, rows] / radius for axis in group]
            q = taylor.power(np.sum([taylor.times(x, x) for x in own], axis=0), -0.5)
            # The polynomial in q itself, since 1 − q would round the far points' slopes away.
            terms = np.poly1d(np.ones(self.order))(np.poly1d([-1, 1])).coeffs
            factor = 0 * q
            for term in terms:
                factor[0] += term
                factor = taylor.times(factor, q)
            for axis, x in zip(group, own, strict=True):
                changes[axis][:, rows] = radius * taylor.times(x, factor)
        for change in changes:
            change[0] = 0
        found = taylor.chain_rule(changes, None)
        found[1:, :, self.is_at_infinity(drawn)] = 0
        return found

    def measures(self, drawn: Array, normals: Array | None) -> Array:
        """The physical size of a unit volume or, with normals, of a unit area."""
        found = np.ones(len(drawn))
        for number, group in enumerate(self.groups):
            q = self._nearness(drawn, number)
            across = 1 / (q * self._drawn(q))
            along = 1 / (q**2 * np.polyval(np.polyder(np.ones(self.order)), 1 - q))
            found *= along * across ** (len(group) - 1)
            if normals is not None:
                # Beyond the core, walls run along the rays or lie at infinity.
                found /= np.where(np.linalg.norm(normals[:, list(group)], axis=1) > 0.5, across, 1)
        return found

    def matrix(self, drawn: Array, wanted: Sequence[Slot], given: Sequence[Slot]) -> Array:
        """[wanted, given, n]: the physical slots from others, which include all that they need."""
        order = max((sum(orders) for _, orders in wanted), default=0)
        chain, indices = self.chain_rule(drawn, order), multi_indices(len(self.center), order)
        found = np.zeros((len(wanted), len(given), len(drawn)))
        for row, (unknown, orders) in zip(found, wanted, strict=True):
            for entry, (other, lower) in zip(row, given, strict=True):
                if other == unknown and type(lower) is type(orders) and sum(lower) <= sum(orders):
                    entry[:] = chain[indices.index(tuple(orders)), indices.index(tuple(lower))]
        return found


def with_lower_orders(slots: Sequence[Slot]) -> list[Slot]:
    """All derivatives up to the order of each."""
    every = (
        (unknown, type(orders)(lower))
        for unknown, orders in slots
        for lower in multi_indices(len(orders), sum(orders))
    )
    return list(dict.fromkeys(every))
