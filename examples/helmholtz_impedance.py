"""A plane wave crosses a disc with a hole, through impedance boundaries: a complex problem.

Runs in about 2 s.
Give a file name to save a picture.
"""

import sys

import numpy as np
import sympy as sp

import msnpde as msn
import msnpde_operators as op

WAVENUMBER = 15


def main(picture=None):
    x, y = sp.symbols("x y")
    u = sp.Function("u")(x, y)
    disc = msn.Ball((x, y), radius=1) - msn.Ball((x, y), center=(0.3, 0), radius=0.3)
    wave = sp.exp(sp.I * WAVENUMBER * (0.8 * x + 0.6 * y))

    conditions = [
        msn.Condition(op.helmholtz(disc, u, WAVENUMBER), disc.interior),
        msn.Condition(op.impedance(disc, u, WAVENUMBER, incident=wave), disc.boundary),
    ]
    sol = msn.solve(disc, conditions, tol=1e-7)

    error = np.abs(sol[u - wave](disc.interior.sample(2000))).max()
    print(f"largest error: {error:.1e}")
    if picture:
        sol.plot().figure.savefig(picture)
    return error


if __name__ == "__main__":
    main(*sys.argv[1:2])
