"""The dense path against plain NumPy and SciPy, the machine's dgemm rate, and its own short cuts.

Run as: python -m benchmarks.dense
"""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial

import numpy as np
import scipy.linalg
import sympy as sp
from numpy.polynomial import chebyshev

import msnpde as msn
from examples.paper.layouts import square
from examples.paper.tables import F25

from .known_solutions import SMOOTH, SQUARE, poisson, x, y
from .timing import machine, medians

u = sp.Function("u")(x, y)
DEGREE = 94

PEAK_MEMORY = """
import re, msnpde as msn
from benchmarks.dense import DEGREE, SQUARE, scattered_poisson
def peak(): return 1024 * int(re.search(r"VmHWM:\\s+(\\d+)", open("/proc/self/status").read())[1])
msn.solve(SQUARE, scattered_poisson(400), s=8, degree=40)
before = peak()
report = msn.solve(SQUARE, scattered_poisson(3000), s=8, degree=DEGREE).report
print((peak() - before) / (8 * report.rows * report.modes))
"""
SMALL_PROBLEM = """
import sympy as sp, msnpde as msn
x, y = sp.symbols("x y")
u, box = sp.Function("u")(x, y), msn.Box({x: (-1, 1), y: (-1, 1)})
inside = msn.Condition(box.laplacian(u) + 1, box.interior)
msn.solve(box, [inside, msn.Condition(u, box.boundary)])(0, 0)
"""


def scattered_poisson(rows: int) -> list[msn.Condition]:
    """At random points, which have no symmetry to use."""
    edge = 4 * round(rows**0.5)
    inside = np.random.default_rng(0).uniform(-1, 1, (rows - edge, 2))
    return [
        msn.Condition(SQUARE.laplacian(u - SMOOTH), inside),
        msn.Condition(u - SMOOTH, SQUARE.boundary.sample(edge)),
    ]


def gathered_rows(inside: np.ndarray, edge: np.ndarray) -> np.ndarray:
    """The same matrix, by indexing tables of each axis and multiplying."""
    i, j = np.indices((DEGREE + 1, DEGREE + 1)).reshape(2, -1)
    twice = chebyshev.chebder(np.eye(DEGREE + 1), 2)
    a, b, c, d = (chebyshev.chebvander(t, DEGREE) for t in (*inside.T, *edge.T))
    a2, b2 = a[:, :-2] @ twice, b[:, :-2] @ twice
    return np.vstack([a2[:, i] * b[:, j] + a[:, i] * b2[:, j], c[:, i] * d[:, j]])


def against_numpy_and_scipy():
    conditions = scattered_poisson(3000)
    assemble = partial(msn.assemble, SQUARE, conditions, s=8, degree=DEGREE)
    system, points = assemble(), [condition.place.array for condition in conditions]
    assert np.allclose(system.matrix, gathered_rows(*points))
    fresh = [assemble() for _ in range(9)]
    rows = medians(
        {"ours": lambda: fresh.pop().matrix, "numpy": partial(gathered_rows, *points)}, 9
    )
    size = "{:,} × {:,}".format(*system.matrix.shape)
    yield f"Rows, {size}, against a NumPy gather", ratio(rows, "numpy")
    pivoted = partial(scipy.linalg.qr, (system.matrix / system.weights).T, pivoting=True)
    tasks = {"ours": lambda: assemble().solve(), "scipy": partial(pivoted, mode="economic")}
    yield f"Solve, {size}, against SciPy's pivoted QR", ratio(medians(tasks, 3), "scipy")
    yield (
        "Peak memory of that solve, less the interpreter",
        f"{float(python(PEAK_MEMORY)):.2f} matrices",
    )


def ratio(seconds: dict[str, float], other: str) -> str:
    ours, theirs = seconds["ours"], seconds[other]
    return f"{ours:.3g} s against {theirs:.3g} s: {theirs / ours:.1f} times faster"


def python(code: str, **environment: str) -> str:
    command = [sys.executable, "-c", code]
    return subprocess.check_output(command, env=os.environ | environment, text=True)


def against_dgemm():
    conditions, block = (
        poisson(SQUARE, SMOOTH).conditions,
        np.random.default_rng(0).random((4000, 4000)),
    )
    found = []
    tasks = {
        "dgemm": lambda: block @ block,
        "ours": lambda: found.append(
            msn.solve(SQUARE, conditions, points=7700, method="dense").report
        ),
    }
    seconds, (n, m) = medians(tasks, 2), (found[0].rows, found[0].modes)
    ours = (2 * m * n**2 - 2 * n**3 / 3) / seconds["ours"] / 1e9
    peak = 2 * len(block) ** 3 / seconds["dgemm"] / 1e9
    yield (
        f"Whole solve, {n:,} × {m:,}, counting the QR's flops",
        f"{seconds['ours']:.0f} s, {ours:.0f} of dgemm's {peak:.0f} GFLOP/s: {ours / peak:.0%}",
    )


def on_a_grid():
    layout, found = square(61), {}
    solve = partial(msn.solve, SQUARE, layout.conditions(F25), s=10, degree="separation")
    seconds = medians({"ours": lambda: found.update(ours=solve())}, 3)
    seconds |= medians({"dense": lambda: found.update(dense=solve(method="dense"))}, 1)
    change = np.abs(found["ours"](layout.test_points) - found["dense"](layout.test_points)).max()
    yield (
        'The paper\'s 61 × 61 fit at s = 10, against `method="dense"`',
        f"{ratio(seconds, 'dense')}; the answers differ by {change:.0e}",
    )


def evaluation():
    solution = msn.solve(SQUARE, poisson(SQUARE, SMOOTH).conditions, points=1050)
    points = np.random.default_rng(0).uniform(-1, 1, (10**6, 2))
    seconds = medians({"ours": partial(solution, points)}, 5)["ours"]
    yield f"Evaluating {solution.report.modes:,} modes at 1,000,000 points", f"{seconds:.2f} s"


def start_up():
    with tempfile.TemporaryDirectory() as cache:
        seconds = []
        for _ in range(4):
            start = time.perf_counter()
            python(SMALL_PROBLEM, NUMBA_CACHE_DIR=cache)
            seconds.append(time.perf_counter() - start)
    warm = np.median(seconds[1:])
    yield "A small problem in a new process", f"{warm:.1f} s; {seconds[0]:.1f} s with a cold cache"


def main(names: list[str]) -> None:
    print(machine(), end="\n\n| Measure | Result |\n|---|---|\n")
    for part in against_numpy_and_scipy, against_dgemm, on_a_grid, evaluation, start_up:
        for measure, result in part() if not names or part.__name__ in names else ():
            print(f"| {measure} | {result} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
