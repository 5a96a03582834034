"""Problems whose solutions are known, for calibrating the error estimate."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import sympy as sp

import msnpde as msn

x, y, z = sp.symbols("x y z")
LINE = msn.Box({x: (-1, 1)})
SQUARE = msn.Box({x: (-1, 1), y: (-1, 1)})
CUBE = msn.Box({x: (-1, 1), y: (-1, 1), z: (-1, 1)})
SPHERE = msn.Sphere((x, y, z))
DISC = msn.Ball((x, y), center=(0, 0), radius=1)
HOLE = msn.Ball((x, y), center=(0.3, 0), radius=0.3)
HOLED_DISC = DISC - HOLE
SMOOTH = sp.exp(x) * sp.sin(4 * x * y + 2 * y) + 1 / (3 + x**2 + y)
SMOOTH_3D = sp.exp(x) * sp.sin(2 * y + z)


@dataclass(frozen=True)
class Case:
    """`exact` maps each unknown to a function of the coordinates."""

    domain: object
    conditions: list
    exact: dict

    def error(self, solution: msn.Solution) -> float:
        """The worst relative error of an unknown, in the max norm, inside and on the boundary."""
        points = self.domain.interior.sample(3000, seed=7)
        if self.domain != SPHERE and len(getattr(self.domain, "periodic", ())) < self.domain.dim:
            points = np.vstack([points, self.domain.boundary.sample(600, seed=7)])
        truths = {u: function(*points.T) for u, function in self.exact.items()}
        return max(
            float(np.abs(solution[u](points) - truth).max() / np.abs(truth).max())
            for u, truth in truths.items()
        )


def manufactured(domain, operator: Callable, exact: sp.Expr, *boundary: Callable) -> Case:
    """operator(u) = operator(exact) inside, and the like for each boundary operator."""
    u = sp.Function("u")(*domain.coords)
    conditions = [msn.Condition(operator(u) - operator(exact), domain.interior)]
    conditions += [msn.Condition(b(u) - b(exact), domain.boundary) for b in boundary]
    return Case(domain, conditions, {u: sp.lambdify(domain.coords, exact)})


def value(e: sp.Expr) -> sp.Expr:
    return e


def poisson(domain, exact: sp.Expr) -> Case:
    return manufactured(domain, domain.laplacian, exact, value)


def screened(domain, exact: sp.Expr, *boundary: Callable) -> Case:
    return manufactured(domain, lambda e: e - domain.laplacian(e), exact, *boundary)


def helmholtz(domain, k: int) -> Case:
    wave = sp.exp(sp.I * k * (3 * x + 4 * y) / 5)
    return manufactured(
        domain,
        lambda e: domain.laplacian(e) + k**2 * e,
        wave,
        lambda e: domain.dn(e) - sp.I * k * e,
    )


def ode(operator: Callable, exact: sp.Expr) -> Case:
    return manufactured(LINE, operator, exact, value)


def layer(epsilon: sp.Rational) -> Case:
    exact = sp.exp(x - 1) + sp.exp(-(1 + epsilon) * (1 + x) / epsilon)
    return ode(lambda e: epsilon * e.diff(x, 2) + e.diff(x) - (1 + epsilon) * e, exact)


def with_data(domain, source: sp.Expr, data: sp.Expr, exact: Callable) -> Case:
    u = sp.Function("u")(*domain.coords)
    conditions = [
        msn.Condition(sp.Eq(-domain.laplacian(u), source), domain.interior),
        msn.Condition(sp.Eq(u, data), domain.boundary),
    ]
    return Case(domain, conditions, {u: exact})


def torsion_series(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    # The series converges fastest across the nearer side.
    a, b = np.where(abs(a) > abs(b), a, b), np.where(abs(a) > abs(b), b, a)
    k = np.arange(1, 3000, 2)[:, None] * np.pi / 2
    decay = (np.exp(k * (b - 1)) + np.exp(-k * (b + 1))) / (1 + np.exp(-2 * k))
    return (1 - a * a) / 2 - (2 / k**3 * np.sin(k * (1 + a)) * decay).sum(axis=0)


def reentrant_corner() -> Case:
    shape = msn.Polygon((x, y), [(0, 0), (0, -1), (1, -1), (1, 1), (-1, 1), (-1, 0)])
    angle = sp.atan2(y - x, x + y) + 3 * sp.pi / 4
    exact = (x**2 + y**2) ** sp.Rational(1, 3) * sp.sin(2 * angle / 3)
    return with_data(shape, 0, exact, sp.lambdify((x, y), exact))


def jump_on_the_boundary() -> Case:
    def exact(a, b):
        return 0.5 + np.arctan2(2 * b, np.maximum(1 - a * a - b * b, 0)) / np.pi

    return with_data(DISC, 0, sp.Piecewise((1, y > 0), (0, True)), exact)


def system(domain, operator: Callable, exact: dict, free: tuple = ()) -> Case:
    """Dirichlet data for each unknown but those in `free`, which are pinned at one point."""
    unknowns = [sp.Function(name)(*domain.coords) for name in exact]
    equations = operator(*unknowns) - operator(*exact.values())
    conditions = [msn.Condition(equations, domain.interior)]
    for u, (name, truth) in zip(unknowns, exact.items(), strict=True):
        place = domain.interior.sample(1) if name in free else domain.boundary
        conditions.append(msn.Condition(sp.Eq(u, truth), place))
    functions = [sp.lambdify(domain.coords, truth) for truth in exact.values()]
    return Case(domain, conditions, dict(zip(unknowns, functions, strict=True)))


def stokes(domain, viscosity: float) -> Case:
    def operator(u, v, p):
        velocity = sp.Matrix([u, v])
        momentum = domain.grad(p) - viscosity * domain.laplacian(velocity)
        return sp.Matrix([*momentum, domain.div(velocity)])

    stream = sp.sin(2 * x + y) * sp.exp(y / 2)
    exact = {"u": stream.diff(y), "v": -stream.diff(x), "p": 5 * viscosity * sp.cos(x * y + x)}
    return system(domain, operator, exact, free=("p",))


def elasticity() -> Case:
    def operator(u, v):
        shift = sp.Matrix([u, v])
        return 8e10 * DISC.laplacian(shift) + 2e11 * DISC.grad(DISC.div(shift))

    return system(DISC, operator, {"u": 1e-6 * sp.sin(2 * x + y), "v": 1e-6 * sp.exp(x * y)})


def heat_in_space_time() -> Case:
    u, exact = sp.Function("u")(x, y), sp.exp(-y) * sp.sin(x) + sp.exp(-4 * y) * sp.cos(2 * x)
    given = SQUARE.face(x, -1) | SQUARE.face(x, 1) | SQUARE.face(y, -1)
    conditions = [
        msn.Condition(sp.Eq(u.diff(y), second(u)), SQUARE.interior),
        msn.Condition(sp.Eq(u, exact), given),
    ]
    return Case(SQUARE, conditions, {u: sp.lambdify((x, y), exact)})


def franke() -> sp.Expr:
    """Franke's test function for scattered data on the unit square (1979)."""
    a, b = 9 * x, 9 * y
    return (
        3 * sp.exp(-((a - 2) ** 2 + (b - 2) ** 2) / 4) / 4
        + 3 * sp.exp(-((a + 1) ** 2) / 49 - (b + 1) / 10) / 4
        + sp.exp(-((a - 7) ** 2 + (b - 3) ** 2) / 4) / 2
        - sp.exp(-((a - 4) ** 2) - (b - 7) ** 2) / 5
    )


