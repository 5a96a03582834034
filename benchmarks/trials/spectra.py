"""Eigenvalues: the lowest few, or those nearest to a target, with their multiplicities."""

import numpy as np
import sympy as sp
from scipy.special import ai_zeros, jv

import msnpde as msn
from msnpde import Condition

from .corners import sector_of
from .draw import ANY_METHOD, Draw, f, lam, u, x
from .lines import layered, random_cuts
from .series import roots
from .trial import Trial


def _nearest(draw: Draw, domain, conditions, spectrum, options, most: int = 6) -> Trial:
    """`spectrum` is in the frame's units, and holds at least the lowest thirty."""
    values, k = np.sort(np.ravel(spectrum))[:30] / draw.length**2, draw.count(1, most)
    near = draw.between(values[0], values[2 * most]) if draw.chance(0.4) else 0.0

    def answer():
        found = msn.eigs(domain, conditions, lam, k=k, near=near, **options)
        return np.sort(found.values)[:, None], found.report

    wanted = np.sort(values[np.argsort(abs(values - near))[:k]])
    return Trial(answer, lambda: wanted[:, None], options["tol"])


def string(draw: Draw) -> Trial:
    """Of several densities."""
    layers, (line, _, _) = draw.count(2, 4), draw.line()
    cuts, slowness = random_cuts(draw, layers, 1.5), 10 ** draw.rng.uniform(-0.5, 0.5, layers)
    equation = f.diff(x, 2) + lam * layered(draw, cuts, slowness**2) * f

    def end(frequency):
        value, slope = 0, 1
        for width, own in zip(np.diff(cuts), slowness, strict=True):
            k = frequency * own
            cosine, sine = np.cos(k * width), np.sin(k * width)
            value, slope = value * cosine + slope * sine / k, slope * cosine - value * sine * k
        return value

    spectrum = roots(end, 1e-3, 110 / (np.diff(cuts) @ slowness)) ** 2
    conditions = [Condition(equation, line.interior), Condition(f, line.boundary)]
    return _nearest(draw, line, conditions, spectrum, draw.options(9))


def cantilever(draw: Draw) -> Trial:
    """A beam that is clamped at one end and free at the other."""
    line, left, right = draw.line()
    conditions = [
        Condition(draw.length**2 * f.diff(x, 4) - lam * f, line.interior),
        Condition([f, f.diff(x)], left),
        Condition([f.diff(x, 2), f.diff(x, 3)], right),
    ]
    spectrum = roots(lambda k: np.cos(k) + 1 / np.cosh(k), 1, 100) ** 4
    return _nearest(draw, line, conditions, spectrum, draw.options(7, ANY_METHOD[:4]), 4)


def well(draw: Draw) -> Trial:
    """A particle on the whole line, in a parabola or a V."""
    line, (slopes, values) = msn.Box({x: (-sp.oo, sp.oo)}), ai_zeros(15)[1::-1]
    potential, spectrum = draw.pick(
        (draw.s**2, 2 * np.arange(30.0) + 1), (abs(draw.s), -np.append(slopes, values))
    )
    equation = f.diff(x, 2) + (lam - potential / draw.length**2) * f
    conditions = [Condition(equation, line.interior), Condition(f, line.boundary)]
    return _nearest(draw, line, conditions, spectrum, draw.options(8), 4)


def rectangular_drum(draw: Draw) -> Trial:
    """Each wall but one is held or free. A square has multiple values."""
    if draw.chance(0.3):
        draw.rotate()
    height, free = draw.pick(1, draw.decades(-0.7, 0)), [0, *draw.rng.integers(2, size=3)]
    drum, walls = draw.rectangle(height)
    conditions = [Condition(drum.laplacian(u) + lam * u, drum.interior)]
    for is_free, wall in zip(free, walls, strict=True):
        conditions.append(Condition(drum.dn(u) if is_free else u, wall))
    across, up = (np.pi * (np.arange(1, 31) - (free[n] + free[n + 2]) / 2) for n in (1, 0))
    spectrum = np.add.outer(across**2, (up / height) ** 2)
    return _nearest(draw, drum, conditions, spectrum, draw.options(7, ANY_METHOD[:4]))


def _bessel_spectrum(orders: np.ndarray) -> np.ndarray:
    reach = 45 + 2 * orders[0]
    zeros = [roots(lambda k, n=n: jv(n, k), n + 1, reach, 100) for n in orders if n < reach - 2]
    return np.concatenate(zeros) ** 2


def round_drum(draw: Draw) -> Trial:
    """Its values are mostly double."""
    disc, spectrum = draw.disc(), _bessel_spectrum(np.append(np.arange(9), np.arange(1, 9)))
    conditions = [
        Condition(disc.laplacian(u) + lam * u, disc.interior),
        Condition(u, disc.boundary),
    ]
    return _nearest(draw, disc, conditions, spectrum, draw.options(7, ANY_METHOD[:4]))


def sector_drum(draw: Draw) -> Trial:
    """Some of its modes are singular, and a global series is apt to lose those."""
    angle, is_free = draw.between(0.8, 6.1), draw.chance(0.4)
    sector, (first, second, arc) = sector_of(draw, angle)
    conditions = [
        Condition(sector.laplacian(u) + lam * u, sector.interior),
        Condition(u, first | arc),
        Condition(sector.dn(u) if is_free else u, second),
    ]
    spectrum = _bessel_spectrum(np.pi / angle * (np.arange(1, 16) - is_free / 2))
    return _nearest(draw, sector, conditions, spectrum, draw.options(7), 4)


def triangular_drum(draw: Draw) -> Trial:
    """Half a square, or Lamé's equilateral one."""
    draw.rotate()
    m, n = np.mgrid[1:16, 1:16]
    apex, spectrum = draw.pick(
        (1j, (m**2 + n**2)[m > n]), (np.exp(1j * np.pi / 3), 16 / 9 * (m**2 + m * n + n**2))
    )
    drum, _ = draw.polygon([0j, 1 + 0j, apex])
    conditions = [
        Condition(drum.laplacian(u) + lam * u, drum.interior),
        Condition(u, drum.boundary),
    ]
    return _nearest(draw, drum, conditions, np.pi**2 * spectrum, draw.options(7), 4)


FAMILIES = {
    string: 20,
    cantilever: 10,
    well: 10,
    rectangular_drum: 15,
    round_drum: 8,
    sector_drum: 14,
    triangular_drum: 6,
}
