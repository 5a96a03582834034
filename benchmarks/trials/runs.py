"""Problems in time: sudden starts, pulses, fronts and waves."""

from collections.abc import Callable

import numpy as np
import sympy as sp
from scipy.special import erf, ive, j0, j1, jn_zeros

import msnpde as msn
from msnpde import Condition

from .draw import Draw, in_disc, in_rectangle, t, x, y
from .lines import layered, random_cuts
from .series import inverse_laplace
from .trial import Trial

g, h = sp.Function("g")(x, t), sp.Function("h")(x, y, t)


class Run:
    """The times of a run, of which `clock` is the frame's unit."""

    def __init__(self, draw: Draw, end: float, digits: int) -> None:
        self.draw, self.clock = draw, draw.pick(1.0, draw.decades(-6, 4))
        self.times = end * np.array([draw.between(0.05, 0.3), draw.between(0.3, 1), 1])
        self.options = draw.options(digits, ["auto"] * 5 + ["local"])

    def heat(self, domain: msn.Domain, k: sp.Expr = 1, source: sp.Expr = 0) -> Condition:
        own = g if domain.dim == 1 else h
        spread = self.draw.length**2 * domain.div(k * domain.grad(own))
        return Condition(self.clock * own.diff(t) - spread - source, domain.interior)

    def trial(
        self,
        domain: msn.Domain,
        conditions: list,
        initial: dict,
        points: np.ndarray,
        exact: Callable,
        size: float | None = 1.0,
        is_rough: bool = True,
    ) -> Trial:
        """`size` is the solution's over the whole run, if not that at the times that are checked.

        A rough start leaves a first layer that no run resolves, so its times are named in `keep=`.
        """
        draw, times = self.draw, self.clock * self.times
        keep = times if is_rough or draw.chance(0.3) else None
        where = draw.at(points) if domain.dim == 1 else draw.place(points)

        def answer():
            span = t, 0, times[-1]
            run = msn.evolve(domain, conditions, initial, span, keep=keep, **self.options)
            states = [run.at(time) for time in times]
            worst = max((state.report for state in states), key=lambda own: own.error_estimate)
            return np.concatenate([state(where) for state in states]), worst

        def reference():
            return draw.unit * np.concatenate([exact(points, time) for time in self.times])

        return Trial(answer, reference, self.options["tol"], size and size * draw.unit)


def sudden_wall(draw: Draw) -> Trial:
    """A cold rod of one or two materials: one end is made hot, and the other is cooled."""
    run, (rod, left, right) = Run(draw, draw.decades(-2, 0.5), 6), draw.line()
    cuts, k = random_cuts(draw, 2, 0.7), np.array([1, draw.pick(1, draw.decades(-1.5, 1.5))])
    biot = draw.pick(0, draw.decades(-1, 2))
    conditions = [
        run.heat(rod, 1 if k[1] == 1 else layered(draw, cuts, k)),
        Condition(g - draw.unit, left),
        Condition(draw.length * k[1] * g.diff(x) + biot * g, right),
    ]

    def transform(s, p):
        rates, value, admittance = np.sqrt(p / k), 1 / p, biot
        for n in 1, 0:
            own, width = k[n] * rates[n], cuts[n + 1] - cuts[n]
            echo, depth = (own - admittance) / (own + admittance), np.clip(s - cuts[n], 0, width)
            back = echo * np.exp(-2 * rates[n] * width)
            both = np.exp(-rates[n] * depth) + echo * np.exp(rates[n] * (depth - 2 * width))
            value, admittance = value * both / (1 + back), own * (1 - back) / (1 + back)
        return value

    def exact(s, time):
        return inverse_laplace(lambda p: transform(s, p), time)

    return run.trial(rod, conditions, {g: 0}, draw.stations(cuts[1]), exact)


