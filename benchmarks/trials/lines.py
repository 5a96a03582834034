"""Linear steady problems on a line."""

import numpy as np
import sympy as sp
from scipy.special import airy, erf, ive

import msnpde as msn
from msnpde import Condition

from .draw import ANY_METHOD, Draw, f, x
from .trial import Trial


def layered(draw: Draw, cuts: np.ndarray, values: np.ndarray) -> sp.Expr:
    """The values between the cuts, in one of the ways that users write them."""
    ends, values = draw.at(cuts).tolist(), values.tolist()
    if draw.chance(0.3):
        steps = zip(np.diff(values).tolist(), ends[1:], strict=False)
        return values[0] + sum(step * sp.Heaviside(x - end) for step, end in steps)
    pairs = [(value, x < end) for value, end in zip(values[:-1], ends[1:], strict=False)]
    return sp.Piecewise(*pairs, (values[-1], True))


def random_cuts(draw: Draw, layers: int, decades: float) -> np.ndarray:
    widths = 10 ** draw.rng.uniform(-decades, 0, layers)
    return np.concatenate([[0], np.cumsum(widths) / widths.sum()])


def wall(draw: Draw) -> Trial:
    """Layers with their own conductivities and sources; one face is held, and one is cooled."""
    layers, (line, left, right) = draw.count(2, 5), draw.line()
    cuts, k = random_cuts(draw, layers, 3), 10 ** draw.rng.uniform(-2, 2, layers)
    q, biot = draw.rng.uniform(0, 3, layers) * draw.chance(0.7), draw.decades(-1, 2)
    flux = draw.length * layered(draw, cuts, k) * line.grad(f)
    conditions = [
        Condition(draw.length * line.div(flux) + draw.unit * layered(draw, cuts, q), line.interior),
        Condition(f - draw.unit, left),
        Condition(draw.length * k[-1] * f.diff(x) + biot * f, right),
    ]

    def exact(s):
        made = np.concatenate([[0], np.cumsum(q * np.diff(cuts))])
        within = np.clip(np.append(s, 1)[:, None] - cuts[:-1], 0, np.diff(cuts))
        resistance, drop = within @ (1 / k), (within * (made[:-1] + q * within / 2)) @ (1 / k)
        inflow = (biot * (1 - drop[-1]) - made[-1]) / (1 + biot * resistance[-1])
        return (1 - inflow * resistance - drop)[:-1]

    return draw.solved(line, conditions, draw.stations(*cuts), exact, draw.options(9))


def boundary_layer(draw: Draw) -> Trial:
    """A unit load under weak diffusion, with convection or decay or both."""
    (line, _, _), small = draw.line(), draw.decades(-6, -1)
    speed, decay = draw.pick(0, -1, 1) * draw.between(0.5, 2), draw.between(0.2, 3)
    slope = draw.length * f.diff(x)
    equation = -small * draw.length * slope.diff(x) + speed * slope + decay * f - draw.unit
    conditions = [Condition(equation, line.interior), Condition(f, line.boundary)]

    def exact(s):
        large = (speed + np.copysign(np.sqrt(speed**2 + 4 * small * decay), speed)) / 2
        rates = np.sort([large / small, -decay / large])
        modes = np.exp(rates * (np.append(s, [0, 1])[:, None] - [0, 1]))
        return (1 - modes[:-2] @ np.linalg.solve(modes[-2:], [1, 1])) / decay

    return draw.solved(line, conditions, draw.stations(), exact, draw.options(9))


