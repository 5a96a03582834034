"""Expansions and reports as the arguments that they are made from."""

import math
from dataclasses import fields
from typing import Any, cast

import numpy as np

from ...arrays import Array
from ...bases import Axis, Basis, Harmonics, Series, TensorBasis
from ...bases.cells.series import CellSeries
from ...bases.cells.stretch import Stretch
from ...bases.enriched import EnrichedBasis
from ...bases.expansion import Expansion
from ...bases.kernel.expansion import KernelSum
from ...bases.patches.partition_of_unity import Patchwork
from ...bases.stacked import Stacked
from ...errors import ProblemError
from ...geometry import Domain, Sphere
from ...geometry.domains.twin import Twin
from ...geometry.domains.unbounded import Unbounded
from ..report import Report
from ..singular_parts import WithSingularParts
from ..stretched import Stretched
from .archive import Record, checked_array, require
from .cell_records import build_cells, describe_cells
from .fit_records import build_kernel_sum, describe_kernel_sum, prefixed, under
from .formula_records import build_formulas, build_materials, describe_materials
from .group_records import build_groups, describe_groups
from .trees import from_tree, to_tree

Arrays = dict[str, Array]

_PATCH_ARRAYS = ("lower", "upper", "stretch", "periodic", "centres", "radii", "levels")
_HIGHEST_INDEX = 2**24
_KINDS_IN_FORMAT_1 = ("tensor", "enriched", "harmonics", "patches")
_REPORT_IN_FORMAT_1 = (
    *("converged", "error_estimate", "residuals", "rows", "modes", "method", "blocks", "unique"),
    *("cross_validation", "noise"),
)


def format_of(expansion: Record, report: Report) -> int:
    """The lowest version that holds them."""
    is_old = set(describe_report(report)) <= set(_REPORT_IN_FORMAT_1)
    return 1 if is_old and expansion["kind"] in _KINDS_IN_FORMAT_1 else 2


def _describe_cells(series: CellSeries) -> tuple[Record, Arrays]:
    materials: Any = series.basis.classify
    record: Record = {"materials": describe_materials(materials)} if materials else {}
    return {"kind": "cells"} | record, describe_cells(series)


def describe_expansion(expansion: Expansion) -> tuple[Record, Arrays]:
    if isinstance(expansion, Stretched):
        (cells, arrays), stretch = _describe_cells(expansion), expansion.twin.stretch
        numbers = {"center": stretch.center.tolist(), "radii": stretch.radii.tolist()}
        own = {
            "kind": "stretched",
            "cells": cells,
            "groups": stretch.groups,
            "order": stretch.order,
        }
        return own | numbers, arrays
    if isinstance(expansion, CellSeries):
        return _describe_cells(expansion)
    if isinstance(expansion, WithSingularParts):
        record, arrays = describe_expansion(expansion.smooth)
        return {
            "kind": "singular",
            "smooth": record,
            "parts": [*map(to_tree, expansion.parts)],
        }, arrays
    if isinstance(expansion, KernelSum):
        return describe_kernel_sum(expansion)
    if isinstance(expansion, Stacked):
        parts, members = zip(*map(describe_expansion, expansion.parts), strict=True)
        named = (prefixed(f"part{k}_", own) for k, own in enumerate(members))
        return {"kind": "stacked", "parts": parts}, {n: a for own in named for n, a in own.items()}
    arrays = {"coefficients": expansion.coefficients}
    if isinstance(expansion, Patchwork):
        record = {"spherical": bool(expansion.spherical), "degree": int(expansion.degree)}
        arrays |= {name: getattr(expansion, name) for name in _PATCH_ARRAYS}
        return {"kind": "patches"} | record, arrays
    basis = getattr(expansion, "basis", expansion)
    if type(basis) is TensorBasis:
        axes = [[float(axis.lower), float(axis.upper), bool(axis.periodic)] for axis in basis.axes]
        return {"kind": "tensor", "axes": axes}, arrays | {"indices": basis.indices}
    if type(basis) is EnrichedBasis:
        record, plain = describe_expansion(Series(basis.plain, expansion.coefficients))
        groups, added = describe_groups(basis.groups)
        return record | {"kind": "enriched", "groups": groups}, plain | added
    if type(basis) is Harmonics:
        sphere = {"center": basis.center.tolist(), "radius": float(basis.radius)}
        return {"kind": "harmonics", "degree": int(basis.degree)} | sphere, arrays
    raise ProblemError(
        f"Cannot save a solution in your own basis, {type(basis).__name__}: a file holds no Python "
        "code. Keep sol.coefficients, or export the values with to_xarray or to_vtk."
    )


