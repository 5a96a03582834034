"""Plane problems with plain data, which are singular at corners, tips and jumps."""

import numpy as np
import sympy as sp

import msnpde as msn
from msnpde import Condition

from . import series
from .draw import Draw, corners_of, in_disc, in_rectangle, u, x, y
from .trial import Trial

v, p = sp.Function("v")(x, y), sp.Function("p")(x, y)


def hot_walls(draw: Draw) -> Trial:
    """A rectangle whose walls each have their own temperature."""
    if draw.chance(0.4):
        draw.rotate()
    height, values = draw.decades(-1, 0), [draw.pick(0, 0, draw.between(-1, 1)) for _ in range(4)]
    values[draw.count(0, 3)], ambient = 1, draw.pick(0, 0, 3)
    plate, walls = draw.rectangle(height)
    conditions = [Condition(plate.laplacian(u), plate.interior)]
    for value, wall in zip(values, walls, strict=True):
        conditions.append(Condition(u - draw.unit * (value + ambient), wall))

    def exact(points):
        return ambient + series.hot_walls(points, height, values)

    points = draw.spread(in_rectangle(height), poles=corners_of(height))
    return draw.solved(plate, conditions, points, exact, draw.options(8))


def loaded_rectangle(draw: Draw) -> Trial:
    """A unit load, perhaps with strong decay. Up to two walls are insulated."""
    if draw.chance(0.4):
        draw.rotate()
    height, screening = draw.decades(-1.3, 0), draw.pick(0, draw.decades(0, 2))
    (plate, walls), right, top = draw.rectangle(height), draw.count(1, 2), draw.count(1, 2)
    conditions = [Condition(draw.laplacian(plate) - screening**2 * u + draw.unit, plate.interior)]
    for copies, wall in zip((1, right, top, 1), walls, strict=True):
        conditions.append(Condition(u if copies == 1 else plate.dn(u), wall))

    def exact(points):
        whole = series.loaded_rectangle(points / right, height * top / right, screening * right)
        return right**2 * whole

    points = draw.spread(in_rectangle(height), corners_of(height), nearest=1e-4)
    return draw.solved(plate, conditions, points, exact, draw.options(8))


def sector_of(draw: Draw, angle: float) -> tuple[msn.Domain, list]:
    """A sector of the unit disc, with its first edge, its second edge and its arc."""
    draw.rotate()
    disc = draw.disc()
    fan, edges = draw.polygon([0j, *(2 * np.exp(1j * np.linspace(0, angle, 6)))])
    return disc & fan, [edges[0], edges[-1], disc.boundary]


def in_sector(angle: float):
    return lambda points: in_disc(points) & (np.angle(points) % (2 * np.pi) < angle)


def loaded_sector(draw: Draw) -> Trial:
    """A unit load at a corner of any angle, one of whose edges may be insulated."""
    angle, copies = draw.between(0.3, 6.1), draw.count(1, 2)
    sector, (first, second, arc) = sector_of(draw, angle)
    conditions = [
        Condition(draw.laplacian(sector) + draw.unit, sector.interior),
        Condition(u, first | arc),
        Condition(u if copies == 1 else sector.dn(u), second),
    ]

    def exact(points):
        r, theta, whole = abs(points), np.angle(points) % (2 * np.pi), copies * angle
        total = r**2 / 4 * (np.cos(2 * theta - whole) / np.cos(whole) - 1)
        for first in range(1, 60_000, 500):
            power = np.pi / whole * np.arange(first, first + 500, 2)[:, None]
            own = power[0] * np.log(r) > -25
            terms = r[own] ** power * np.sin(power * theta[own]) / (power * (4 - power**2))
            total[own] += 4 / whole * terms.sum(axis=0)
        return total

    points = draw.spread(in_sector(angle), [0, 1, np.exp(1j * angle)], nearest=1e-4)
    return draw.solved(sector, conditions, points, exact, draw.options(8))


def hot_arc(draw: Draw) -> Trial:
    """A sector with a hot arc and cold edges, or with one edge insulated."""
    angle, copies = draw.between(0.3, 6.1), draw.count(1, 2)
    sector, (first, second, arc) = sector_of(draw, angle)
    conditions = [
        Condition(sector.laplacian(u), sector.interior),
        Condition(u - draw.unit, arc),
        Condition(u, first),
        Condition(u if copies == 1 else sector.dn(u), second),
    ]

    def exact(points):
        logs = np.log(abs(points)) + 1j * (np.angle(points) % (2 * np.pi))
        return 4 / np.pi * np.arctanh(np.exp(np.pi / (copies * angle) * logs)).imag

    points = draw.spread(in_sector(angle), [0], [1, np.exp(1j * angle)], nearest=1e-8)
    return draw.solved(sector, conditions, points, exact, draw.options(8))


def hot_patch(draw: Draw) -> Trial:
    """A disc with a hot stretch of rim, as short as a hundredth."""
    draw.rotate()
    disc, half = draw.disc(), draw.decades(-2.3, 0.4)
    is_hot, level = draw.xy[0] > np.cos(half), draw.unit
    conditions = [Condition(disc.laplacian(u), disc.interior)]
    if draw.chance(0.5):
        conditions.append(Condition(u - sp.Piecewise((level, is_hot), (0, True)), disc.boundary))
    else:
        conditions.append(Condition(u - level, disc.boundary.where(is_hot)))
        conditions.append(Condition(u, disc.boundary.where(~is_hot)))
    points = draw.spread(in_disc, [1], np.exp([-1j * half, 1j * half]))
    return draw.solved(
        disc, conditions, points, lambda z: series.harmonic_measure(z, -half, half), draw.options(8)
    )