def top_hat(draw: Draw) -> Trial:
    """It drifts and spreads on a ring."""
    run, (ring, _, _) = Run(draw, draw.decades(-2.5, -0.5), 7), draw.line(periodic=x)
    center, half, speed = draw.between(0.3, 0.7), draw.decades(-2.5, -0.7), draw.pick(0, 20)
    start = sp.Piecewise((draw.unit, abs(draw.s - center) < half), (0, True))

    def exact(s, time):
        offsets = (s - center - speed * time) % 1 + np.arange(-9, 9)[:, None]
        edges = [erf((offsets + side * half) / np.sqrt(4 * time)) for side in (1, -1)]
        return (edges[0] - edges[1]).sum(axis=0) / 2

    conditions = [run.heat(ring, source=-speed * draw.length * g.diff(x))]
    return run.trial(ring, conditions, {g: start}, draw.stations(), exact)


def flash(draw: Draw) -> Trial:
    """A brief pulse of heat in an insulated film, at any time of the run."""
    run, (film, _, _) = Run(draw, draw.decades(-1, 0), 7), draw.line()
    peak, width = run.times[0] * draw.between(0.3, 0.7), run.times[0] * draw.decades(-5, -1.5)
    burst = sp.exp(-(((t / run.clock - peak) / width) ** 2)) / (width * sp.sqrt(sp.pi))
    source = draw.unit * burst * (1 + sp.cos(sp.pi * draw.s))

    def exact(s, time):
        return 1 + np.cos(np.pi * s) * np.exp(np.pi**4 * width**2 / 4 - np.pi**2 * (time - peak))

    conditions = [run.heat(film, source=source), Condition(film.dn(g), film.boundary)]
    return run.trial(film, conditions, {g: 0}, draw.stations(), exact, 2, is_rough=False)


def spark(draw: Draw) -> Trial:
    """A source that is both narrow and brief, in a rod whose ends are cold."""
    run, (rod, _, _) = Run(draw, draw.decades(-1.5, -0.5), 6), draw.line()
    peak, duration = run.times[0] * draw.between(0.3, 0.6), run.times[0] * draw.decades(-4, -1.5)
    center, width = draw.between(0.2, 0.8), draw.decades(-4, -2)
    exponent = ((draw.s - center) / width) ** 2 + ((t / run.clock - peak) / duration) ** 2
    source = draw.unit * sp.exp(-exponent) / (sp.pi * width * duration)

    def exact(s, time):
        k = np.pi * np.arange(1, 2 + 2.5 / np.sqrt(time - peak))[:, None]
        decay = (k * k * duration) ** 2 / 4 - (k * width) ** 2 / 4 - k * k * (time - peak)
        return (2 * np.sin(k * center) * np.sin(k * s) * np.exp(decay)).sum(axis=0)

    conditions = [run.heat(rod, source=source), Condition(g, rod.boundary)]
    height = 1 / np.sqrt(np.pi * (width**2 + 10 * duration))
    return run.trial(rod, conditions, {g: 0}, draw.stations(), exact, height, is_rough=False)


def torch(draw: Draw) -> Trial:
    """A narrow source moves along a rod whose ends are cold."""
    run, (rod, _, _) = Run(draw, draw.decades(-1.5, -0.5), 5), draw.line()
    width, speed = draw.decades(-3.5, -1.5), draw.between(0.02, 0.4) / run.times[-1]
    offset = (draw.s - 0.3 - speed * t / run.clock) / width
    source = draw.unit * sp.exp(-(offset**2)) / (width * sp.sqrt(sp.pi))

    def exact(s, time):
        k = np.pi * np.arange(1, 4 / width)[:, None]
        waves = np.exp(0.3j * k) * (np.exp(1j * k * speed * time) - np.exp(-(k**2) * time))
        modes = 2 * np.exp(-((k * width) ** 2) / 4) * (waves / (k**2 + 1j * k * speed)).imag
        return (modes * np.sin(k * s)).sum(axis=0)

    conditions = [run.heat(rod, source=source), Condition(g, rod.boundary)]
    points = draw.stations(*(0.3 + speed * run.times))
    return run.trial(rod, conditions, {g: 0}, points, exact, None)


