"""Problems as users bring them: plain data, corners, layers and flows, with published values."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import sympy as sp

import msnpde as msn
import msnpde_operators as ops
from msnpde import Condition

x, y, z, lam = sp.symbols("x y z lam")
u, v, p = (sp.Function(name)(x, y) for name in "uvp")
UNIT, SQUARE = msn.Box({x: (0, 1), y: (0, 1)}), msn.Box({x: (-1, 1), y: (-1, 1)})
L_SHAPE = msn.Polygon((x, y), [(0, 0), (1, 0), (1, 1), (-1, 1), (-1, -1), (0, -1)])


@dataclass(frozen=True)
class Problem:
    """`errors` gives relative errors of an answer, which `tol` is to bring below `reach`."""

    domain: msn.Domain
    conditions: list
    tol: float
    errors: Callable
    reach: tuple[float, ...]
    options: dict = field(default_factory=dict)
    """With `k`, it is an eigenproblem."""

    def solve(self, **options):
        options = {"tol": self.tol, "progress": False} | self.options | options
        if "k" in options:
            return msn.eigs(self.domain, self.conditions, lam, **options)
        return msn.solve(self.domain, self.conditions, **options)


def off(found, exact) -> float:
    return float(np.abs(np.asarray(found) - exact).max() / np.abs(exact).max())


def held(domain, equation, data=0) -> list:
    return [Condition(equation, domain.interior), Condition(u - data, domain.boundary)]


def drum(domain, first: float, tol: float) -> Problem:
    conditions = held(domain, domain.laplacian(u) + lam * u)
    return Problem(
        domain, conditions, tol, lambda found: [off(found.values[0], first)], (tol,), {"k": 1}
    )


def l_shape_load() -> Problem:
    conditions = held(L_SHAPE, L_SHAPE.laplacian(u) + 1)
    return Problem(L_SHAPE, conditions, 1e-8, lambda s: [off(s.integrate(), 0.214075802)], (1e-8,))


def motz() -> Problem:
    box = msn.Box({x: (-1, 1), y: (0, 1)})
    floor = box.face(y, 0)
    conditions = [
        Condition(box.laplacian(u), box.interior),
        Condition(u, floor.where(x < 0)),
        Condition(u - 500, box.face(x, 1)),
        Condition(box.dn(u), floor.where(x > 0) | box.face(x, -1) | box.face(y, 1)),
    ]
    return Problem(box, conditions, 1e-9, lambda s: [off(s(0.5, 0.5), 330.75528395)], (1e-9,))


def hot_edge_series(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The sine series, with its slow part summed in closed form."""
    k = np.arange(1, 40, 2)[:, None] * np.pi
    decay = np.sinh(k * (1 - a)) / np.sinh(k) - np.exp(-k * a)
    strip = 2 / np.pi * np.arctan2(np.sin(np.pi * b), np.sinh(np.pi * a))
    return strip + (4 / k * decay * np.sin(k * b)).sum(axis=0)


def hot_edge() -> Problem:
    conditions = [Condition(UNIT.laplacian(u), UNIT.interior), Condition(u - 1, UNIT.face(x, 0))]
    conditions += [Condition(u, UNIT.face(*face)) for face in ((x, 1), (y, 0), (y, 1))]
    points = np.random.default_rng(0).random((4000, 2)) ** 3
    points = points[np.hypot(*points.T) > 1e-3]
    exact = hot_edge_series(*points.T)
    return Problem(UNIT, conditions, 1e-9, lambda s: [off(s(points), exact)], (1e-9,))


def wavy_drum() -> Problem:
    def w(s):
        half = sp.S.Half
        return sp.Rational(8, 5) * (half - s) * (half - abs(s - half))

    inside = (w(x) < y) & (y < 1 + w(x)) & (-w(y) < x) & (x < 1 - w(y))
    return drum(msn.Region(msn.Box({x: (-0.2, 1.2), y: (-0.2, 1.2)}), inside), 22.5950601, 1e-7)