def electrode(draw: Draw) -> Trial:
    """A charged strip inside an earthed ellipse that has its tips as foci."""
    draw.rotate()
    focus, (a, b) = draw.between(0.3, 0.97), draw.xy
    (left, bottom), (right, top) = (draw.place(0) + draw.length * np.c_[[-1.1, 1.1]]).tolist()
    box = msn.Box({x: (left, right), y: (bottom, top)})
    ellipse = msn.Region(box, a**2 + b**2 / (1 - focus**2) < 1)
    slit = msn.Slit((x, y), draw.place([-focus, focus]))
    gap = ellipse - slit
    conditions = [
        Condition(gap.laplacian(u), gap.interior),
        Condition(u - draw.unit, slit.boundary),
        Condition(u, ellipse.boundary),
    ]

    def exact(points):
        return 1 - np.arccosh(points / focus).real / np.arccosh(1 / focus)

    points = draw.spread(lambda z: exact(z) > 0, [-focus, focus])
    return draw.solved(gap, conditions, points, exact, draw.options(8))


def channel(draw: Draw) -> Trial:
    """Plug flow brings heat in between cold walls."""
    height, peclet = draw.decades(-0.5, 0), draw.decades(0, 2)
    duct, (bottom, outlet, top, inlet) = draw.rectangle(height)
    conditions = [
        Condition(draw.laplacian(duct) - peclet * draw.length * u.diff(x), duct.interior),
        Condition(u - draw.unit, inlet),
        Condition(u, bottom | top),
        Condition(duct.dn(u), outlet),
    ]

    def exact(points):
        a, b, total = points.real, points.imag, np.zeros(len(points))
        for first in range(1, 20_000, 200):
            n = np.arange(first, first + 200, 2)[:, None]
            root = np.hypot(peclet / 2, n * np.pi / height)
            slow, fast = peclet / 2 - root, peclet / 2 + root
            own = slow[0] * a > -25
            along = np.exp(slow * a[own]) - slow / fast * np.exp(slow + fast * (a[own] - 1))
            along /= 1 - slow / fast * np.exp(slow - fast)
            total[own] += (4 / (n * np.pi) * along * np.sin(n * np.pi * b[own] / height)).sum(0)
        return total

    is_inside = in_rectangle(height)
    points = draw.spread(lambda z: is_inside(z) & (z.real > 5e-4), [1], [0, 1j * height])
    return draw.solved(duct, conditions, points, exact, draw.options(7))


def pinned_plate(draw: Draw) -> Trial:
    """A simply supported rectangle under a uniform load, against Lévy's series."""
    height = draw.decades(-0.5, 0)
    plate, _ = draw.rectangle(height)
    bending = draw.laplacian(plate, draw.laplacian(plate))
    conditions = [
        Condition(bending - draw.unit, plate.interior),
        Condition([u, plate.laplacian(u)], plate.boundary),
    ]

    def exact(points):
        a, b, k = points.real, points.imag, np.pi * np.arange(1, 800, 2)[:, None]
        even, half = series.cosh_ratio(k, b, height), k * height / 2
        odd = (np.exp(k * (b - height)) - np.exp(-k * b)) / (1 + np.exp(-2 * half))
        ends = (1 + half * np.tanh(half) / 2) * even - (k * b - half) / 2 * odd
        return (a**4 - 2 * a**3 + a) / 24 - (4 / k**5 * ends * np.sin(k * a)).sum(axis=0)

    points = draw.spread(in_rectangle(height), corners_of(height), nearest=1e-3)
    return draw.solved(plate, conditions, points, exact, draw.options(7))


def belt(draw: Draw) -> Trial:
    """Stokes flow in a disc, a stretch of whose rim slides."""
    disc, half, (a, b), flow = draw.disc(), draw.between(0.4, 2), draw.xy, sp.Matrix([u, v])
    speed = sp.Piecewise((draw.unit, a > np.cos(half)), (0, True))
    conditions = [
        Condition([*(disc.laplacian(flow) - disc.grad(p)), disc.div(flow)], disc.interior),
        Condition(flow - speed * sp.Matrix([-b, a]), disc.boundary),
        Condition(p, [draw.place(0)]),
    ]
    ends = np.exp([-1j * half, 1j * half])

    def exact(z):
        # The stream function is (1 − r²)/2 times the harmonic measure of the stretch.
        slope = np.conj((1 / (z - ends[1]) - 1 / (z - ends[0])) / (1j * np.pi))
        gradient = (1 - abs(z) ** 2) / 2 * slope - z * series.harmonic_measure(z, -half, half)
        return np.concatenate([gradient.imag, -gradient.real])

    points = draw.spread(in_disc, poles=ends)
    return draw.solved(disc, conditions, points, exact, draw.options(6), flow)


FAMILIES = {
    hot_walls: 55,
    loaded_rectangle: 45,
    loaded_sector: 40,
    hot_arc: 35,
    hot_patch: 35,
    electrode: 15,
    channel: 15,
    pinned_plate: 12,
    belt: 4,
}
