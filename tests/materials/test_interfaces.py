"""Several materials, against closed forms."""

from itertools import pairwise

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.special import j0, j1, y0, y1

import msnpde as msn
from msnpde import Condition, inside, jump, outside, piecewise

x, y, z, lam = sp.symbols("x y z lam")
f, u, v, p = sp.Function("f")(x), *(sp.Function(name)(x, y) for name in "uvp")
LINE, SQUARE = msn.Box({x: (-1, 1)}), msn.Box({x: (-1, 1), y: (-1, 1)})
DISC, CORE = msn.Ball((x, y)), msn.Ball((x, y), radius=0.5)
ENDS = Condition(f - x, LINE.boundary)
STEP = sp.Piecewise((1.14, x < 0), (0.01, True))


def off(field, exact, domain=None, count=400):
    domain = domain or field.domain
    points = domain.interior.sample(count)
    values = sp.lambdify(domain.coords, exact)(*points.T)
    return np.abs(field(points) - values).max() / np.abs(values).max()


def through_layers(k, breaks):
    """u(0.1) for (k u')' = 0, from the resistances."""
    stops = np.unique([-1, 0.1, 1, *breaks])
    own = [quad(sp.lambdify(x, 1 / k), a, b, epsabs=1e-13)[0] for a, b in pairwise(stops)]
    return float(2 * sum(own[: list(stops).index(0.1)]) / sum(own) - 1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("k", "breaks"),
    [
        (STEP, [0]),
        (2 + abs(x) / x, [0]),
        (2 + sp.sign(x - 0.3), [0.3]),
        (1 + 5 * sp.Heaviside(x - 0.3) * (1 + x**2), [0.3]),
        (3 + sp.floor(2 * x), [-0.5, 0, 0.5]),
        (1 + sp.Mod(x, 0.8), [-0.8, 0, 0.8]),
        (sp.Max(1, 3 * x) + abs(x), [0, 1 / 3]),
        (piecewise({msn.Box({x: (0.4, 0.400001)}): 1e-6}, 1), [0.4, 0.400001]),
    ],
    ids=["Piecewise", "abs", "sign", "Heaviside", "floor", "Mod", "kinks", "thin"],
)
def test_the_flux_is_continuous_however_a_jump_is_written(k, breaks):
    exact = through_layers(k, breaks)
    for equation in LINE.div(k * LINE.grad(f)), sp.Derivative(k * f.diff(x), x):
        sol = msn.solve(LINE, [Condition(equation, LINE.interior), ENDS], tol=1e-9)
        assert sol(0.1) == pytest.approx(exact, abs=1e-9)
    flux = sol[k * f.diff(x)](np.array([-1, 0.3, 0.5, 0.77, 1]))
    assert np.ptp(flux) < 1e-7 * abs(flux[0])


def test_the_derivative_of_a_step_that_sympy_keeps_is_a_flux():
    k = 1 + 9 * sp.Heaviside(x)
    sol = msn.solve(LINE, [Condition((k * f.diff(x)).diff(x), LINE.interior), ENDS])
    assert sol(0) == pytest.approx(9 / 11)
    with pytest.raises(msn.ProblemError, match=r"no value.*domain.div"):
        msn.solve(LINE, [Condition((f.diff(x) / k).diff(x), LINE.interior), ENDS])


def test_a_jump_that_diff_has_dropped_is_solved_as_written_with_a_warning():
    dropped = Condition((STEP * f.diff(x)).diff(x), LINE.interior)
    with pytest.warns(msn.AccuracyWarning, match=r"leading coefficient.*domain.div.*divide"):
        assert msn.solve(LINE, [dropped, ENDS])(0.5) == pytest.approx(0.5)
    divided = Condition(f.diff(x, 2) - 1 / STEP, LINE.interior)
    assert msn.solve(LINE, [divided, ENDS])(0) == pytest.approx(-(1 / 1.14 + 100) / 4)
    settled = Condition(jump([f, STEP * LINE.dn(f)]), LINE.interface(msn.Box({x: (-1, 0)})))
    assert msn.solve(LINE, [dropped, ENDS, settled])(0) == pytest.approx(-1.13 / 1.15)


def test_equations_on_parts_with_unlike_coefficients_warn_too():
    left, right = msn.Box({x: (-1, 0)}), msn.Box({x: (0, 1)})
    parts = [Condition(5 * f.diff(x, 2), left.interior), Condition(f.diff(x, 2), right.interior)]
    with pytest.warns(msn.AccuracyWarning, match="leading coefficient"):
        assert msn.solve(LINE, [*parts, ENDS])(0.5) == pytest.approx(0.5)


