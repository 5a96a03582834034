"""Point sources, and narrow spots and ridges, in the plane."""

import numpy as np
import sympy as sp
from scipy.integrate import quad
from scipy.special import exp1

from msnpde import Condition

from . import series
from .draw import Draw, in_disc, u
from .lines import pulse
from .trial import Trial


def _in_earthed_disc(draw: Draw, load: sp.Expr, points: np.ndarray, exact, digits: int) -> Trial:
    disc = draw.disc()
    equation = Condition(draw.laplacian(disc) + draw.unit * load, disc.interior)
    conditions = [equation, Condition(u, disc.boundary)]
    return draw.solved(disc, conditions, points, exact, draw.options(digits))


def charges(draw: Draw) -> Trial:
    """Up to three in a disc, as near as a hundredth to its rim."""
    centers = [(1 - draw.decades(-2, 0)) * draw.direction() for _ in range(draw.count(1, 3))]
    pairs = [(draw.pick(-1, 1) * draw.between(0.3, 1), center) for center in centers]
    load = sum(charge * draw.delta(center) for charge, center in pairs)

    def exact(points):
        return sum(charge * series.green(points, center) for charge, center in pairs)

    return _in_earthed_disc(draw, load, draw.spread(in_disc, poles=centers), exact, 8)


def spot(draw: Draw) -> Trial:
    """A Gaussian or a round heater, as narrow as 1e-5, alone or beside a uniform load."""
    center, width = draw.between(0, 0.8) * draw.direction(), draw.decades(-5, -1.7)
    square, even = draw.square_distance(center) / width**2, draw.pick(0, 0, 10)
    is_smooth = draw.chance(0.5)
    shape = sp.exp(-square) if is_smooth else sp.Piecewise((1, square < 1), (0, True))

    def exact(points):
        own = abs(points - center) ** 2 / width**2
        core = -exp1(own) if is_smooth else np.where(own < 1, np.log(own) + 1 - own, 0)
        return series.green(points, center) + core / (4 * np.pi) + even * (1 - abs(points) ** 2) / 4

    points = draw.spread(in_disc, [center], nearest=width / 10)
    return _in_earthed_disc(draw, shape / (sp.pi * width**2) + even, points, exact, 7)


def flat_top(draw: Draw) -> Trial:
    """A beam whose exponent is a power of the distance, or one with algebraic tails."""
    center, width = draw.between(0, 0.8) * draw.direction(), draw.decades(-4, -2)
    power, s = draw.count(2, 4), sp.Symbol("s")
    shape = draw.pick(sp.exp(-(s**power)), 1 / (1 + s ** (2 * power)))
    density = sp.lambdify(s, shape)

    def exact(points):
        def beyond(square):
            # In the logarithm of the square, where the tails are short.
            def rings(log):
                return density(np.exp(log)) * np.exp(log) * (np.log(square) - log)

            return quad(rings, np.log(square), max(np.log(square), 12), epsabs=1e-12, limit=200)[0]

        cores = np.array([beyond(each) for each in abs(points - center) ** 2 / width**2])
        return quad(density, 0, np.inf)[0] * series.green(points, center) + cores / (4 * np.pi)

    load = shape.subs(s, draw.square_distance(center) / width**2) / (sp.pi * width**2)
    points = draw.spread(in_disc, [center], nearest=width / 10)
    return _in_earthed_disc(draw, load, points, exact, 6)


def ring(draw: Draw) -> Trial:
    """A source along a circle: a delta, or a Gaussian ridge as narrow as 1e-4."""
    center, radius = draw.pick(0, 0.3) * draw.direction(), draw.between(0.2, 0.55)
    width, r = draw.pick(0, 1, 1) * draw.decades(-4, -1.7), sp.sqrt(draw.square_distance(center))
    ridge = sp.exp(-(((r - radius) / (width or 1)) ** 2)) / ((width or 1) * sp.sqrt(sp.pi))

    def exact(points):
        def potential(distance):
            def rings(s):
                own = radius + width * s
                return np.exp(-(s**2)) / np.sqrt(np.pi) * own * np.log(max(own, distance))

            kink = np.clip((distance - radius) / (width or 1), -7, 7)
            return quad(rings, -7, kink, epsabs=1e-12)[0] + quad(rings, kink, 7, epsabs=1e-12)[0]

        image = radius * np.log(abs(1 - np.conj(center) * points))
        return image - np.array([potential(each) for each in abs(points - center)])

    points = draw.spread(in_disc, [center + radius * draw.direction()])
    return _in_earthed_disc(draw, ridge if width else sp.DiracDelta(r - radius), points, exact, 6)


def stripe(draw: Draw) -> Trial:
    """A ridge as narrow as 1e-4 along a chord, which mostly runs oblique to the axes."""
    if draw.chance(0.7):
        draw.rotate()
    (shape, twice), offset, width = pulse(draw), draw.between(-0.6, 0.6), draw.decades(-4, -1.7)

    def exact(points):
        def bent(z):
            return width * twice((z.real - offset) / width)

        rim = np.fft.rfft(bent(np.exp(2j * np.pi * np.arange(2**18) / 2**18)))[:3000] / 2**17
        return np.polyval(rim[::-1], points).real - rim[0].real / 2 - bent(points)

    points = draw.spread(lambda z: abs(z) < 0.99, [offset, offset + 0.7j])
    return _in_earthed_disc(draw, shape((draw.xy[0] - offset) / width) / width, points, exact, 6)


def point_load(draw: Draw) -> Trial:
    """On a clamped round plate, against Michell's formula."""
    disc, center = draw.disc(), draw.between(0, 0.8) * draw.direction()
    bending = draw.laplacian(disc, draw.laplacian(disc))
    conditions = [
        Condition(bending - draw.unit * draw.delta(center), disc.interior),
        Condition([u, disc.dn(u)], disc.boundary),
    ]

    def exact(points):
        smooth = (1 - abs(points) ** 2) * (1 - abs(center) ** 2) / (16 * np.pi)
        return smooth - abs(points - center) ** 2 * series.green(points, center) / 4

    return draw.solved(disc, conditions, draw.spread(in_disc, [center]), exact, draw.options(7))


FAMILIES = {charges: 30, spot: 25, flat_top: 8, ring: 8, stripe: 6, point_load: 8}
