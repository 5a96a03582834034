"""The order in which blocks of unknowns are eliminated, and its tree of frontal matrices."""

from dataclasses import dataclass, replace
from heapq import heappop, heappush

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

from ...arrays import Array

# A child joins its parent if that costs fewer flops than the interpreter would spend on it.
_FLOPS_PER_FRONT = 4e6


@dataclass(frozen=True)
class Front:
    """Eliminates the blocks `own`, and leaves an update on the blocks `rest`. Both are sorted."""

    own: list[int]
    rest: list[int]
    children: list[int]


@dataclass(frozen=True, eq=False)
class Elimination:
    """Block order[k] comes k-th, and `fronts` name it k. They stand children first.

    Each of `subtrees` is a range of fronts that needs no other; the fronts after them are the top.
    """

    order: Array
    fronts: list[Front]
    subtrees: list[range]
    flops: float
    entries: float


def plan_elimination(pairs: Array, sizes: Array, parts: int = 0) -> Elimination:
    """For blocks of about these `sizes`, of which `pairs` share rows, in about `parts` subtrees."""
    order = _minimum_degree(pairs, len(sizes))
    sizes = sizes[order].astype(float)
    fronts = _amalgamated(np.sort(np.argsort(order)[pairs], axis=1), sizes.tolist())
    shapes = np.array([(sizes[f.own].sum(), sizes[f.rest].sum()) for f in fronts.values()]).T
    work = dict(zip(fronts, _flops(*shapes) + 10 * _FLOPS_PER_FRONT * shapes[0] / 25, strict=True))
    for name, front in fronts.items():
        work[name] += sum(work[child] for child in front.children)
    roots = [name for name, front in fronts.items() if not front.rest]
    chosen = _split(fronts, work, roots, parts)
    names: list[int] = []
    subtrees = []
    for root in chosen:
        start = len(names)
        names += _postorder(fronts, [root], set())
        subtrees.append(range(start, len(names)))
    names += _postorder(fronts, roots, set(chosen))
    blocks = np.array([block for name in names for block in fronts[name].own])
    rank, number = np.argsort(blocks).tolist(), {name: k for k, name in enumerate(names)}
    renamed = [
        Front(
            [rank[block] for block in front.own],
            sorted(rank[block] for block in front.rest),
            [number[child] for child in front.children],
        )
        for front in map(fronts.__getitem__, names)
    ]
    entries = float(shapes[0] @ shapes.sum(axis=0))
    return Elimination(order[blocks], renamed, subtrees, float(_flops(*shapes).sum()), entries)


def _flops(own: Array | float, rest: Array | float) -> Array:
    return np.asarray(own * (own * (own / 3 + rest) + rest * rest))


def _minimum_degree(pairs: Array, count: int) -> Array:
    """SuperLU's multiple minimum degree order, from a matrix with the blocks' graph."""
    rows, columns = np.concatenate(
        [pairs, pairs[:, ::-1], np.arange(count).repeat(2).reshape(-1, 2)]
    ).T
    values = np.where(rows == columns, 2.0 * len(pairs) + 1, -1.0)
    matrix = scipy.sparse.csc_array((values, (rows.astype(np.intc), columns.astype(np.intc))))
    options = {"SymmetricMode": True}
    factors = scipy.sparse.linalg.splu(matrix, "MMD_AT_PLUS_A", 0.0, options=options)
    return np.argsort(factors.perm_c)


def _amalgamated(pairs: Array, sizes: list[float]) -> dict[int, Front]:
    """The fronts, children first, each under the name of its last block."""
    later: list[set[int]] = [set() for _ in sizes]
    for first, second in pairs.tolist():
        later[first].add(second)
    children: list[list[int]] = [[] for _ in sizes]
    fronts: dict[int, Front] = {}
    shapes: dict[int, tuple[float, float]] = {}
    for block, rest in enumerate(later):
        for child in children[block]:
            rest.update(fronts[child].rest[1:])
        front = Front([block], sorted(rest), [])
        own, beyond = sizes[block], sum(sizes[each] for each in rest)
        for child in sorted(children[block], key=lambda each: -shapes[each][1]):
            size, update = shapes[child]
            # The child's columns would grow to the parent's length, but its update need not move.
            if size * ((own + beyond) ** 2 - update**2) < _FLOPS_PER_FRONT + 60 * update**2:
                joined, own = fronts.pop(child), own + size
                front = replace(front, own=joined.own + front.own)
                front.children.extend(joined.children)
            else:
                front.children.append(child)
        fronts[block], shapes[block] = front, (own, beyond)
        if rest:
            children[front.rest[0]].append(block)
    return fronts


def _split(
    fronts: dict[int, Front], work: dict[int, float], roots: list[int], parts: int
) -> list[int]:
    """The roots of subtrees, none with more than its share of the work, and none trifling."""
    if not parts:
        return []
    share, heap = sum(work[root] for root in roots) / parts, list[tuple[float, int]]()
    for root in roots:
        heappush(heap, (-work[root], root))
    while heap and -heap[0][0] > share:
        for child in fronts[heappop(heap)[1]].children:
            heappush(heap, (-work[child], child))
    return [name for weight, name in sorted(heap) if -weight > share / 16]


def _postorder(fronts: dict[int, Front], roots: list[int], skipped: set[int]) -> list[int]:
    found, pending = [], [root for root in roots if root not in skipped]
    while pending:
        found.append(pending.pop())
        pending += [child for child in fronts[found[-1]].children if child not in skipped]
    return found[::-1]
