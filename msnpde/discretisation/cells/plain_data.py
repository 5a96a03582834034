"""Whether a declaration makes a singular solution likely."""

import numpy as np
import sympy as sp

from ...geometry import Box, Place
from ...model.problem import Equation, Problem
from ...symbolic.branches import switches
from .mesh.breaks import breaks_across, wall_places

# Data of a higher degree, or of another kind, may have been made to suit a smooth solution.
_PLAIN_DEGREE = 3


def has_plain_data(problem: Problem) -> bool:
    return all(_is_plain(problem, equation) for equation in problem.equations)


def may_hide_features(problem: Problem) -> bool:
    """Whether a source or a coefficient is anything but a polynomial of low degree."""
    coords, expressions = (
        problem.domain.coords,
        [e.table.jets.expression for e in problem.equations],
    )
    return any(
        _degree(each, coords) > _PLAIN_DEGREE or (problem.parts is None and switches(each, coords))
        for each in expressions
    )


def expects_singularities(problem: Problem) -> bool:
    """Whether plain data meet a corner, an edge or a change of condition; on a line, any break."""
    domain, walls = problem.domain, wall_places(problem)
    if domain.space.dim == 1:
        return len(breaks_across(problem, 0)) > 0
    if not has_plain_data(problem):
        return False
    expressions = [problem.equations[index].table.jets.expression for index in walls]
    if any(switches(expression, domain.coords) for expression in expressions):
        return True
    if isinstance(domain, Box):
        # At a right angle, one condition leaves a singularity that is too weak to matter at first.
        has_corners = domain.dim - len(domain.periodic) > 1
        # With a parameter it is an eigenproblem, whose modes on a box are apt to be smooth.
        is_mixed = len(_operators_by_place(problem, walls)) > 1 and not problem.parameter_count
        return has_corners and is_mixed
    surfaces = sum(len(points) > 0 for points, _ in domain.body.boundary_samples.values())
    return len(domain.body.vertices) > 0 or (domain.space.dim == 3 and surfaces > 2)


def rules_out_polynomials(problem: Problem) -> bool:
    """Whether unlike conditions hold on a plane shape of more than four corners."""
    is_mixed = len(_operators_by_place(problem, wall_places(problem))) > 1
    return is_mixed and problem.domain.dim == 2 and len(problem.domain.body.vertices) > 4


def _operators_by_place(problem: Problem, walls: dict[int, Place]) -> set[frozenset]:
    found: dict[Place, set] = {}
    for index, place in walls.items():
        equation = problem.equations[index]
        found.setdefault(place, set()).add((equation.table.jets.expression, *equation.values))
    return set(map(frozenset, found.values()))


def _is_plain(problem: Problem, equation: Equation) -> bool:
    """Whether its terms without an unknown are, piece by piece, polynomials of a low degree."""
    jets, coords = equation.table.jets, problem.domain.coords
    return (
        _degree(jets.expression.as_independent(*jets.symbols, as_Add=True)[0], coords)
        <= _PLAIN_DEGREE
    )


def _degree(expression: sp.Basic, coords: tuple[sp.Symbol, ...]) -> float:
    if not expression.has(*coords) or isinstance(expression, sp.Heaviside | sp.sign):
        return 0
    if isinstance(expression, sp.Piecewise):
        return max(_degree(value, coords) for value, _ in expression.args)
    if expression.is_Pow and expression.args[1].is_Integer and expression.args[1] > 0:
        return int(expression.args[1]) * _degree(expression.args[0], coords)
    if isinstance(expression, sp.Add | sp.Mul | sp.Abs | sp.Min | sp.Max):
        degrees = [_degree(argument, coords) for argument in expression.args]
        return sum(degrees) if expression.is_Mul else max(degrees)
    return 1 if expression.is_Symbol else np.inf
