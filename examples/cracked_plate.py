"""The stress intensity factor of a square plate with a centre crack, from the crack's opening.

Runs in about 4 s.
Give a file name to save a picture.
"""

import sys

import numpy as np
import sympy as sp

import msnpde as msn
import msnpde_operators as ops


def main(picture=None):
    x, y = sp.symbols("x y")
    motion, half = sp.Matrix([sp.Function(name)(x, y) for name in "uv"]), 0.5
    square = msn.Box({x: (-1, 1), y: (-1, 1)})
    plate = square - msn.Slit((x, y), [(-half, 0), (half, 0)])
    stress = ops.elastic_stress(plate, motion, young=1, poisson_ratio=0.3, plane="stress")
    traction, pulled = stress * plate.normal, square.face(y, -1) | square.face(y, 1)
    conditions = [
        msn.Condition(plate.div(stress), plate.interior),
        msn.Condition(traction - plate.normal, pulled),
        msn.Condition(traction, plate.boundary.where(abs(y) < 1)),
        msn.Condition(plate.integral([*motion, plate.curl(motion)])),  # no rigid motion
    ]
    sol = msn.solve(plate, conditions, tol=1e-4)
    behind = 1e-4
    upper, lower = sol[motion[1]](msn.Points([(half - behind, 0)] * 2, normals=[(0, -1), (0, 1)]))
    factor = (upper - lower) / 8 * np.sqrt(2 * np.pi / behind) / np.sqrt(np.pi * half)
    print(f"K / (σ √(πa)) = {factor:.4f}")
    if picture:
        sol[stress[1, 1]].plot(vmin=0, vmax=3, cmap="magma", label="σyy").figure.savefig(picture)
    return factor


if __name__ == "__main__":
    main(*sys.argv[1:2])
