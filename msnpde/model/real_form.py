"""Complex unknowns as pairs of real ones, for equations that have no complex derivative."""

from dataclasses import replace

import numpy as np
import sympy as sp

from ..arrays import Array
from ..symbolic.derived import is_holomorphic, real_and_imaginary
from .problem import Problem


def lacks_complex_derivative(problem: Problem) -> bool:
    return not all(is_holomorphic(equation.table) for equation in problem.equations)


def mentions_i(problem: Problem) -> bool:
    """Whether an equation is complex, though perhaps in a term that vanishes at the start."""
    return any(equation.table.jets.expression.has(sp.I) for equation in problem.equations)


def in_real_parts(problem: Problem) -> Problem:
    """The same problem, with the real and then the imaginary part of each unknown."""
    equations = tuple(
        replace(equation, table=table, values=part(equation.values))
        for equation in problem.equations
        for table, part in zip(real_and_imaginary(equation.table), (np.real, np.imag), strict=True)
    )
    unknowns = tuple(part(u, evaluate=False) for u in problem.unknowns for part in (sp.re, sp.im))
    return replace(
        problem, unknowns=unknowns, equations=equations, scalar_count=2 * problem.scalar_count
    )


def split_parts(values: Array) -> Array:
    """(unknowns, n) complex numbers as (2 × unknowns, n) real ones."""
    return np.stack([values.real, values.imag], axis=1).reshape(-1, values.shape[1])


def join_parts(values: Array, axis: int) -> Array:
    """The inverse of `split_parts`, along the axis of the unknowns."""
    parts = np.moveaxis(values, axis, 0)
    return np.moveaxis(parts[::2] + 1j * parts[1::2], 0, axis)
