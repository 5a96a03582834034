"""The conductivity of a hidden core, from noisy temperatures on a heated disc.

Runs in about 2 s.
Give a file name to save a picture.
"""

import sys

import numpy as np
import sympy as sp

import msnpde as msn


def measure(sensors, conductivity, noise):
    squares = (sensors**2).sum(axis=1)
    exact = (1 - np.maximum(squares, 0.25) + np.maximum(0.25 - squares, 0) / conductivity) / 4
    return np.random.default_rng(0).normal(exact, noise)


def main(picture=None):
    x, y, hidden = sp.symbols("x y hidden")
    T, disc = sp.Function("T")(x, y), msn.Ball((x, y))
    k = msn.piecewise({msn.Ball((x, y), radius=0.5): hidden}, otherwise=1)
    sensors = disc.interior.sample(40)
    conditions = [
        msn.Condition(disc.div(k * disc.grad(T)) + 1, disc.interior),
        msn.Condition(T, disc.boundary),
        msn.Condition(T, sensors, values=measure(sensors, 0.3, 0.002), noise=0.002),
    ]
    sol = msn.solve(disc, conditions, scalars=[hidden])
    found, error = sol.scalars[hidden], sol.report.standard_errors[hidden]
    print(f"The core's conductivity is {found:.4f} ± {error:.4f}; the data were made with 0.3")
    if picture:
        ax = sol.plot(cmap="inferno")
        ax.plot(*sensors.T, "wo", markeredgecolor="k")
        ax.figure.savefig(picture)
    return found, error


if __name__ == "__main__":
    main(*sys.argv[1:2])
