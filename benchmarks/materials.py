"""Materials, sources, cracks, constraints and open domains, at `tol=` alone.

Run as: python -m benchmarks.materials [--parts 50] [--draws 200] [part of a name ...]
"""

import argparse

import numpy as np
import sympy as sp

import msnpde as msn

from .material_problems import PROBLEMS, f
from .rough import hp_elements, random_parts, row
from .rough_problems import Part, x
from .timing import machine


def coverage(draws: int, noise: float | str) -> float:
    """How often 1.96 standard errors about a fin's estimated diffusivity hold the true one."""
    fin, k, sensors = msn.Box({x: (0, 1)}), sp.Symbol("k"), np.linspace(0.05, 1, 30)
    conditions = [
        msn.Condition(k * f.diff(x, 2) - f, fin.interior),
        msn.Condition(f - 1, fin.face(x, 0)),
        msn.Condition(f.diff(x), fin.face(x, 1)),
    ]
    hits = 0
    for seed in range(draws):
        data = np.random.default_rng(seed).normal(np.cosh(2 - 2 * sensors) / np.cosh(2), 0.01)
        measured = msn.Condition(f, sensors, values=data, noise=noise)
        sol = msn.solve(fin, [*conditions, measured], scalars=[k], progress=False)
        hits += abs(sol.scalars[k] - 0.25) < 1.96 * sol.report.standard_errors[k]
    return hits / draws


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="run only the rows whose name holds one of these")
    parser.add_argument("--parts", type=int, default=50, help="how many random parts")
    parser.add_argument("--draws", type=int, default=200, help="how many noisy estimates")
    arguments = parser.parse_args()
    print(machine())
    msn.solve(*Part.random(1000, True).declare())  # loads the compiled kernels
    print(f"\n| Problem | `tol` | Error | Estimate | Modes | Seconds |\n{'|---' * 6}|")
    for name, make in PROBLEMS.items():
        if not arguments.names or any(part in name for part in arguments.names):
            print(f"| {' | '.join(row(name, make())[0])} |", flush=True)
    for noise in (0.01, "auto") if arguments.draws else ():
        print(
            f"\nWith noise={noise!r}, the intervals cover {coverage(arguments.draws, noise):.1%}."
        )
    if hp_elements is None:
        print("\nNGSolve is not installed, so the random parts are left out.")
    elif arguments.parts:
        print(f"\nEach with a round insert, {random_parts(arguments.parts, True)}")


if __name__ == "__main__":
    main()
