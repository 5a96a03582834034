"""The command line. With no arguments it runs the small sizes of every table in under a minute."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from tqdm import tqdm

import msnpde as msn

from . import record, report
from .tables import PUBLISHED, TABLES, Cell, Result, compute, is_small


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="python -m examples.paper",
        description="Recompute the tables of arXiv:1710.01419, beside the published errors.",
    )
    add = parser.add_argument
    add("--table", type=int, nargs="+", choices=TABLES, metavar="N", help="1 to 17 (default: all)")
    add("--s", type=int, nargs="+", help="exponents of the norm (default: all)")
    sizes = parser.add_mutually_exclusive_group().add_argument
    sizes("--size", nargs="+", help="such as 61 or 5x32 (default: the small ones)")
    sizes("--all", action="store_true", help="every size: over half an hour of one core")
    add("--results", type=Path, metavar="CSV", help="resume from this file, and add each new cell")
    return parser


def _is_chosen(cell: Cell, options: argparse.Namespace) -> bool:
    return (
        (not options.table or cell.table in options.table)
        and (not options.s or cell.s in options.s)
        and (cell.size in options.size if options.size else options.all or is_small(cell))
    )


def run(cells: Sequence[Cell], path: Path | None) -> dict[Cell, Result]:
    """The results for `cells`, less any that do not fit in memory."""
    results = record.load(path) if path else {}
    wanted = [cell for cell in cells if cell not in results]
    with tqdm(total=len(wanted), unit="cell", leave=False, disable=None) as bar:
        for cell, outcome in compute(wanted):
            bar.set_postfix_str(str(cell), refresh=False)
            bar.update()
            if isinstance(outcome, msn.TooLargeError):
                bar.write(f"Skipped {cell}: {outcome}", file=sys.stderr)
                continue
            results[cell] = outcome
            if path:
                record.save(path, results)
    return {cell: results[cell] for cell in cells if cell in results}


def main(arguments: Sequence[str] = ()) -> dict[Cell, Result]:
    parser = _parser()
    options = parser.parse_args(arguments)
    cells = [cell for cell in PUBLISHED if _is_chosen(cell, options)]
    if not cells:
        known = [c for c in PUBLISHED if c.table in (options.table or TABLES)]
        sizes = ", ".join(dict.fromkeys(cell.size for cell in known))
        parser.error(f"no such cell. Sizes are {sizes}; s is one of {sorted({c.s for c in known})}")
    results = run(cells, options.results)
    print(report.side_by_side(results), report.summary(results), sep="\n\n")
    return results


if __name__ == "__main__":
    main(sys.argv[1:])
