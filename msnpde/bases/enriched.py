"""A tensor basis, and after its modes some that are singular in holes and at corners."""

from collections.abc import Iterator, Sequence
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

_ENTRIES_PER_BLOCK = 2**17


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
        # The imaginary part of a real term is nothing but rounding.
        sizes = np.abs(here).max(axis=0)
        kept = (sizes > 1e-14 * np.where(np.arange(len(sizes)) % 2, np.roll(sizes, 1), 0))[members]
        return cls(family, members[kept], parities[kept], roughness[members[kept]])

    def _images(self) -> Iterator[tuple[Array, Array]]:
        """For each mirror image: the sign of each coordinate, and that of each mode."""
        moved = (self.parities[0] != 0) & (self.family.center != 0)
        for flips in map(np.array, product(*[(1, -1) if moves else (1,) for moves in moved])):
            yield flips, np.where(flips < 0, self.parities, 1.0).prod(axis=1)

    def _blocks(self, count: int) -> list[slice]:
        return blocks(count, len(self.family), _ENTRIES_PER_BLOCK)

    def rows(self, offsets: Array, orders: Sequence[Orders], factors: Array, modes: Array) -> Array:
        """Σ_t factors[i, t] D^orders[t] of these modes, at offsets from the mirrors' crossing."""
        total = np.zeros((len(offsets), len(modes)))
        for flips, signs in self._images():
            turned = factors * (flips**orders).prod(axis=1)
            for block in self._blocks(len(offsets)):
                found = self.family.apply(offsets[block] * flips, orders, turned[block])
                total[block] += found.take(self.members[modes], axis=1) * signs[modes]
        return total

    def evaluate(self, coefficients: Array, order: Orders, offsets: Array) -> Array:
        """(series, n): one derivative of several series."""
        total = np.zeros((len(coefficients), len(offsets)))
        for flips, signs in self._images():
            weights = np.zeros((len(self.family), len(coefficients)))
            np.add.at(weights, self.members, (coefficients * signs * (flips**order).prod()).T)
            for block in self._blocks(len(offsets)):
                ones = np.ones((block.stop - block.start, 1))
                total[:, block] += (
                    self.family.apply(offsets[block] * flips, [order], ones) @ weights
                ).T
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
            if len(columns := np.flatnonzero(owners == index + 1)):
                own = modes[columns] - self._starts[index]
                out[:, columns] = group.rows(points - self._center, orders, factors, own)

    def evaluate(self, coefficients: Array, orders: Sequence[Orders], points: Array) -> Array:
        plain, *added = np.split(coefficients, self._starts[:-1], axis=1)
        values = self.plain.evaluate(plain, orders, points)
        alike = {order: [i for i, o in enumerate(orders) if o == order] for order in set(orders)}

        def add_up(share: slice) -> None:
            offsets = points[share] - self._center
            for group, own in zip(self.groups, added, strict=True):
                for order, series in alike.items():
                    values[series, share] += group.evaluate(own[series], order, offsets)

        run_in_slices(add_up, len(points), len(alike) * (self._starts[-1] - self._starts[0]))
        return values
