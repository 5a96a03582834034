"""The experiment behind each table, and the cells that were published for it."""

import csv
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from itertools import groupby
from pathlib import Path
from time import process_time
from warnings import catch_warnings

import numpy as np
import sympy as sp

import msnpde as msn

from . import layouts
from .layouts import Layout, x, y, z

_FEW_POINTS = 600


def runge_ridges(steepness: int) -> sp.Expr:
    """The paper's f_R: ridges along two parabolas, a line and a circle."""
    curves = x**2 + y - 0.3, x + y - 0.4, x + y**2 - 0.5, x**2 + y**2 - 0.25
    return sum(1 / (1 + steepness * curve**2) for curve in curves)


F25, F9 = runge_ridges(25), runge_ridges(9)
F25_SLICE = F25.subs(y, -0.96)
G = 1 / (1 + (sp.cos(7 * x) + sp.cos(7 * y) + sp.cos(7 * z)) ** 2)


@dataclass(frozen=True)
class Table:
    title: str
    layout: Callable[..., Layout]
    target: sp.Expr
    dtype: str = "float64"


TABLES = {
    1: Table("Interval", layouts.interval, F25_SLICE, "float32"),
    2: Table("Interval", layouts.interval, F25_SLICE),
    3: Table("Interval, interlaced", layouts.interlaced_interval, F25_SLICE, "float32"),
    4: Table("Interval, interlaced", layouts.interlaced_interval, F25_SLICE),
    5: Table("Square", layouts.square, F25, "float32"),
    6: Table("Square", layouts.square, F25),
    7: Table("Annulus cut from a grid", layouts.annulus, F25),
    8: Table("Annular grid", layouts.annular_grid, F25),
    9: Table("Square, interlaced", layouts.interlaced_square, F25, "float32"),
    10: Table("Square, diagonal slopes", layouts.diagonal_square, F25, "float32"),
    11: Table("Square, interlaced", layouts.interlaced_square, F25),
    12: Table("Square, diagonal slopes", layouts.diagonal_square, F25),
    13: Table("Sphere", layouts.sphere, G, "float32"),
    14: Table("Sphere", layouts.sphere, G),
    15: Table("Polar caps", layouts.caps, G),
    16: Table("Square, R = 9", layouts.square, F9, "float32"),
    17: Table("Square, R = 9", layouts.square, F9),
}


@dataclass(frozen=True)
class Cell:
    """`size` is written as in the paper: "21", or "5x32" for the annular grid."""

    table: int
    size: str
    s: int

    @property
    def counts(self) -> tuple[int, ...]:
        return tuple(map(int, self.size.split("x")))

    def __str__(self) -> str:
        return f"table {self.table}, size {self.size}, s = {self.s}"


@dataclass(frozen=True)
class Result:
    """`error` is the largest, relative to the largest value; `seconds` is processor time."""

    error: float
    rows: int
    modes: int
    blocks: int
    seconds: float


def read_cells(path: Path) -> dict[Cell, dict[str, str]]:
    """The rows of a CSV file whose first columns name a cell. A # starts a comment."""
    lines = [
        line for line in path.read_text(encoding="utf-8").splitlines() if not line.startswith("#")
    ]
    return {Cell(int(r["table"]), r["size"], int(r["s"])): r for r in csv.DictReader(lines)}


PUBLISHED = {
    cell: float(row["error"])
    for cell, row in read_cells(Path(__file__).with_name("published.csv")).items()
}


def margin(cell: Cell) -> float:
    """The most that our error may be, as a multiple of the published one."""
    table = TABLES[cell.table]
    if PUBLISHED[cell] < (1e-4 if table.dtype == "float32" else 1e-10):
        return 5.0  # rounding errors, which no two programs share
    return 2.0 if table.target == G else 1.2  # the paper does not give its points on the sphere


@cache
def _point_count(layout: Callable[..., Layout], counts: tuple[int, ...]) -> int:
    return len(layout(*counts).value_points)


def is_small(cell: Cell) -> bool:
    """Whether the cell takes less than about a second."""
    return _point_count(TABLES[cell.table].layout, cell.counts) <= _FEW_POINTS


def _matrix_of(cell: Cell) -> tuple[int, str, str, int]:
    """Equal for cells that differ in their data alone, and smaller for smaller ones."""
    table = TABLES[cell.table]
    return _point_count(table.layout, cell.counts), table.dtype, table.layout.__name__, cell.s


def _measure(cell: Cell, shared: msn.System | None) -> tuple[Result, msn.System]:
    """The result, and the system whose factors gave it: `shared`, if there is one."""
    start, table = process_time(), TABLES[cell.table]
    layout = table.layout(*cell.counts)
    own = msn.assemble(
        layout.domain,
        layout.conditions(table.target),
        s=cell.s,
        degree="separation",
        dtype=table.dtype,
        progress=False,
    )
    system = shared or own
    # The coarsest cells have no correct digit, in the paper too.
    with catch_warnings(action="ignore", category=msn.AccuracyWarning):
        solution = system.solve(own.rhs)
    exact = sp.lambdify(layout.domain.coords, table.target)(*layout.test_points.T)
    error = np.abs(solution(layout.test_points) - exact).max() / np.abs(exact).max()
    report, seconds = solution.report, process_time() - start
    return Result(float(error), report.rows, report.modes, report.blocks, seconds), system


def compute(cells: Iterable[Cell]) -> Iterator[tuple[Cell, Result | msn.TooLargeError]]:
    """Each cell with its outcome, smallest first. Cells with the same matrix share its factors."""
    for _, group in groupby(sorted(cells, key=_matrix_of), key=_matrix_of):
        system = None
        for cell in group:
            try:
                result, system = _measure(cell, system)
            except msn.TooLargeError as error:
                yield cell, error
            else:
                yield cell, result
