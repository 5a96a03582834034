"""A tree of set operations as a flat program, which is simplified if it is long."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol

import numpy as np

from ...arrays import Array
from ..composite import postorder
from . import bvh

# Fewer primitives than this are evaluated one by one.
_FEWEST_INDEXED = 12


class Leaf(Protocol):
    """A shape that is not made of others."""

    def signed_distance(self, points: Array) -> Array: ...

    def primitive(self) -> bvh.Primitive | None: ...


@dataclass(eq=False)
class Gate:
    """The union or intersection of other gates, and of leaves or (sign −1) their complements."""

    is_union: bool
    leaves: list[tuple[int, Leaf]] = field(default_factory=list)
    inputs: list["Gate"] = field(default_factory=list)
    # The leaves that have moved into a hierarchy.
    indexed: list[Leaf] = field(default_factory=list)
    hierarchy: bvh.Hierarchy | None = None

    def hoist(self) -> None:
        """Sink the leaves past an input whose own leaves they do not touch.

        If h and b are apart, (A | b) - h is (A - h) | b. So a chain that cuts and adds by turns
        becomes two gates, each of which can be indexed.
        """
        if len(self.inputs) != 1:
            return
        inner = target = self.inputs[0]
        if inner.is_union != self.is_union:
            if len(inner.inputs) != 1 or inner.inputs[0].is_union != self.is_union:
                return
            if (own := self._boxes) is None or (others := inner._boxes) is None:
                return
            for low, high in own:
                if ((others[:, 0] <= high) & (others[:, 1] >= low)).all(axis=1).any():
                    return
            target = inner.inputs[0]
        if (known := vars(target).pop("_boxes", None)) is not None and self._boxes is not None:
            vars(target)["_boxes"] = np.concatenate([known, self._boxes])
        target.leaves += self.leaves
        vars(self).clear()
        vars(self).update(vars(inner))

    @cached_property
    def _boxes(self) -> Array | None:
        """Of the leaves, with room for rounding, if all are bounded primitives to be indexed."""
        packed = self._primitives(1 if self.is_union else -1)
        boxes = np.array([each.box for each in packed.values()])
        if not packed or len(packed) < len(self.leaves) or not np.isfinite(boxes).all():
            return None
        return boxes + 1e-6 * np.diff(boxes, axis=1) * [[-1], [1]]

    def prune(self) -> None:
        """Among many balls and boxes, drop those that another makes redundant."""
        for sign in (1, -1) if len(self.leaves) >= _FEWEST_INDEXED else ():
            packed = self._primitives(sign)
            spare = bvh.redundant(packed, keep_outer=self.is_union == (sign > 0))
            self.leaves = [leaf for row, leaf in enumerate(self.leaves) if row not in spare]

    def index(self) -> None:
        """Replace the primitives that a union adds, or an intersection cuts out, by a hierarchy."""
        sign = 1 if self.is_union else -1
        if len(self.leaves) >= _FEWEST_INDEXED <= len(packed := self._primitives(sign)):
            self.hierarchy = bvh.Hierarchy(list(packed.values()))
            self.indexed = [self.leaves[row][1] for row in packed]
            self.leaves = [leaf for row, leaf in enumerate(self.leaves) if row not in packed]

    def _primitives(self, sign: int) -> dict[int, bvh.Primitive]:
        signed = ((row, leaf) for row, (own, leaf) in enumerate(self.leaves) if own == sign)
        return {row: packed for row, leaf in signed if (packed := leaf.primitive())}


def program(top: Gate) -> list[Gate]:
    """The gates, simplified, with each after its inputs."""
    gates = list(postorder(top, lambda gate: gate.inputs))
    for gate in gates if len(gates) >= _FEWEST_INDEXED else ():
        gate.hoist()
    # Taking the larger input first keeps few intermediate results alive.
    sizes: dict[Gate, int] = {}
    for gate in list(postorder(top, lambda gate: gate.inputs)):
        gate.prune()
        gate.index()
        gate.inputs.sort(key=sizes.__getitem__, reverse=True)
        sizes[gate] = 1 + sum(sizes[each] for each in gate.inputs)
    return list(postorder(top, lambda gate: gate.inputs))


def evaluate(gates: list[Gate], points: Array) -> Array:
    """The signed distance that a `program` stands for."""
    values: list[Array] = []
    for gate in gates:
        join = np.maximum if gate.is_union else np.minimum
        distance = np.full(len(points), -np.inf if gate.is_union else np.inf)
        for _ in gate.inputs:
            join(distance, values.pop(), out=distance)
        for sign, leaf in gate.leaves:
            own = leaf.signed_distance(points)
            join(distance, own if sign > 0 else -own, out=distance)
        if gate.hierarchy:
            own = gate.hierarchy.signed_distance(points)
            join(distance, own if gate.is_union else -own, out=distance)
        values.append(distance)
    return values[0]
