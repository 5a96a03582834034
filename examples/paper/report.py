"""Our errors beside the published ones."""

from collections.abc import Iterable, Sequence
from statistics import median

from .tables import PUBLISHED, TABLES, Cell, Result, margin


def ratio(cell: Cell, result: Result) -> float:
    return result.error / PUBLISHED[cell]


def is_miss(cell: Cell, result: Result) -> bool:
    return not ratio(cell, result) <= margin(cell)


def _markdown(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, *rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines)


def _by_table(results: dict[Cell, Result]) -> dict[int, dict[Cell, Result]]:
    """In the paper's order."""
    tables: dict[int, dict[Cell, Result]] = {}
    for cell in filter(results.__contains__, PUBLISHED):
        tables.setdefault(cell.table, {})[cell] = results[cell]
    return tables


def _entry(cell: Cell, results: dict[Cell, Result]) -> str:
    if cell not in results:
        return ""
    mark = " *" if is_miss(cell, results[cell]) else ""
    return f"{results[cell].error:.2e} ({PUBLISHED[cell]:.2e}){mark}"


def side_by_side(results: dict[Cell, Result]) -> str:
    """Each table in the paper's shape."""
    parts = ["Our error (the published error). * marks a cell outside its margin."]
    for number, own in _by_table(results).items():
        table = TABLES[number]
        sizes, exponents = dict.fromkeys(c.size for c in own), sorted({c.s for c in own})
        rows = [[n, *(_entry(Cell(number, n, s), own) for s in exponents)] for n in sizes]
        parts.append(f"Table {number}: {table.title} ({table.dtype})")
        parts.append(_markdown(["size", *(f"s = {s}" for s in exponents)], rows))
    return "\n\n".join(parts)


def summary(results: dict[Cell, Result]) -> str:
    """One line per table: the ratios of our error to the published one, and the largest cell."""
    rows = []
    for number, own in _by_table(results).items():
        ratios = [ratio(*pair) for pair in own.items()]
        largest = max(own.values(), key=lambda result: result.rows)
        rows.append(
            [
                f"{number}. {TABLES[number].title}",
                TABLES[number].dtype,
                f"{len(own)} of {sum(cell.table == number for cell in PUBLISHED)}",
                str(sum(is_miss(*pair) for pair in own.items())),
                ", ".join(f"{r:#.3g}" for r in (min(ratios), median(ratios), max(ratios))),
                f"{largest.rows:,} × {largest.modes:,}",
                f"{sum(result.seconds for result in own.values()):,.0f}",
            ]
        )
    header = "Table", "Type", "Cells", "Missed", "Ratio: min, median, max", "Largest", "CPU s"
    return _markdown(header, rows)
