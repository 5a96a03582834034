"""Eigenpairs as plain data."""

from collections.abc import Sequence
from typing import Any

import sympy as sp

from ...arrays import Array
from ...bases import Expansion
from ...geometry import Domain
from ..report import Report
from . import records
from .archive import checked_array, write_archive
from .domain_records import build_domain, describe_domain
from .fit_records import prefixed, under
from .trees import build_unknown, describe_unknown
from .writing import as_path

Mode = tuple[Domain, tuple[sp.Expr, ...], Expansion, Report]


def write_eigenpairs(path: Any, values: Array, modes: Sequence[Mode], report: Report) -> None:
    """See `Eigenpairs.save`."""
    entries, arrays = [], {"values": values}
    for number, (_, _, expansion, own_report) in enumerate(modes):
        record, own = records.describe_expansion(expansion)
        entries.append({"expansion": record, "report": records.describe_report(own_report)})
        arrays |= prefixed(f"mode{number}_", own)
    manifest: records.Record = {"eigenpairs": entries, "report": records.describe_report(report)}
    if modes:
        manifest["domain"] = describe_domain(modes[0][0])
        manifest["unknowns"] = [describe_unknown(unknown) for unknown in modes[0][1]]
    write_archive(as_path(path), manifest, arrays, 2)


def build_eigenpairs(
    manifest: records.Record, arrays: records.Arrays
) -> tuple[Array, list[Mode], Report]:
    entries, modes = manifest["eigenpairs"], []
    if entries:
        domain = build_domain(manifest["domain"])
        unknowns = tuple(build_unknown(record, domain.coords) for record in manifest["unknowns"])
    for number, entry in enumerate(entries):
        own = under(f"mode{number}_", arrays)
        expansion = records.build_expansion(entry["expansion"], own, domain, len(unknowns))
        modes.append((domain, unknowns, expansion, records.build_report(entry["report"])))
    values = checked_array(arrays, "values", "fc", (len(modes),))
    return values, modes, records.build_report(manifest["report"])
