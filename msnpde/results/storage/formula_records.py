"""The formulas that a solution needs to be evaluated: of its materials, and its singular parts."""

from typing import Any

import sympy as sp

from ...geometry import Domain
from ...geometry.materials.classes import Materials
from ...geometry.materials.parts import Depth, depth_in
from .archive import require
from .domain_records import build_domain, describe_domain
from .trees import from_tree, to_tree


def describe_materials(materials: Materials) -> dict[str, Any]:
    """Each depth in a part is saved as a symbol, beside that part."""
    calls = list(sp.ordered(sp.Tuple(*materials.skeletons).atoms(Depth)))
    names = {call: sp.Symbol(f"_depth{number}") for number, call in enumerate(calls)}
    return {
        "formulas": [to_tree(formula.xreplace(names)) for formula in materials.skeletons],
        "parts": [[describe_domain(call.part), list(map(to_tree, call.args))] for call in calls],
    }


def build_materials(record: dict[str, Any], domain: Domain) -> Materials:
    names = {}
    for number, (part, point) in enumerate(record["parts"]):
        own = build_domain(part)
        require(own.dim == len(point) == domain.dim, "parts")
        names[sp.Symbol(f"_depth{number}")] = depth_in(own, tuple(map(from_tree, point)))
    return Materials(domain, tuple(from_tree(tree).xreplace(names) for tree in record["formulas"]))


def build_formulas(trees: list[Any], domain: Domain) -> tuple[sp.Expr, ...]:
    found = tuple(map(from_tree, trees))
    require(all(each.free_symbols <= set(domain.coords) for each in found), "singular parts")
    return found
