"""Bratu's equation u″ + λ exp(u) = 0 has two solutions for small λ. The guess picks one.

Runs in about 1 s.
Give a file name to save a picture.
"""

import sys

import sympy as sp

import msnpde as msn


def main(picture=None):
    x = sp.Symbol("x")
    u, line = sp.Function("u")(x), msn.Box({x: (0, 1)})
    middles, ax = {}, None
    for branch, guess in ("lower", {u: 0}), ("upper", {u: 16 * x * (1 - x)}):
        for factor in 1, 2, 3:
            conditions = [
                msn.Condition(sp.Eq(u.diff(x, 2), -factor * sp.exp(u)), line.interior),
                msn.Condition(sp.Eq(u, 0), line.boundary),
            ]
            guess = msn.solve(line, conditions, guess=guess, tol=1e-10)  # starts the next one
            middles[branch, factor] = guess(0.5)
            print(f"{branch} branch, λ = {factor}: u(1/2) = {guess(0.5):.10f}")
            if picture:
                ax = guess.plot(ax, label=f"{branch}, λ = {factor}")
    if picture:
        ax.legend()
        ax.figure.savefig(picture)
    return middles


if __name__ == "__main__":
    main(*sys.argv[1:2])
