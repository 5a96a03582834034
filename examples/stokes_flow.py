"""Stokes flow between two cylinders, of which the inner one turns (Couette flow).

Runs in about 3 s.
Give a file name to save a picture.
"""

import sys

import numpy as np
import sympy as sp

import msnpde as msn
import msnpde_operators as op

INNER, OUTER = 0.5, 1.0


def main(picture=None):
    x, y = sp.symbols("x y")
    u, v, p = (sp.Function(name)(x, y) for name in "uvp")
    velocity, turning = sp.Matrix([u, v]), sp.Matrix([-y, x])
    casing, shaft = msn.Ball((x, y), radius=OUTER), msn.Ball((x, y), radius=INNER)
    gap = casing - shaft

    conditions = [
        msn.Condition(op.stokes(gap, velocity, p), gap.interior),
        msn.Condition(op.dirichlet(gap, velocity, turning), shaft.boundary),
        msn.Condition(op.dirichlet(gap, velocity, 0), casing.boundary),
        msn.Condition(p, [(0.75, 0), (-0.75, 0)]),  # the walls leave the pressure's level open
    ]
    sol = msn.solve(gap, conditions, tol=1e-7)

    exact = turning * INNER**2 / (OUTER**2 - INNER**2) * (OUTER**2 / (x**2 + y**2) - 1)
    error = np.abs(sol[velocity - exact](gap.interior.sample(2000))).max()
    drag = -op.fluid_stress(gap, velocity, p) * gap.normal
    torque = sol[turning.dot(drag)].integrate(shaft.boundary)
    print(f"largest error in the velocity: {error:.1e}; torque on the shaft: {torque:.8f}")
    if picture:
        sol[velocity].plot(label="speed").figure.savefig(picture)
    return error, torque


if __name__ == "__main__":
    main(*sys.argv[1:2])
