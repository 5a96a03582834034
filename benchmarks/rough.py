"""Problems with plain data, at `tol=` alone, beside NGSolve at the quickest setting that suffices.

Run as: python -m benchmarks.rough [--parts 50] [part of a name ...]
"""

import argparse
import time
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np

import msnpde as msn

from .rough_problems import PROBLEMS, Part, Problem, off
from .timing import machine

try:
    from . import hp_elements
except ImportError:
    hp_elements = None


def timed(run: Callable, repeats: int = 1) -> tuple[float, object, bool]:
    """The least seconds, the answer, and whether it warned. Only what is quick is repeated."""
    seconds = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        while len(seconds) < repeats and sum(seconds) < 3:
            start, answer = time.perf_counter(), run()
            seconds.append(time.perf_counter() - start)
    return min(seconds), answer, any(each.category is msn.AccuracyWarning for each in caught)


def quickest(solver: Callable, settings: list, misses: Callable) -> tuple[float, tuple | None]:
    """The seconds and the setting. `misses` gives the error as a multiple of the target."""
    best, chosen, too_dear = np.inf, None, []
    for setting in settings:
        order, layers, size = setting
        if any(order >= a and layers >= b and size <= c for a, b, c in too_dear):
            continue
        seconds, answer, _ = timed(partial(hp_elements.threaded, solver, *setting))
        if (suffices := misses(answer) <= 1) and seconds < best:
            best, chosen = seconds, setting
        if suffices or seconds > best:
            too_dear.append(setting)
    if chosen is not None:
        best = min(best, timed(partial(hp_elements.threaded, solver, *chosen), 2)[0])
    return best, chosen


def row(name: str, problem: Problem) -> tuple[list[str], float]:
    """Our own columns of a table, and the seconds."""
    seconds, answer, warned = timed(problem.solve, 2)
    errors, report = problem.errors(answer), answer.report
    cells = [name, f"{problem.tol:.0e}", ", ".join(f"{error:.0e}" for error in errors)]
    cells += [f"{report.error_estimate:.0e}" + " warns" * warned, f"{report.modes:,}"]
    cells.append(f"{seconds:.2g}" if seconds < 10 else f"{seconds:.0f}")
    return cells, seconds


def published(name: str) -> str:
    cells, seconds = row(name, problem := PROBLEMS[name]())
    if hp_elements is not None:
        peer, setting = quickest(
            *hp_elements.PEERS[name],
            lambda found: max(np.divide(problem.errors(found), problem.reach)),
        )
        cells += ["not reached", "", ""]
        if setting:
            cells[-3:] = f"{peer:.2g}", ", ".join(map(str, setting)), f"{seconds / peer:.1f}"
    return f"| {' | '.join(cells)} |"


def check_points(domain: msn.Domain, part: Part) -> np.ndarray:
    """All over, and toward every corner."""
    spread = np.random.default_rng(0).uniform(-1.4, 1.4, (3000, 2))
    points = np.vstack([spread, *(part.vertices * (1 - gap) for gap in (1e-1, 1e-2, 1e-3))])
    if part.hole is not None:
        points = points[np.hypot(*(points - part.hole[:2]).T) > 1.02 * part.hole[2]]
    return points[domain.contains(points)]


def random_part(seed: int, has_insert: bool = False) -> tuple[float, float, float, float, bool]:
    """Our seconds and NGSolve's; our errors at 1e-6 and 1e-8; and whether either warned."""
    part = Part.random(seed, has_insert)
    domain, conditions = part.declare()
    points, solver = check_points(domain, part), partial(hp_elements.part, part)
    # Where an insert meets the hole, NGSolve needs small elements as well as graded ones.
    exact = hp_elements.threaded(solver, *((12, 18, 0.05) if has_insert else (14, 24)))(points)
    seconds, usual, warned = timed(partial(msn.solve, domain, conditions, progress=False))
    _, fine, also = timed(partial(msn.solve, domain, conditions, tol=1e-8, progress=False))
    peer, _ = quickest(
        solver, hp_elements.PART_SETTINGS, lambda found: off(found(points), exact) / 1e-6
    )
    return seconds, peer, off(usual(points), exact), off(fine(points), exact), warned or also


def random_parts(count: int, has_insert: bool = False) -> str:
    ours, theirs, usual, fine, warned = np.array(
        [random_part(seed, has_insert) for seed in range(count)]
    ).T
    missed = ((usual > 1e-5) | (fine > 1e-7)).sum()
    return (
        f"{count} random parts: {missed} miss 10 × tol, and {warned.sum():.0f} warn. The worst "
        f"error is {usual.max():.0e} at the default tol and {fine.max():.0e} at 1e-8. The median "
        f"time is {np.median(ours):.2f} s (at most {ours.max():.1f}), against NGSolve's "
        f"{np.median(theirs):.3f} s: {np.median(ours) / np.median(theirs):.1f} times."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="run only the rows whose name holds one of these")
    parser.add_argument("--parts", type=int, default=50, help="how many random parts")
    arguments = parser.parse_args()
    print(machine())
    msn.solve(*Part.random(1000).declare())  # loads the compiled kernels
    columns = ["Problem", "`tol`", "Error", "Estimate", "Modes", "Seconds"]
    columns += ["NGSolve, s", "Its order, layers, size", "Ratio"] * (hp_elements is not None)
    print(f"\n| {' | '.join(columns)} |\n{'|---' * len(columns)}|")
    for name in PROBLEMS:
        if not arguments.names or any(part in name for part in arguments.names):
            print(published(name), flush=True)
    if hp_elements is None:
        print("\nNGSolve is not installed, so it and the random parts are left out.")
    elif arguments.parts:
        print(f"\n{random_parts(arguments.parts)}")


if __name__ == "__main__":
    main()
