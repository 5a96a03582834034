"""Whether a run begins with a jump, and for how long diffusion is as rough as that."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import sympy as sp

from ...arrays import Array
from ...bases import Slot
from ...errors import ProblemError
from ...geometry import Place, Resolution
from ...symbolic.branches import Coords, switches
from ...symbolic.known import Known
from ...symbolic.numeric import vectorise
from ...symbolic.terms import real_derivative
from ..collocation import first_count, nodes_of, rows_at
from ..problem import Equation
from .ivp import InitialValueProblem

# A wall's condition is missed by this share of its terms, or of what they are within.
_CLASH = 1e-6
# By dimension, a layer ends when it is this share of the domain thick, or of the run long.
_THICKNESS, _DURATION = {1: 0.01, 2: 0.045, 3: 0.1}, {1: 2.0**-10, 2: 2.0**-4, 3: 2.0**-3}


@dataclass(frozen=True)
class Layer:
    """After a jump no tolerance holds for this `duration`, in which diffusion spreads this far."""

    duration: float = 0.0
    thickness: float = 0.0


def layer_of(ivp: InitialValueProblem) -> Layer:
    if not ivp.is_diffusive:
        return Layer()
    problem, space = ivp.problem, ivp.problem.domain.space
    dim, state = min(space.dim, 3), _Start(ivp)
    rates: list[tuple[float, int]] = []
    for index, equation in enumerate(problem.equations):
        if equation.is_interior and ivp.is_dynamic(equation):
            nodes = nodes_of(problem, equation, Resolution(first_count(problem.domain), fresh=True))
            table = problem.without_sources(equation.table)
            try:
                rows = rows_at(problem, index, nodes, state, [ivp.start], table)
            except ProblemError:
                continue
            sizes, order = np.abs(rows.coefficients), table.order
            mass = sizes @ (rows.owners >= ivp.count)
            stiffness = (sizes * (rows.orders.sum(axis=1) == order)).max(axis=1)
            if order > 1 and (known := (mass > 0) & (stiffness > 0)).any():
                rates.append((float(np.median(stiffness[known] / mass[known])), order))
    times = ((_THICKNESS[dim] * space.size) ** order / rate for rate, order in rates)
    duration = max(min([_DURATION[dim] * ivp.span, *times]), 1e-7 * ivp.span)
    reaches = ((rate * duration) ** (1 / order) for rate, order in rates)
    return Layer(duration, min(reaches, default=0.0))


class _Start:
    """The initial values as an expansion, with no slopes and no rates."""

    coefficients = np.empty(0)

    def __init__(self, ivp: InitialValueProblem) -> None:
        self._ivp, self._values = ivp, ivp.initial.without_slopes()

    def derivatives(self, points: Array, slots: Sequence[Slot]) -> Array:
        twin = self._ivp.problem.twin
        return self._values.derivatives(twin.stretch.physical(points) if twin else points, slots)


def starts_roughly(ivp: InitialValueProblem) -> bool:
    coords = ivp.problem.domain.coords
    formulas = [formula for formula in ivp.formulas if isinstance(formula, sp.Expr)]
    return ivp.has_deltas or any(switches(f, coords) for f in formulas) or clashes_with_walls(ivp)


def clashes_with_walls(ivp: InitialValueProblem) -> bool:
    walls = (e for e in ivp.problem.equations if isinstance(e.place, Place) and e.place.is_boundary)
    return any(_clashes(ivp, equation) for equation in walls)


def _between_breaks(formula: sp.Expr, coords: Coords, orders: tuple[int, ...]) -> sp.Expr:
    """A derivative, without what jumps add to it."""
    for x in (x for x, order in zip(coords, orders, strict=True) for _ in range(order)):
        formula = real_derivative(formula, x).replace(
            lambda node: isinstance(node, sp.DiracDelta | sp.Derivative), lambda _: sp.S.Zero
        )
    return formula.replace(sp.DiracDelta, lambda *_: sp.S.Zero).doit()


def _clashes(ivp: InitialValueProblem, equation: Equation) -> bool:
    domain, table = ivp.problem.domain, equation.table
    if any(j >= ivp.count or not ivp.orders[j] for j, _ in table.slots):
        return False
    given = [ivp.formulas[j // 2 if ivp.in_parts else j] for j, _ in table.slots]
    if ivp.in_parts or not all(isinstance(f, sp.Expr) and not f.has(Known) for f in given):
        return False
    derivatives = tuple(
        _between_breaks(formula, domain.coords, orders)
        for formula, (_, orders) in zip(given, table.slots, strict=True)
    )
    resolution = Resolution(first_count(domain))
    nodes, jets = nodes_of(ivp.problem, equation, resolution), vectorise(derivatives, domain.coords)
    normals = 0 * nodes.array if nodes.normals is None else nodes.normals
    inner = domain.nodes(domain.interior, resolution, corners=False).array
    arguments = [*nodes.array.T, *normals.T, ivp.survey.window(ivp.start, ivp.end)[0]]
    with np.errstate(all="ignore"):
        own, largest = list(jets(*nodes.array.T)), np.abs(jets(*inner.T)).max(axis=1)
        misfit = table.jets.evaluate(arguments, own)
        moved = table.jets.evaluate(arguments, [a + b for a, b in zip(own, largest, strict=True)])
        later = table.jets.evaluate([*arguments[:-1], ivp.survey.samples(3)[:, None]], own)
    size = max(np.abs(each - misfit).max(initial=0) for each in (moved, later))
    return bool(np.abs(misfit - equation.values).max(initial=0) > _CLASH * size)
