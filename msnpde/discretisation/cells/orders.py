"""What the orders of a problem's derivatives mean for its cells."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...model.equation import Contact
from ...model.problem import Equation, Problem


@dataclass(frozen=True, eq=False)
class Orders:
    """
    Attributes
    ----------
    of_unknowns : array
        The highest derivative of each in the interior. Lower ones are continuous across joins.
    powers : array
        By how many derivatives an unknown is rougher than the others, as a pressure is by one.
    suits_discs : bool
        Whether the problem is of second order, with finite energy where values are bounded.
    blur : float
        How well the singular points are known, on their sheets.
    source_width : float
        On a sheet, that of the Gaussian which stands for a point source that has no disc.
    """

    of_unknowns: Array
    of_equations: Array
    powers: Array
    suits_discs: bool
    blur: float = 0.0
    source_width: float = 0.0

    @classmethod
    def of(cls, problem: Problem) -> "Orders":
        equations, count = problem.equations, len(problem.unknowns)
        inner = [equation for equation in equations if equation.is_interior]
        orders, powers = np.zeros(count, np.int64), np.zeros(count, np.int64)
        for equation in inner:
            for unknown, derivative in equation.table.slots:
                orders[unknown] = max(orders[unknown], sum(derivative))
        for equation in inner:
            for unknown, derivative in equation.table.slots:
                if sum(derivative) == orders[unknown] == 1 and equation.table.order == 2:
                    powers[unknown] = 1
        others = [
            e
            for e in equations
            if not (e.is_interior or e.is_global or isinstance(e.place, Contact))
        ]
        on_walls = {unknown for equation in others for unknown in equation.unknowns}
        suits_discs = (
            bool((orders + powers == 2)[: problem.field_count].all())
            and (
                on_walls >= set(np.flatnonzero(orders == 2).tolist())
                or bool(problem.parts or problem.sources)
            )
            and all(map(_is_linear_in_slopes, inner))
        )
        return cls(orders, np.array([e.table.order for e in equations]), powers, suits_discs)

    @property
    def highest(self) -> int:
        return int(self.of_equations.max())

    @property
    def held_at_tips(self) -> list[int]:
        """The unknowns that have no flux into a singular point."""
        return np.flatnonzero(self.of_unknowns == 2).tolist()


def _is_linear_in_slopes(equation: Equation) -> bool:
    """Whether no coefficient of a second derivative holds a derivative, which may be unbounded."""
    table = equation.table
    slopes = [jet for jet, (_, o) in zip(table.jets.symbols, table.slots, strict=True) if any(o)]
    pairs = zip(table.coefficients, table.slots, strict=True)
    return table.linear or not any(c.has(*slopes) for c, (_, orders) in pairs if sum(orders) == 2)
