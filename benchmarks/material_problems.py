"""Problems with materials, sources, cracks, constraints and open domains, and their references."""

from collections.abc import Callable
from functools import partial

import numpy as np
import sympy as sp
from scipy.optimize import brentq
from scipy.special import exp1, hankel1

import msnpde as msn
import msnpde_operators as ops
from msnpde import Condition

from .rough_problems import SQUARE, Problem, held, lam, off, u, v, x, y

f = sp.Function("f")(x)
DISC = msn.Ball((x, y))


def spread(domain: msn.Domain, *centers) -> np.ndarray:
    """Points all over a plane domain, and ever nearer to the centres."""
    turns = np.exp(2j * np.pi * (np.arange(12) + 0.37) / 12)
    near = [complex(*c) + r * turns for c in centers for r in np.geomspace(2.1e-3, 0.1, 6)]
    near = np.concatenate([np.empty(0), *near])
    points = np.vstack([domain.interior.sample(2000), np.column_stack([near.real, near.imag])])
    return points[domain.contains(points)]


def against(exact: Callable, points: np.ndarray) -> Callable:
    return lambda found: [off(found(points), exact(*np.atleast_2d(points.T)))]


def slab() -> Problem:
    wall, k = msn.Box({x: (0, 1)}), sp.Piecewise((1.14, x < 0.5), (0.01, True))
    conditions = [
        Condition(wall.div(k * wall.grad(f)), wall.interior),
        Condition(f - x, wall.boundary),
    ]
    return Problem(wall, conditions, 1e-12, lambda s: [off(s(0.5), 0.01 / 1.15)], (1e-12,))


def fuel_rod() -> Problem:
    radii, conductivities, power = (0.534, 0.545, 0.639), (0.055, 0.004, 0.107), 42
    rod, layers = msn.Box({x: (0, radii[2])}), [msn.Box({x: (0, r)}) for r in radii]
    k, q = (
        msn.piecewise(dict(zip(layers, conductivities, strict=True))),
        msn.piecewise({layers[0]: power}),
    )
    conditions = [
        Condition(sp.Derivative(x * k * f.diff(x), x) / x + q, rod.interior),
        Condition(f.diff(x), rod.face(x, 0)),
        Condition(f - 300, rod.face(x, radii[2])),
    ]

    def exact(r):
        (a, b, c), (fuel, gap, clad) = radii, conductivities
        logs = np.log(c / np.maximum(r, b)) / clad + np.log(b / np.clip(r, a, b)) / gap
        return 300 + power * a**2 / 2 * logs + power * np.maximum(a**2 - r**2, 0) / (4 * fuel)

    return Problem(rod, conditions, 1e-10, against(exact, np.linspace(0, radii[2], 500)), (1e-10,))


def inclusion(contrast: float) -> Problem:
    k = msn.piecewise({msn.Ball((x, y), radius=0.4): contrast}, otherwise=1)
    dipole = (1 - contrast) / (1 + contrast) * 0.16
    conditions = held(SQUARE, SQUARE.div(k * SQUARE.grad(u)), x * (1 + dipole / (x**2 + y**2)))

    def exact(a, b):
        return a * (1 + dipole / np.maximum(a**2 + b**2, 0.16))

    return Problem(SQUARE, conditions, 1e-8, against(exact, spread(SQUARE, (0.4, 0))), (1e-8,))


def kellogg() -> Problem:
    power, rho, sigma, right = 0.1, np.pi / 4, -14.92256510455152, np.pi / 2
    upper, lower = sp.atan2(y, x), sp.atan2(-y, -x) + np.pi
    sectors = [
        ((right - sigma), upper - right + rho, (x >= 0) & (y >= 0)),
        (rho, upper - 2 * right + sigma, y >= 0),
        (sigma, lower - 2 * right - rho, x <= 0),
        ((right - rho), lower - 3 * right - sigma, True),
    ]
    exact = (x**2 + y**2) ** (power / 2) * sp.Piecewise(
        *((np.cos(power * a) * sp.cos(power * b), where) for a, b, where in sectors)
    )
    k = sp.Piecewise((161.4476387975881, x * y > 0), (1, True))
    conditions = held(SQUARE, SQUARE.div(k * SQUARE.grad(u)), exact)
    errors = against(sp.lambdify((x, y), exact), spread(SQUARE, (0, 0)))
    return Problem(SQUARE, conditions, 1e-9, errors, (1e-9,))


