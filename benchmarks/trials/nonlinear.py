"""Nonlinear steady problems, with no guess unless it picks a branch."""

import numpy as np
import sympy as sp
from scipy.optimize import brentq

from msnpde import Condition

from . import series
from .draw import ANY_METHOD, Draw, corners_of, f, in_disc, in_rectangle, u, x
from .trial import Trial


def bratu(draw: Draw) -> Trial:
    """Either branch on a line, up to near the fold."""
    (line, _, _), is_upper = draw.line(), draw.chance(0.3)
    theta = draw.between(6, 12) if is_upper else draw.between(0.5, 4.4)
    heat = theta**2 / (2 * np.cosh(theta / 4) ** 2) * draw.unit * sp.exp(f / draw.unit)
    equation = draw.length**2 * f.diff(x, 2) + heat
    conditions = [Condition(equation, line.interior), Condition(f, line.boundary)]
    options = draw.options(9, ANY_METHOD[:4])
    if is_upper:
        height = round(2 * np.log(np.cosh(theta / 4)), 1)
        options["guess"] = {f: draw.unit * height * sp.sin(sp.pi * draw.s)}

    def exact(s):
        return 2 * np.log(np.cosh(theta / 4) / np.cosh(theta * (s - 0.5) / 2))

    return draw.solved(line, conditions, draw.stations(), exact, options)


def radiating_wall(draw: Draw) -> Trial:
    """A heated slab whose conductivity grows with temperature, and whose face radiates."""
    (line, left, right), rise, power = draw.line(), draw.between(0, 3), draw.decades(-1, 1)
    emission, level = draw.decades(-1, 2), f / draw.unit
    flux = (1 + rise * level) * draw.length * level.diff(x)
    conditions = [
        Condition(draw.length * flux.diff(x) + power, line.interior),
        Condition(level - 1, left),
        Condition(flux + emission * level**4, right),
    ]

    def exact(s):
        def temperature(s, inflow):
            kirchhoff = 1 + rise / 2 - inflow * s - power * s**2 / 2
            return 2 * kirchhoff / (1 + np.sqrt(1 + 2 * rise * kirchhoff))

        def imbalance(inflow):
            return inflow + power - emission * temperature(1, inflow) ** 4

        return temperature(s, brentq(imbalance, -power, 1 + (rise - power) / 2, xtol=1e-15))

    return draw.solved(line, conditions, draw.stations(), exact, draw.options(9))


def double_layer(draw: Draw) -> Trial:
    """The Poisson–Boltzmann equation beside a charged wall, against Gouy and Chapman."""
    (line, left, right), rate, wall = draw.line(), draw.decades(1.5, 3), draw.between(1, 8)
    equation = draw.length**2 * f.diff(x, 2) - rate**2 * draw.unit * sp.sinh(f / draw.unit)
    conditions = [
        Condition(equation, line.interior),
        Condition(f - wall * draw.unit, left),
        Condition(f, right),
    ]

    def exact(s):
        return 4 * np.arctanh(np.tanh(wall / 4) * np.exp(-rate * s))

    return draw.solved(line, conditions, draw.stations(), exact, draw.options(8))


def viscous_layer(draw: Draw) -> Trial:
    """Steady Burgers flow into a wall."""
    (line, left, right), viscosity = draw.line(), draw.decades(-3.5, -0.5)
    slope = draw.length * f.diff(x)
    conditions = [
        Condition(viscosity * draw.length * slope.diff(x) - f * slope / draw.unit, line.interior),
        Condition(f - draw.unit, left),
        Condition(f, right),
    ]

    def exact(s):
        far = brentq(lambda a: a * np.tanh(a / (2 * viscosity)) - 1, 0.5, 5, xtol=1e-15)
        return far * np.tanh(far * (1 - s) / (2 * viscosity))

    return draw.solved(line, conditions, draw.stations(), exact, draw.options(8))


def reacting_disc(draw: Draw) -> Trial:
    """Frank-Kamenetskii's cylinder, against Liouville's solution."""
    disc, b = draw.disc(), draw.between(0.05, 0.8)
    heat = 8 * b / (1 + b) ** 2 * draw.unit * sp.exp(u / draw.unit)
    conditions = [
        Condition(draw.laplacian(disc) + heat, disc.interior),
        Condition(u, disc.boundary),
    ]

    def exact(points):
        return 2 * np.log((1 + b) / (1 + b * abs(points) ** 2))

    points, options = draw.spread(in_disc, [0]), draw.options(7, ANY_METHOD[:4])
    return draw.solved(disc, conditions, points, exact, options)


def warming_plate(draw: Draw) -> Trial:
    """A conductivity that grows with temperature, under a load or beside a hot wall."""
    height, rise, is_loaded = draw.between(0.4, 1), draw.between(0.2, 2), draw.chance(0.6)
    (plate, walls), hot = draw.rectangle(height), 1 - is_loaded
    flux = (1 + rise * u / draw.unit) * plate.grad(u)
    conditions = [
        Condition(draw.length**2 * plate.div(flux) + 20 * is_loaded * draw.unit, plate.interior),
        Condition(u - hot * draw.unit, walls[0]),
        Condition(u, walls[1] | walls[2] | walls[3]),
    ]

    def exact(points):
        if is_loaded:
            kirchhoff = 20 * series.loaded_rectangle(points, height)
        else:
            kirchhoff = series.hot_walls(points, height, [1 + rise / 2, 0, 0, 0])
        return 2 * kirchhoff / (1 + np.sqrt(1 + 2 * rise * kirchhoff))

    corners = corners_of(height)
    points = draw.spread(in_rectangle(height), corners, corners[: 2 * hot], nearest=1e-4)
    return draw.solved(plate, conditions, points, exact, draw.options(6))


FAMILIES = {
    bratu: 15,
    radiating_wall: 15,
    double_layer: 10,
    viscous_layer: 10,
    reacting_disc: 8,
    warming_plate: 8,
}
