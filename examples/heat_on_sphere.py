"""A warm spot spreads over a sphere, and keeps its heat.

Runs in about 1 s.
Give a file name to save a picture.
"""

import sys

import sympy as sp

import msnpde as msn


def main(picture=None):
    x, y, z, t = sp.symbols("x y z t")
    u, sphere = sp.Function("u")(x, y, z, t), msn.Sphere((x, y, z))
    heat = msn.Condition(sp.Eq(u.diff(t), sphere.laplacian(u)), sphere.interior)
    run = msn.evolve(sphere, [heat], initial={u: sp.exp(4 * (z - 1))}, time=(t, 0, 1))
    for time in 0, 0.1, 1:
        now = run.at(time)
        print(f"t = {time}: {now(0, 0, 1):.7f} at the pole, {now.integrate():.7f} in all")
    if picture:
        run.at(0.1).plot(globe=True, cmap="inferno").figure.savefig(picture)
    return now(0, 0, 1), now.integrate()


if __name__ == "__main__":
    main(*sys.argv[1:2])
