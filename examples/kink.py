"""What p = 1 does for data with a kink.

The norm is that of a third derivative, roughly. In L² a kink's cost is lowered by spreading it
out, so the fit rings far from it. In L¹ spreading gains nothing, and the error stays at the kink.

Runs in about 2 s.
Give a file name to save a picture.
"""

import sys

import numpy as np

import msnpde as msn

KINK = 0.1


def main(picture=None):
    points, line = np.linspace(-1, 1, 30), np.linspace(-1, 1, 999)
    away, worst = abs(line - KINK) > 0.2, {}
    for p in 1, 2:
        sol = msn.fit(points, abs(points - KINK), p=p, s=3)
        errors = abs(sol(line) - abs(line - KINK))
        worst[p] = errors[away].max()
        print(f"p = {p}: error {errors.max():.1e} at the kink, {worst[p]:.1e} beyond 0.2 of it")
        if picture:
            import matplotlib.pyplot as plt

            plt.semilogy(line, errors, label=f"p = {p}")
    if picture:
        plt.gca().set(xlabel="x", ylabel="error", ylim=(1e-7, 0.03))
        plt.legend()
        plt.savefig(picture)
    return worst


if __name__ == "__main__":
    main(*sys.argv[1:2])