def beam(draw: Draw) -> Trial:
    """A point load, and a uniform one on a part, with clamped, pinned or free ends."""
    line, *ends = draw.line()
    supports = draw.pick((0, 1), (0, 2)), draw.pick((0, 1), (0, 2))
    supports = ((0, 1), (2, 3)) if draw.chance(0.3) else supports
    point, start, force = draw.between(0.05, 0.95), draw.between(0, 0.9), draw.pick(0, 1, 1)
    load = force * draw.length * sp.DiracDelta(x - draw.at(point))
    load += sp.Heaviside(x - draw.at(start))
    conditions = [Condition(draw.length**4 * f.diff(x, 4) - draw.unit * load, line.interior)]
    for orders, end in zip(supports, ends, strict=True):
        conditions += [Condition(f.diff(x, order), end) for order in orders]

    def exact(s):
        loads = [force * (x - point) ** 3 / 6, (x - start) ** 4 / 24]
        rows = [(end, order) for end in (0, 1) for order in supports[end]]
        matrix = [[(x**n).diff(x, order).subs(x, end) for n in range(4)] for end, order in rows]
        data = [-end * sum(loads).diff(x, order).subs(x, 1) for end, order in rows]
        cubic = np.linalg.solve(np.array(matrix, float), np.array(data, float))
        bent = force * np.maximum(s - point, 0) ** 3 / 6 + np.maximum(s - start, 0) ** 4 / 24
        return bent + np.polyval(cubic[::-1], s)

    return draw.solved(line, conditions, draw.stations(point, start), exact, draw.options(8))


def pulse(draw: Draw):
    """A shape of unit area and about unit width, and a second antiderivative of it."""
    return draw.pick(
        (
            lambda s: sp.exp(-(s**2)) / sp.sqrt(sp.pi),
            lambda s: (s * erf(s) + np.exp(-(s**2)) / np.sqrt(np.pi)) / 2,
        ),
        (lambda s: 1 / (2 * sp.cosh(s) ** 2), lambda s: np.logaddexp(s, -s) / 2),
        (
            lambda s: 1 / (sp.pi * (1 + s**2)),
            lambda s: (s * np.arctan(s) - np.log1p(s**2) / 2) / np.pi,
        ),
        (lambda s: sp.exp(-abs(s)) / 2, lambda s: (abs(s) + np.exp(-abs(s))) / 2),
        (
            lambda s: sp.Piecewise((0.5, abs(s) < 1), (0, True)),
            lambda s: np.where(abs(s) < 1, (s**2 + 1) / 4, abs(s) / 2),
        ),
    )


def narrow_load(draw: Draw) -> Trial:
    """A load as narrow as a millionth, alone or beside a uniform one."""
    (line, _, _), (shape, twice) = draw.line(), pulse(draw)
    center, width, even = draw.between(0.1, 0.9), draw.decades(-6, -2), draw.pick(0, 1, 100)
    load = shape((x - draw.at(center)) / (width * draw.length)) / width + even
    equation = draw.length**2 * f.diff(x, 2) + draw.unit * load
    conditions = [Condition(equation, line.interior), Condition(f, line.boundary)]

    def exact(s):
        bent = [width * twice((each - center) / width) for each in (s, np.zeros(1), np.ones(1))]
        return (1 - s) * bent[1] + s * bent[2] - bent[0] + even * s * (1 - s) / 2

    return draw.solved(line, conditions, draw.stations(center), exact, draw.options(8))


def special(draw: Draw) -> Trial:
    """Airy's equation through its turning point, and a pellet, whose coefficient is singular."""
    (line, left, right), slope = draw.line(), draw.length * f.diff(x)
    rate, turning, dim = draw.decades(0, 1.5), draw.between(0.2, 0.8), draw.count(2, 3)
    if draw.chance(0.5):
        equation = draw.length * slope.diff(x) - rate**3 * (draw.s - turning) * f
        ends = [Condition(f - draw.unit, left), Condition(f, right)]

        def exact(s):
            ai, _, bi, _ = airy(rate * (np.append(s, [0, 1]) - turning))
            both = ai - bi * ai[-1] / bi[-1]
            return both[:-2] / both[-2]
    else:
        equation = draw.length * slope.diff(x) + (dim - 1) * slope / draw.s - rate**2 * f
        ends = [Condition(slope, left), Condition(f - draw.unit, right)]

        def exact(s):
            order = dim / 2 - 1
            return ive(order, rate * s) / ive(order, rate) * np.exp(rate * (s - 1)) / s**order

    conditions = [Condition(equation, line.interior), *ends]
    return draw.solved(line, conditions, draw.stations(), exact, draw.options(8, ANY_METHOD[:4]))


