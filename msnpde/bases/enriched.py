"""A tensor basis, and after its modes some that are singular in holes and at corners."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from ..arrays import Array
from ..parallel import run_in_slices
from .compiled import CompiledBasis
from .multipoles import Multipoles
from .powers import Powers
from .protocol import Orders, blocks
from .tensor import TensorBasis


@dataclass(frozen=True, eq=False)
class Group:
    """Modes that are sums of one family's functions over its mirror images.

    Mode j takes the function `members[j]`, with the sign `parities[j, axis]` for each reflection.
    Axes that are no mirrors have the parity 0.
    """

    family: Powers | Multipoles
    members: Array
    parities: Array
    roughness: Array

    @classmethod
    def of(
        cls, family: Powers | Multipoles, roughness: Array, mirrors: Sequence[int], probes: Array
    ) -> "Group":
        """All but the rougher than 1. At `probes`, parities on a mirror are read off."""
        smooth, dim = np.flatnonzero(roughness <= 1), len(family.center)
        choices = [(1, -1) if k in mirrors and family.center[k] else (0,) for k in range(dim)]
        signs = np.array(list(product(*choices)))
        members, parities = np.tile(smooth, len(signs)), signs.repeat(len(smooth), axis=0)
        value = [(0,) * dim], np.ones((len(probes), 1))
        here = family.apply(probes, *value)
        for axis in (axis for axis in mirrors if not family.center[axis]):
            there = family.apply(probes * (1 - 2 * np.eye(dim)[axis]), *value)
            parities[:, axis] = np.where((here * there).sum(axis=0) < 0, -1, 1)[members]
        kept = (np.abs(here) > 1e-14 * np.abs(np.roll(here, 1, axis=1))).any(axis=0)[members]
        return cls(family, members[kept], parities[kept], roughness[members[kept]])

    def apply(
        self, offsets: Array, orders: Sequence[Orders], factors: Array, modes: Array | None = None
    ) -> Array:
        """Σ_t factors[i, t] D^orders[t] of these modes, at offsets from the mirrors' crossing."""
        own = slice(None) if modes is None else modes
        members, parities = self.members[own], self.parities[own]
        total = np.zeros((len(offsets), len(members)))
        moved = (self.parities[0] != 0) & (self.family.center != 0)
        for flips in product(*[(1, -1) if moves else (1,) for moves in moved]):
            turned = np.array(flips)
            rows = self.family.apply(
                offsets * turned, orders, factors * (turned**orders).prod(axis=1)
            )
            total += rows[:, members] * np.where(turned < 0, parities, 1).prod(axis=1)
        return total


class EnrichedBasis(CompiledBasis):
    """The groups take their points as offsets from the centre of the box."""

    def __init__(self, plain: TensorBasis, groups: Sequence[Group]) -> None:
        self.plain, self.groups = plain, tuple(groups)
        self._center = np.array([(axis.lower + axis.upper) / 2 for axis in plain.axes])
        added = np.concatenate([group.roughness for group in groups])
        self.eigenvalues = np.append(plain.eigenvalues, added * plain.reaches.max())
        self._starts = np.cumsum([len(plain.eigenvalues), *(len(g.members) for g in groups)])

    @cached_property
    def roughness(self) -> Array:
        return np.concatenate([self.plain.roughness, *(group.roughness for group in self.groups)])

    def parities(self, axis: int) -> Array | None:
        added = np.concatenate([group.parities[:, axis] for group in self.groups])
        return np.append(self.plain.parities(axis), added) if added.all() else None

    def wavenumbers(self, points: Array) -> Array:
        return self.plain.wavenumbers(points)

    def write_rows(
        self, out: Array, points: Array, orders: Sequence[Orders], factors: Array, modes: Array
    ) -> None:
        owners = np.searchsorted(self._starts, modes, side="right")
        self.plain.write_rows(out, points, orders, factors, np.where(owners, 0, modes))
        for index, group in enumerate(self.groups):
            columns = np.flatnonzero(owners == index + 1)
            own = modes[columns] - self._starts[index]
            for block in blocks(len(points) if len(own) else 0, len(group.family), 2**17):
                offsets = points[block] - self._center
                out[block, columns] = group.apply(offsets, orders, factors[block], own)

    def evaluate(self, coefficients: Array, orders: Sequence[Orders], points: Array) -> Array:
        plain, *added = np.split(coefficients, self._starts[:-1], axis=1)
        values = self.plain.evaluate(plain, orders, points)
        alike = {order: [i for i, o in enumerate(orders) if o == order] for order in set(orders)}

        def add_up(share: slice) -> None:
            offsets, out = points[share] - self._center, values[:, share]
            for group, own in zip(self.groups, added, strict=True):
                for block in blocks(len(offsets), len(group.family), 2**17):
                    ones = np.ones((block.stop - block.start, 1))
                    for order, series in alike.items():
                        out[series, block] += (
                            own[series] @ group.apply(offsets[block], [order], ones).T
                        )

        run_in_slices(add_up, len(points), len(alike) * (self._starts[-1] - self._starts[0]))
        return values
