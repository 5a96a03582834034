"""The capacitance of two thin strips side by side in open air, fringing field and all.

Runs in about 4 s.
Give a file name to save a picture.
"""

import sys

import sympy as sp

import msnpde as msn


def main(picture=None):
    x, y = sp.symbols("x y")
    u, plane = sp.Function("u")(x, y), msn.Box({x: (-sp.oo, sp.oo), y: (-sp.oo, sp.oo)})
    left, right = (msn.Slit((x, y), [(side / 4, 0), (side, 0)]) for side in (-1, 1))
    air = plane - left - right
    conditions = [
        msn.Condition(air.laplacian(u), air.interior),
        msn.Condition(sp.Eq(u, 0), left.boundary),
        msn.Condition(sp.Eq(u, 1), right.boundary),
        msn.Condition(air.dn(u), plane.boundary),  # no charge at infinity
    ]
    sol = msn.solve(air, conditions)
    capacitance = sol[air.dn(u)].integrate(right.boundary)
    print(f"C = {capacitance:.6f} ε₀ for each unit of length")
    if picture:
        sol.plot(contours=20, cmap="coolwarm").figure.savefig(picture)
    return capacitance


if __name__ == "__main__":
    main(*sys.argv[1:2])