def scattering(draw: Draw) -> Trial:
    """A wave comes in through layers, and leaves by an impedance condition."""
    layers, (line, left, right) = draw.count(2, 4), draw.line()
    cuts, k = random_cuts(draw, layers, 1), 10 ** draw.rng.uniform(0.3, 2, layers)
    slope = draw.length * f.diff(x)
    conditions = [
        Condition(draw.length * slope.diff(x) + layered(draw, cuts, k**2) * f, line.interior),
        Condition(slope + sp.I * k[0] * (f - 2 * draw.unit), left),
        Condition(slope - sp.I * k[-1] * f, right),
    ]

    def exact(s):
        value, rise = np.ones(len(s) + 1, complex), 1j * k[-1]
        for n in reversed(range(layers)):
            phase = k[n] * (np.clip(np.append(s, 0), cuts[n], cuts[n + 1]) - cuts[n + 1])
            value, rise = (
                value * np.cos(phase) + rise * np.sin(phase) / k[n],
                rise * np.cos(phase) - value * np.sin(phase) * k[n],
            )
        return 2j * k[0] * value[:-1] / (rise[-1] + 1j * k[0] * value[-1])

    return draw.solved(line, conditions, draw.stations(*cuts), exact, draw.options(8))


def long_fin(draw: Draw) -> Trial:
    """A half-line with a hot base and a point source."""
    ray, rate = msn.Box({x: (draw.at(0), sp.oo)}), draw.decades(-0.5, 1.5)
    center, power = draw.between(0.1, 0.9), draw.pick(0, 5)
    source = power * draw.unit * draw.length * sp.DiracDelta(x - draw.at(center))
    conditions = [
        Condition(draw.length**2 * f.diff(x, 2) - rate**2 * f + source, ray.interior),
        Condition(f - draw.unit, ray.face(x, draw.at(0))),
        Condition(f, ray.face(x, sp.oo)),
    ]

    def exact(s):
        images = np.exp(-rate * abs(s - center)) - np.exp(-rate * (s + center))
        return np.exp(-rate * s) + power * images / (2 * rate)

    points = np.append(draw.stations(center), np.geomspace(1, 1e3, 30))
    return draw.solved(ray, conditions, points, exact, draw.options(9))


def flow_rate(draw: Draw) -> Trial:
    """Two fluids in a channel, and the pressure gradient that gives a mean speed."""
    (line, _, _), drive = draw.line(), sp.Symbol("G")
    cuts, viscosity = random_cuts(draw, 2, 1), np.array([1, draw.decades(-2, 2)])
    stress = layered(draw, cuts, viscosity) * line.grad(f)
    conditions = [
        Condition(line.div(stress) + drive, line.interior),
        Condition(f, line.boundary),
        Condition(line.integral(f) - draw.unit * draw.length),
    ]

    def exact(s):
        reached = np.clip(s[:, None], cuts[:-1], cuts[1:])
        moments = [np.diff(cuts**n) @ (1 / viscosity) / n for n in (1, 2, 3)]
        peak = moments[1] / moments[0]
        speed = (peak * (reached - cuts[:-1]) - (reached**2 - cuts[:-1] ** 2) / 2) @ (1 / viscosity)
        return speed / (moments[2] - peak * moments[1])

    options = draw.options(9) | {"scalars": [drive]}
    return draw.solved(line, conditions, draw.stations(cuts[1]), exact, options)


FAMILIES = {
    wall: 35,
    boundary_layer: 30,
    beam: 25,
    narrow_load: 30,
    special: 20,
    scattering: 15,
    long_fin: 10,
    flow_rate: 10,
}
