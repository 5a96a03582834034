"""The TM bands of a square lattice of alumina rods in air, and the gap between the first two.

Runs in about 15 s.
Give a file name to save a picture.
"""

import sys

import numpy as np
import sympy as sp

import msnpde as msn

x, y, lam = sp.symbols("x y lam")
E, cell = sp.Function("E")(x, y), msn.Box({x: (-0.5, 0.5), y: (-0.5, 0.5)})
permittivity = msn.piecewise({msn.Ball((x, y), radius=0.2): 8.9}, otherwise=1)


def frequencies(phases, count=3):
    """ωa / 2πc for a wave that gains these phases across the cell."""
    conditions = [msn.Condition(cell.laplacian(E) + lam * permittivity * E, cell.interior)]
    for axis, phase in zip((x, y), phases, strict=True):
        bloch = [e.subs(axis, 0.5) - np.exp(1j * phase) * e for e in (E, E.diff(axis))]
        conditions.append(msn.Condition(bloch, cell.face(axis, -0.5)))
    return np.sqrt(abs(msn.eigs(cell, conditions, lam, k=count, tol=1e-4).values)) / (2 * np.pi)


def main(picture=None, steps=3):
    corners = np.pi * np.array([(0, 0), (1, 0), (1, 1), (0, 0)])  # Γ, X, M and Γ again
    path = np.vstack([np.linspace(*corners[k : k + 2], steps, endpoint=False) for k in range(3)])
    bands = np.array([frequencies(phases) for phases in path])
    gap = bands[:, 0].max(), bands[:, 1].min()
    print(f"{bands.round(4)}\nThe gap is from {gap[0]:.4f} to {gap[1]:.4f}")
    if picture:
        import matplotlib.pyplot as plt

        _, ax = plt.subplots()
        ax.plot([*bands, bands[0]], "o-")
        ax.axhspan(*gap, color="0.85")
        ax.set_xticks(steps * np.arange(4), ["Γ", "X", "M", "Γ"])
        ax.set_ylabel("ωa / 2πc")
        ax.figure.savefig(picture)
    return gap


if __name__ == "__main__":
    main(*sys.argv[1:2])
