"""Three problems with known solutions, each with its measured error and time.

Runs in about 2 s, and in about 10 s the first time, while numba compiles.
"""

import time

import numpy as np
import sympy as sp

import msnpde as msn

x, y, z = sp.symbols("x y z")
BOX = msn.Box({x: (-1, 1), y: (-1, 1)})
EXACT = sp.exp(x) * sp.sin(3 * y + x * y)
POINTS = np.random.default_rng(0).uniform(-1, 1, (800, 2))


def diffusion_at_scattered_points():
    u = sp.Function("u")(x, y)

    def diffusion(f):
        return -BOX.div((2 + sp.sin(x * y)) * BOX.grad(f))

    conditions = [
        msn.Condition(sp.Eq(diffusion(u), diffusion(EXACT)), POINTS),
        msn.Condition(sp.Eq(u, EXACT), BOX.boundary),
    ]
    return msn.solve(BOX, conditions, points=len(POINTS)), EXACT


def reaction_on_the_sphere():
    sphere, u = msn.Sphere((x, y, z)), sp.Function("u")(x, y, z)
    exact = sp.exp(x) * sp.sin(3 * y + 2 * z)
    equation = sp.Eq(u - sphere.laplacian(u), exact - sphere.laplacian(exact))
    return msn.solve(sphere, [msn.Condition(equation, sphere.interior)], tol=1e-10), exact


def values_and_gradients():
    points = POINTS[:300]
    values, *slopes = sp.lambdify((x, y), [EXACT, *BOX.grad(EXACT)])(*points.T)
    return msn.fit(points, values, np.transpose(slopes), domain=BOX), EXACT


def main():
    errors = []
    for title, problem in {
        "Variable diffusion at 800 random points": diffusion_at_scattered_points,
        "Reaction and diffusion on the sphere": reaction_on_the_sphere,
        "Birkhoff fit at 300 random points": values_and_gradients,
    }.items():
        problem()  # compiles the kernels and the expressions, which is not timed
        start = time.perf_counter()
        sol, exact = problem()
        seconds = time.perf_counter() - start
        errors.append(np.abs(sol[sol.unknowns[0] - exact](sol.domain.interior.sample(5000))).max())
        print(f"{title:<42} error {errors[-1]:.1e}   time {1000 * seconds:4.0f} ms")
    return errors


if __name__ == "__main__":
    main()