def test_a_stepped_cantilever():
    beam, stiffness = msn.Box({x: (0, 2)}), sp.Piecewise((8, x < 1), (1, True))
    moment = stiffness * f.diff(x, 2)
    conditions = [
        Condition(sp.Derivative(moment, x, 2) - 1, beam.interior),
        Condition([f, f.diff(x)], beam.face(x, 0)),
        Condition([moment, sp.Derivative(moment, x)], beam.face(x, 2)),
    ]
    assert msn.solve(beam, conditions, tol=1e-9)(2) == pytest.approx(15 / 64 + 1 / 8, rel=1e-9)


@pytest.mark.slow
def test_a_stepped_round_plate_has_continuous_moments_and_shears():
    rigidity, ratio = piecewise({CORE: 4}, 1), 0.3
    bends = sp.hessian(u, (x, y))
    moments = rigidity * ((1 - ratio) * bends + ratio * bends.trace() * sp.eye(2))
    conditions = [
        Condition(DISC.div(DISC.div(moments)) - 1, DISC.interior),
        Condition([u, DISC.dn(u)], DISC.boundary),
    ]
    r, (a, b, c, d, e) = sp.Symbol("r"), sp.symbols("a:e")
    core, rim = r**4 / 256 + a * r**2 + b, r**4 / 64 + c * r**2 + d + e * sp.log(r)
    moment = [k * (w.diff(r, 2) + ratio * w.diff(r) / r) for k, w in ((4, core), (1, rim))]
    joins = [
        each.subs(r, 0.5) for each in (core - rim, (core - rim).diff(r), moment[0] - moment[1])
    ]
    exact = sp.solve([*joins, rim.subs(r, 1), rim.diff(r).subs(r, 1)], (a, b, c, d, e))[b]
    assert msn.solve(DISC, conditions)(0, 0) == pytest.approx(float(exact), rel=1e-6)


def test_layers_of_a_tensor_across_a_slanted_plane():
    below = msn.Region(SQUARE, y < 0.3 * x)
    tensors = sp.Matrix([[2, 1], [1, 3]]), sp.Matrix([[1, -0.5], [-0.5, 7]])
    normal, slope, step = sp.Matrix([-0.3, 1]), sp.Matrix([1, 2]), sp.Symbol("step")
    (step,) = sp.solve(normal.dot(tensors[0] * slope - tensors[1] * (slope + step * normal)))
    exact = x + 2 * y + step * sp.Max(y - 0.3 * x, 0)
    flux = piecewise({below: tensors[0]}, tensors[1]) * SQUARE.grad(u)
    conditions = [
        Condition(SQUARE.div(flux), SQUARE.interior),
        Condition(u - exact, SQUARE.boundary),
    ]
    assert off(msn.solve(SQUARE, conditions), exact) < 1e-6


def test_a_first_order_system_lets_the_tangential_flux_jump():
    k, (s, t) = piecewise({CORE: 5}, 1), (sp.Function(name)(x, y) for name in "st")
    exact = x * (1 - 1 / 6 / sp.Max(x**2 + y**2, 0.25))
    equations = [*(sp.Matrix([s, t]) + k * DISC.grad(u)), DISC.div([s, t])]
    conditions = [Condition(equations, DISC.interior), Condition(u - 5 * x / 6, DISC.boundary)]
    assert off(msn.solve(DISC, conditions, tol=1e-5)[u], exact) < 1e-5


def test_two_fluids_in_a_channel():
    channel = msn.Box({x: (0, 1), y: (-1, 1)}, periodic=x)
    flow, viscosity = sp.Matrix([u, v]), 1 + 3 * sp.Heaviside(y)
    stress = viscosity * (channel.grad(flow) + channel.grad(flow).T)
    force = sp.Matrix([1, -viscosity])
    conditions = [
        Condition(
            [*(channel.div(stress) - channel.grad(p) + force), channel.div(flow)], channel.interior
        ),
        Condition(flow, channel.boundary),
        Condition(channel.integral(p)),
    ]
    sol = msn.solve(channel, conditions)
    assert off(sol[u], 0.2 - (y**2 / 2 + 0.3 * y) / viscosity) < 1e-6
    assert off(sol[p], 0.75 - viscosity * y) < 1e-6


def test_a_shrink_fit_has_continuous_tractions():
    motion, young = sp.Matrix([u, v]), piecewise({CORE: 3}, 1)
    strain = (DISC.grad(motion) + DISC.grad(motion).T) / 2 - piecewise({CORE: 0.01}) * sp.eye(2)
    conditions = [
        Condition(DISC.div(young * strain), DISC.interior),
        Condition(motion, DISC.boundary),
    ]
    # With no Poisson effect, 3 (a − 0.01) = b (1 + 1/r²) and a = b (1 − 1/r²) at r = ½.
    exact = x * 0.03 / 14 * (1 / sp.Max(x**2 + y**2, 0.25) - 1)
    assert off(msn.solve(DISC, conditions)[u], exact) < 1e-6


