"""Saving and loading solutions. docs/file-format.md describes the file."""

from typing import Any

import sympy as sp

from ..geometry import Domain
from . import records
from .archive import damaged, read_archive, write_archive
from .expansion import Expansion
from .report import Report
from .trees import build_unknown, describe_unknown
from .writing import as_path


def write_solution(
    path: Any, domain: Domain, unknowns: tuple[sp.Expr, ...], expansion: Expansion, report: Report
) -> None:
    """See `Solution.save`."""
    record, arrays = records.describe_expansion(expansion)
    manifest = {
        "domain": records.describe_domain(domain),
        "unknowns": [describe_unknown(unknown) for unknown in unknowns],
        "expansion": record,
        "report": records.describe_report(report),
    }
    write_archive(as_path(path), manifest, arrays)


def read_solution(path: Any) -> tuple[Domain, tuple[sp.Expr, ...], Expansion, Report]:
    """See `load`."""
    file = as_path(path)
    manifest, arrays = read_archive(file)
    try:
        domain = records.build_domain(manifest["domain"])
        unknowns = tuple(build_unknown(record, domain.coords) for record in manifest["unknowns"])
        expansion = records.build_expansion(manifest["expansion"], arrays, domain, len(unknowns))
        return domain, unknowns, expansion, records.build_report(manifest["report"])
    except (
        ValueError,
        TypeError,
        LookupError,
        AttributeError,
        ArithmeticError,
        RecursionError,
    ) as cause:
        raise damaged(file, cause) from cause
