"""Linear solves and eigenvalues by wavenumber, against exact solutions."""

import numpy as np
import pytest
import sympy as sp

import msnpde as msn
from msnpde import Condition
from msnpde.api.by_wavenumber import by_wavenumber
from msnpde.model.eigenproblem import EigenProblem
from msnpde.model.options import Options
from msnpde.solvers.eigensolver import EigenTask

x, y, z, lam = sp.symbols("x y z lam")
u, v, p = (sp.Function(name)(x, y) for name in "uvp")
CHANNEL = msn.Box({x: (0, 2 * sp.pi), y: (-1, 1)}, periodic=x)
CUBE = msn.Box(dict.fromkeys((x, y, z), (0, 2 * sp.pi)), periodic=(x, y, z))
GLOBE = msn.Sphere((x, y, z))


def miss(solution, expression):
    assert solution.report.method == "grid"
    return np.abs(solution[expression](solution.domain.interior.sample(200))).max()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("domain", "exact"),
    [(CUBE, sp.exp(sp.sin(x) * sp.cos(y) + sp.sin(z))), (GLOBE, sp.sin(9 * x + 4 * z))],
)
def test_poisson_with_a_pin(domain, exact):
    w = sp.Function("w")(x, y, z)
    conditions = [
        Condition(domain.laplacian(w - exact), domain.interior),
        Condition(w - exact, [(0, 0, 1)]),
    ]
    assert miss(msn.solve(domain, conditions), w - exact) < 1e-6


@pytest.mark.slow
def test_stokes_in_a_channel():
    exact = sp.exp(y + sp.sin(x))
    flow = sp.Matrix([u, v]) - CHANNEL.curl(exact)
    momentum = CHANNEL.grad(p - exact) - CHANNEL.laplacian(flow)
    conditions = [
        Condition([*momentum, CHANNEL.div(flow)], CHANNEL.interior),
        Condition(flow, CHANNEL.boundary),
        Condition(p - exact, [(1, 0)]),
    ]
    assert miss(msn.solve(CHANNEL, conditions, tol=1e-9), [*flow, p - exact]) < 1e-8


def test_a_coefficient_that_varies_along_the_channel_is_left_to_a_series():
    equation = CHANNEL.laplacian(u - y) - (2 + sp.sin(x)) * (u - y)
    conditions = [Condition(equation, CHANNEL.interior), Condition(u - y, CHANNEL.boundary)]
    assert msn.solve(CHANNEL, conditions).report.method == "dense"


@pytest.mark.slow
def test_the_unstable_wave_of_poiseuille_flow():
    vorticity = CHANNEL.laplacian(u)
    carried = (1 - y**2) * vorticity.diff(x) + 2 * u.diff(x)
    conditions = [
        Condition(
            lam * vorticity + carried - CHANNEL.laplacian(vorticity) / 10**4, CHANNEL.interior
        ),
        Condition([u, CHANNEL.dn(u)], CHANNEL.boundary),
    ]
    posed, options = EigenProblem(CHANNEL, conditions, lam), Options(tol=1e-4)
    task = EigenTask(posed, options, 1, 0.004 - 0.24j)
    found = by_wavenumber(task, posed.problem, options, lambda stage: None, 6)
    # Orszag's value, for a Reynolds number of 10,000.
    assert found.level.answer.values[0] == pytest.approx(0.00373967 - 0.23752649j, abs=2e-5)