def cook() -> Problem:
    shape = msn.Polygon((x, y), [(0, 0), (48, 44), (48, 60), (0, 44)])
    moved, material = sp.Matrix([u, v]), (1, sp.Rational(1, 3))
    stress = ops.elastic_stress(shape, moved, *material, plane="stress")
    conditions = [
        Condition(shape.div(stress), shape.interior),
        Condition(moved, shape.boundary.where(x <= 0)),
        Condition(ops.traction(shape, stress, [0, 1 / 16]), shape.boundary.where(x >= 48)),
        Condition(ops.traction(shape, stress), shape.boundary.where((x > 0) & (x < 48))),
    ]
    return Problem(shape, conditions, 1e-5, lambda s: [off(s[v](48, 52), 23.9677)], (1e-5,))


def free_edge() -> Problem:
    def moment(across, along):
        return u.diff(across, 2) + 0.3 * u.diff(along, 2)

    conditions = [
        Condition(UNIT.laplacian(UNIT.laplacian(u)) - 1e6 * 10.92 / 2e8, UNIT.interior),
        Condition([u, u.diff(x)], UNIT.face(x, 0)),
        Condition([moment(y, x), u.diff(y, 3) + 1.7 * u.diff(y, x, x)], UNIT.face(y, 0)),
        Condition([u, moment(x, y)], UNIT.face(x, 1)),
        Condition([u, moment(y, x)], UNIT.face(y, 1)),
    ]
    return Problem(UNIT, conditions, 1e-6, lambda s: [off(s(0.5, 0), 3.166936e-4)], (1e-6,))


def from_formula(domain, operator, exact, points, tol: float) -> Problem:
    conditions, values = held(domain, operator(u - exact), exact), sp.lambdify((x, y), exact)
    return Problem(domain, conditions, tol, lambda s: [off(s(points), values(*points.T))], (tol,))


def front() -> Problem:
    exact = sp.atan(1000 * (sp.sqrt((x + 0.05) ** 2 + (y + 0.05) ** 2) - 0.7))
    points = np.random.default_rng(0).random((200_000, 2))
    return from_formula(UNIT, UNIT.laplacian, exact, points, 1e-4)


def layer() -> Problem:
    exact = (1 - sp.exp(1000 * (x - 1))) * (1 - sp.exp(1000 * (y - 1))) * sp.cos(sp.pi * (x + y))
    points = 1 - 2 * np.random.default_rng(0).random((50_000, 2)) ** 3

    def operator(e):
        return -SQUARE.laplacian(e) / 1000 + 2 * e.diff(x) + e.diff(y)

    return from_formula(SQUARE, operator, exact, points, 1e-8)


def flow(domain, viscosity) -> Condition:
    velocity = sp.Matrix([u, v])
    momentum = domain.grad(velocity) * velocity + domain.grad(p)
    momentum -= viscosity * domain.laplacian(velocity)
    return Condition([momentum, domain.div(velocity)], domain.interior)


def cavity(reynolds: int) -> Problem:
    conditions = [
        flow(UNIT, 1 / reynolds),
        Condition([u - 1, v], UNIT.face(y, 1)),
        Condition([u, v], UNIT.face(x, 0) | UNIT.face(x, 1) | UNIT.face(y, 0)),
        Condition(p, [(0.5, 0.5)]),
    ]
    least, heights = {100: -0.214042, 1000: -0.388570}[reynolds], np.linspace(0, 1, 20001)
    return Problem(
        UNIT, conditions, 1e-5, lambda s: [off(s[u](0.5, heights).min(), least)], (1e-5,)
    )


def cylinder() -> Problem:
    box, disc = msn.Box({x: (0, 2.2), y: (0, 0.41)}), msn.Ball((x, y), (0.2, 0.2), 0.05)
    channel, velocity = box - disc, sp.Matrix([u, v])
    traction = 1e-3 * channel.dn(velocity) - p * channel.normal
    conditions = [
        flow(channel, 1e-3),
        Condition([u - 1.2 * y * (0.41 - y) / 0.41**2, v], box.face(x, 0)),
        Condition(velocity, box.face(y, 0) | box.face(y, 0.41) | disc.boundary),
        Condition(traction, box.face(x, 2.2)),
    ]

    def errors(sol):
        drag, lift = -500 * sol[traction].integrate(disc.boundary)
        drop = sol[p](0.15, 0.2) - sol[p](0.25, 0.2)
        return [off(drag, 5.57953523), off(lift, 0.0106189), off(drop, 0.117520167)]

    return Problem(channel, conditions, 1e-6, errors, (1e-6, 1e-4, 1e-5))


