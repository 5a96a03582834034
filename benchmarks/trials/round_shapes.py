"""Smooth and piecewise smooth problems on discs, rings, balls and the sphere, by every method."""

import numpy as np
import sympy as sp
from scipy.special import ive, jv

import msnpde as msn
from msnpde import Condition

from .draw import ANY_METHOD, Draw, in_disc, u, x, y, z
from .series import cosh_ratio, loaded_rectangle
from .trial import Trial

w = sp.Function("w")(x, y, z)


def cable(draw: Draw) -> Trial:
    """An eccentric core, which may be thin or all but touch its sheath."""
    draw.rotate()
    radius = draw.decades(-2.5, -0.2)
    center = (1 - radius) * (1 - draw.decades(-2, 0))
    sheath, core = draw.disc(), draw.disc(center, radius)
    gap = sheath - core
    conditions = [
        Condition(gap.laplacian(u), gap.interior),
        Condition(u - draw.unit, core.boundary),
        Condition(u, sheath.boundary),
    ]

    def exact(points):
        mean = (1 + center**2 - radius**2) / (2 * center)
        focus, points = 1 / (mean + np.sqrt(mean**2 - 1)), np.append(points, center - radius)
        logs = np.log(abs((points - focus) / (1 - focus * points)))
        return logs[:-1] / logs[-1]

    points = draw.spread(lambda p: in_disc(p) & (abs(p - center) > radius), [center + radius])
    return draw.solved(gap, conditions, points, exact, draw.options(8))


def coated_disc(draw: Draw) -> Trial:
    """A core of another conductivity, under a load and a uniform field."""
    draw.rotate()
    disc, radius, contrast = draw.disc(), draw.between(0.05, 0.95), draw.decades(-4, 4)
    k, load = msn.piecewise({draw.disc(0, radius): contrast}, otherwise=1), draw.pick(0, 1)
    conditions = [
        Condition(draw.length**2 * disc.div(k * disc.grad(u)) + load * draw.unit, disc.interior),
        Condition(u - draw.unit * draw.xy[0], disc.boundary),
    ]

    def exact(points):
        dipole, square = (1 - contrast) / (1 + contrast) * radius**2, abs(points) ** 2
        outer = np.maximum(square, radius**2)
        heated = (1 - outer + (outer - square) / contrast) / 4
        return points.real * (1 + dipole / outer) / (1 + dipole) + load * heated

    return draw.solved(disc, conditions, draw.spread(in_disc, [0, radius]), exact, draw.options(8))


def coating(draw: Draw) -> Trial:
    """A ring of another conductivity, as thin as 1e-5, under a load and a uniform field."""
    draw.rotate()
    disc, inner, thickness = draw.disc(), draw.between(0.2, 0.7), draw.decades(-5, -1)
    radii, contrast = np.array([inner, inner + thickness]), thickness ** draw.between(-0.5, 1)
    square = draw.square_distance()
    is_in_ring = (square > radii[0] ** 2) & (square < radii[1] ** 2)
    k = draw.pick(
        sp.Piecewise((contrast, is_in_ring), (1, True)),
        msn.piecewise({draw.disc(0, radii[1]) - draw.disc(0, inner): contrast}, otherwise=1),
    )
    conditions = [
        Condition(draw.length**2 * disc.div(k * disc.grad(u)) + draw.unit, disc.interior),
        Condition(u - draw.unit * draw.xy[0], disc.boundary),
    ]

    def exact(points):
        r, terms = abs(points), [(1.0, 0.0)]  # of r and of 1 / r, in each layer
        for radius, ratio in zip(radii, (1 / contrast, contrast), strict=True):
            even, odd = terms[-1][0] + terms[-1][1] / radius**2 * np.array([1, -1])
            terms.append(((even + ratio * odd) / 2, (even - ratio * odd) / 2 * radius**2))
        rising, falling = np.array(terms)[np.searchsorted(radii, r)].T
        heated = 1 - r**2 + (1 / contrast - 1) * (radii[1] ** 2 - r.clip(*radii) ** 2)
        return points.real * (rising + falling / r**2) / sum(terms[-1]) + heated / 4

    return draw.solved(disc, conditions, draw.spread(in_disc, radii), exact, draw.options(6))


def membrane(draw: Draw) -> Trial:
    """A disc under a uniform load that oscillates or decays, with a Robin condition."""
    disc, k, biot = draw.disc(), draw.decades(0, 1.2), draw.decades(-1, 2)
    sign, bessel = draw.pick((1, jv), (-1, lambda n, s: ive(n, s) * np.exp(s)))
    conditions = [
        Condition(draw.laplacian(disc) + sign * k**2 * u + draw.unit, disc.interior),
        Condition(draw.length * disc.dn(u) + biot * u, disc.boundary),
    ]

    def exact(points):
        rim = biot * bessel(0, k) - sign * k * bessel(1, k)
        return sign * (biot * bessel(0, k * abs(points)) / rim - 1) / k**2

    points, options = draw.spread(in_disc, [0, 1]), draw.options(7, ANY_METHOD)
    return draw.solved(disc, conditions, points, exact, options)