def well() -> Problem:
    line, potential = msn.Box({x: (-3, 3)}), sp.Piecewise((0, abs(x) < 1), (10, True))

    def mismatch(k, n):
        decay = np.sqrt(1000 - k**2)
        return k + np.arctan(k * np.tanh(2 * decay) / decay) - n * np.pi / 2

    exact = np.array([brentq(mismatch, 1e-3, 31, (n,), 1e-15) ** 2 / 100 for n in range(1, 11)])
    conditions = [
        Condition(-0.01 * f.diff(x, 2) + (potential - lam) * f, line.interior),
        Condition(f, line.boundary),
    ]
    return Problem(
        line, conditions, 1e-9, lambda e: [abs(e.values / exact - 1).max()], (1e-9,), {"k": 10}
    )


def crystal() -> Problem:
    cell, moduli, speeds = msn.Box({x: (0, 0.4)}), (94_000, 0.468), (1979.1, 6)
    mu, c = (sp.Piecewise((own[0], x < 0.2), (own[1], True)) for own in (moduli, speeds))
    flux = mu * f.diff(x)
    conditions = [
        Condition(sp.Derivative(flux, x) + lam * mu / c**2 * f, cell.interior),
        *(Condition(sp.Eq(e.subs(x, 0.4), sp.I * e.subs(x, 0))) for e in (f, flux)),
    ]

    def rytov(omega):
        (a, b), ratio = (
            0.2 * omega / np.array(speeds),
            moduli[0] * speeds[1] / (moduli[1] * speeds[0]),
        )
        return np.cos(a) * np.cos(b) - (ratio + 1 / ratio) / 2 * np.sin(a) * np.sin(b)

    exact = brentq(rytov, 1, 40, xtol=1e-14)
    return Problem(
        cell, conditions, 1e-8, lambda e: [off(e.values[0] ** 0.5, exact)], (1e-8,), {"k": 1}
    )


def absorbing_layer() -> Problem:
    box, k = msn.Box({x: (-1.5, 1.5), y: (-1.5, 1.5)}), 4 * np.pi
    source = sp.DiracDelta(x - 0.2) * sp.DiracDelta(y - 0.1)
    conditions = held(box, ops.pml(box, u, k, SQUARE, source, reflection=1e-5))
    errors = against(
        lambda a, b: 0.25j * hankel1(0, k * np.hypot(a - 0.2, b - 0.1)), spread(SQUARE, (0.2, 0.1))
    )
    return Problem(box, conditions, 1e-5, errors, (1e-5,))


def source(width: float) -> Problem:
    """A Gaussian differs from a point source by an exponential integral, away from walls."""
    center, square = 0.3 + 0.2j, (x - 0.3) ** 2 + (y - 0.2) ** 2
    load = sp.DiracDelta(x - 0.3) * sp.DiracDelta(y - 0.2)
    load = sp.exp(-square / width**2) / (sp.pi * width**2) if width else load

    def exact(a, b):
        z = a + 1j * b
        green = -np.log(abs((z - center) / (1 - np.conj(center) * z))) / (2 * np.pi)
        return green - (exp1(abs(z - center) ** 2 / width**2) / (4 * np.pi) if width else 0)

    points, tol = spread(DISC, (0.3, 0.2)), 1e-6 if width else 1e-9
    if width:
        points = np.vstack(
            [points, [0.3, 0.2] + width * np.outer([0.01, 0.5, 1, 2, 4], [0.6, 0.8])]
        )
    return Problem(DISC, held(DISC, DISC.laplacian(u) + load), tol, against(exact, points), (tol,))


def lane_emden() -> Problem:
    line, a = msn.Box({x: (0, 1)}), sp.Symbol("a")
    conditions = [
        Condition(f.diff(x, 2) + 2 * f.diff(x) / x + a**2 * f**3, line.interior),
        Condition([f - 1, f.diff(x)], line.face(x, 0)),
        Condition(f, line.face(x, 1)),
    ]
    options = {"scalars": [a], "guess": {a: 3, f: sp.cos(sp.pi * x / 2)}}
    return Problem(
        line, conditions, 1e-10, lambda s: [off(s.scalars[a], 6.896848619376960)], (1e-10,), options
    )


