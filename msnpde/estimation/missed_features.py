"""Narrow features of the data that fell between a solve's points.

No residual at those points shows them, and nor does a second level. So each is cut across, from
its peak to its foot: the data change there, and the terms of a solution that has not answered
it do not.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import sympy as sp

from ..arrays import Array
from ..bases import Expansion
from ..errors import ProblemError
from ..geometry import Place, Points
from ..geometry.materials.arrangement import arrange
from ..geometry.materials.classes import skeletons
from ..geometry.points import lengths
from ..model.collocation import rows_at
from ..model.problem import Problem
from ..model.scaling import frame, slot_sizes
from ..model.sources.ridges import Sections, ridges_of
from ..model.sources.sections import interior_sections, thin_parts
from ..model.sources.walls import short_stretches_of, wall_spots_of
from ..symbolic.branches import switches
from .estimate import ErrorEstimate, MissedFeature

# A solution whose terms change by this share of what the data do has been made to follow them, and
# then the usual estimate holds.
_ANSWERED = 0.7
# So many sections make a ridge. One that is thinner, as a share of the domain, is beyond reach.
_A_RIDGE, _TOO_THIN = 12, 5e-4


def with_missed_features(
    problem: Problem, estimate: ErrorEstimate, state: Expansion, parameters: Sequence[complex] = ()
) -> ErrorEstimate:
    """With the error that the worst of them leaves, if that is the larger."""
    worst = worst_missed(problem, state, estimate.sizes, parameters)
    if worst is None or not worst.size > estimate.error:
        return estimate
    return replace(estimate, error=worst.size, missed_feature=worst)


def worst_missed(
    problem: Problem,
    state: Expansion,
    sizes: Array,
    parameters: Sequence[complex],
    time: sp.Symbol | None = None,
) -> MissedFeature | None:
    """With `time`, features are sought where they are when that equals the parameter."""
    now = {} if time is None else {time: sp.Float(parameters[0])}
    found = [
        _missed(problem, index, sections, state, sizes, parameters)
        for index, sections in _sections(problem, now)
    ]
    return max(filter(None, found), key=lambda each: each.size, default=None)


def misses_thin_ridge(
    problem: Problem, estimate: ErrorEstimate, state: Expansion, tol: float
) -> bool:
    """Whether a ridge that no affordable number of cells could follow keeps it from `tol`."""
    for index, equation in enumerate(problem.equations):
        if equation.is_interior and not problem.parameter_count:
            ridges = ridges_of(equation.table.jets.expression, problem.domain)
            if (is_thin := ridges.shares < _TOO_THIN).sum() >= _A_RIDGE:
                missed = _missed(problem, index, ridges[is_thin], state, estimate.sizes, ())
                if missed is not None and missed.size > tol:
                    return True
    return False


def _sections(problem: Problem, now: dict[sp.Symbol, sp.Float]) -> Iterator[tuple[int, Sections]]:
    domain = problem.domain
    thin = [] if problem.lost_interfaces is None else [thin_parts(problem.lost_interfaces)]
    for index, equation in enumerate(problem.equations):
        expression = equation.table.jets.expression
        if not isinstance(equation.place, Place) or equation.is_two_sided:
            continue
        moves = bool(now) and any(each.has(*now) for each in switches(expression))
        expression = expression.xreplace(now)
        if equation.is_interior:
            forks = skeletons([expression], domain.coords) if moves else ()
            moving = [thin_parts(arrange(domain, forks))] if forks else []
            own = interior_sections(expression, domain)
            found = Sections.join([own, *thin, *moving], domain.dim)
        else:
            on_walls = [find(expression, domain) for find in (wall_spots_of, short_stretches_of)]
            found = Sections.join(on_walls, domain.dim)
        if len(found):
            yield index, found


def _missed(
    problem: Problem,
    index: int,
    sections: Sections,
    state: Expansion,
    sizes: Array,
    parameters: Sequence[complex],
) -> MissedFeature | None:
    domain, equation = problem.domain, problem.equations[index]
    ends = [_nodes(problem, own, equation.is_interior) for own in (sections.peaks, sections.feet)]
    is_held = np.all(
        [
            domain.contains(e.array) & equation.place.selects(domain, e.array, e.normals)
            for e in ends
        ],
        axis=0,
    )
    if not is_held.any():
        return None
    sections, table = sections[is_held], problem.without_sources(equation.table)
    try:
        peak, foot = (rows_at(problem, index, e[is_held], state, parameters, table) for e in ends)
    except ProblemError:
        return None  # a pole, which shows from afar
    jets = peak.jets(state)
    in_data = abs(peak.misfit(jets) - foot.misfit(jets))
    response = abs(foot.apply(jets - foot.jets(state)))
    misses = np.where(response < _ANSWERED * in_data, in_data - response, 0)
    # What is missed acts as a load that is spread over the domain, unless it is a value.
    spread = sections.shares if equation.table.order else 1
    scales = abs(foot.coefficients) @ slot_sizes(foot, 1 / frame(domain)[1], sizes)
    scales *= jets.any()  # a solution that vanishes has a size only by convention
    errors = misses * spread / np.maximum(scales, misses * spread + 1e-300)
    row = int(np.nan_to_num(errors).argmax())
    width = float(lengths(sections.feet - sections.peaks)[row])
    return MissedFeature(float(errors[row]), index, sections.peaks[row], width)


def _nodes(problem: Problem, points: Array, is_interior: bool) -> Points:
    """On a wall, with the normals of the nearest points of its outline."""
    if is_interior:
        return Points(points)
    arcs = arrange(problem.domain).arcs
    outline, normals = (np.vstack([vars(a)[k] for a in arcs]) for k in ("points", "normals"))
    return Points(points, normals[[lengths(outline - point).argmin() for point in points]])
