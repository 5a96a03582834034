"""Steady heat flow from a hot pipe to two cold ones, through a plate with insulated edges.

Give a file name, such as plate.png, to save a picture. Runs in about 5 s.
"""

import sys

import sympy as sp

import msnpde as msn

HALF_WIDTH, HALF_HEIGHT = 1.6, 1.0
# Centre, radius and temperature.
PIPES = [((-0.75, -0.1), 0.42, 1), ((0.45, 0.38), 0.32, 0), ((0.95, -0.42), 0.3, 0)]


def main(picture=None):
    x, y = sp.symbols("x y")
    T = sp.Function("T")(x, y)
    blank = msn.Box({x: (-HALF_WIDTH, HALF_WIDTH), y: (-HALF_HEIGHT, HALF_HEIGHT)})
    holes = [msn.Ball((x, y), center, radius) for center, radius, _ in PIPES]
    plate = blank - holes[0] - holes[1] - holes[2]

    conditions = [
        msn.Condition(plate.laplacian(T), plate.interior),
        msn.Condition(plate.dn(T), blank.boundary),
    ]
    for hole, (_, _, temperature) in zip(holes, PIPES, strict=True):
        conditions.append(msn.Condition(sp.Eq(T, temperature), hole.boundary))
    sol = msn.solve(plate, conditions, tol=1e-5)

    flows = [sol[plate.dn(T)].integrate(hole.boundary) for hole in holes]
    print(sol.report)
    print("heat from each pipe:", ", ".join(f"{flow:.5f}" for flow in flows))
    if picture:
        sol.plot(contours=20, cmap="coolwarm").figure.savefig(picture, bbox_inches="tight")
    return flows


if __name__ == "__main__":
    main(*sys.argv[1:2])
