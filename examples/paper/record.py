"""Results on disk, so that a long run can be stopped and resumed."""

import csv
from pathlib import Path

from .tables import Cell, Result, read_cells

_HEADER = "table", "size", "s", "error", "rows", "modes", "blocks", "seconds"


def load(path: Path) -> dict[Cell, Result]:
    """What is recorded so far; nothing, if the file does not exist."""
    rows = read_cells(path) if path.exists() else {}
    return {
        cell: Result(
            float(r["error"]),
            int(r["rows"]),
            int(r["modes"]),
            int(r["blocks"]),
            float(r["seconds"]),
        )
        for cell, r in rows.items()
    }


def save(path: Path, results: dict[Cell, Result]) -> None:
    """Replace the file in one step, so that an interruption cannot leave half of it."""
    draft = path.with_name(path.name + ".part")
    with draft.open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(_HEADER)
        for cell in sorted(results, key=lambda cell: (cell.table, cell.counts, cell.s)):
            r = results[cell]
            figures = f"{r.error:.3e}", r.rows, r.modes, r.blocks, f"{r.seconds:.2f}"
            writer.writerow([cell.table, cell.size, cell.s, *figures])
    draft.replace(path)
