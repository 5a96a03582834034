"""The heat lost through a wall of brick and foam, and through the timber stud that bridges it.

Runs in about 3 s.
Give a file name to save a picture.
"""

import sys

import sympy as sp

import msnpde as msn

x, y = sp.symbols("x y")
T = sp.Function("T")(x, y)


def heat_flow(timber):
    """The temperatures, and the watts for each square metre of wall."""
    wall = msn.Box({x: (0, 0.2), y: (0, 0.6)}, periodic=y)
    brick, stud = msn.Box({x: (0, 0.1), y: (0, 0.6)}), msn.Box({x: (0.1, 0.2), y: (0.275, 0.325)})
    k = msn.piecewise({brick: 0.8, stud: timber}, otherwise=0.035)
    indoors, outdoors = wall.face(x, 0.2), wall.face(x, 0)
    conditions = [
        msn.Condition(wall.div(k * wall.grad(T)), wall.interior),
        msn.Condition(sp.Eq(k * wall.dn(T), 8 * (20 - T)), indoors),
        msn.Condition(sp.Eq(k * wall.dn(T), 25 * (-5 - T)), outdoors),
    ]
    sol = msn.solve(wall, conditions)
    return sol, sol[k * wall.dn(T)].integrate(indoors) / 0.6


def main(picture=None):
    (_, plain), (sol, bridged) = heat_flow(0.035), heat_flow(0.13)
    print(f"{plain:.4f} W/m² without the stud, {bridged:.4f} with it")
    print(f"Over the stud, the inner face is at {sol(0.2, 0.3):.2f} °C")
    if picture:
        ax = sol.plot(contours=20, cmap="coolwarm", vmin=-5, vmax=20)
        ax.set(xticks=[0, 0.1, 0.2], ylim=(0.2, 0.4))  # about the stud
        ax.figure.savefig(picture)
    return plain, bridged


if __name__ == "__main__":
    main(*sys.argv[1:2])
