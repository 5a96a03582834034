"""Least-squares projection onto a mesh's polynomials, and what that leaves out of each piece."""

from functools import cached_property

import numpy as np
import scipy.linalg

from ....arrays import Array
from ....bases.cells.legendre import index_table
from ....bases.cells.series import Sites
from ....parallel import serial_blas
from ..leaf import sampled_modes
from ..mesh.samples import Samples
from ..refinement.indicator import PieceIndicator

# Against what the samples of a thin piece cannot tell apart.
_RIDGE = 1e-13


class Projection:
    """Values are (functions, interior sites)."""

    def __init__(self, samples: Samples) -> None:
        self.partition, interior = samples.partition, samples.interior
        self.sites = Sites(self.partition, interior.pieces, interior.local)
        self._starts = np.flatnonzero(np.diff(interior.pieces, prepend=-1))
        self._counts = np.diff(self._starts, append=len(interior))
        totals = np.add.reduceat(interior.weights, self._starts).repeat(self._counts)
        self._roots = np.sqrt(interior.weights / totals)

    @cached_property
    def points(self) -> Array:
        return self.partition.atlas.physical(self.sites.charts, self.sites.local)

    @cached_property
    def _blocks(self) -> list[tuple[slice, slice, Array, Array | None]]:
        """For each piece: its sites, its modes, and the QR factors of its weighted modes."""
        partition, whole = self.partition, dict[tuple[int, int], Array]()
        found: list[tuple[slice, slice, Array, Array | None]] = []
        offsets, degrees = partition.offsets.tolist(), partition.degrees.tolist()
        with serial_blas():
            for start, count in zip(self._starts.tolist(), self._counts.tolist(), strict=True):
                rows, piece = slice(start, start + count), int(self.sites.pieces[start])
                modes, key = slice(offsets[piece], offsets[piece + 1]), (degrees[piece], count)
                if partition.is_whole[piece] and key in whole:
                    found.append((rows, modes, whole[key], None))
                    continue
                size = modes.stop - modes.start
                values = sampled_modes(self.sites.scaled[rows], self._roots[rows], key[0], size).T
                if partition.is_whole[piece]:
                    found.append((rows, modes, whole.setdefault(key, values), None))
                    continue
                padded = np.vstack([values, _RIDGE * np.eye(size)])
                unitary, triangle = scipy.linalg.qr(padded, mode="economic", check_finite=False)
                found.append((rows, modes, unitary[:count], triangle))
        return found

    def _orthonormal(self, values: Array) -> Array:
        weighted = values * self._roots
        found = np.zeros((len(values), self.partition.offsets[-1]), weighted.dtype)
        for rows, modes, unitary, _ in self._blocks:
            found[:, modes] = weighted[:, rows] @ unitary
        return found

    def coefficients(self, values: Array) -> Array:
        found = self._orthonormal(values)
        for _, modes, _, triangle in self._blocks:
            if triangle is not None:
                solved = scipy.linalg.solve_triangular(
                    triangle, found[:, modes].T, check_finite=False
                )
                found[:, modes] = solved.T
        return found

    @cached_property
    def _modes(self) -> tuple[Array, Array, Array]:
        """For each: its piece, its degrees along the axes, and how far it is below the highest."""
        partition = self.partition
        pieces = np.arange(len(partition)).repeat(np.diff(partition.offsets))
        table = index_table(partition.atlas.dim, int(partition.degrees.max()))
        indices = table[np.arange(len(pieces)) - partition.offsets[pieces], : partition.atlas.dim]
        return pieces, indices, partition.degrees[pieces] - indices.sum(axis=1)

    def indicator(self, values: Array) -> PieceIndicator:
        """The error of each piece, from how its highest modes decay. Values are relative."""
        partition, (pieces, indices, below) = self.partition, self._modes
        squares = (np.abs(self._orthonormal(values)) ** 2).sum(axis=0)

        def size(chosen: Array) -> Array:
            return np.sqrt(np.bincount(pieces, squares * chosen, len(partition)))

        # In pairs of degrees, since a symmetric function has every other one alone.
        last, before = size(below < 2), size((below >= 2) & (below < 4))
        errors = 2 * last * np.minimum(last / (before + 1e-300), 1) ** 0.75
        tails = np.add.reduceat(
            (squares * (below < 2))[:, None] * indices**2, partition.offsets[:-1]
        )
        tails += 1e-300
        return PieceIndicator(
            errors,
            partition.atlas.physical(partition.charts, partition.centers),
            np.zeros(len(partition), int),
            errors,
            2 * size(indices.sum(axis=1) > 0),
            tails / tails.sum(axis=1, keepdims=True),
        )