def test_contact_resistance_and_the_one_sided_values():
    k, rim = piecewise({CORE: 4}, 1), DISC.interface(CORE)
    conditions = [
        Condition(DISC.div(k * DISC.grad(u)) + piecewise({CORE: 1}), DISC.interior),
        Condition(u, DISC.boundary),
        Condition(jump(k * DISC.dn(u)), rim),
        Condition(sp.Eq(jump(u), 2 * inside(k * DISC.dn(u))), rim),
    ]
    sol, beyond = msn.solve(DISC, conditions, tol=1e-8), np.log(2) / 8
    assert sol(0, 0) == pytest.approx(beyond + 0.5 + 1 / 64, rel=1e-8)
    at = msn.Points([(0.3, 0.4)], normals=[(0.6, 0.8)])
    assert sol[[inside(u), outside(u), jump(u)]](at)[0] == pytest.approx(
        [beyond + 0.5, beyond, -0.5]
    )
    assert sol[outside(k * DISC.dn(u))].integrate(rim) == pytest.approx(-np.pi / 4)


@pytest.mark.slow
def test_a_charged_ring_is_a_delta_or_a_condition():
    exact, rest = -sp.log(sp.Max(x**2 + y**2, 0.25)) / 4, [Condition(u, DISC.boundary)]
    for ring in sp.DiracDelta(sp.sqrt(x**2 + y**2) - 0.5), sp.DiracDelta(x**2 + y**2 - 0.25):
        assert (
            off(msn.solve(DISC, [Condition(DISC.laplacian(u) + ring, DISC.interior), *rest]), exact)
            < 1e-6
        )
    rest += [Condition([jump(u), jump(DISC.dn(u)) + 1], DISC.interface(CORE))]
    assert off(msn.solve(DISC, [Condition(DISC.laplacian(u), DISC.interior), *rest]), exact) < 1e-6


def test_the_divergence_of_a_polarisation_is_a_surface_charge():
    equation = DISC.laplacian(u) - DISC.div([piecewise({CORE: 1}), 0])
    sol = msn.solve(DISC, [Condition(equation, DISC.interior), Condition(u, DISC.boundary)])
    assert off(sol, x / 8 * (1 / sp.Max(x**2 + y**2, 0.25) - 1)) < 1e-6


@pytest.mark.slow
def test_a_fluid_beside_a_solid():
    strip = msn.Box({x: (0, 1), y: (-1, 1)}, periodic=x)
    fluid, heat = msn.Box({x: (0, 1), y: (0, 1)}), sp.Function("T")(x, y)
    flow, k = sp.Matrix([u, v]), piecewise({fluid: 1}, 4)
    momentum = strip.grad(flow) * flow + strip.grad(p) - strip.laplacian(flow) - sp.Matrix([2, 0])
    conditions = [
        Condition([*momentum, strip.div(flow)], fluid.interior),
        Condition(flow, strip.boundary | strip.interface(fluid)),
        Condition(p, [(0.5, 0)]),
        Condition(strip.div(k * strip.grad(heat)) - flow.dot(strip.grad(heat)) + u, strip.interior),
        Condition(heat, strip.boundary),
    ]
    sol = msn.solve(strip, conditions)
    assert sol[u](0.3, np.array([0, 0.5, -0.5])) == pytest.approx(
        [0, 0.25, np.nan], abs=1e-6, nan_ok=True
    )
    assert sol[u].integrate() == pytest.approx(1 / 6)
    assert sol[heat](0.7, 0) == pytest.approx(1 / 60, rel=1e-5)


def test_each_part_may_have_its_own_unknown():
    left, right, g = msn.Box({x: (-1, 0)}), msn.Box({x: (0, 1)}), sp.Function("g")(x)
    conditions = [
        Condition(f.diff(x, 2), left.interior),
        Condition(g.diff(x, 2), right.interior),
        Condition(f + 1, LINE.face(x, -1)),
        Condition(g - 1, LINE.face(x, 1)),
    ]
    joins = [f - g, 3 * f.diff(x) - g.diff(x)]
    for place in LINE.interface(left), [0.0]:
        sol = msn.solve(LINE, [*conditions, Condition(joins, place)])
        assert [sol[f](0), sol[g](0), sol[g](0.5)] == pytest.approx([-0.5, -0.5, 0.25])


def test_newton_with_a_conductivity_that_jumps_and_varies():
    k = piecewise({CORE: 3}, 1) * (1 + u)
    conditions = [
        Condition(DISC.div(k * DISC.grad(u)) + 8, DISC.interior),
        Condition(u, DISC.boundary),
    ]
    kirchhoff = 1.5 + 0.5 / 3
    assert msn.solve(DISC, conditions)(0, 0) == pytest.approx(np.sqrt(1 + 2 * kirchhoff) - 1)