def struck_string(draw: Draw) -> Trial:
    """A pulse goes to and fro between fixed or free ends, against d'Alembert."""
    run, (string, _, _) = Run(draw, draw.between(0.3, 3), 6), draw.line()
    center, width, sign = draw.between(0.4, 0.6), draw.between(0.03, 0.08), draw.pick(-1, 1)
    wave = run.clock**2 * g.diff(t, 2) - draw.length**2 * g.diff(x, 2)
    conditions = [
        Condition(wave, string.interior),
        Condition(g if sign < 0 else string.dn(g), string.boundary),
    ]

    def exact(s, time):
        moved = np.add.outer(2 * np.arange(-3, 4), [s - time, s + time])
        images = [np.exp(-(((moved - side * center) / width) ** 2)) for side in (1, -1)]
        return (images[0] + sign * images[1]).sum(axis=(0, 1)) / 2

    start = {g: draw.unit * sp.exp(-(((draw.s - center) / width) ** 2)), g.diff(t): 0}
    return run.trial(string, conditions, start, draw.stations(), exact, is_rough=False)


def burgers(draw: Draw) -> Trial:
    """A sine steepens and decays, against Cole and Hopf."""
    run, (rod, _, _), viscosity = (
        Run(draw, draw.between(0.2, 2), 6),
        draw.line(),
        draw.decades(-1.7, -0.7),
    )
    carried = -draw.length * g * g.diff(x) / draw.unit

    def exact(s, time):
        n = np.arange(1, 80)[:, None]
        level = 1 / (2 * np.pi * viscosity)
        modes = 2 * ive(n, level) * np.exp(-viscosity * (n * np.pi) ** 2 * time)
        potential = ive(0, level) + (modes * np.cos(n * np.pi * s)).sum(axis=0)
        return (n * modes * np.sin(n * np.pi * s)).sum(axis=0) / (level * potential)

    conditions = [run.heat(rod, viscosity, carried), Condition(g, rod.boundary)]
    start = {g: draw.unit * sp.sin(sp.pi * draw.s)}
    return run.trial(rod, conditions, start, draw.stations(), exact, is_rough=False)


def quenched_plate(draw: Draw) -> Trial:
    """A hot rectangle whose walls are made cold."""
    run, height = Run(draw, draw.decades(-1.3, -0.5), 5), draw.between(0.5, 1)
    run.options["method"] = "auto"
    plate, _ = draw.rectangle(height)

    def exact(points, time):
        k = np.pi * np.arange(1, 200, 2)[:, None]
        slabs = (points.real, time), (points.imag / height, time / height**2)
        return np.prod(
            [(4 / k * np.sin(k * s) * np.exp(-k * k * own)).sum(0) for s, own in slabs], 0
        )

    conditions = [run.heat(plate), Condition(h, plate.boundary)]
    return run.trial(plate, conditions, {h: draw.unit}, draw.spread(in_rectangle(height)), exact)


def quenched_disc(draw: Draw) -> Trial:
    """A hot disc whose rim is made cold."""
    run, disc, k = Run(draw, draw.decades(-1, 0), 4), draw.disc(), jn_zeros(0, 80)

    def exact(points, time):
        return j0(np.outer(abs(points), k)) @ (2 / (k * j1(k)) * np.exp(-k * k * time))

    conditions = [run.heat(disc), Condition(h, disc.boundary)]
    return run.trial(disc, conditions, {h: draw.unit}, draw.spread(in_disc), exact)


FAMILIES = {
    sudden_wall: 20,
    top_hat: 12,
    flash: 10,
    spark: 6,
    torch: 4,
    struck_string: 8,
    burgers: 8,
    quenched_plate: 4,
    quenched_disc: 2,
}
