"""The Euclidean space in which a kernel measures distance."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Array
from ..protocol import Orders


@dataclass(frozen=True, eq=False)
class Embedding:
    """Each axis is divided by its length. A periodic one becomes a circle, and a sphere stays one.

    `periods` is zero for an axis that has none. On a sphere, `origin` is the centre, `lengths` are
    in radians, and a point stands for its whole ray.
    """

    origin: Array
    lengths: Array
    periods: Array
    spherical: bool = False

    @cached_property
    def axes(self) -> Array:
        """The axis that each coordinate of a position comes from."""
        return np.append(np.arange(len(self.origin)), np.flatnonzero(self.periods))

    def positions(self, points: Array) -> Array:
        return self._derivative(points, ())

    def push(self, points: Array, vectors: Array) -> Array:
        """Vectors at these points, as vectors at their positions."""
        axes = range(points.shape[1])
        return sum(vectors[:, [axis]] * self._derivative(points, (axis,)) for axis in axes)  # type: ignore[return-value]

    def chain_rule(self, points: Array, orders: Orders) -> Iterator[list[Array]]:
        """Lists of directions, the derivatives along which add up to the partial derivative."""
        axes = [axis for axis, count in enumerate(orders) for _ in range(count)]
        if not (self.spherical or self.periods.any()):
            yield [self._derivative(points, (axis,)) for axis in axes]
            return
        for partition in _partitions(axes):
            directions = [self._derivative(points, block) for block in partition]
            if all(direction.any() for direction in directions):
                yield directions

    def _derivative(self, points: Array, axes: Sequence[int]) -> Array:
        """Of the positions, once along each of `axes`."""
        offsets = points - self.origin
        if self.spherical:
            return _of_unit_vector(offsets, axes) / self.lengths
        found = np.zeros((len(points), len(self.axes)))
        if not axes:
            found[:, : points.shape[1]] = offsets
        elif len(axes) == 1:
            found[:, axes[0]] = 1
        for second, axis in enumerate(np.flatnonzero(self.periods).tolist(), points.shape[1]):
            if set(axes) <= {axis}:
                rate = 2 * np.pi / self.periods[axis]
                angles = rate * offsets[:, axis] + len(axes) * np.pi / 2
                found[:, [axis, second]] = rate ** (len(axes) - 1) * np.column_stack(
                    [np.sin(angles), np.cos(angles)]
                )
        return found / self.lengths[self.axes]


def _partitions(items: list[int]) -> Iterator[list[tuple[int, ...]]]:
    if not items:
        yield []
        return
    for rest in _partitions(items[1:]):
        yield [(items[0],), *rest]
        for index, block in enumerate(rest):
            yield [*rest[:index], (items[0], *block), *rest[index + 1 :]]


def _of_unit_vector(offsets: Array, axes: Sequence[int]) -> Array:
    """A partial derivative of x / |x|, as a sum of monomials in x over powers of |x|."""
    radii = np.linalg.norm(offsets, axis=1)
    radii[radii == 0] = 1
    units, steps, found = offsets / radii[:, None], np.eye(3, dtype=int), np.zeros(offsets.shape)
    for component in range(3):
        terms = {tuple(steps[component]): 1.0}
        for taken, axis in enumerate(axes):
            derived: dict[tuple[int, ...], float] = defaultdict(float)
            for powers, factor in terms.items():
                if powers[axis]:
                    derived[tuple(powers - steps[axis])] += factor * powers[axis]
                derived[tuple(powers + steps[axis])] -= factor * (sum(powers) + taken)
            terms = derived
        for powers, factor in terms.items():
            found[:, component] += factor * (units ** np.array(powers)).prod(axis=1)
    return found / radii[:, None] ** len(axes)
