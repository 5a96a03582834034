"""Problems with no solution or with many. Each must get a warning or a `ProblemError`."""

import numpy as np
import sympy as sp
from scipy.special import jn_zeros

import msnpde as msn
from msnpde import Condition

from .draw import ANY_METHOD, Draw, f, lam, t, u, x
from .parts import star
from .round_shapes import cloud
from .runs import g
from .trial import Trial


def _posed(draw: Draw, domain, conditions, verb=msn.solve, *more, **fixed) -> Trial:
    """With `tol=`, or with `points=` alone, which asks for no accuracy."""
    options = draw.options(7, ANY_METHOD[:4] if verb is msn.solve else ["auto"])
    tol = options["tol"]
    if draw.chance(0.35):
        del options["tol"]
        options["points"] = draw.count(20, 60) if domain.dim == 1 else draw.count(200, 900)
    return Trial(lambda: (0, verb(domain, conditions, *more, **options | fixed).report), None, tol)


def _loaded(draw: Draw, domain, place=None) -> Condition:
    own = f if domain.dim == 1 else u
    return Condition(
        draw.laplacian(domain, own) + draw.unit, domain.interior if place is None else place
    )


def bare_side(draw: Draw) -> Trial:
    """One side of a rectangle or a polygon has no condition."""
    shape, sides = draw.pick(draw.rectangle(draw.between(0.4, 1)), draw.polygon(star(draw)))
    del sides[draw.count(0, len(sides) - 1)]
    rows = [u, *(draw.pick(u, u, shape.dn(u)) for _ in sides[1:])]
    return _posed(draw, shape, [_loaded(draw, shape), *map(Condition, rows, sides)])


def bare_hole(draw: Draw) -> Trial:
    """A hole has no condition, at the library's points or among the user's own."""
    disc, radius = draw.disc(), draw.between(0.15, 0.5)
    ring = disc - draw.disc(0, radius)
    if draw.chance(0.5):
        return _posed(draw, ring, [_loaded(draw, ring), Condition(u, disc.boundary)])
    inner, rim = cloud(draw, draw.count(300, 800), radius)
    return _posed(draw, ring, [_loaded(draw, ring, inner), Condition(u, rim)], points=None)


def floating(draw: Draw) -> Trial:
    """Only fluxes are given: they balance the load and leave a constant free, or they do not."""
    domain, own = draw.pick((draw.line()[0], f), (draw.disc(), u))
    outflow = draw.unit / 2 * draw.pick(1, 1, 0, 1.01)
    flux = Condition(draw.length * domain.dn(own) + outflow, domain.boundary)
    return _posed(draw, domain, [_loaded(draw, domain), flux])


def unbalanced(draw: Draw) -> Trial:
    """An insulated body under a load, with one value pinned."""
    domain, own, point = draw.pick(
        (draw.line()[0], f, [draw.at(0.4)]), (draw.disc(), u, [draw.place(0.3)])
    )
    conditions = [_loaded(draw, domain), Condition(domain.dn(own), domain.boundary)]
    return _posed(draw, domain, [*conditions, Condition(own, point)])


def resonance(draw: Draw) -> Trial:
    """A string or a drum is driven at an eigenvalue, whose mode the load may or may not excite."""
    domain, own, k = draw.pick(
        (draw.line()[0], f, np.pi * draw.count(1, 6)),
        (draw.disc(), u, jn_zeros(draw.count(0, 1), 1)[0]),
    )
    equation = draw.laplacian(domain, own) + k**2 * own + draw.unit
    return _posed(
        draw, domain, [Condition(equation, domain.interior), Condition(own, domain.boundary)]
    )


def bare_part(draw: Draw) -> Trial:
    """A part of the domain has no equation."""
    if draw.chance(0.5):
        domain, own, is_ruled = draw.line()[0], f, draw.s < draw.between(0.3, 0.9)
    else:
        domain, own, is_ruled = draw.disc(), u, draw.square_distance() > draw.between(0.02, 0.3)
    equation = _loaded(draw, domain, domain.interior.where(is_ruled))
    return _posed(draw, domain, [equation, Condition(own, domain.boundary)])


def loose_beam(draw: Draw) -> Trial:
    """Three conditions where four are needed, or five that disagree."""
    line, left, right = draw.line()
    ends = [Condition([f, f.diff(x)], left), Condition(f, right)]
    ends += [Condition([f.diff(x), f.diff(x, 2)], right)] * draw.chance(0.4)
    bending = Condition(draw.length**4 * f.diff(x, 4) - draw.unit, line.interior)
    return _posed(draw, line, [bending, *ends])


def loose_plate(draw: Draw) -> Trial:
    """A plate whose deflection is given along its edge, but neither its slope nor its moment."""
    plate = draw.pick(draw.disc(), draw.rectangle(draw.between(0.5, 1))[0])
    bending = draw.laplacian(plate, draw.laplacian(plate)) - draw.unit
    return _posed(draw, plate, [Condition(bending, plate.interior), Condition(u, plate.boundary)])


def runaway(draw: Draw) -> Trial:
    """Bratu's problem beyond its fold."""
    line = draw.line()[0]
    heat = draw.between(3.6, 8) * draw.unit * sp.exp(f / draw.unit)
    equation = Condition(draw.length**2 * f.diff(x, 2) + heat, line.interior)
    return _posed(draw, line, [equation, Condition(f, line.boundary)])


def loose_end(draw: Draw) -> Trial:
    """`eigs` or `evolve` on a rod with a condition at one end only."""
    line, left, _ = draw.line()
    if draw.chance(0.5):
        conditions = [Condition(f.diff(x, 2) + lam * f, line.interior), Condition(f, left)]
        return _posed(draw, line, conditions, msn.eigs, lam, k=2)
    heat = Condition(g.diff(t) - draw.laplacian(line, g), line.interior)
    start = {g: draw.unit * sp.sin(draw.between(1, 3) * draw.s)}
    return _posed(draw, line, [heat, Condition(g, left)], msn.evolve, start, (t, 0, 0.1))


def bare_inflow(draw: Draw) -> Trial:
    """Advection with no condition, or with one where it leaves."""
    line, _, right = draw.line()
    carried = Condition(g.diff(t) + draw.length * g.diff(x), line.interior)
    conditions = [carried, *[Condition(g, right)] * draw.chance(0.5)]
    start = {g: draw.unit * sp.sin(sp.pi * draw.s) ** 2}
    return _posed(draw, line, conditions, msn.evolve, start, (t, 0, draw.between(0.1, 0.5)))


def contradiction(draw: Draw) -> Trial:
    """A fit to exact data that has two values at one point."""
    sites = draw.rng.random((draw.count(20, 100), draw.count(1, 2)))
    values = np.sin(3 * sites).sum(axis=1)
    sites, values = (
        np.vstack([sites, sites[:1]]),
        np.append(values, values[0] + draw.decades(-3, 0)),
    )
    return Trial(lambda: (0, msn.fit(draw.at(sites), draw.unit * values).report), None, 1e-6)


FAMILIES = {
    bare_side: 14,
    bare_hole: 12,
    floating: 12,
    unbalanced: 6,
    resonance: 12,
    bare_part: 8,
    loose_beam: 8,
    loose_plate: 3,
    runaway: 4,
    loose_end: 6,
    bare_inflow: 4,
    contradiction: 5,
}