def test_the_modes_of_a_drum_of_two_materials():
    def mismatch(k):
        value, slope = (a(k / 2) * y0(k) - b(k / 2) * j0(k) for a, b in ((j0, y0), (j1, y1)))
        return 2 * j1(k / 4) * value - j0(k / 4) * slope

    equation = DISC.div(piecewise({CORE: 4}, 1) * DISC.grad(u)) + lam * u
    found = msn.eigs(
        DISC, [Condition(equation, DISC.interior), Condition(u, DISC.boundary)], lam, k=1
    )
    assert found.values[0] == pytest.approx(brentq(mismatch, 2, 3.5) ** 2, rel=1e-6)


@pytest.mark.slow
def test_a_checkerboard_conducts_as_the_geometric_mean():
    board = msn.Box({x: (0, 1), y: (0, 1)}, periodic=(x, y))
    k = 1 + 8 * sp.Mod(sp.floor(2 * x) + sp.floor(2 * y), 2)
    flux = k * (board.grad(u) + sp.Matrix([1, 0]))
    sol = msn.solve(
        board, [Condition(board.div(flux), board.interior), Condition(board.integral(u))], tol=1e-5
    )
    assert sol[flux[0]].integrate() == pytest.approx(3, rel=1e-5)


@pytest.mark.slow
def test_a_cap_on_a_sphere():
    globe, w = msn.Sphere((x, y, z)), sp.Function("w")(x, y, z)
    k = sp.Piecewise((5, z > 0.5), (1, True))
    conditions = [
        Condition(globe.div(k * globe.grad(w)) + 2 * z, globe.interior),
        Condition(w, [(0, 0, -1)]),
    ]
    assert off(msn.solve(globe, conditions), 1 + sp.Min(z, 0.4 + z / 5)) < 1e-6


@pytest.mark.slow
def test_layers_and_a_ball_in_space():
    cube, w = msn.Box(dict.fromkeys((x, y, z), (-1, 1))), sp.Function("w")(x, y, z)
    layered, square = sp.Piecewise((4, z > 0.2), (1, True)), x**2 + y**2 + z**2
    round_ = piecewise({msn.Ball((x, y, z), radius=0.6): 4}, 1)
    for k, load, exact in (
        (layered, 0, x + sp.Min(z, 0.15 + z / 4)),
        (round_, 6, sp.Min(-square, -0.27 - square / 4)),
    ):
        conditions = [
            Condition(cube.div(k * cube.grad(w)) + load, cube.interior),
            Condition(w - exact, cube.boundary),
        ]
        assert off(msn.solve(cube, conditions, tol=1e-3), exact) < 1e-6


def test_bad_declarations_name_the_cause():
    left, right, g = msn.Box({x: (-1, 0)}), msn.Box({x: (0, 1)}), sp.Function("g")(x)
    whole, middle = Condition(f.diff(x, 2), LINE.interior), LINE.interface(left)
    apart = [Condition(f.diff(x, 2), left.interior), Condition(g.diff(x, 2), right.interior)]
    cases = {
        "has no equation": [apart[0], ENDS],
        "too few conditions for f": [whole, ENDS, Condition(jump(f) - 1, middle)],
        "too few conditions for g": [
            *apart,
            ENDS,
            Condition(g, LINE.boundary),
            Condition(f, middle),
        ],
        "on an interface only": [whole, Condition(jump(f), LINE.boundary)],
        "is empty": [whole, ENDS, Condition(f, LINE.interface(msn.Box({x: (2, 3)})))],
        "no equation outside": [*apart, ENDS, Condition(jump(f), middle)],
    }
    for message, conditions in cases.items():
        with pytest.raises(msn.ProblemError, match=message):
            msn.solve(LINE, conditions)
    flux = Condition(sp.Derivative(STEP * f.diff(x), x), LINE.interior)
    with pytest.raises(msn.ProblemError, match=r"jump under a derivative.*Leave out method="):
        msn.solve(LINE, [flux, ENDS], method="dense")
    with pytest.raises(msn.ProblemError, match="dict from domains"):
        piecewise({x > 0: 1})


def test_piecewise_is_a_plain_expression():
    k = piecewise({CORE: 3, DISC: x}, otherwise=7)
    assert [k.subs({x: a, y: 0}) for a in (0, sp.Rational(3, 4), 2)] == [3, sp.Rational(3, 4), 7]
    assert sp.lambdify((x, y), k)(np.array([0.5, 0.9]), 0).tolist() == [3, 0.9]
