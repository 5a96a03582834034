"""Saving and loading solutions. docs/file-format.md describes the file."""

import os

from . import records
from .archive import damaged, read_archive, write_archive
from .solution import Solution
from .trees import build_unknown, describe_unknown
from .writing import as_path


def save(solution: Solution, path: str | os.PathLike[str]) -> None:
    """See `Solution.save`."""
    expansion, arrays = records.describe_expansion(solution.expansion)
    manifest = {
        "domain": records.describe_domain(solution.domain),
        "unknowns": [describe_unknown(unknown) for unknown in solution.unknowns],
        "expansion": expansion,
        "report": records.describe_report(solution.report),
    }
    write_archive(as_path(path), manifest, arrays)


def load(path: str | os.PathLike[str]) -> Solution:
    """The solution that `Solution.save` wrote. Nothing in the file is run as code.

    Its symbols and unknowns equal those it was solved with, so ``sol[u.diff(x)]`` takes your own.

    Raises
    ------
    ProblemError
        If the file is truncated or corrupted, is of another kind, or has a newer format.
    OSError
        If it cannot be opened.
    """
    file = as_path(path)
    manifest, arrays = read_archive(file)
    try:
        domain = records.build_domain(manifest["domain"])
        unknowns = tuple(build_unknown(record, domain.coords) for record in manifest["unknowns"])
        expansion = records.build_expansion(manifest["expansion"], arrays, domain, len(unknowns))
        return Solution(domain, unknowns, expansion, records.build_report(manifest["report"]))
    except (
        ValueError,
        TypeError,
        LookupError,
        AttributeError,
        ArithmeticError,
        RecursionError,
    ) as cause:
        raise damaged(file, cause) from cause
