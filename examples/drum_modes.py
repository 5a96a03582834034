"""The lowest tones of a round drum, and of one with a hole in it.

Runs in about 5 s.
Give a file name to save a picture.
"""

import sys

import numpy as np
import sympy as sp

import msnpde as msn


def main(picture=None):
    x, y, lam = sp.symbols("x y lam")
    u = sp.Function("u")(x, y)
    whole = msn.Ball((x, y), radius=1)
    tones = []
    for name, skin in ("whole", whole), ("holed", whole - msn.Ball((x, y), radius=0.2)):
        conditions = [
            msn.Condition(sp.Eq(-skin.laplacian(u), lam * u), skin.interior),
            msn.Condition(sp.Eq(u, 0), skin.boundary),
        ]
        found = msn.eigs(skin, conditions, lam, k=3)
        tones.append(np.sqrt(found.values))
        print(f"{name}: angular frequencies {tones[-1]}")
    if picture:
        found.modes[1].plot(contours=12).figure.savefig(picture)
    return tones


if __name__ == "__main__":
    main(*sys.argv[1:2])
