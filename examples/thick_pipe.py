"""Lamé's thick steel pipe under pressure, in SI units, with tractions on both walls.

Runs in about 3 s.
Give a file name to save a picture.
"""

import sys

import numpy as np
import sympy as sp

import msnpde as msn
import msnpde_operators as op

INNER, OUTER = 0.05, 0.1  # m
YOUNG, POISSON_RATIO = 210e9, 0.3  # Pa, 1
PRESSURE = 100e6  # Pa


def main(picture=None):
    x, y = sp.symbols("x y")
    u, v = (sp.Function(name)(x, y) for name in "uv")
    displacement = sp.Matrix([u, v])
    outside, bore = msn.Ball((x, y), radius=OUTER), msn.Ball((x, y), radius=INNER)
    pipe = outside - bore
    stress = op.elastic_stress(pipe, displacement, YOUNG, POISSON_RATIO)

    conditions = [
        msn.Condition(op.elasticity(pipe, displacement, YOUNG, POISSON_RATIO), pipe.interior),
        msn.Condition(op.traction(pipe, stress, pressure=PRESSURE), bore.boundary),
        msn.Condition(op.traction(pipe, stress), outside.boundary),
        # Tractions leave the pipe free to slide and turn.
        msn.Condition(v, [(OUTER, 0), (-OUTER, 0)]),
        msn.Condition(u, [(0, OUTER), (0, -OUTER)]),
    ]
    sol = msn.solve(pipe, conditions, tol=1e-7)

    scale = (1 + POISSON_RATIO) / YOUNG * PRESSURE * INNER**2 / (OUTER**2 - INNER**2)
    exact = scale * (1 - 2 * POISSON_RATIO + OUTER**2 / (x**2 + y**2)) * sp.Matrix([x, y])
    points = pipe.interior.sample(2000)
    error = np.abs(sol[displacement - exact](points)).max() / np.abs(sol[exact](points)).max()
    hoop = sol[stress[1, 1]](INNER, 0)
    print(f"relative error in the displacement: {error:.1e}; hoop stress: {hoop / 1e6:.5f} MPa")
    if picture:
        sol[stress[1, 1] / 1e6].plot(label="σyy, MPa").figure.savefig(picture)
    return error, hoop


if __name__ == "__main__":
    main(*sys.argv[1:2])
