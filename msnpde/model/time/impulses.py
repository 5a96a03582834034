"""A `DiracDelta` in time, as a box of unit area that is far briefer than anything else.

Steppers then need nothing but their handling of breaks, whatever the impulse multiplies.
"""

import copy

import numpy as np
import sympy as sp

from ...errors import ProblemError
from ...linalg import roots
from ...symbolic.numeric import vectorise
from ...symbolic.terms import real_derivative
from ..condition import Condition
from .events import resolution_of

_WIDTH = 128


def impulse_width(start: float, end: float) -> float:
    """About 1e-12 of the time."""
    return _WIDTH * resolution_of(start, end)


def with_boxes(condition: Condition, symbol: sp.Symbol, start: float, end: float) -> Condition:
    """An impulse at the start counts in full, and one at the end does not."""
    deltas = {d for part in condition.expressions for d in part.atoms(sp.DiracDelta)}
    boxes = {d: _boxes(d, symbol, start, end) for d in deltas if d.free_symbols == {symbol}}
    if not boxes:
        return condition
    changed = copy.copy(condition)
    parts = tuple(part.xreplace(boxes) for part in condition.expressions)
    object.__setattr__(changed, "expressions", parts)
    return changed


def _boxes(delta: sp.DiracDelta, symbol: sp.Symbol, start: float, end: float) -> sp.Expr:
    if len(delta.args) > 1 and delta.args[1] != 0:
        raise ProblemError(
            f"{delta} is the derivative of an impulse. Take the integral of the unknown in time "
            "as the unknown, or smooth the impulse."
        )
    level, slope = delta.args[0], real_derivative(delta.args[0], symbol)
    function, width = vectorise((level, slope), (symbol,)), impulse_width(start, end)
    shift = np.sign(end - start) * width
    times = roots.zeros(lambda at: function(at)[0], *sorted((start - shift / 8, end - shift)))
    times = np.where(np.abs(times - start) < width / 4, start, times)
    boxes = []
    for time, rate in zip(times.tolist(), np.abs(function(times)[1]).tolist(), strict=True):
        if not rate > 0:
            raise ProblemError(f"{delta} has no finite area at {symbol} = {time:g}. Rewrite it.")
        low, high = sorted((time, time + shift))
        inside = (symbol >= sp.Float(low)) & (symbol <= sp.Float(high))
        boxes.append((sp.Float(1 / (rate * (high - low))), inside))
    return sp.Piecewise(*boxes, (0, True), evaluate=False) if boxes else sp.S.Zero
