"""A potential-energy surface from energies and forces, and the barrier of a reaction on it.

The Müller–Brown surface stands in for an electronic-structure code. Runs in about 3 s.
Give a file name to save a picture.
"""

import sys

import numpy as np
import sympy as sp
from scipy.optimize import root

import msnpde as msn

x, y = sp.symbols("x y")
MULLER_BROWN = (
    -200 * sp.exp(-((x - 1) ** 2) - 10 * y**2)
    - 100 * sp.exp(-(x**2) - 10 * (y - 0.5) ** 2)
    - 170 * sp.exp(-6.5 * (x + 0.5) ** 2 + 11 * (x + 0.5) * (y - 1.5) - 6.5 * (y - 1.5) ** 2)
    + 15 * sp.exp(0.7 * (x + 1) ** 2 + 0.6 * (x + 1) * (y - 1) + 0.7 * (y - 1) ** 2)
)
REACTANT, TRANSITION_STATE = (-0.55, 1.45), (-0.8, 0.6)  # rough guesses


def barrier(surface):
    slope = surface[surface.domain.grad(surface.unknowns[0])]
    minimum, saddle = (root(slope, guess).x for guess in (REACTANT, TRANSITION_STATE))
    return surface(saddle) - surface(minimum)


def main(picture=None):
    box = msn.Box({x: (-1.5, 1), y: (-0.3, 2)})
    geometries = box.interior.sample(150)
    energies = sp.lambdify((x, y), MULLER_BROWN)(*geometries.T)
    forces = np.transpose(sp.lambdify((x, y), list(-box.grad(MULLER_BROWN)))(*geometries.T))

    surface = msn.fit(geometries, energies, -forces, domain=box)
    with_forces = barrier(surface)
    without = barrier(msn.fit(geometries, energies, domain=box))
    print(f"barrier from energies and forces: {with_forces:.3f}; from energies: {without:.3f}")
    if picture:
        surface.plot(data=True, vmax=50, label="energy").figure.savefig(picture)
    return with_forces, without


if __name__ == "__main__":
    main(*sys.argv[1:2])
