"""An iterate whose residual is all rounding has converged, however noisy the linear solve is."""

from functools import partial

import numpy as np
import pytest
import sympy as sp

import msnpde as msn
from msnpde.discretisation.spectral.discretisation import Spectral
from msnpde.model.options import Options
from msnpde.model.problem import declare
from msnpde.solvers.newton import Newton


def test_a_solve_that_amplifies_rounding():
    x = sp.Symbol("x")
    u, line = sp.Function("u")(x), msn.Box({x: (0, 1)})
    equation = msn.Condition(u.diff(x, 2) + u**2 - x**2, line.interior)
    problem = declare(line, [equation, msn.Condition(u - x, line.boundary)])
    spectral, rng = Spectral.first(problem, Options()), np.random.default_rng(0)

    def factor(rows):
        solve = spectral.factor(rows).solve
        return lambda rhs: solve(rhs + 1e-4 * rng.standard_normal(len(rhs)))

    points = np.linspace(0, 1, 9)
    newton = Newton(line, partial(spectral.collocate, problem), factor, 1e-11, 5e-7, np.inf)
    root = newton.run(msn.fit(points, points, domain=line, degree=1).expansion, bold=False)
    error = abs(root.state.values(points[:, None]) - points).max()
    assert error / 3 < root.leftover < 1e-3


@pytest.mark.slow
def test_a_nearly_incompressible_cube_from_its_exact_stretch():
    coords, stretches = sp.symbols("x y z"), (1.2, 1.2**-0.5, 1.2**-0.5)
    cube = msn.Box(dict.fromkeys(coords, (0, 1)))
    moved = sp.Matrix([sp.Function(name)(*coords) for name in "uvw"])
    gradient = sp.eye(3) + cube.grad(moved)
    pressure = 1e4 * (gradient.det(method="berkowitz") - 1) - 1
    stress = gradient + pressure * gradient.adjugate().T
    exact = {u: (s - 1) * x for u, s, x in zip(moved, stretches, coords, strict=True)}
    conditions = [msn.Condition(cube.div(stress), cube.interior)]
    for i, x in enumerate(coords):
        roller = [u - exact[u] if i == j else u.diff(x) for j, u in enumerate(moved)]
        conditions.append(msn.Condition(roller, cube.face(x, 0) | cube.face(x, 1)))
    sol = msn.solve(cube, conditions, points=64, guess=exact)
    assert sol[moved](1, 1, 1) == pytest.approx(np.array(stretches) - 1, abs=1e-8)
