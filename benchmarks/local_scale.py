"""The local method at scale: time, peak memory and error, each case in a process of its own.

Run as: python -m benchmarks.local_scale [--scale 0.1] [part of a name ...]
"""

import argparse
import multiprocessing
import resource
import sys
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from unittest import mock

import numpy as np
import sympy as sp

import msnpde as msn

from .known_solutions import DISC, HOLE, HOLED_DISC, SMOOTH, Case, poisson, x, y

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


def fit_job(scale: float, count: int) -> Job:
    """A plain `fit`, which has to go local by itself."""
    rng = np.random.default_rng(0)
    points, checks = rng.random((round(count * scale), 2)), rng.random((100_000, 2))
    run = partial(msn.fit, points, franke(points))
    return run, lambda solution: float(abs(solution(checks) - franke(checks)).max())


FEW, MANY = "Holed disc, 10,000 points", "Holed disc, 100,000 points"
LIMITS = "30 s, 4 GB"
JOBS: dict[str, tuple[str, Callable[[float], Job]]] = {
    FEW: ("", lambda scale: solve_job(poisson(HOLED_DISC, SMOOTH), scale, 10_000)),
    MANY: (f"1e-8, {LIMITS}", lambda scale: solve_job(poisson(HOLED_DISC, SMOOTH), scale, 100_000)),
    "Neumann hole, 100,000 points": (
        f"1e-6, {LIMITS}",
        lambda scale: solve_job(neumann_hole(), scale, 100_000),
    ),
    "Mitchell's peak, tol=1e-5": ("1e-5", lambda scale: solve_job(mitchell_peak(), 1, tol=1e-5)),
    "Mitchell's peak, 25,000 points": (
        "1e-5",
        lambda scale: solve_job(mitchell_peak(), scale, 25_000),
    ),
    "Fit to 1,000,000 values": ("120 s, 4 GB", lambda scale: fit_job(scale, 1_000_000)),
}


@dataclass(frozen=True)
class Result:
    seconds: float
    cpu_seconds: float
    gigabytes: float
    error: float
    report: msn.Report
    stages: dict[str, float]

    def __str__(self) -> str:
        stages = ", ".join(f"{stage} {seconds:.1f}" for stage, seconds in self.stages.items())
        cells = [
            f"{self.report.method}, {self.report.rows:,}",
            f"{self.seconds:.1f} ({self.cpu_seconds:.1f})",
            f"{self.gigabytes:.2f}",
            f"{self.error:.0e} ({self.report.error_estimate:.0e})",
            stages,
        ]
        return " | ".join(cells)


@contextmanager
def stage_clock() -> Iterator[dict[str, float]]:
    """The seconds from each stage that the progress bar would show to the next, by its name."""
    seconds: dict[str, float] = defaultdict(float)
    stage, since = "points", time.perf_counter()

    def announce(text: str) -> None:
        nonlocal stage, since
        seconds[stage] += time.perf_counter() - since
        stage, since = text.rpartition(", ")[2], time.perf_counter()

    @contextmanager
    def bar(*_: object) -> Iterator[Callable[[str], None]]:
        yield announce
        announce("")

    with mock.patch("msnpde.api.dispatch.progress_bar", bar):
        yield seconds


def measure(name: str, scale: float) -> Result:
    # Loads the compiled kernels, which is no part of a solve.
    solve_job(poisson(HOLED_DISC, SMOOTH), 1, 500)[0]()
    run, error_of = JOBS[name][1](scale)
    start, cpu_start = time.perf_counter(), time.process_time()
    with stage_clock() as stages:
        solution = run()
    seconds, cpu_seconds = time.perf_counter() - start, time.process_time() - cpu_start
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9
    return Result(seconds, cpu_seconds, peak, error_of(solution), solution.report, dict(stages))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="run only the cases whose name holds one of these")
    parser.add_argument("--scale", type=float, default=1.0, help="a factor on every point count")
    arguments = parser.parse_args()
    print(
        "| Case | Target | Method, rows | Seconds (CPU) | Peak GB | Error (estimate) | Stages, s |"
    )
    print("|---" * 7 + "|")
    results = {}
    for name, (target, _) in JOBS.items():
        if not arguments.names or any(part in name for part in arguments.names):
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as child:
                results[name] = child.submit(measure, name, arguments.scale).result()
            print(f"| {name} | {target} | {results[name]} |", flush=True)
    if {FEW, MANY} <= set(results):
        growth = results[MANY].seconds / results[FEW].seconds
        print(f"\nTen times the points take {growth:.1f} times as long (target: at most 25).")


if __name__ == "__main__":
    main()