def cloud(draw: Draw, count: int, hole: float = 0.0) -> tuple[np.ndarray, msn.Points]:
    """A user's own points in the unit disc less a concentric hole, and on its outer rim."""
    turns = np.exp(2j * np.pi * draw.rng.random(count))
    inner = np.sqrt(draw.rng.uniform(hole**2, 1, count)) * turns
    rim = np.exp(2j * np.pi * np.linspace(0, 1, int(4 * count**0.5), endpoint=False))
    return draw.place(inner), msn.Points(draw.place(rim), np.column_stack([rim.real, rim.imag]))


def own_points(draw: Draw) -> Trial:
    """A loaded, cooled disc on a random cloud, or with `points=`, by a series, cells or patches."""
    disc, k, biot, count = draw.disc(), draw.between(0.5, 3), draw.decades(0, 1), draw.count(5, 12)
    options, places = draw.options(5, ANY_METHOD), cloud(draw, 100 * count)
    if draw.chance(0.3):
        options, places = options | {"points": 100 * count}, (disc.interior, disc.boundary)
    conditions = [
        Condition(draw.laplacian(disc) - k**2 * u + draw.unit, places[0]),
        Condition(draw.length * disc.dn(u) + biot * u, places[1]),
    ]

    def exact(points):
        r = abs(points)
        shape = ive(0, k * r) * np.exp(k * (r - 1)) / (biot * ive(0, k) + k * ive(1, k))
        return (1 - biot * shape) / k**2

    return draw.solved(disc, conditions, draw.spread(in_disc, [1]), exact, options)


def _in_space(draw: Draw, domain, conditions, points, exact, options) -> Trial:
    def answer():
        sol = msn.solve(domain, conditions, **options)
        return sol(draw.length * points), sol.report

    return Trial(answer, lambda: draw.unit * exact(points), options["tol"])


def _directions(draw: Draw) -> np.ndarray:
    points = draw.rng.normal(size=(600, 3))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def cap(draw: Draw) -> Trial:
    """A loaded cap of a sphere, about any axis."""
    points, level = _directions(draw), draw.between(-0.7, 0.7)
    axis, globe = points[0], msn.Sphere((x, y, z), radius=draw.length)
    cap = msn.Region(globe, sp.Matrix(axis).dot([x, y, z]) > level * draw.length)
    conditions = [
        Condition(draw.laplacian(cap, w) + draw.unit, cap.interior),
        Condition(w, cap.boundary),
    ]

    def exact(points):
        return np.log((1 + points @ axis) / (1 + level))

    return _in_space(draw, cap, conditions, points[points @ axis > level], exact, draw.options(7))


def charged_ball(draw: Draw) -> Trial:
    """A point charge and a uniform one in an earthed ball."""
    points, ball = _directions(draw), msn.Ball((x, y, z), radius=draw.length)
    distance, even = draw.between(0.05, 0.5), draw.pick(0, 1)
    center = distance * points[0]
    charge = sp.prod(
        draw.length * sp.DiracDelta(axis - draw.length * at)
        for axis, at in zip((x, y, z), center.tolist(), strict=True)
    )
    conditions = [
        Condition(draw.laplacian(ball, w) + draw.unit * (charge + even), ball.interior),
        Condition(w, ball.boundary),
    ]

    def exact(points):
        near, far = (np.linalg.norm(points - c, axis=1) for c in (center, center / distance**2))
        return (1 / near - 1 / (distance * far)) / (4 * np.pi) + even * (1 - (points**2).sum(1)) / 6

    points = points * draw.rng.random((len(points), 1)) ** (1 / 3)
    points = np.vstack([points, center + 0.004 * _directions(draw)[:5]])
    return _in_space(draw, ball, conditions, points, exact, draw.options(6, ["auto"]))


def loaded_brick(draw: Draw) -> Trial:
    """A unit load in a box, which is singular along its edges."""
    sides = np.array([1, draw.between(0.5, 1), draw.between(0.5, 1)])
    brick = msn.Box({c: (0, draw.length * side) for c, side in zip((x, y, z), sides, strict=True)})
    conditions = [
        Condition(draw.laplacian(brick, w) + draw.unit, brick.interior),
        Condition(w, brick.boundary),
    ]

    def exact(points):
        m, n = np.pi * np.mgrid[1:160:2, 1:160:2].reshape(2, -1, 1)
        rate, (a, b, c) = np.hypot(m, n / sides[1]), points.T
        modes = np.sin(m * a) * np.sin(n * b / sides[1]) * cosh_ratio(rate, c, sides[2])
        return loaded_rectangle(a + 1j * b, sides[1]) - (16 / (m * n * rate**2) * modes).sum(axis=0)

    points = sides * draw.rng.uniform([0, 0, 0.03], [1, 1, 0.97], (300, 3))
    return _in_space(draw, brick, conditions, points, exact, draw.options(4, ["auto"]))


FAMILIES = {
    cable: 20,
    coated_disc: 20,
    coating: 12,
    membrane: 20,
    own_points: 20,
    cap: 6,
    charged_ball: 4,
    loaded_brick: 3,
}
