"""Stacks of small systems M u′ + L u = F f, of index up to 2, as independent scalar equations.

Algebraic equations that decide an unknown are solved for it. The others constrain the state, and
the unknowns that are left, as a pressure is, are their multipliers. Arrays are (blocks, rows,
columns), and one that is the same for all blocks may have just one.
"""

from dataclasses import dataclass

import numpy as np

from ...arrays import Array

# Of matrices whose rows are scaled to 1. A second derivative of degree 500 comes down to 1e-10.
_RANK = 2e-13


class HighIndex(Exception):
    """Constraints would have to be differentiated twice, or the equations are too few."""


class UnlikeRanks(Exception):
    """The blocks differ in structure. Those with equal `ranks` may be tried together."""

    def __init__(self, ranks: Array) -> None:
        self.ranks = ranks


@dataclass(frozen=True, eq=False)
class Reduction:
    """c′ = matrix c + forcing f, and u = lift c + direct f + of_slopes f′ + any of `null`.

    `start` takes a state u to its c. Where u does not meet the constraints, it is moved by their
    multipliers, as a blow of pressure would move it.
    """

    matrix: Array
    forcing: Array
    lift: Array
    direct: Array
    of_slopes: Array
    start: Array
    null: Array


def adjoint(stack: Array) -> Array:
    return stack.conj().swapaxes(1, 2)


def scales_of(stack: Array, axis: int) -> Array:
    """What brings each row (axis 2) or column (axis 1) to a largest entry of 1."""
    largest = np.abs(stack).max(axis=axis, keepdims=True, initial=0)
    return 1 / np.where(largest > 0, largest, 1)


def svd(stack: Array, tolerance: float = _RANK) -> tuple[Array, Array, Array, int]:
    """U, the leading singular values as columns, V, and the rank. Zeros stay exactly zero."""
    count, height, width = stack.shape
    rows, columns = stack.any(axis=(0, 2)), stack.any(axis=(0, 1))
    core = stack[:, rows][:, :, columns]
    left, right = (np.zeros((count, n, n), stack.dtype) for n in (height, width))
    used, kept = core.shape[1:]
    left[:, np.flatnonzero(~rows), np.arange(used, height)] = 1
    right[:, np.flatnonzero(~columns), np.arange(kept, width)] = 1
    if used == kept == 1:
        values = np.abs(core[:, 0])
        u, vh = np.where(core == 0, 1, core * scales_of(core, 2)), np.ones_like(core)
    elif used:
        u, values, vh = np.linalg.svd(core)
    else:
        return left, np.ones((count, 0, 1)), right, 0
    left[:, rows, :used], right[:, columns, :kept] = u, adjoint(vh)
    ranks = (values > tolerance).sum(axis=1)
    if ranks.min() < ranks.max():
        raise UnlikeRanks(ranks)
    return left, values[:, : ranks[0], None], right, int(ranks[0])


def inverse(stack: Array) -> Array:
    return 1 / stack if stack.shape[1] == 1 else np.linalg.inv(stack)


def _inverted(stiffness: Array, inputs: Array) -> Reduction | None:
    """Without rates or a null space, an inverse does in a tenth of the time."""
    rows = scales_of(stiffness, 2)
    columns = scales_of(stiffness * rows, 1)
    try:
        with np.errstate(all="ignore"):
            found = inverse(stiffness * rows * columns)
    except np.linalg.LinAlgError:
        return None
    if not np.abs(found).max() < 0.01 / _RANK:
        return None
    direct = (columns.swapaxes(1, 2) * found * rows.swapaxes(1, 2)) @ inputs
    none, start = direct[:, :, :0], stiffness[:, :0]
    return Reduction(none[:, :0], direct[:, :0], none, direct, 0 * direct[:1], start, none)


