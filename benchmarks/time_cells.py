"""Runs on cells: materials and sudden starts at `tol=` alone, and 10,000 steps without growth.

Run as: python -m benchmarks.time_cells [slab quench hot_wall heat wave rotation]
"""

import sys
import warnings

import numpy as np
import sympy as sp
from scipy.optimize import brentq
from threadpoolctl import threadpool_limits

import msnpde as msn
from msnpde import Condition

from .rough import hp_elements
from .time_problems import t, timed, u, v, x, y
from .timing import machine

STEPS = 10_000


def slab_series(points, time, k=(1.14, 0.01)):
    """Modes sin(ωx/a) on the left and sin(ω(1 − x)/b) on the right, about the steady state."""
    (a, b), middle = np.sqrt(k), k[1] / sum(k)

    def mismatch(w):
        return a * np.cos(w / a / 2) * np.sin(w / b / 2) + b * np.sin(w / a / 2) * np.cos(w / b / 2)

    trials = np.arange(0.01, (30 / time) ** 0.5 + 1, 0.01)
    found = np.interp(points, [0, 0.5, 1], [0, middle, 1])
    for low in trials[:-1][np.diff(np.sign(mismatch(trials))) != 0]:
        w = brentq(mismatch, low, low + 0.01, xtol=1e-15)
        waves, heights = w / np.array([a, b]), np.sin(w / np.array([b, a]) / 2)
        norm = heights**2 @ (1 / 4 - np.sin(waves) / (4 * waves))
        moments = np.sin(waves / 2) / waves**2 - np.cos(waves / 2) / (2 * waves)
        weight = (1 - 2 * middle) * heights @ moments / norm * np.exp(-(w**2) * time)
        left, right = heights[:, None] * np.sin(waves[:, None] * [points, 1 - points])
        found = found + weight * np.where(points < 0.5, left, right)
    return found


def slab():
    rod, k = msn.Box({x: (0, 1)}), sp.Piecewise((1.14, x < 0.5), (0.01, True))
    heat = Condition(u.diff(t) - rod.div(k * rod.grad(u)), rod.interior)
    run = msn.evolve(rod, [heat, Condition(u - x, rod.boundary)], {u: x}, (t, 0, 1), tol=1e-7)
    points, times = np.linspace(0, 1, 401), (1e-3, 0.03, 1)
    return run, lambda: max(abs(run.at(s)(points) - slab_series(points, s)).max() for s in times)


def quench():
    shape = msn.Box({x: (-1, 1), y: (-1, 1)}) - msn.Box({x: (0, 1), y: (-1, 0)})
    k = msn.piecewise({msn.Ball((x, y), (-0.4, 0.4), 0.25): 100}, otherwise=1)
    heat = Condition(v.diff(t) - shape.div(k * shape.grad(v)), shape.interior)
    run = msn.evolve(shape, [heat, Condition(v, shape.boundary)], {v: 1}, (t, 0, 0.2), tol=1e-5)

    def error():
        if hp_elements is None:
            print("NGSolve is not installed, so the quench has no reference.", file=sys.stderr)
            return np.nan
        points = shape.interior.sample(3000)
        return max(
            abs(run.at(s)(points) - hp_elements.quench(s)(points)).max() for s in (0.01, 0.2)
        )

    return run, error


def hot_wall():
    square = msn.Box({x: (0, 1), y: (0, 1)})
    walls = [
        Condition(v - int((axis, at) == (x, 0)), square.face(axis, at))
        for axis in (x, y)
        for at in (0, 1)
    ]
    heat = Condition(v.diff(t) - square.laplacian(v), square.interior)
    run = msn.evolve(square, [heat, *walls], {v: 0}, (t, 0, 0.2), tol=1e-5)
    odd = np.arange(1, 200, 2)

    def at_the_centre(time):
        """A quarter of what four hot walls give."""
        return (
            1 - (4 / np.pi * (-1) ** (odd // 2) / odd @ np.exp(-time * (np.pi * odd) ** 2)) ** 2
        ) / 4

    return run, lambda: max(abs(run.at(s)(0.5, 0.5) - at_the_centre(s)) for s in (0.01, 0.05, 0.2))


def long_run(name, steps=STEPS):
    """The energy at eleven times, over the first, on a coarse mesh: that is where modes grow."""
    holed = msn.Ball((x, y), (0, 0), 1) - msn.Ball((x, y), (0.1, 0.05), 0.4)
    ring = msn.Ball((x, y), (0, 0), 1) - msn.Ball((x, y), (0, 0), 0.4)
    bump = (1 - x**2 - y**2) * ((x - 0.1) ** 2 + (y - 0.05) ** 2 - 0.16)
    shape, equation, start, energy, step = {
        "heat": (holed, v.diff(t) - holed.laplacian(v), {v: bump}, v**2, 1e-5),
        "wave": (
            holed,
            v.diff(t, 2) - holed.laplacian(v),
            {v: bump, v.diff(t): 0},
            v.diff(t) ** 2 + v.diff(x) ** 2 + v.diff(y) ** 2,
            1e-2,
        ),
        "rotation": (
            ring,
            v.diff(t) - y * v.diff(x) + x * v.diff(y),
            {v: sp.exp(2 * x)},
            v**2,
            1e-2,
        ),
    }[name]
    conditions = [
        Condition(equation, shape.interior),
        *[Condition(v, shape.boundary)] * (shape is holed),
    ]
    times = np.linspace(0, step * steps, 11)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", msn.AccuracyWarning)
        settings = {"steps": steps, "keep": times, "method": "local", "points": 200, "degree": 8}
        run = msn.evolve(shape, conditions, start, (t, 0, times[-1]), tol=1e-2, **settings)
    energies = np.array([run.at(time)[energy].integrate() for time in times])
    return energies / energies[0]


def main(names) -> None:
    print(machine(), end="\n\n")
    print("| Problem | Error | Estimate | CPU time, s |\n|---|---|---|---|")
    with threadpool_limits(1):
        slab()  # kernels are compiled or loaded
        for problem in slab, quench, hot_wall:
            if problem.__name__ in names or not names:
                (run, error), seconds = timed(problem)
                figures = f"{error():.0e} | {run.report.error_estimate:.0e} | {seconds:.1f}"
                print(f"| {problem.__name__} | {figures} |", flush=True)
        for name in "heat", "wave", "rotation":
            if name in names or not names:
                energies, seconds = timed(long_run, name)
                print(f"{name}, {STEPS:,} steps in {seconds:.0f} s, energy:", *energies.round(6))


if __name__ == "__main__":
    main(sys.argv[1:])