def build_expansion(record: Record, arrays: Arrays, domain: Domain, unknowns: int) -> Expansion:
    """The compiled kernels check no bounds, so every shape and index is checked here."""
    match record:
        case {"kind": "tensor" | "enriched", "axes": list(rows)} if len(rows) == domain.dim:
            axes = [Axis(float(low), float(high), bool(wraps)) for low, high, wraps in rows]
            indices = checked_array(arrays, "indices", "iu", (None, domain.dim))
            require(indices.min() >= 0 and indices.max() < _HIGHEST_INDEX, "indices")
            require(all(0 < axis.upper - axis.lower < math.inf for axis in axes), "axes")
            basis: Basis = (plain := TensorBasis(axes, indices.astype(int)))
            if record["kind"] == "enriched":
                basis = EnrichedBasis(plain, build_groups(record["groups"], arrays, domain.dim))
            shape = unknowns, len(basis.eigenvalues)
            return Series(basis, checked_array(arrays, "coefficients", "fc", shape))
        case {"kind": "harmonics", "degree": int(degree), "center": center, "radius": radius}:
            require(degree >= 0, "harmonics")
            sphere = Sphere(domain.coords, radius, center)
            coefficients = checked_array(
                arrays, "coefficients", "fc", (unknowns, (degree + 1) ** 2)
            )
            return Series(Harmonics(sphere.center, sphere.radius, degree), coefficients)
        case {"kind": "patches", "degree": int(degree), "spherical": bool(spherical)}:
            require(spherical == domain.space.spherical and domain.dim <= 3, "patches")
            return _build_patches(arrays, domain, degree, unknowns)
        case {"kind": "singular", "smooth": dict(smooth), "parts": list(trees)} if (
            len(trees) == unknowns
        ):
            rest = build_expansion(smooth, arrays, domain, unknowns)
            return WithSingularParts(rest, build_formulas(trees, domain), domain.coords)
        case {"kind": "stretched", "cells": {"kind": "cells"} as cells} if isinstance(
            domain, Unbounded
        ):
            twin = Twin(domain, _build_stretch(record, domain.dim))
            return Stretched.of(
                cast(CellSeries, build_expansion(cells, arrays, twin.domain, unknowns)), twin
            )
        case {"kind": "cells", "materials": dict(materials)}:
            return build_cells(arrays, domain, unknowns, build_materials(materials, domain))
        case {"kind": "cells"}:
            return build_cells(arrays, domain, unknowns)
        case {"kind": "kernel"} if unknowns == 1:
            return build_kernel_sum(record, arrays, domain)
        case {"kind": "stacked", "parts": list(parts)} if len(parts) == unknowns > 1:
            own = (under(f"part{k}_", arrays) for k in range(unknowns))
            return Stacked(tuple(build_expansion(p, next(own), domain, 1) for p in parts))
    raise ValueError(f"{record!r:.60} is no expansion")


def _build_stretch(record: Record, dim: int) -> Stretch:
    groups = tuple(tuple(map(int, group)) for group in record["groups"])
    center, radii = (np.array(record[name], float) for name in ("center", "radii"))
    require(center.shape == (dim,) and radii.shape == (len(groups),) and radii.min() > 0, "stretch")
    require(all(0 <= axis < dim for group in groups for axis in group), "stretch")
    require(2 <= (order := int(record["order"])) <= 20, "stretch")
    return Stretch(groups, center, radii, order)


def _build_patches(arrays: Arrays, domain: Domain, degree: int, unknowns: int) -> Patchwork:
    found: Record = {
        n: checked_array(arrays, n, "f", (domain.dim,)) for n in ("lower", "upper", "stretch")
    }
    found["periodic"] = checked_array(arrays, "periodic", "b", (domain.dim,))
    found["radii"] = radii = checked_array(arrays, "radii", "f", (None,))
    found["centres"] = checked_array(arrays, "centres", "f", (len(radii), domain.dim))
    found["levels"] = checked_array(arrays, "levels", "iu", (len(radii),))
    require(degree >= 0 and radii.min() > 0 and found["levels"].min() == 0, "patches")
    shape = unknowns, len(radii), math.comb(degree + domain.space.dim, degree)
    coefficients = checked_array(arrays, "coefficients", "fc", shape)
    spherical = domain.space.spherical
    return Patchwork(**found, spherical=spherical, degree=degree, coefficients=coefficients)


def describe_report(report: Report) -> Record:
    """Entries that format 1 lacks are left out while they are empty."""
    entries = {field.name: _plain(getattr(report, field.name)) for field in fields(report)}
    return {name: entry for name, entry in entries.items() if entry or name in _REPORT_IN_FORMAT_1}


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return [[to_tree(symbol), *map(_plain, (z.real, z.imag))] for symbol, z in value.items()]
    if isinstance(value, tuple):
        return [_plain(entry) for entry in value]
    value = value.item() if isinstance(value, np.generic) else value
    # JSON has no infinity and no NaN.
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def build_report(record: Record) -> Report:
    """Entries that a later release adds to the report are passed over."""
    names = {field.name for field in fields(Report)}
    entries = {name: _typed(value) for name, value in record.items() if name in names}
    for name in {"scalars", "standard_errors"} & set(record):
        numbers = ((from_tree(tree), complex(*_typed(parts))) for tree, *parts in record[name])
        entries[name] = {symbol: z if z.imag else z.real for symbol, z in numbers}
    report = Report(**entries)
    repr(report)  # formats every entry, and so refuses one of the wrong type
    return report


def _typed(value: Any) -> Any:
    if isinstance(value, list):
        return tuple(map(_typed, value))
    return float(value) if value in ("inf", "-inf", "nan") else value