def star() -> object:
    radius = 0.75 + 0.2 * sp.cos(5 * sp.atan2(y, x))
    return msn.Region(SQUARE, sp.sqrt(x**2 + y**2) < radius)


def second(e: sp.Expr) -> sp.Expr:
    return e.diff(x, 2)


# Smooth cases in one and two dimensions: these should converge without a warning.
SMOOTH_CASES: dict[str, Callable[[], Case]] = {
    "1-D exponential": lambda: ode(second, sp.exp(4 * x)),
    "1-D Runge": lambda: ode(second, 1 / (1 + 100 * x**2)),
    "1-D Airy": lambda: ode(lambda e: second(e) - 1000 * x * e, sp.airyai(10 * x)),
    "1-D wave, k = 100": lambda: ode(lambda e: second(e) + 100**2 * e, sp.sin(100 * x + 1)),
    "1-D layer, ε = 1e-2": lambda: layer(sp.Rational(1, 100)),
    "1-D layer, ε = 1e-4": lambda: layer(sp.Rational(1, 10000)),
    "1-D inner layer": lambda: ode(lambda e: second(e) / 1800 + x * e.diff(x), sp.erf(30 * x)),
    "1-D narrow source": lambda: ode(second, sp.cos(x) + sp.exp(-20000 * (x - 0.37) ** 2) / 100),
    "1-D beam": lambda: manufactured(
        LINE, lambda e: e.diff(x, 4), sp.exp(x) * sp.sin(10 * x), value, LINE.dn
    ),
    "1-D periodic": lambda: screened(
        msn.Box({x: (0, 2 * sp.pi)}, periodic=(x,)), sp.exp(sp.sin(3 * x))
    ),
    "1-D near resonance": lambda: ode(lambda e: second(e) + 2.4674 * e, sp.exp(x) / (2 + x)),
    "square, Dirichlet": lambda: poisson(SQUARE, SMOOTH),
    "square, Neumann": lambda: screened(SQUARE, SMOOTH, SQUARE.dn),
    "square, variable diffusion": lambda: manufactured(
        SQUARE, lambda e: SQUARE.div(sp.exp(2 * x + y) * SQUARE.grad(e)), SMOOTH, value
    ),
    "square, biharmonic": lambda: manufactured(
        SQUARE, lambda e: SQUARE.laplacian(SQUARE.laplacian(e)), SMOOTH, value, SQUARE.dn
    ),
    "square, bump": lambda: poisson(SQUARE, sp.exp(-30 * ((x - 0.2) ** 2 + y**2))),
    "square, wave, k = 20": lambda: helmholtz(SQUARE, 20),
    "square, layer, ε = 1e-2": lambda: manufactured(
        SQUARE,
        lambda e: e.diff(x) - SQUARE.laplacian(e) / 100,
        (1 - sp.exp(100 * (x - 1))) * sp.cos(y),
        value,
    ),
    "20 × 1 channel": lambda: poisson(msn.Box({x: (0, 20), y: (0, 1)}), sp.sin(2 * x) * sp.exp(y)),
    "tiny box far away": lambda: poisson(
        msn.Box({x: (1, 1.001), y: (0, 0.001)}), sp.sin(3000 * (x - 1)) * sp.exp(1000 * y)
    ),
    "torus": lambda: screened(
        msn.Box({x: (0, 2 * sp.pi), y: (0, 2 * sp.pi)}, periodic=(x, y)),
        sp.exp(sp.sin(x) + sp.cos(x + y)),
    ),
    "periodic channel": lambda: poisson(
        msn.Box({x: (0, 2 * sp.pi), y: (-1, 1)}, periodic=(x,)), sp.exp(sp.sin(x) * y)
    ),
    "heat in space-time": heat_in_space_time,
    "disc, Bessel": lambda: poisson(DISC, sp.cos(6 * (x**2 + y**2)) + sp.besselj(1, 5 * x)),
    "holed disc, Dirichlet": lambda: poisson(HOLED_DISC, SMOOTH),
    "holed disc, Robin": lambda: manufactured(
        HOLED_DISC, HOLED_DISC.laplacian, SMOOTH, lambda e: HOLED_DISC.dn(e) + e
    ),
    "holed disc, wave, k = 15": lambda: helmholtz(HOLED_DISC, 15),
    "annulus, log r": lambda: poisson(
        DISC - msn.Ball((x, y), center=(0, 0), radius=0.4), sp.log(x**2 + y**2)
    ),
    "triangle": lambda: poisson(msn.Polygon((x, y), [(-1, -1), (1, -0.6), (0.1, 1)]), SMOOTH),
    "star": lambda: poisson(star(), SMOOTH),
    "Stokes, square": lambda: stokes(SQUARE, 1.0),
    "Stokes, disc, μ = 1e6": lambda: stokes(DISC, 1e6),
    "elasticity in SI units": elasticity,
    "sphere": lambda: screened(SPHERE, sp.exp(x) * sp.sin(3 * y + 2 * z)),
    "sphere, near a pole of u": lambda: screened(SPHERE, 1 / (1.3 - x)),
    "polar cap": lambda: poisson(msn.Region(SPHERE, z > 0.5), SMOOTH_3D),
}

