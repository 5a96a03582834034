"""What 1,000 equal steps cost, beside the steady solve of the same operator at the same points.

Run as: python -m benchmarks.time_stepping
"""

from functools import partial

import numpy as np
import sympy as sp

import msnpde as msn

from .known_solutions import HOLED_DISC, SMOOTH, SQUARE, manufactured, value, x, y
from .timing import machine, medians

POINTS, STEPS = 1000, 1000
t = sp.Symbol("t")
EXACT = SMOOTH * sp.cos(3 * t) + sp.sin(x + t)


def measure(domain, drift: tuple[int, int]) -> str:
    def operator(e):
        return drift[0] * e.diff(x) + drift[1] * e.diff(y) - domain.laplacian(e)

    steady, u = manufactured(domain, operator, SMOOTH, value), sp.Function("u")(x, y, t)
    conditions = [
        msn.Condition(
            sp.Eq(u.diff(t) + operator(u), EXACT.diff(t) + operator(EXACT)), domain.interior
        ),
        msn.Condition(sp.Eq(u, EXACT), domain.boundary),
    ]
    options = {"points": POINTS, "progress": False}
    tasks = {
        "steady": partial(msn.solve, domain, steady.conditions, **options),
        "steps": partial(
            msn.evolve, domain, conditions, {u: EXACT}, (t, 0, 1), steps=STEPS, **options
        ),
    }
    error = np.abs(tasks["steps"]().at(1)[u - EXACT](domain.interior.sample(2000))).max()
    tasks["steady"]()
    seconds = medians(tasks, 3)
    ratio = seconds["steps"] / seconds["steady"]
    return f"{seconds['steady']:.2f} | {seconds['steps']:.1f} | {ratio:.1f} | {error:.0e}"


def main() -> None:
    print(machine(), end="\n\n")
    print("| Problem | Steady solve, s | 1,000 steps, s | Ratio | Error at the end |")
    print("|---|---|---|---|---|")
    for shape, domain in ("square", SQUARE), ("holed disc", HOLED_DISC):
        for name, drift in ("Convection–diffusion", (1, 2)), ("Heat", (0, 0)):
            print(f"| {name}, {shape} | {measure(domain, drift)} |", flush=True)


if __name__ == "__main__":
    main()
