"""A fit on blended patches, judged by how well each patch predicts data that it was not given."""

import numpy as np

from ..arrays import Array
from ..geometry import Resolution
from ..local import Patchwork, Scattered, fit_memory, fit_scattered, fit_shape, patch_basis
from ..progress import Announce
from .anisotropy import aspect_of_points
from .collocation import Collocation, collocate
from .evidence import Assessment, Trouble, relative_residuals
from .local_setup import bare, chart_of, local_wiggles
from .memory import require_memory
from .norms import LADDER, mode_weights
from .options import Options
from .problem import Problem
from .scales import Balance
from .structure import Structure, find_structure

# The largest of many normal errors is about this many times their rms.
_PEAK_TO_RMS = 3.0
# A residual beyond this many times the noise is not explained by it.
_OUTLIER = 6.0


def fit_locally(
    problem: Problem, options: Options, announce: Announce
) -> tuple[int, Patchwork, Assessment]:
    """The number of rows, the blended patches through them, and the evidence on those."""
    rows = collocate(problem, Resolution(1))
    dim = problem.domain.space.dim
    degree = None if options.degree is None else int(options.degree)
    shape = fit_shape(dim, problem.is_noisy, degree)
    require_memory(
        fit_memory(bare(rows), dim, shape),
        f"A local fit to {len(rows):,} data",
        "Thin the data, or fit the parts of the domain one by one.",
    )
    basis, balance = patch_basis(dim, shape[0]), Balance(rows, problem.domain)
    structure = find_structure(problem.domain, rows, basis, balance.expected_sizes(), False)
    distinct = structure.distinct.with_rhs(structure.reduce(rows.rhs[:, None])[:, 0])
    gains = np.empty(len(distinct))
    gains[structure.copy_of] = np.abs(structure.gains)
    rungs = range(1 if options.norm_was_given else len(LADDER))
    found = fit_scattered(
        chart_of(problem, np.array(aspect_of_points(problem.domain, rows))),
        bare(distinct),
        shape,
        [mode_weights(basis, options, rung) for rung in rungs],
        distinct.noise / gains,
        distinct.source,
        executor=options.executor,
        announce=announce,
    )
    announce("checking")
    return len(rows), found.patchwork, _assess(problem, rows, structure, found, balance)


def _rms(values: Array) -> float:
    return float(np.linalg.norm(values) / np.sqrt(max(values.size, 1)))


def _assess(
    problem: Problem, rows: Collocation, structure: Structure, found: Scattered, balance: Balance
) -> Assessment:
    unknowns, gains = len(problem.unknowns), np.abs(structure.gains)
    jets = found.patchwork.derivatives(rows.points, rows.slots)
    sizes = balance.reference_sizes(np.abs(jets[:unknowns]).max(axis=1))
    wiggles = local_wiggles(rows, found.patchwork, sizes)
    noise = found.noise[structure.copy_of] * gains
    unexplained = np.maximum(np.abs(rows.apply(jets) - rows.rhs) - _OUTLIER * noise, 0) / wiggles
    trouble = Trouble.worst_of(unexplained, rows)

    tested = np.unique(structure.copy_of, return_index=True)[1][found.tested]
    missed = np.abs(found.misses) * gains[tested]
    errors, noisy = missed / wiggles[tested], noise[tested] > 0
    changes = (found.change / sizes).max(axis=1)
    if problem.is_noisy:
        levels = (noise / wiggles)[tested]
        excess = np.sqrt(max(_rms(errors[noisy]) ** 2 - _rms(levels[noisy]) ** 2, 0))
        error = _PEAK_TO_RMS * max(excess, _rms((levels * np.sqrt(found.leverage))[noisy]))
    else:
        error = float(errors.max())
        if error > trouble.size:
            trouble = Trouble.worst_of(errors, rows[tested])

    values = ~rows.coefficients[tested, unknowns:].any(axis=1)
    conditions = np.array([equation.condition for equation in problem.equations])[rows.source]
    by_condition = [_rms(noise[conditions == index]) for index in range(len(problem.conditions))]
    averaged = structure.reduce(rows.rhs[:, None])[structure.copy_of, 0] * structure.gains
    return Assessment(
        error=max(error, float(changes.max()), trouble.size, float(np.finfo(float).eps)),
        trouble=trouble,
        residuals=relative_residuals(problem, rows, jets, sizes),
        sizes=sizes,
        score=max(_rms(errors), _rms(changes) / _PEAK_TO_RMS),
        exact_misfit=float(unexplained[noise == 0].max(initial=0)),
        conflict=Trouble.worst_of((np.abs(rows.rhs - averaged) / wiggles)[::-1], rows[::-1]),
        cross_validation=_rms(missed[values] if values.any() else missed),
        noise=tuple(by_condition) if problem.is_noisy else (),
    )