def ions() -> Problem:
    cell = msn.Box({x: (0, 10)})
    plus, minus = sp.Function("c_plus")(x), sp.Function("c_minus")(x)
    fluxes = sp.Matrix([plus.diff(x) + plus * f.diff(x), minus.diff(x) - minus * f.diff(x)])
    conditions = [
        Condition([*fluxes.diff(x), f.diff(x, 2) + plus - minus], cell.interior),
        Condition([*fluxes, f - (x - 5) / 5], cell.boundary),
        Condition(cell.integral([plus, minus]), values=10),
    ]
    return Problem(cell, conditions, 1e-7, lambda s: [off(s[plus](0), 2.6219143)], (1e-7,))


def westergaard(half: float, young: float, ratio: float) -> sp.Matrix:
    """Displacements in plane stress about a crack along the x axis, under unit biaxial tension."""
    z, shear, kappa = x + sp.I * y, young / (2 + 2 * ratio), (3 - ratio) / (1 + ratio)
    root = sp.sqrt(z - half) * sp.sqrt(z + half)
    along = (kappa - 1) / 2 * sp.re(root, evaluate=False) - y * sp.im(z / root, evaluate=False)
    across = (kappa + 1) / 2 * sp.im(root, evaluate=False) - y * sp.re(z / root, evaluate=False)
    return sp.Matrix([along, across]) / (2 * shear)


def crack() -> Problem:
    slit = msn.Slit((x, y), [(-0.4, 0), (0.4, 0)])
    plate, motion, exact = SQUARE - slit, sp.Matrix([u, v]), westergaard(0.4, 1.0, 0.3)
    stress = ops.elastic_stress(plate, motion, 1.0, 0.3, plane="stress")
    conditions = [
        Condition(plate.div(stress), plate.interior),
        Condition(stress * plate.normal, slit.boundary),
        Condition(motion - exact, SQUARE.boundary),
    ]
    points = spread(SQUARE, (0.4, 0), (-0.4, 0))
    values = sp.lambdify((x, y), list(exact))(*points.T)
    return Problem(plate, conditions, 1e-7, lambda s: [off(s[motion](points).T, values)], (1e-7,))


def airfoil(attack: float = 0.1) -> Problem:
    """The stream function less the stream and a vortex, whose strength Kutta's condition fixes."""
    center, gamma, level = -0.1 + 0.08j, *sp.symbols("Gamma level")
    circle = center + (1 - center) * np.exp(2j * np.pi * np.arange(200) / 200)
    outline = circle + 1 / circle
    wing = msn.Curve.through((x, y), np.column_stack([outline.real, outline.imag]), corners=[0])
    plane = msn.Box({x: (-sp.oo, sp.oo), y: (-sp.oo, sp.oo)})
    air = plane - wing
    vortex = sp.log((x + 0.8) ** 2 + (y - 0.13) ** 2) / (4 * sp.pi)
    psi = u + y * np.cos(attack) - x * np.sin(attack) + gamma * vortex
    # The flow leaves the trailing edge along it.
    across = 1j * (1 - center) ** 2 / abs(1 - center) ** 2
    conditions = [
        Condition(air.laplacian(u), air.interior),
        Condition(psi - level, wing.boundary),
        Condition(u, plane.boundary),
        Condition((across.imag * psi.diff(x) - across.real * psi.diff(y)).subs({x: 2, y: 0})),
    ]
    exact = 4 * np.pi * abs(1 - center) * np.sin(attack - np.angle(1 - center))
    options = {"scalars": [gamma, level]}
    return Problem(
        air, conditions, 1e-6, lambda s: [off(s.scalars[gamma], exact)], (1e-6,), options
    )


PROBLEMS: dict[str, Callable[[], Problem]] = {
    "Slab": slab,
    "Fuel rod": fuel_rod,
    "Well": well,
    "Crystal": crystal,
    "Lane–Emden": lane_emden,
    "Ions": ions,
    **{f"Inclusion, contrast {k:g}": partial(inclusion, k) for k in (1e-6, 1e-2, 10, 1e3, 1e6)},
    "Kellogg": kellogg,
    "Absorbing layer": absorbing_layer,
    "Point source": partial(source, 0),
    **{f"Gaussian, width {w:g}": partial(source, w) for w in (1e-2, 1e-3, 1e-4, 1e-5)},
    "Crack": crack,
    "Airfoil": airfoil,
}
