"""A hot bracket with a copper core is dropped into cold water.

The core conducts a hundred times as well as the rest, so it stays at one temperature as it cools.
Runs in about 10 s, and as long again for the film.

Run as: python -m examples.quenched_composite [quench.gif]
"""

import sys

import sympy as sp

import msnpde as msn

# Computed with NGSolve, by `benchmarks.hp_elements.quench`.
CORE_AT_THE_END = 0.194242


def main(film=None):
    x, y, t = sp.symbols("x y t")
    T = sp.Function("T")(x, y, t)
    bracket = msn.Box({x: (-1, 1), y: (-1, 1)}) - msn.Box({x: (0, 1), y: (-1, 0)})
    k = msn.piecewise({msn.Ball((x, y), (-0.4, 0.4), 0.25): 100}, otherwise=1)
    conditions = [
        msn.Condition(sp.Eq(T.diff(t), bracket.div(k * bracket.grad(T))), bracket.interior),
        msn.Condition(sp.Eq(T, 0), bracket.boundary),
    ]
    run = msn.evolve(bracket, conditions, {T: 1}, (t, 0, 0.2), tol=1e-3)
    for time in 0.01, 0.05, 0.1, 0.2:
        core, left = run.at(time)(-0.4, 0.4), run.at(time).integrate()
        print(f"t = {time}: the core is at {core:.4f}, and the heat left is {left:.4f}")
    if film:
        times = [step / 100 for step in range(21)]
        run.animate(times=times, resolution=80).save(film, writer="pillow")
    assert abs(core - CORE_AT_THE_END) < 1e-3
    return core


if __name__ == "__main__":
    main(*sys.argv[1:])
