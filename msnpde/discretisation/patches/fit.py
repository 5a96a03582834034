"""A fit on blended patches, judged by how well each patch predicts data that it was not given."""

from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...bases.patches.partition_of_unity import Patchwork
from ...bases.patches.patch import patch_basis
from ...estimation.cross_validation import Predictions, judge
from ...estimation.estimate import ErrorEstimate
from ...geometry import Resolution
from ...memory import require_memory
from ...model.collocation import Collocation, collocate
from ...model.duplicates import MergedRows, merge_rows
from ...model.options import Options
from ...model.problem import Problem
from ...model.scaling import Balance, aspect_of_points
from ...progress import Announce
from ..own_points import OwnPoints
from ..protocol import Cost, Level
from ..sobolev_weights import NORM_FAMILY, mode_weights
from .multilevel_fit import Scattered, Shape, fit_memory, fit_scattered, fit_shapes
from .support import bare, chart_of, patch_residual, refuse_unsupported

# Norms (1 + λ)^power beyond both ends of the family. On a small patch smooth data are nearly a
# polynomial of low degree; the gentlest is that of a thin plate.
_STEEPEST_POWER, _GENTLEST_POWER = {1: 12, 2: 10, 3: 8}, 2
# The worst patch's change counts toward the verdict as a typical error this many times smaller.
_WORST_TO_TYPICAL = 5.0


class PatchFit(OwnPoints):
    """A partition of unity over patches that are fitted one by one.

    `aspect` is the relative resolution of each axis, if the points are not to decide it.
    """

    method = "local"

    def __init__(
        self, problem: Problem, options: Options, announce: Announce, aspect: Array | None = None
    ) -> None:
        refuse_unsupported(problem, options)
        self._problem, self._options, self._announce = problem, options, announce
        self.rows = collocate(problem, Resolution(1))
        self._aspect = np.array(
            aspect_of_points(problem.domain, self.rows) if aspect is None else aspect
        )

    def fit(self) -> Level:
        patchwork, estimate = _fit(
            self._problem, self.rows, self._options, self._announce, self._aspect
        )
        cost = Cost(len(self.rows), patchwork.coefficients.size, 0.0)
        return Level(self, patchwork, estimate, cost, estimate.sizes)


def _fit(
    problem: Problem, rows: Collocation, options: Options, announce: Announce, aspect: Array
) -> tuple[Patchwork, ErrorEstimate]:
    dim = problem.domain.space.dim

    def norms_for(shape: Shape) -> list[Array]:
        require_memory(
            fit_memory(bare(rows), dim, shape),
            f"A local fit to {len(rows):,} data",
            "Thin the data, or fit the parts of the domain one by one.",
        )
        basis = patch_basis(dim, shape[0])
        if options.norm_was_given:
            return [mode_weights(basis, options, 0)]
        family = [mode_weights(basis, options, index) for index in range(len(NORM_FAMILY))]
        growth = 1.0 + basis.eigenvalues
        return [growth ** _STEEPEST_POWER[dim], *family, growth**_GENTLEST_POWER]

    sizes = Balance(rows, problem.domain).expected_sizes()
    merged = merge_rows(problem.domain, rows, sizes)
    distinct = merged.distinct.with_rhs(merged.reduce(rows.rhs[:, None])[:, 0])
    found = fit_scattered(
        chart_of(problem, aspect),
        bare(distinct),
        fit_shapes(dim, problem.is_noisy, None if options.degree is None else int(options.degree)),
        norms_for,
        merged.noise,
        distinct.source,
        executor=options.executor,
        announce=announce,
    )
    announce("checking")
    return found.patchwork, _assess(problem, rows, merged, found)


def _assess(
    problem: Problem, rows: Collocation, merged: MergedRows, found: Scattered
) -> ErrorEstimate:
    residual, gains = patch_residual(problem, rows, found.patchwork), np.abs(merged.gains)
    noise = found.noise[merged.copy_of] * gains
    tested = np.unique(merged.copy_of, return_index=True)[1][found.tested]
    used = noise[tested] > 0 if problem.is_noisy else slice(None)
    missed = np.abs(found.misses) * gains[tested]
    made = Predictions(tested[used], missed[used], noise, found.leverage[used])
    judged = judge(problem, residual, made)
    change = float((found.change / residual.sizes).max())
    held_out = judged.held_out
    assert held_out is not None
    worst = held_out.size_to_spread * change / _WORST_TO_TYPICAL
    return replace(
        judged,
        held_out=replace(held_out, typical=max(held_out.typical, worst)),
        error=max(judged.error, change, float(np.finfo(float).eps)),
        score=max(judged.score, change / _WORST_TO_TYPICAL),
        conflict=residual.conflict(merged),
    )
