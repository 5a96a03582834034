"""Fits to exact data, of which there are enough for `tol`."""

import numpy as np

import msnpde as msn

from .draw import Draw
from .trial import Trial


def _scattered(draw: Draw, dim: int, count: int, digits: int) -> Trial:
    """Waves and a hill, with or without gradients, judged away from the edge of the data."""
    waves, phases = draw.rng.normal(0, 2.5, (3, dim)), draw.rng.uniform(0, 6, 3)
    center, steepness = draw.rng.random(dim), draw.between(1, 6)
    has_slopes, options = draw.chance(0.4), draw.options(digits, ["auto"] * 3 + ["dense"])
    sites, checks = draw.rng.random((count, dim)), draw.rng.uniform(0.05, 0.95, (500, dim))

    def hill(points):
        return np.exp(-steepness * ((points - center) ** 2).sum(axis=1))

    def heights(points):
        return draw.unit * (np.sin(points @ waves.T + phases).sum(axis=1) + hill(points))

    slopes = np.cos(sites @ waves.T + phases) @ waves
    slopes -= 2 * steepness * (sites - center) * hill(sites)[:, None]

    def answer():
        gradients = draw.unit / draw.length * slopes if has_slopes else None
        sol = msn.fit(draw.at(sites), heights(sites), gradients, **options)
        return sol(draw.at(checks)), sol.report

    return Trial(answer, lambda: heights(checks), options["tol"])


def curve(draw: Draw) -> Trial:
    """At 60 to 200 random points of a line."""
    return _scattered(draw, 1, draw.count(60, 200), 7)


def surface(draw: Draw) -> Trial:
    """At 300 to 500 random points of a square."""
    return _scattered(draw, 2, draw.count(300, 500), 4)


FAMILIES = {curve: 20, surface: 12}
