"""Which singular modes to add to a basis, for the holes and corners of a domain."""

import numpy as np

from ...arrays import Array
from ...bases import Basis, TensorBasis
from ...bases.enriched import EnrichedBasis, Group
from ...bases.multipoles import Multipoles
from ...bases.powers import Powers
from ...geometry import Domain
from ...geometry.points import even_sequence, unit
from ...geometry.singularities import Corner, Hole, singular_points
from ...model.options import Options
from ...model.problem import Problem

# As in the rest of the basis, there are more modes around a hole than points on it.
_POLES_PER_POINT = 0.6
_FEWEST_POLES, _MOST_POLES = 3, {2: 60, 3: 20}
# A singular factor makes a polynomial count as this much rougher, in a hole.
_ROUGHER = 4.0


def may_enrich(problem: Problem, options: Options) -> bool:
    """Whether there are singular modes to try. Who chooses the norm or the modes gets none."""
    plain = options.method == "kernel" or options.matrix_type(False) != np.float64
    if plain or options.space_was_given or problem.is_fit:
        return False
    return any(singular_points(problem.domain))


def has_holes(problem: Problem, options: Options) -> bool:
    """Whether there are modes for holes, bays or re-entrant corners, where polynomials do worst."""
    if problem.domain is problem.domain.host or not may_enrich(problem, options):
        return False
    holes, corners = singular_points(problem.domain)
    return bool(holes) or any(corner.angle > np.pi for corner in corners)


def enriched(basis: Basis, domain: Domain, points: Array, richness: float = 1.0) -> Basis:
    """The basis with singular modes, as many as rows at these points call for."""
    assert isinstance(basis, TensorBasis)
    space, (holes, corners) = domain.space, singular_points(domain)
    degree = float(basis.reaches.max())
    edge = (
        np.unique(points[np.abs(domain.body.signed_distance(points)) < space.step], axis=0)
        - space.center
    )
    groups = [_in_hole(domain, hole, _poles(hole, edge, richness), degree) for hole in holes]
    groups += [_at_corner(domain, corner, degree) for corner in corners]
    groups = [group for group in groups if len(group.members)]
    return EnrichedBasis(basis, groups) if groups else basis


def _probes(dim: int) -> Array:
    return even_sequence(40, dim, np.random.default_rng(0)) - 0.5


def _in_hole(domain: Domain, hole: Hole, poles: int, degree: float) -> Group:
    reach, kind = float(domain.space.widths.max()) / 2, Powers if domain.dim == 2 else Multipoles
    highest = int(np.clip(min(degree / 5, 2 + 14 * hole.radius / reach), 2, 8))
    family = kind.in_hole(hole.center, hole.radius, reach, poles, highest if hole.is_round else 1)
    orders, degrees = family.grades.T
    # Interior rows see a pole that is not harmonic less well than boundary rows see any.
    orders = orders * np.where(degrees > 0, 1.3, 1)
    roughness = np.hypot(orders / poles, _ROUGHER * degrees / degree)
    around = hole.center + 1.3 * hole.radius * unit(_probes(domain.dim))
    return Group.of(family, roughness, domain.body.mirrors, around)


def _at_corner(domain: Domain, corner: Corner, degree: float) -> Group:
    widths = domain.space.widths
    # A cut that would cross the domain ends halfway across the hole or the bay.
    is_bounded, length = bool(np.isfinite(corner.room)), min(widths.max(), corner.room / 2)
    family = Powers.at_corner(corner.center, length * corner.inward, corner.angle, is_bounded)
    return Group.of(family, family.grades[:, 1] / degree, domain.body.mirrors, _probes(2) * widths)


def _poles(hole: Hole, edge: Array, richness: float) -> int:
    dim = len(hole.center)
    near = np.count_nonzero(np.linalg.norm(edge - hole.center, axis=1) < 1.2 * hole.radius)
    poles = _POLES_PER_POINT * near if dim == 2 else 2.2 * _POLES_PER_POINT * np.sqrt(near)
    return int(np.clip(richness * poles, _FEWEST_POLES, _MOST_POLES[dim]))
