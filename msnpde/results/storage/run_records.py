"""A trajectory as plain data."""

from typing import Any

import numpy as np
import sympy as sp

from ...arrays import Array
from ...bases import Expansion
from ...geometry import Domain
from ..report import Report
from ..time.path import Path, Segment
from . import records
from .archive import checked_array, require, write_archive
from .domain_records import build_domain, describe_domain
from .fit_records import prefixed, under
from .trees import build_unknown, describe_unknown, from_tree, to_tree
from .writing import as_path

_MOST_NODES = 64


def write_run(
    file: Any,
    domain: Domain,
    unknowns: tuple[sp.Expr, ...],
    symbol: sp.Symbol,
    path: Path,
    report: Report,
    errors: Array,
    tol: float,
    direction: int,
) -> None:
    """See `Trajectory.save`. Segments that share their modes share a record of them."""
    forms: list[records.Record] = []
    arrays, numbers = {"errors": errors}, dict[int, int]()
    for index, segment in enumerate(path.segments):
        if id(segment.form) not in numbers:
            numbers[id(segment.form)] = len(forms)
            record, own = records.describe_expansion(segment.form)
            arrays |= prefixed(f"form{len(forms)}_", own)
            forms.append(record)
        own = {"spans": segment.spans, "nodes": segment.nodes, "values": segment.values}
        arrays |= prefixed(f"segment{index}_", own)
    manifest = {
        "domain": describe_domain(domain),
        "unknowns": [describe_unknown(unknown) for unknown in unknowns],
        "report": records.describe_report(report),
        "trajectory": {
            "symbol": to_tree(symbol),
            "direction": direction,
            "tol": float(tol),
            "constants": len(path.segments[0].form.coefficients) - len(unknowns),
            "forms": forms,
            "segments": [numbers[id(segment.form)] for segment in path.segments],
        },
    }
    write_archive(as_path(file), manifest, arrays, 2)


def build_run(
    manifest: records.Record, arrays: records.Arrays
) -> tuple[Domain, tuple[sp.Expr, ...], sp.Symbol, Path, Report, Array, float, int]:
    """The fields of a `Trajectory`."""
    run, domain = manifest["trajectory"], build_domain(manifest["domain"])
    symbol, direction = from_tree(run["symbol"]), run["direction"]
    require(symbol.is_Symbol and symbol not in domain.coords and direction in (1, -1), "time")
    unknowns = tuple(build_unknown(u, (*domain.coords, symbol)) for u in manifest["unknowns"])
    constants = run["constants"]
    require(isinstance(constants, int) and constants >= 0, "constants")
    forms = {
        number: records.build_expansion(
            form, under(f"form{number}_", arrays), domain, len(unknowns) + constants
        )
        for number, form in enumerate(run["forms"])
    }
    numbered = enumerate(run["segments"])
    path = Path(tuple(_build_segment(forms[k], arrays, f"segment{i}_") for i, k in numbered))
    ends = np.concatenate([segment.spans.ravel() for segment in path.segments])
    require(np.isfinite(ends).all() and (np.diff(ends) >= 0).all(), "times")
    errors = checked_array(arrays, "errors", "f", (None, 2))
    require(len(errors) and np.isfinite(errors[:, 0]).all(), "errors")
    report = records.build_report(manifest["report"])
    return domain, unknowns, symbol, path, report, errors, float(run["tol"]), int(direction)


def _build_segment(form: Expansion, arrays: records.Arrays, prefix: str) -> Segment:
    spans = checked_array(arrays, prefix + "spans", "f", (None, 2))
    nodes = checked_array(arrays, prefix + "nodes", "f", (None,))
    require(len(spans) and len(nodes) <= _MOST_NODES and (np.diff(nodes) > 0).all(), "nodes")
    require(
        hasattr(form, "basis") and ((spans[:, 1] > spans[:, 0]) == bool(len(nodes))).all(), "spans"
    )
    shape = len(spans), len(nodes) or 2, *form.coefficients.shape
    return Segment(form, spans, nodes, checked_array(arrays, prefix + "values", "fc", shape))