# Three dimensions, and solutions that are not smooth: these may warn, but must not mislead.
HARD_CASES: dict[str, Callable[[], Case]] = {
    "cube": lambda: poisson(CUBE, SMOOTH_3D),
    "cube, Neumann": lambda: screened(CUBE, sp.cos(x * y + z), CUBE.dn),
    "ball": lambda: poisson(msn.Ball((x, y, z), center=(0, 0, 0), radius=1), SMOOTH_3D),
    "cube less a ball": lambda: poisson(
        CUBE - msn.Ball((x, y, z), center=(0, 0, 0), radius=0.4), SMOOTH_3D
    ),
    "torsion": lambda: with_data(SQUARE, 1, 0, torsion_series),
    "corner power r^1.5": lambda: poisson(SQUARE, ((x + 1) ** 2 + (y + 1) ** 2) ** 0.75),
    "re-entrant corner": reentrant_corner,
    "jump in boundary data": jump_on_the_boundary,
    "1-D jump in the source": lambda: ode(
        second, sp.Piecewise((0, x < 0.3), ((x - 0.3) ** 2, True))
    ),
    "1-D kink in the source": lambda: ode(
        second, sp.Piecewise((0, x < 0.3), ((x - 0.3) ** 3, True))
    ),
    "1-D square root": lambda: ode(second, sp.sqrt(x + 1) * (x + 1)),
    "faint narrow source": lambda: poisson(
        SQUARE, sp.cos(x + y) + sp.exp(-3000 * ((x - 0.31) ** 2 + (y + 0.13) ** 2)) / 100
    ),
}

CASES = SMOOTH_CASES | HARD_CASES
