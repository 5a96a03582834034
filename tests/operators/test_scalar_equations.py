"""Each scalar equation against an exact solution whose data were worked out on paper."""

import numpy as np
import pytest
import sympy as sp

import msnpde as msn
import msnpde_operators as op

x, y, z = sp.symbols("x y z")
U = sp.Function("u")
LINE = msn.Box({x: (0, 1)})
SQUARE = msn.Box({x: (0, 1), y: (0, 1)})
CUBE = msn.Box({x: (0, 1), y: (0, 1), z: (0, 1)})
DISC = msn.Ball((x, y))
SPHERE = msn.Sphere((x, y, z), radius=2)

# A function on each domain with −Δu = λu, its λ, and enough points for it.
EIGENFUNCTIONS = {
    "line": (LINE, sp.sin(2 * x + 1), 4, 30),
    "disc": (DISC, sp.sin(x + 2 * y), 5, 200),
    "cube": (CUBE, sp.sin((x + y - z) / 2), sp.Rational(3, 4), 343),
    "sphere": (SPHERE, x * y * z, sp.Rational(12, 4), 200),
}
everywhere = pytest.mark.parametrize("name", EIGENFUNCTIONS)


def error(domain, equation, boundary, exact, points):
    conditions = [msn.Condition(equation, domain.interior)]
    if domain is not SPHERE:
        conditions.append(msn.Condition(boundary, domain.boundary))
    sol = msn.solve(domain, conditions, points=points)
    return np.abs(sol[U(*domain.coords) - exact](domain.interior.sample(200))).max()


@pytest.mark.parametrize("name", ["line", "disc", "cube"])
def test_poisson_with_robin_data(name):
    domain, exact, eigenvalue, points = EIGENFUNCTIONS[name]
    u = U(*domain.coords)
    boundary = op.robin(domain, u, 2, domain.grad(exact).dot(domain.normal) + 2 * exact)
    assert error(domain, op.poisson(domain, u, eigenvalue * exact), boundary, exact, points) < 1e-6


@everywhere
def test_diffusion_with_reaction_and_neumann_data(name):
    domain, exact, eigenvalue, points = EIGENFUNCTIONS[name]
    u = U(*domain.coords)
    equation = op.diffusion(domain, u, 3, (3 * eigenvalue + 2) * exact, reaction=2)
    boundary = op.neumann(domain, u, domain.grad(exact).dot(domain.normal))
    assert error(domain, equation, boundary, exact, points) < 1e-6


@everywhere
def test_helmholtz(name):
    domain, exact, eigenvalue, points = EIGENFUNCTIONS[name]
    u = U(*domain.coords)
    equation = op.helmholtz(domain, u, 1.1, (eigenvalue - 1.21) * exact)
    assert error(domain, equation, op.dirichlet(domain, u, exact), exact, points) < 1e-6


def test_poisson_on_a_polar_cap():
    cap, u = msn.Region(SPHERE, z > 1), U(x, y, z)
    assert error(cap, op.poisson(cap, u, z / 2), op.dirichlet(cap, u, 1), z, 150) < 1e-8


def test_a_diffusivity_that_varies():
    u, exact = U(x), sp.log(1 + x)
    boundary = op.dirichlet(LINE, u, exact)
    assert error(LINE, op.diffusion(LINE, u, 1 + x), boundary, exact, 40) < 1e-10


def test_a_diffusivity_that_is_a_matrix():
    u, exact = U(x, y), sp.exp(x + 2 * y)
    equation = op.diffusion(SQUARE, u, np.array([[2, 0.5], [0.5, 1]]), -8 * exact)
    assert error(SQUARE, equation, op.dirichlet(SQUARE, u, exact), exact, 200) < 1e-8


def test_flux_runs_downhill_and_along_the_sphere():
    assert op.diffusive_flux(SQUARE, x, 3) == sp.Matrix([-3, 0])
    flux = op.diffusive_flux(SPHERE, x, [[1, 2, 3], [2, 5, 0], [3, 0, 11]])
    assert flux.subs({x: 0, y: 0, z: 2}) == sp.Matrix([-1, -2, 0])


def test_convection_pushes_the_layer_downstream():
    u, exact = U(x), (sp.exp(20 * x) - 1) / (sp.exp(20) - 1)
    equation = op.convection_diffusion(LINE, u, 1, 0.05)
    assert error(LINE, equation, op.dirichlet(LINE, u, x), exact, 50) < 1e-9


def test_convection_around_the_sphere():
    u = U(x, y, z)
    equation = op.convection_diffusion(SPHERE, u, [-y, x, 0], 2, 2 * x - y, reaction=1)
    assert error(SPHERE, equation, None, x, 100) < 1e-9


def test_impedance_lets_a_wave_out():
    u = U(x)
    conditions = [
        msn.Condition(op.helmholtz(LINE, u, 7), LINE.interior),
        msn.Condition(op.dirichlet(LINE, u, 1), LINE.face(x, 0)),
        msn.Condition(op.impedance(LINE, u, 7), LINE.face(x, 1)),
    ]
    assert msn.solve(LINE, conditions, points=40)(0.6) == pytest.approx(np.exp(4.2j), abs=1e-10)


def test_a_clamped_beam():
    w, exact = U(x), x**2 * (1 - x) ** 2 / 24
    assert error(LINE, op.biharmonic(LINE, w, 1), op.clamped(LINE, w), exact, 20) < 1e-12


def test_a_clamped_cap():
    cap, w = msn.Region(SPHERE, z > 1), U(x, y, z)
    boundary = op.clamped(cap, w, 1, -sp.sqrt(3) / 2)
    assert error(cap, op.biharmonic(cap, w, z / 4), boundary, z, 100) < 1e-7


def test_a_simply_supported_disc():
    w, squared = U(x, y), x**2 + y**2
    exact = (1 - squared) * (5.3 / 1.3 - squared) / 64
    boundary = op.simply_supported(DISC, w, 0.3)
    assert error(DISC, op.biharmonic(DISC, w, 1), boundary, exact, 150) < 1e-9


def test_the_oscillators_ground_state():
    psi, exact = U(x, y), sp.exp(-(x**2 + y**2) / 3)
    equation = op.schrodinger(SQUARE, psi, x**2 + y**2, 3, mass=2, hbar=3)
    assert error(SQUARE, equation, op.dirichlet(SQUARE, psi, exact), exact, 200) < 1e-8


def test_an_equation_keeps_its_sides_for_a_known_function():
    assert op.poisson(SQUARE, x**2, -2).args == (-2, -2)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda u: op.poisson(u, SQUARE), "first argument must be the domain"),
        (lambda u: op.robin(SQUARE.boundary, u, 1), "goes to the Condition"),
        (lambda u: op.poisson(SQUARE, U), "Call an unknown"),
        (lambda u: op.poisson(SQUARE, u, "x + 1"), "source must be a number"),
        (lambda u: op.poisson(SQUARE, u, np.sin), "known"),
        (lambda u: op.convection_diffusion(SQUARE, u, [1, 2, 3]), "velocity needs one component"),
        (lambda u: op.diffusion(SQUARE, u, [1, 2]), "2 × 2 matrix"),
        (lambda u: op.elasticity(SQUARE, [u, u], 1, 0.5), "incompressible"),
        (lambda u: op.elasticity(SQUARE, [u, u], 1, 0.3, plane="flat"), '"strain" or "stress"'),
        (lambda u: op.traction(SQUARE, [u, u]), "stress must be"),
    ],
)
def test_mistakes_are_named(mistake, message):
    with pytest.raises(msn.ProblemError, match=message):
        mistake(U(x, y))