def fichera() -> Problem:
    shape = msn.Box(dict.fromkeys((x, y, z), (-1, 1))) - msn.Box(dict.fromkeys((x, y, z), (0, 1)))
    w = sp.Function("w")(x, y, z)
    conditions = [Condition(shape.laplacian(w) + 1, shape.interior), Condition(w, shape.boundary)]

    def errors(sol):
        return [off(sol(-0.5, -0.5, -0.5), 0.10942), off(sol.integrate(), 0.39797)]

    return Problem(shape, conditions, 5e-4, errors, (5e-4, 5e-4))


PROBLEMS = {
    "L-shape, eigenvalue": lambda: drum(L_SHAPE, 9.6397238440219, 1e-10),
    "L-shape, load": l_shape_load,
    "Motz": motz,
    "Hot edge": hot_edge,
    "Wavy drum": wavy_drum,
    "Cook": cook,
    "Free edge": free_edge,
    "Front": front,
    "Layer": layer,
    "Cavity, Re 100": lambda: cavity(100),
    "Cavity, Re 1,000": lambda: cavity(1000),
    "Cylinder": cylinder,
    "Fichera": fichera,
}


@dataclass(frozen=True)
class Part:
    """A polygon, perhaps with a hole (x, y, radius), and a kind of condition on each edge.

    An `insert` is (x, y, radius, contrast). It may cut the edges, or the hole.
    """

    vertices: np.ndarray
    hole: tuple[float, float, float] | None
    kinds: tuple[str, ...]
    insert: tuple[float, float, float, float] | None = None

    @classmethod
    def random(cls, seed: int, has_insert: bool = False) -> "Part":
        rng = np.random.default_rng(seed)
        count = int(rng.integers(5, 9))
        angles = (np.arange(count) + rng.uniform(-0.35, 0.35, count)) * 2 * np.pi / count
        vertices = rng.uniform(0.6, 1.4, (count, 1)) * np.column_stack(
            [np.cos(angles), np.sin(angles)]
        )
        kinds = rng.choice(["dirichlet", "neumann", "robin"], count)
        kinds[0] = "dirichlet" if (kinds == "neumann").all() else kinds[0]
        hole = (*rng.uniform(-0.1, 0.1, 2), rng.uniform(0.03, 0.15)) if rng.random() < 0.7 else None
        insert = (*rng.uniform(-0.45, 0.45, 2), rng.uniform(0.08, 0.25), 10 ** rng.uniform(-2, 3))
        return cls(vertices, hole, tuple(kinds), insert if has_insert else None)

    def declare(self) -> tuple[msn.Domain, list]:
        shape = outline = msn.Polygon((x, y), self.vertices)
        conditions, k = [], 1
        if self.insert is not None:
            k = msn.piecewise(
                {msn.Ball((x, y), self.insert[:2], self.insert[2]): self.insert[3]}, 1
            )
        if self.hole is not None:
            hole = msn.Ball((x, y), self.hole[:2], self.hole[2])
            shape = outline - hole
            conditions.append(Condition(k * shape.dn(u) - 1, hole.boundary))
        equations = {
            "dirichlet": u - y / 4,
            "neumann": shape.dn(u),
            "robin": k * shape.dn(u) + 3 * u,
        }
        for a, b, kind in zip(
            self.vertices, np.roll(self.vertices, -1, 0), self.kinds, strict=True
        ):
            between = (a[0] * y - a[1] * x >= 0) & (b[0] * y - b[1] * x <= 0)
            conditions.append(Condition(equations[kind], outline.boundary.where(between)))
        return shape, [Condition(shape.div(k * shape.grad(u)) + 1 + x, shape.interior), *conditions]
