"""The temperature of a heated plate, from 30 noisy sensors and the heat equation.

Nothing is known on the plate's edge: the sensors take the place of a boundary condition.
Runs in about 3 s.
Give a file name to save a picture.
"""

import sys

import numpy as np
import sympy as sp

import msnpde as msn

SENSORS, NOISE = 30, 0.005


def main(picture=None):
    x, y = sp.symbols("x y")
    T = sp.Function("T")(x, y)
    plate = msn.Ball((x, y), radius=1)
    truth = sp.exp(x) * sp.cos(y) + sp.sin(6 * x) * sp.cos(5 * y) / 2
    heating = -plate.laplacian(truth)

    sensors = plate.interior.sample(SENSORS)
    readings = sp.lambdify((x, y), truth)(*sensors.T)
    readings += np.random.default_rng(0).normal(scale=NOISE, size=SENSORS)

    conditions = [
        msn.Condition(sp.Eq(-plate.laplacian(T), heating), plate.interior),
        msn.Condition(T, sensors, readings, noise=NOISE),
    ]
    informed = msn.solve(plate, conditions)
    blind = msn.fit(sensors, readings, domain=plate, noise=NOISE)

    points = plate.interior.sample(2000, seed=1)
    exact = informed[truth](points)
    with_pde, without = (np.sqrt(np.mean((sol(points) - exact) ** 2)) for sol in (informed, blind))
    print(f"rms error with the equation: {with_pde:.4f}; from the sensors alone: {without:.4f}")
    if picture:
        ax = informed.plot()
        ax.plot(*sensors.T, "wo", markeredgecolor="k")
        ax.figure.savefig(picture)
    return with_pde, without


if __name__ == "__main__":
    main(*sys.argv[1:2])
