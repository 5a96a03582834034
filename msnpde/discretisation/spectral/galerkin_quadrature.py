"""The modes of a time-dependent solve, and the weighted points at which it tests equations."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array
from ...bases import Basis
from ...geometry import Domain, Place, Points, Resolution
from ...model.collocation import Collocation, nodes_of
from ...model.options import Options
from ...model.problem import Equation, Problem
from ...model.scaling import aspect_of_points
from .basis_selection import choose_basis

# Modes, as a share of those that a steady solve takes for the same points.
_RICHNESS = 0.45
_RICHNESS_AT_OWN_POINTS = 0.2
# Points along a line, per mode. A shape needs Gauss points that crowd toward its own boundary.
_OVERSAMPLING = 1.4
_OVERSAMPLING_IN_A_SHAPE = 1.8


@dataclass(frozen=True, eq=False)
class QuadratureRule:
    """Points, and weights that add up to one."""

    points: Points
    weights: Array


def basis_for(problem: Problem, options: Options, resolution: Resolution, nodes: Array) -> Basis:
    """Nearly one mode for each of the interior `nodes`; fewer if they are the user's own."""
    domain, rows = problem.domain, Collocation.of_values(nodes)
    if problem.samples_interior:
        return choose_basis(domain, rows, options, resolution.aspect, _RICHNESS)
    aspect = aspect_of_points(domain, rows)
    return choose_basis(domain, rows, options, aspect, _RICHNESS_AT_OWN_POINTS)


def quadrature_rules(
    problem: Problem, basis: Basis, seed: int, nodes: Array
) -> list[QuadratureRule]:
    """One rule for each equation, on which products of modes are integrated well."""
    domain = problem.domain
    lines = _lines_across(domain, basis, nodes)
    count = (
        _OVERSAMPLING**2 * 1.2 * len(basis.eigenvalues)
        if domain.space.spherical
        else np.prod(_OVERSAMPLING * lines)
    )
    finer = Resolution(math.ceil(count), seed, tuple(lines / lines.min()))

    def rule(equation: Equation) -> QuadratureRule:
        if not isinstance(equation.place, Place):
            return QuadratureRule(equation.place, np.ones(len(equation.place)))
        if domain is not domain.host:
            order = math.ceil(_OVERSAMPLING_IN_A_SHAPE * lines.max())
            return QuadratureRule(*domain.quadrature(equation.place, order))
        points = nodes_of(problem, equation, finer)
        if equation.place.is_boundary:
            return QuadratureRule(points, np.ones(len(points)))
        return QuadratureRule(points, 1 / basis.wavenumbers(points.array).prod(axis=1))

    return [replace(s, weights=s.weights / s.weights.sum()) for s in map(rule, problem.equations)]


def _lines_across(domain: Domain, basis: Basis, nodes: Array) -> Array:
    """How many modes fit across the domain, along each axis."""
    space = domain.space
    rates = basis.wavenumbers(space.center[None] if not space.spherical else nodes[:1])[0]
    if space.spherical:
        return np.full(3, np.linalg.norm(rates) * np.ptp(nodes, axis=0).max() / 2 + 2)
    periodic = np.isin(np.arange(domain.dim), space.periodic) & (domain is domain.host)
    return rates * space.widths / np.where(periodic, np.pi, 2) + 2
