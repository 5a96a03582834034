"""A minimum-norm problem as independent blocks, each with factors of its own."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..parallel import serial_blas, thread_count, thread_map
from .factors import Factors
from .symmetry import Block

# Below this many flops a block runs faster on one BLAS thread than on several.
_FLOPS_FOR_BLAS_THREADS = 1e9
_FLOPS_FOR_A_THREAD = 3e7


@dataclass(frozen=True, eq=False)
class BlockFactors:
    """Right-hand sides and results are matrices with one column per case."""

    blocks: Sequence[Block]
    factors: Sequence[Factors]
    shape: tuple[int, int]

    @classmethod
    def make(
        cls, blocks: Sequence[Block], factor: Callable[[Block], Factors], shape: tuple[int, int]
    ) -> "BlockFactors":
        largest = max(block_flops(block) for block in blocks)
        small = largest < _FLOPS_FOR_BLAS_THREADS
        side_by_side = len(blocks) > 1 and (small or len(blocks) >= thread_count())
        with serial_blas(small or side_by_side):
            if side_by_side and largest > _FLOPS_FOR_A_THREAD:
                return cls(blocks, thread_map(factor, blocks), shape)
            return cls(blocks, [factor(block) for block in blocks], shape)

    def whiten(self, rhs: Array) -> list[Array]:
        pairs = zip(self.blocks, self.factors, strict=True)
        return [factors.whiten(block.project(rhs)) for block, factors in pairs]

    def expand(self, whitened: Sequence[Array]) -> Array:
        parts = [factors.expand(part) for factors, part in zip(self.factors, whitened, strict=True)]
        result = np.zeros((self.shape[1], parts[0].shape[1]), np.result_type(*parts))
        for block, part in zip(self.blocks, parts, strict=True):
            result[block.columns] = part
        return result

    def solve(self, rhs: Array) -> Array:
        return self.expand(self.whiten(rhs))

    def spans(self, rows: Array) -> list[Array]:
        """For each block, `Factors.span` of those of its rows that the mask `rows` marks."""
        pairs = zip(self.blocks, self.factors, strict=True)
        return [factors.span(np.flatnonzero(rows[block.rows])) for block, factors in pairs]

    def leave_one_out(self, whitened: Sequence[Array]) -> Array:
        """By how much each row would be missed by a solve without it."""
        multipliers = np.zeros(self.shape[0], np.result_type(*whitened))
        precisions = np.zeros(self.shape[0])
        for block, factors, part in zip(self.blocks, self.factors, whitened, strict=True):
            multiplier, precision = factors.leave_one_out(part)
            # A block's row stands for its whole orbit, and weighs as much in the norm.
            orbit = len(block.members) / (block.members == block.rows).sum(axis=0)
            multipliers[block.members] += block.signs * multiplier / orbit
            precisions[block.members] += precision / orbit**2
        return np.divide(multipliers, precisions, out=multipliers, where=precisions > 0)


def block_flops(block: Block) -> float:
    return 2.0 * len(block.rows) ** 2 * len(block.columns)
