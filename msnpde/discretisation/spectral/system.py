"""Rows, a basis and a norm: one linear system, and its factors."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...arrays import Array
from ...bases import Series, make_rows
from ...geometry import Domain, Resolution
from ...linalg import Block, BlockFactors, Factors, GramFactors, OrthogonalFactors, block_flops
from ...linalg.gram import MODES_PER_BLOCK
from ...memory import require_memory
from ...model.collocation import Collocation
from ...model.duplicates import merge_rows
from ...model.options import Options
from ...model.problem import Problem
from ...model.scaling import Balance, aspect_of_points
from ...parallel import serial_blas, thread_count
from ..sobolev_weights import NormChoice, mode_weights, sharpening, steepening
from .basis_selection import choose_basis
from .enrichment import enriched
from .symmetry import symmetric_blocks


class MinimumNormSystem:
    """V a = f under one norm. Nothing large is allocated until `factors` is first used.

    Parameters
    ----------
    norm : NormChoice
        Which of the default norms to use, and whether to add singular modes.
    aspect : sequence of float, optional
        The relative resolution of each axis.
    sizes : array, optional
        The size of each unknown, if known better than the equations tell.
    ungraded : (n, d) array, optional
        The points that the plain modes are to resolve, if those of `rows` are finer in places.
    """

    def __init__(
        self,
        domain: Domain,
        rows: Collocation,
        options: Options,
        norm: NormChoice,
        aspect: Sequence[float] | None = None,
        sizes: Array | None = None,
        ungraded: Array | None = None,
        is_fit: bool = False,
    ) -> None:
        self.domain, self.rows, self.options, self.norm = domain, rows, options, norm
        resolved = rows if ungraded is None else Collocation.of_values(ungraded)
        self.basis = choose_basis(domain, resolved, options, aspect)
        if norm.enriched:
            self.basis = enriched(self.basis, domain, rows.points)
        self.balance = Balance(rows, domain)
        self.sizes = self.balance.expected_sizes() if sizes is None else sizes.copy()
        sharper = sharpening(domain, self.basis, rows, is_fit)
        steeper = steepening(rows, norm.member)
        weights = mode_weights(self.basis, options, norm.member, sharper, steeper)
        self.weights = np.outer(1 / self.sizes, weights).ravel()
        self.dtype = options.matrix_type(np.iscomplexobj(rows.coefficients))
        self.merged = merge_rows(domain, rows, self.sizes)
        self.blocks = symmetric_blocks(domain, self.merged, self.basis, options.method == "auto")

    @property
    def flops(self) -> float:
        """About what `factors` costs."""
        return sum(map(block_flops, self.blocks)) * (4 if self.dtype.kind == "c" else 1)

    def check_memory(self) -> None:
        """Raise `TooLargeError` unless the factors fit."""
        shapes = np.array([(len(b.rows), len(b.columns)) for b in self.blocks], float)
        rows, columns = shapes.T
        if self.options.method == "kernel":
            columns = np.full(len(rows), 2 * MODES_PER_BLOCK)
        scratch = rows.max() ** 2 * (8 if self.rows.noise.any() else min(thread_count(), len(rows)))
        require_memory(
            self.dtype.itemsize * (rows @ (columns + rows) + scratch),
            f"A dense system of {len(self.rows):,} rows and {len(self.weights):,} modes",
            'Use fewer points, a lower degree, dtype=np.float32, or method="local".',
        )

    @cached_property
    def factors(self) -> BlockFactors:
        self.check_memory()
        shape = len(self.merged.distinct), len(self.weights)
        blocks = [
            Block(b.members, b.signs, b.columns[np.argsort(self.weights[b.columns], kind="stable")])
            for b in self.blocks
        ]
        return BlockFactors.make(blocks, self._factor, shape)

    def _factor(self, block: Block) -> Factors:
        rows, weights = self.merged.distinct[block.rows], self.weights[block.columns]
        # The unknowns' sizes go into the rows, which keeps single precision in range.
        sizes = self.sizes[block.columns // len(self.basis.eigenvalues)]
        factors = rows.coefficients * self.sizes[rows.owners]

        def columns(part: slice) -> Array:
            chosen = block.columns[part]
            return make_rows(self.basis, rows.points, rows.slots, factors, chosen, self.dtype)

        damped = not self.options.norm_was_given
        if self.options.method == "kernel":
            return GramFactors(columns, weights * sizes, damped, rows.noise != 0)
        return OrthogonalFactors(columns(slice(None)), weights * sizes, damped, rows.noise != 0)

    def whiten(self, rhs: Array) -> list[Array]:
        """The first half of a solve, for right-hand sides that are the columns of `rhs`."""
        return self.factors.whiten(self.merged.reduce(rhs))

    def expand(self, whitened: Sequence[Array]) -> Array:
        """The second half: coefficients as (cases, unknowns, modes)."""
        flat = self.factors.expand(whitened).T
        return flat.reshape(len(flat), len(self.sizes), -1) * self.sizes[:, None]

    def solve(self, rhs: Array) -> Series:
        """The series of least norm for a right-hand side; for columns of them, case after case."""
        factors = self.factors
        with serial_blas(len(factors.blocks[0].rows) < 2000):
            cases = self.expand(self.whiten(rhs.reshape(len(rhs), -1)))
        return Series(self.basis, cases.reshape(-1, cases.shape[-1]))


def discretise(
    problem: Problem,
    options: Options,
    rows: Collocation,
    resolution: Resolution,
    norm: NormChoice,
    sizes: Array | None,
) -> MinimumNormSystem:
    """The system for `rows`, with a basis whose shape follows that of the points."""
    sampled = problem.samples_interior
    aspect = resolution.aspect if sampled else aspect_of_points(problem.domain, rows)
    domain, ungraded = problem.domain, None
    if sampled and resolution.graded and domain is not domain.host:
        usual, places = replace(resolution, graded=False), (domain.interior, domain.boundary)
        ungraded = np.vstack([domain.nodes(place, usual, corners=True).array for place in places])
    return MinimumNormSystem(domain, rows, options, norm, aspect, sizes, ungraded, problem.is_fit)


def resolved_wavenumbers(series: Series, rows: Collocation) -> Array:
    """The finest scale that a series resolves at each row: half that of its roughest modes."""
    return series.basis.wavenumbers(rows.points) / 2
