"""The problems of `flows` in Dedalus, which has an interpreter of its own; see `beside_dedalus`.

Run as: python -m benchmarks.dedalus_flows PROBLEM SCHEME STEPS FILE
"""

import logging
import sys
import time

import dedalus.public as d3
import numpy as np

from .flows import KDV, ROLLS, SHEAR, WATER, kdv_start, rolls_start, shear_start, water_start


def kdv():
    axis = d3.Coordinate("x")
    spread = d3.Distributor(axis, dtype=np.float64)
    ring = d3.RealFourier(axis, KDV["modes"], (0, KDV["period"]), dealias=1.5)
    u, x = spread.Field(name="u", bases=ring), spread.local_grid(ring)
    u["g"] = kdv_start(np, x)

    def slope(e):
        return d3.Differentiate(e, axis)

    linear = KDV["viscosity"] * slope(slope(u)) + KDV["dispersion"] * slope(slope(slope(u)))
    problem = d3.IVP([u])
    problem.add_equation((d3.dt(u) - linear, -u * slope(u)))
    return problem, u, [x], KDV["end"]


def shear():
    axes = d3.CartesianCoordinates("x", "y")
    spread = d3.Distributor(axes, dtype=np.float64)
    box = [d3.RealFourier(axes[n], SHEAR["modes"], (0, 2 * np.pi), dealias=1.5) for n in "xy"]
    u, p, gauge = spread.VectorField(axes, bases=box), spread.Field(bases=box), spread.Field()
    x, y = spread.local_grids(*box)
    u["g"][0], u["g"][1] = shear_start(np, x, y)
    problem = d3.IVP([u, p, gauge])
    problem.add_equation((d3.dt(u) + d3.grad(p) - SHEAR["viscosity"] * d3.lap(u), -u @ d3.grad(u)))
    problem.add_equation((d3.div(u) + gauge, 0))
    problem.add_equation((d3.integ(p), 0))
    return problem, u @ axes.unit_vector_fields(spread)[0], [x, y], SHEAR["end"]


def rolls():
    axes = d3.CartesianCoordinates("x", "z")
    spread = d3.Distributor(axes, dtype=np.float64)
    along = d3.RealFourier(axes["x"], ROLLS["modes"][0], (0, ROLLS["width"]), dealias=1.5)
    across = d3.ChebyshevT(axes["z"], ROLLS["modes"][1], (0, 1), dealias=1.5)
    u = spread.VectorField(axes, bases=(along, across))
    b, p = (spread.Field(bases=(along, across)) for _ in range(2))
    of_u = [spread.VectorField(axes, bases=along) for _ in range(2)]
    of_b, gauge = [spread.Field(bases=along) for _ in range(2)], spread.Field()
    x, z = spread.local_grids(along, across)
    b["g"] = rolls_start(np, x, z)
    up, nu = axes.unit_vector_fields(spread)[1], ROLLS["rayleigh"] ** -0.5

    def last(tau):
        return d3.Lift(tau, across.derivative_basis(1), -1)

    strain, flux = d3.grad(u) + up * last(of_u[0]), d3.grad(b) + up * last(of_b[0])
    momentum = d3.dt(u) - nu * d3.div(strain) + d3.grad(p) - b * up + last(of_u[1])
    problem = d3.IVP([p, b, u, gauge, *of_b, *of_u])
    problem.add_equation((d3.trace(strain) + gauge, 0))
    problem.add_equation((d3.dt(b) - nu * d3.div(flux) + last(of_b[1]), -u @ d3.grad(b)))
    problem.add_equation((momentum, -u @ d3.grad(u)))
    for wall in 0, 1:
        problem.add_equation((b(z=wall), 1 - wall))
        problem.add_equation((u(z=wall), 0))
    problem.add_equation((d3.integ(p), 0))
    return problem, b, [x, z], ROLLS["end"]


def water():
    axes, lines = d3.S2Coordinates("phi", "theta"), WATER["degree"] + 1
    spread = d3.Distributor(axes, dtype=np.float64)
    globe = d3.SphereBasis(axes, (2 * lines, lines), radius=1, dealias=1.5, dtype=np.float64)
    u, h = spread.VectorField(axes, bases=globe), spread.Field(bases=globe)
    phi, theta = spread.local_grids(globe)
    place = [np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)]
    u["g"][0], h["g"] = WATER["wind"] * np.sin(theta), water_start(np, *place)
    coriolis = 2 * WATER["spin"] * d3.MulCosine(d3.skew(u))
    problem = d3.IVP([u, h])
    problem.add_equation((d3.dt(u) + d3.grad(h) + coriolis, -u @ d3.grad(u)))
    problem.add_equation((d3.dt(h) + WATER["depth"] * d3.div(u), -d3.div(h * u)))
    return problem, h, place, WATER["end"]


def main(name: str, scheme: str, steps: str, file: str) -> None:
    logging.disable(logging.INFO)
    start = time.process_time()
    problem, wanted, place, end = globals()[name]()
    solver = problem.build_solver(getattr(d3, scheme))
    for _ in range(int(steps)):
        solver.step(end / int(steps))
    found = wanted.evaluate()
    found.change_scales(1)
    values, seconds = found["g"].ravel(), time.process_time() - start
    points = np.column_stack([x.ravel() for x in np.broadcast_arrays(*place)])
    np.savez(file, points=points, values=values, seconds=seconds)


if __name__ == "__main__":
    main(*sys.argv[1:])
