"""Domains as the arguments that they are made from."""

import math
from collections.abc import Callable
from typing import Any

from ...errors import ProblemError
from ...geometry import Ball, Box, Combination, Curve, Domain, Polygon, Region, Slit, Sphere
from ...geometry.composite import operands, postorder
from ...geometry.domains.cut import Cut
from ...geometry.domains.unbounded import Exterior, UnboundedBox, UnboundedRegion, combine_any
from .archive import Record
from .trees import from_tree, to_tree

_DEEPEST_NESTING = 200
_KINDS_IN_FORMAT_1 = (Ball, Box, Combination, Polygon, Region, Sphere)


def format_of_domain(domain: Domain) -> int:
    """The lowest version that holds it."""
    return 1 if all(type(node) in _KINDS_IN_FORMAT_1 for node in postorder(domain, operands)) else 2


def describe_domain(domain: Any) -> Record:
    """A nested record; or, where that would be too deep for a JSON reader, a flat list of steps."""
    nodes, depths = list(postorder(domain, operands)), dict[int, int]()
    for node in nodes:
        depths[id(node)] = 1 + max((depths[id(part)] for part in operands(node)), default=0)
    is_flat = depths[id(domain)] > _DEEPEST_NESTING
    steps: list[Record] = []
    links: dict[int, Record | int] = {}
    for number, node in enumerate(nodes):
        steps.append(_describe_step(node, [links[id(part)] for part in operands(node)]))
        links[id(node)] = number if is_flat else steps[-1]
    return {"kind": "Steps", "steps": steps} if is_flat else steps[-1]


def _describe_step(domain: Any, parts: list[Record | int]) -> Record:
    kind = type(domain)
    if kind in (Region, UnboundedRegion):
        return {"kind": "Region", "base": parts[0], "inequality": to_tree(domain.inequality)}
    if kind in (Combination, Exterior):
        return {"kind": "Combination", "operation": domain.operation, "parts": parts}
    if kind is Cut:
        return {"kind": "Combination", "operation": "-", "parts": parts}
    record = {"kind": kind.__name__, "coords": [to_tree(coord) for coord in domain.coords]}
    if kind in (Box, UnboundedBox):
        periodic = [coord in domain.periodic for coord in domain.coords]
        # JSON has no infinity.
        bounds = [[x if math.isfinite(x) else str(x) for x in ends] for ends in domain.intervals]
        return record | {"kind": "Box", "bounds": bounds, "periodic": periodic}
    if kind in (Ball, Sphere):
        return record | {"center": domain.center, "radius": domain.radius}
    if kind in (Polygon, Slit):
        return record | {"vertices": domain.vertices}
    if kind is Curve and domain.points:
        return record | {"kind": "Spline", "points": domain.points, "corners": domain.corners}
    if kind is Curve:
        symbol, *ends = domain.parameter
        formulas = [to_tree(formula) for formula in domain.formulas]
        return record | {"formulas": formulas, "parameter": to_tree(symbol), "range": ends}
    raise ProblemError(
        f"Cannot save a domain of your own class, {kind.__name__}: a file holds no Python code. "
        "Export the values with to_xarray or to_vtk."
    )


def build_domain(record: Record) -> Domain:
    match record:
        case {"kind": "Steps", "steps": list(steps)}:
            made: dict[int, Domain] = {}
            for number, step in enumerate(steps):
                made[number] = _build_step(step, made.__getitem__)
            return made[len(steps) - 1]
    return _build_step(record, build_domain)


def _build_step(record: Record, operand: Callable[[Any], Domain]) -> Domain:
    match record:
        case {"kind": "Region", "base": base, "inequality": inequality}:
            return Region(operand(base), from_tree(inequality))
        case {"kind": "Combination", "operation": operation, "parts": [left, right]}:
            return combine_any(operation, operand(left), operand(right))
    coords = [from_tree(tree) for tree in record["coords"]]
    match record:
        case {"kind": "Box", "bounds": bounds, "periodic": periodic}:
            wrapped = [coord for coord, wraps in zip(coords, periodic, strict=True) if wraps]
            bounds = [[float(x) if x in ("inf", "-inf") else x for x in ends] for ends in bounds]
            return Box(dict(zip(coords, bounds, strict=True)), wrapped)
        case {"kind": "Ball", "center": center, "radius": radius}:
            return Ball(coords, center, radius)
        case {"kind": "Sphere", "center": center, "radius": radius}:
            return Sphere(coords, radius, center)
        case {"kind": "Polygon", "vertices": vertices}:
            return Polygon(coords, vertices)
        case {"kind": "Curve", "formulas": formulas, "parameter": symbol, "range": [start, end]}:
            return Curve(coords, [from_tree(f) for f in formulas], (from_tree(symbol), start, end))
        case {"kind": "Spline", "points": points, "corners": corners}:
            return Curve.through(coords, points, corners)
        case {"kind": "Slit", "vertices": vertices}:
            return Slit(coords, vertices)
    raise ValueError(f"{record!r:.60} is no domain")
