"""A fit on blended patches, judged by how well each patch predicts data that it was not given."""

from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...bases.patches.partition_of_unity import Patchwork
from ...bases.patches.patch import patch_basis
from ...estimation.cross_validation import Predictions, judge
from ...estimation.residual import Assessment, worst_conflict
from ...geometry import Resolution
from ...memory import require_memory
from ...model.collocation import Collocation, collocate
from ...model.options import Options
from ...model.problem import Problem
from ...model.scaling import Balance
from ...progress import Announce
from ..sobolev_weights import LADDER, mode_weights
from ..spectral.anisotropy import aspect_of_points
from ..spectral.symmetry import Structure, find_structure
from .multilevel_fit import Scattered, Shape, fit_memory, fit_scattered, fit_shapes
from .support import bare, chart_of, local_wiggles

# Norms (1 + λ)^power beyond both ends of the ladder. On a small patch smooth data are nearly a
# polynomial of low degree; the gentlest is that of a thin plate.
_STEEPEST_POWER, _GENTLEST_POWER = {1: 12, 2: 10, 3: 8}, 2
# The worst patch's change counts toward the verdict as a typical error this many times smaller.
_WORST_TO_TYPICAL = 5.0


def fit_locally(
    problem: Problem, options: Options, announce: Announce
) -> tuple[int, Patchwork, Assessment]:
    """The number of rows, the blended patches through them, and the evidence on those."""
    rows, dim = collocate(problem, Resolution(1)), problem.domain.space.dim

    def norms_for(shape: Shape) -> list[Array]:
        require_memory(
            fit_memory(bare(rows), dim, shape),
            f"A local fit to {len(rows):,} data",
            "Thin the data, or fit the parts of the domain one by one.",
        )
        basis = patch_basis(dim, shape[0])
        if options.norm_was_given:
            return [mode_weights(basis, options, 0)]
        ladder = [mode_weights(basis, options, rung) for rung in range(len(LADDER))]
        growth = 1.0 + basis.eigenvalues
        return [growth ** _STEEPEST_POWER[dim], *ladder, growth**_GENTLEST_POWER]

    sizes = Balance(rows, problem.domain).expected_sizes()
    structure = find_structure(problem.domain, rows, patch_basis(dim, 0), sizes, False)
    distinct = structure.distinct.with_rhs(structure.reduce(rows.rhs[:, None])[:, 0])
    gains = np.empty(len(distinct))
    gains[structure.copy_of] = np.abs(structure.gains)
    found = fit_scattered(
        chart_of(problem, np.array(aspect_of_points(problem.domain, rows))),
        bare(distinct),
        fit_shapes(dim, problem.is_noisy, None if options.degree is None else int(options.degree)),
        norms_for,
        distinct.noise / gains,
        distinct.source,
        executor=options.executor,
        announce=announce,
    )
    announce("checking")
    return len(rows), found.patchwork, _assess(problem, rows, structure, found)


def _assess(
    problem: Problem, rows: Collocation, structure: Structure, found: Scattered
) -> Assessment:
    jets = found.patchwork.derivatives(rows.points, rows.slots)
    heights = np.abs(jets[: len(problem.unknowns)]).max(axis=1)
    sizes, gains = Balance(rows, problem.domain).reference_sizes(heights), np.abs(structure.gains)
    wiggles = local_wiggles(rows, found.patchwork, sizes)
    noise = found.noise[structure.copy_of] * gains
    tested = np.unique(structure.copy_of, return_index=True)[1][found.tested]
    used = noise[tested] > 0 if problem.is_noisy else slice(None)
    missed = np.abs(found.misses) * gains[tested]
    made = Predictions(tested[used], missed[used], noise, found.leverage[used])
    judged = judge(problem, rows, jets, sizes, wiggles, made)
    change = float((found.change / sizes).max())
    return replace(
        judged,
        error=max(judged.error, change, float(np.finfo(float).eps)),
        score=max(judged.score, change / _WORST_TO_TYPICAL),
        conflict=worst_conflict(structure, rows, rows.rhs, wiggles),
    )
