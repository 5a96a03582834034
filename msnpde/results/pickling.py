"""Pickles of values that hold unknowns. Before 1.14, sympy cannot pickle an undefined function."""

from dataclasses import fields
from typing import Any

import sympy as sp

from .trees import build_unknown, describe_unknown


class _StandIn(sp.Function):
    """An unknown, by its index, in a class that pickle can find."""


def _stand_ins(unknowns: tuple[sp.Expr, ...]) -> list[sp.Expr]:
    return [_StandIn(index, *unknown.args) for index, unknown in enumerate(unknowns)]


def _substituted(state: dict[str, Any], old: Any, new: Any) -> dict[str, Any]:
    rule = dict(zip(old, new, strict=True))
    return {k: v.xreplace(rule) if isinstance(v, sp.Basic) else v for k, v in state.items()}


class HoldsUnknowns:
    """For a dataclass with a `domain` and `unknowns`. What it has cached is left behind."""

    def __getstate__(self: Any) -> dict[str, Any]:
        state = {field.name: getattr(self, field.name) for field in fields(self)}
        state["unknowns"] = [describe_unknown(unknown) for unknown in self.unknowns]
        return _substituted(state, self.unknowns, _stand_ins(self.unknowns))

    def __setstate__(self, state: dict[str, Any]) -> None:
        coords = state["domain"].coords
        unknowns = tuple(build_unknown(record, coords) for record in state["unknowns"])
        vars(self).update(_substituted(state, _stand_ins(unknowns), unknowns), unknowns=unknowns)
