"""The local method at scale: time, peak memory and error, each case in a process of its own.

Run as: python -m benchmarks.local_scale [--scale 0.1] [part of a name ...]
"""

import argparse
import multiprocessing
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial

import numpy as np
import sympy as sp

import msnpde as msn

from .known_solutions import DISC, HOLE, HOLED_DISC, SMOOTH, SQUARE, Case, poisson, x, y

Job = tuple[Callable[[], msn.Solution], Callable[[msn.Solution], float]]
"""The call to time, and the true error of its answer."""


def neumann_hole() -> Case:
    case = poisson(HOLED_DISC, SMOOTH)
    (u,) = case.exact
    outside = msn.Condition(sp.Eq(u, SMOOTH), DISC.boundary)
    inside = msn.Condition(sp.Eq(HOLED_DISC.dn(u), HOLED_DISC.dn(SMOOTH)), HOLE.boundary)
    return Case(HOLED_DISC, [case.conditions[0], outside, inside], case.exact)


def mitchell_peak() -> Case:
    peak = sp.exp(-1000 * ((x - 0.5) ** 2 + (y - 0.5) ** 2))
    return poisson(msn.Box({x: (0, 1), y: (0, 1)}), peak)


def franke(points: np.ndarray) -> np.ndarray:
    a, b = 9 * points.T
    return (
        0.75 * np.exp(-((a - 2) ** 2 + (b - 2) ** 2) / 4)
        + 0.75 * np.exp(-((a + 1) ** 2) / 49 - (b + 1) / 10)
        + 0.5 * np.exp(-((a - 7) ** 2 + (b - 3) ** 2) / 4)
        - 0.2 * np.exp(-((a - 4) ** 2) - (b - 7) ** 2)
    )


def solve_job(case: Case, scale: float, points: int | None = None, **options: float) -> Job:
    count = points and round(points * scale)
    run = partial(msn.solve, case.domain, case.conditions, method="local", points=count, **options)
    return run, case.error


def cloud_job(scale: float, count: int) -> Job:
    case = poisson(HOLED_DISC, SMOOTH)
    (u,), points = case.exact, np.random.default_rng(0).uniform(-1, 1, (3 * count, 2))
    cloud = points[HOLED_DISC.contains(points)][: round(count * scale)]
    conditions = [msn.Condition(HOLED_DISC.laplacian(u - SMOOTH), cloud), *case.conditions[1:]]
    return partial(msn.solve, HOLED_DISC, conditions, method="local"), case.error


def fit_job(scale: float, count: int) -> Job:
    """A plain `fit`, which has to go local by itself."""
    rng = np.random.default_rng(0)
    points, checks = rng.random((round(count * scale), 2)), rng.random((100_000, 2))
    run = partial(msn.fit, points, franke(points))
    return run, lambda solution: float(abs(solution(checks) - franke(checks)).max())


FEW, MANY = "Holed disc, 100,000 modes", "Holed disc, 1,000,000 modes"
JOBS: dict[str, tuple[str, Callable[[float], Job]]] = {
    FEW: ("", lambda scale: solve_job(poisson(HOLED_DISC, SMOOTH), scale, 100_000)),
    MANY: ("30 s, 4 GB", lambda scale: solve_job(poisson(HOLED_DISC, SMOOTH), scale, 1_000_000)),
    "Square, 1,000,000 modes": (
        "30 s, 4 GB",
        lambda scale: solve_job(poisson(SQUARE, SMOOTH), scale, 1_000_000),
    ),
    "Neumann hole, 100,000 modes": ("", lambda scale: solve_job(neumann_hole(), scale, 100_000)),
    "Holed disc, a cloud of 100,000 points": ("", lambda scale: cloud_job(scale, 100_000)),
    "Mitchell's peak, tol=1e-5": ("1e-5", lambda scale: solve_job(mitchell_peak(), 1, tol=1e-5)),
    "Fit to 1,000,000 values": ("120 s, 4 GB", lambda scale: fit_job(scale, 1_000_000)),
}


@dataclass(frozen=True)
class Result:
    seconds: float
    cpu_seconds: float
    gigabytes: float
    error: float
    report: msn.Report

    def __str__(self) -> str:
        cells = [
            f"{self.report.modes:,}",
            f"{self.seconds:.1f} ({self.cpu_seconds:.1f})",
            f"{self.gigabytes:.2f}",
            f"{self.error:.0e} ({self.report.error_estimate:.0e})",
        ]
        return " | ".join(cells)


def measure(name: str, scale: float) -> Result:
    # Loads the compiled kernels, which is no part of a solve.
    solve_job(poisson(HOLED_DISC, SMOOTH), 1, 500)[0]()
    run, error_of = JOBS[name][1](scale)
    start, cpu_start = time.perf_counter(), time.process_time()
    solution = run()
    seconds, cpu_seconds = time.perf_counter() - start, time.process_time() - cpu_start
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9
    return Result(seconds, cpu_seconds, peak, error_of(solution), solution.report)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="run only the cases whose name holds one of these")
    parser.add_argument("--scale", type=float, default=1.0, help="a factor on every point count")
    arguments = parser.parse_args()
    print("| Case | Target | Modes | Seconds (CPU) | Peak GB | Error (estimate) |")
    print("|---" * 6 + "|")
    results = {}
    for name, (target, _) in JOBS.items():
        if not arguments.names or any(part in name for part in arguments.names):
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as child:
                results[name] = child.submit(measure, name, arguments.scale).result()
            print(f"| {name} | {target} | {results[name]} |", flush=True)
    if {FEW, MANY} <= set(results):
        growth = results[MANY].seconds / results[FEW].seconds
        print(f"\nTen times the modes take {growth:.1f} times as long (target: at most 20).")


if __name__ == "__main__":
    main()
