"""Structured nodes: tensor grids in a box, rings on a sphere."""

import math
from itertools import product

import numpy as np

from ...arrays import Array
from ..manifold import Space
from ..points import even_sequence, tensor_grid
from .spec import NodeSet, Resolution


def line_counts(count: int, aspect: Array) -> tuple[int, ...]:
    """Grid lines per axis, nearly in the ratio `aspect`, whose product is close to `count`."""
    ideal, free = np.ones(len(aspect)), np.ones(len(aspect), dtype=bool)
    while free.any():
        ideal[free] = aspect[free] * (count / aspect[free].prod()) ** (1 / free.sum())
        if ideal.min() >= 1:
            break
        free &= ideal > 1
        ideal[~free] = 1
    targets, longest = ideal.tolist(), int(ideal.argmax())

    def completed(choice: tuple[int, ...]) -> tuple[int, ...]:
        rest = max(1, round(count / math.prod(choice)))
        return (*choice[:longest], rest, *choice[longest:])

    def misfit(lines: tuple[int, ...]) -> float:
        ratios = [math.log(n / target) for n, target in zip(lines, targets, strict=True)]
        return abs(sum(ratios)) + 0.5 * (max(ratios) - min(ratios))

    choices = [{math.floor(n), math.ceil(n)} for n in targets[:longest] + targets[longest + 1 :]]
    return min(map(completed, product(*choices)), key=misfit)


def box_nodes(space: Space, resolution: Resolution, aspect: Array) -> NodeSet:
    """A tensor grid, or one check point at random in the middle part of each of its cells."""
    lines = line_counts(resolution.count, aspect)
    closed = [axis for axis in range(space.dim) if axis not in space.periodic]
    # Each axis runs over [-1, 1] in whole steps, so that mirror images are exact.
    cells = np.array([n + (axis in closed) for axis, n in enumerate(lines)])
    if resolution.fresh:
        steps, sides = _between_lines(cells, closed, resolution.generator())
    else:
        steps = tensor_grid(
            [np.arange(-n, n + 1 if k in closed else n, 2.0) for k, n in enumerate(cells)]
        )
        sides = np.where(abs(steps) == cells, np.sign(steps), 0.0)
        sides[:, space.periodic] = 0
    if space.periodic:
        steps[:, space.periodic] += 1
    scaled = steps / cells
    if resolution.clustered:
        scaled[:, closed] = np.sin(np.pi / 2 * scaled[:, closed])
    points = space.center + scaled * (space.widths / 2)
    points = space.place(np.where(sides < 0, space.lower, np.where(sides > 0, space.upper, points)))
    faces = np.count_nonzero(sides, axis=1)
    sides[faces > 1] = np.nan
    return NodeSet(points[faces == 0], points[faces > 0], sides[faces > 0])


def _between_lines(
    cells: Array, closed: list[int], rng: np.random.Generator
) -> tuple[Array, Array]:
    """A position in each cell and in each cell of a face, with the face's outward normal."""
    middles = [np.arange(1.0 - n, n, 2) for n in cells]
    blocks = [tensor_grid(middles)]
    sides = [np.zeros_like(blocks[0])]
    for axis in closed:
        ends = np.array([-1.0, 1.0]) * cells[axis]
        blocks.append(tensor_grid([*middles[:axis], ends, *middles[axis + 1 :]]))
        sides.append(np.sign(blocks[-1]) * (np.arange(len(cells)) == axis))
    steps = np.concatenate(blocks)
    return steps + rng.uniform(-0.5, 0.5, steps.shape), np.concatenate(sides)


def scatter_faces(space: Space, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """About `count` points on a box's faces, and normals; each leading part is evenly spread."""
    closed = [axis for axis in range(space.dim) if axis not in space.periodic]
    areas = 1 / space.widths[closed]
    blocks, ranks = [np.empty((0, 2 * space.dim))], [np.empty(0)]
    for axis, area in zip(closed, areas, strict=True):
        share = count * area / (2 * areas.sum())
        for end, sign in ((space.lower, -1), (space.upper, 1)):
            cube = np.insert(even_sequence(math.ceil(share), space.dim - 1, rng), axis, 0, axis=1)
            block = np.hstack([space.lower + cube * space.widths, np.zeros_like(cube)])
            block[:, [axis, space.dim + axis]] = end[axis], sign
            blocks.append(block)
            ranks.append((np.arange(len(block)) + 0.5) / share)
    rows = np.concatenate(blocks)[np.concatenate(ranks).argsort(kind="stable")]
    return rows[:, : space.dim], rows[:, space.dim :]


def ring_directions(count: int) -> Array:
    """About `count` well-separated unit vectors, symmetric in the three coordinate planes."""
    octant = max(1, round(count / 8))
    rings = max(1, round(math.sqrt(np.pi * octant / 2)))
    edges = np.linspace(0, np.pi / 2, rings + 1)
    sizes = np.diff(np.round(octant * (1 - np.cos(edges)) + 0.2).astype(int))
    starts = np.cumsum(sizes) - sizes
    # Each ring halves the area of the zone that its points stand for.
    height = np.repeat(1 - (starts + sizes / 2) / octant, sizes)
    angle = (np.arange(octant) - np.repeat(starts, sizes) + 0.5) / np.repeat(sizes, sizes)
    radius, angle = np.sqrt(1 - height**2), angle * np.pi / 2
    first = np.column_stack([radius * np.cos(angle), radius * np.sin(angle), height])
    return (tensor_grid([np.array([1.0, -1.0])] * 3)[:, None] * first).reshape(-1, 3)


def spiral_directions(count: int, rng: np.random.Generator) -> Array:
    """Exactly `count` well-separated unit vectors: a Fibonacci spiral, turned at random."""
    height = 1 - (2 * np.arange(count) + 1) / count
    radius, angle = np.sqrt(1 - height**2), np.arange(count) * np.pi * (3 - math.sqrt(5))
    spiral = np.column_stack([radius * np.cos(angle), radius * np.sin(angle), height])
    return spiral @ np.linalg.qr(rng.normal(size=(3, 3)))[0]
