"""Saving and loading solutions. docs/file-format.md describes the file."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import sympy as sp

from ...bases.expansion import Expansion
from ...geometry import Domain
from ..instant import Instant
from ..measured import Measured
from ..report import Report
from . import records
from .archive import checked_array, damaged, require, write_archive
from .domain_records import build_domain, describe_domain, format_of_domain
from .fit_records import build_measured, describe_measured
from .trees import build_unknown, describe_unknown, from_tree, to_tree
from .writing import as_path

SolutionParts = tuple[
    Domain, tuple[sp.Expr, ...], Expansion, Report, Instant | None, Measured | None
]


def write_solution(
    path: Any,
    domain: Domain,
    unknowns: tuple[sp.Expr, ...],
    expansion: Expansion,
    report: Report,
    instant: Instant | None,
    measured: Measured | None,
) -> None:
    """See `Solution.save`."""
    record, arrays = records.describe_expansion(expansion)
    manifest: dict[str, Any] = {
        "domain": describe_domain(domain),
        "unknowns": [describe_unknown(unknown) for unknown in unknowns],
        "expansion": record,
        "report": records.describe_report(report),
    }
    if instant is not None:
        manifest["instant"] = {"symbol": to_tree(instant.symbol), "time": instant.time}
        arrays["rates"] = instant.rates
    error_bars, of_data = describe_measured(measured)
    if error_bars:
        manifest["error_bars"] = error_bars
    version = max(records.format_of(record, report), format_of_domain(domain))
    write_archive(as_path(path), manifest, arrays | of_data, version)


def build_solution(manifest: records.Record, arrays: records.Arrays) -> SolutionParts:
    domain = build_domain(manifest["domain"])
    unknowns = tuple(build_unknown(record, domain.coords) for record in manifest["unknowns"])
    expansion = records.build_expansion(manifest["expansion"], arrays, domain, len(unknowns))
    report, instant = records.build_report(manifest["report"]), None
    if "instant" in manifest:
        symbol, time = from_tree(manifest["instant"]["symbol"]), manifest["instant"]["time"]
        require(symbol.is_Symbol and "coefficients" in arrays, "time and expansion")
        rates = checked_array(arrays, "rates", "fc", expansion.coefficients.shape)
        instant = Instant(symbol, float(time), rates)
    measured = None
    if "error_bars" in manifest:
        measured = build_measured(manifest["error_bars"], arrays, domain, len(unknowns))
    return domain, unknowns, expansion, report, instant, measured


@contextmanager
def as_damage(file: Path) -> Iterator[None]:
    """Whatever goes wrong while records are built is put down to the file."""
    try:
        yield
    except (
        ValueError,
        TypeError,
        LookupError,
        AttributeError,
        ArithmeticError,
        RecursionError,
    ) as cause:
        raise damaged(file, cause) from cause
