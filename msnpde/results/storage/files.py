"""Saving and loading solutions. docs/file-format.md describes the file."""

from typing import Any

import sympy as sp

from ...bases import Series
from ...bases.expansion import Expansion
from ...geometry import Domain
from ..instant import Instant
from ..report import Report
from . import records
from .archive import checked_array, damaged, read_archive, require, write_archive
from .trees import build_unknown, describe_unknown, from_tree, to_tree
from .writing import as_path


def write_solution(
    path: Any,
    domain: Domain,
    unknowns: tuple[sp.Expr, ...],
    expansion: Expansion,
    report: Report,
    instant: Instant | None,
) -> None:
    """See `Solution.save`."""
    record, arrays = records.describe_expansion(expansion)
    manifest = {
        "domain": records.describe_domain(domain),
        "unknowns": [describe_unknown(unknown) for unknown in unknowns],
        "expansion": record,
        "report": records.describe_report(report),
    }
    if instant is not None:
        manifest["instant"] = {"symbol": to_tree(instant.symbol), "time": instant.time}
        arrays["rates"] = instant.rates
    write_archive(as_path(path), manifest, arrays)


def read_solution(
    path: Any,
) -> tuple[Domain, tuple[sp.Expr, ...], Expansion, Report, Instant | None]:
    """See `load`."""
    file = as_path(path)
    manifest, arrays = read_archive(file)
    try:
        domain = records.build_domain(manifest["domain"])
        unknowns = tuple(build_unknown(record, domain.coords) for record in manifest["unknowns"])
        expansion = records.build_expansion(manifest["expansion"], arrays, domain, len(unknowns))
        report, instant = records.build_report(manifest["report"]), None
        if "instant" in manifest:
            symbol, time = from_tree(manifest["instant"]["symbol"]), manifest["instant"]["time"]
            require(symbol.is_Symbol and isinstance(expansion, Series), "time and expansion")
            rates = checked_array(arrays, "rates", "fc", expansion.coefficients.shape)
            instant = Instant(symbol, float(time), rates)
        return domain, unknowns, expansion, report, instant
    except (
        ValueError,
        TypeError,
        LookupError,
        AttributeError,
        ArithmeticError,
        RecursionError,
    ) as cause:
        raise damaged(file, cause) from cause