def reduce(mass: Array, stiffness: Array, inputs: Array) -> Reduction:
    """The columns must be scaled alike. Raises `HighIndex` and `UnlikeRanks`."""
    if not mass.any() and (steady := _inverted(stiffness, inputs)) is not None:
        return steady
    weights = scales_of(mass, 2)
    u, values, v, rank = svd(mass * weights)
    mix = adjoint(u) * weights.swapaxes(1, 2)
    mix[:, :rank] /= values
    turned, inputs = mix @ stiffness @ v, mix @ inputs
    weights = scales_of(turned[:, rank:], 2)
    moving, pushes = turned[:, :rank], inputs[:, :rank]
    held, data = turned[:, rank:] * weights, inputs[:, rank:] * weights

    # Unknowns with no rate: those that the algebraic equations decide, and the multipliers.
    widths = scales_of(held[:, :, rank:], 1)
    rest, acting = v[:, :, rank:] * widths, moving[:, :, rank:] * widths
    u, values, w, decided = svd(held[:, :, rank:] * widths)
    solver = w[:, :, :decided] @ (adjoint(u[:, :, :decided]) / values)
    by_state, by_data = solver @ held[:, :, :rank], solver @ data
    matrix, pushes = acting @ by_state - moving[:, :, :rank], pushes - acting @ by_data
    lift, direct = v[:, :, :rank] - rest @ by_state, rest @ by_data
    spare, start = adjoint(u[:, :, decided:]), adjoint(v[:, :, :rank])
    forces, multipliers = acting @ w[:, :, decided:], rest @ w[:, :, decided:]

    # One scale for all, as a multiplier that does nothing has a column of rounding errors.
    widths = scales_of(np.abs(forces).max(axis=1, keepdims=True, initial=0), 2)
    directions, values, w, count = svd(forces * widths, 1e-11)
    multipliers = (multipliers * widths) @ w
    null, directions = multipliers[:, :, count:], directions[:, :, :count]
    if not count:
        return Reduction(matrix, pushes, lift, direct, 0 * direct[:1], start, null)
    multipliers = multipliers[:, :, :count] / values.swapaxes(1, 2)
    # Constraints that no multiplier reaches must hold of themselves, as a zero mean does.
    u, values, _, reached = svd(spare @ held[:, :, :rank] @ directions, 1e-11)
    if reached < count:
        raise HighIndex
    spare = inverse(adjoint(u[:, :, :count]) @ spare @ held[:, :, :rank] @ directions) @ (
        adjoint(u[:, :, :count]) @ spare
    )
    normals, levels = spare @ held[:, :, :rank], spare @ data
    free = np.linalg.qr(adjoint(normals), "complete").Q[:, :, count:]
    project = adjoint(free) - adjoint(free) @ directions @ normals
    pushes = pushes + matrix @ directions @ levels
    return Reduction(
        matrix=project @ matrix @ free,
        forcing=project @ pushes,
        lift=lift @ free + multipliers @ (normals @ matrix @ free),
        direct=direct + lift @ directions @ levels + multipliers @ (normals @ pushes),
        of_slopes=-multipliers @ levels,
        start=project @ start,
        null=null,
    )


def diagonalise(matrix: Array) -> tuple[Array, Array, Array, Array]:
    """Eigenvalues, eigenvectors, their inverse, and by how much each block magnifies rounding."""
    count, size, _ = matrix.shape
    if size <= 1:
        return matrix[:, :, :1].reshape(count, size), matrix**0, matrix**0, np.ones(count)
    skew = np.abs(matrix - adjoint(matrix)).max(axis=(1, 2))
    if (skew <= 1e-14 * np.abs(matrix).max(axis=(1, 2))).all():
        values, vectors = np.linalg.eigh(matrix)
        return values, vectors, adjoint(vectors), np.ones(count)
    values, vectors = np.linalg.eig(matrix)
    with np.errstate(all="ignore"):
        is_singular = ~np.isfinite(np.linalg.slogdet(vectors)[1])
        vectors[is_singular] = np.eye(size)
        covectors = np.linalg.inv(vectors)
        growth = (np.abs(vectors) @ np.abs(covectors).sum(axis=2, keepdims=True)).max(axis=(1, 2))
    return values, vectors, covectors, np.where(is_singular | ~np.isfinite(growth), np.inf, growth)
