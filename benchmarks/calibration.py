"""Is the error estimate honest? Solves every known problem at three tolerances.

Run as: python -m benchmarks.calibration [part of a name ...]
"""

import sys
import time
import warnings
from dataclasses import dataclass

import msnpde as msn

from .known_solutions import CASES, SMOOTH_CASES, Case

TOLERANCES = (1e-4, 1e-7, 1e-10)


@dataclass(frozen=True)
class Result:
    tol: float
    error: float
    estimate: float
    warned: bool
    seconds: float

    @property
    def is_silent_miss(self) -> bool:
        return not self.warned and not self.error <= 10 * self.tol

    def __str__(self) -> str:
        mark = " **silent miss**" if self.is_silent_miss else " warns" if self.warned else ""
        return f"{self.error:.0e} ({self.estimate:.0e}){mark}"


def measure(case: Case, tol: float) -> Result:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        start = time.perf_counter()
        solution = msn.solve(case.domain, case.conditions, tol=tol, progress=False)
        seconds = time.perf_counter() - start
    warned = any(w.category in (msn.AccuracyWarning, msn.NonUniqueWarning) for w in caught)
    return Result(tol, case.error(solution), solution.report.error_estimate, warned, seconds)


def main(patterns: list[str]) -> None:
    print("| Problem | " + " | ".join(f"tol = {tol:.0e}" for tol in TOLERANCES) + " | Seconds |")
    print("|---" * (len(TOLERANCES) + 2) + "|")
    table = {}
    for name, build in CASES.items():
        if not patterns or any(pattern in name for pattern in patterns):
            case = build()
            table[name] = row = [measure(case, tol) for tol in TOLERANCES]
            seconds = ", ".join(f"{result.seconds:.2g}" for result in row)
            print(f"| {name} | {' | '.join(map(str, row))} | {seconds} |", flush=True)
    misses = sum(result.is_silent_miss for row in table.values() for result in row)
    smooth = [not row[1].warned for name, row in table.items() if name in SMOOTH_CASES]
    print(f"\n{len(table)} problems, {misses} silent misses.", end=" ")
    print(f"{sum(smooth)} of {len(smooth)} smooth 1-D and 2-D problems reach 1e-7 without warning.")


if __name__ == "__main__":
    main(sys.argv[1:])
