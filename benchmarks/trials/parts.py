"""Random polygons with holes, inserts and mixed conditions, against NGSolve."""

import numpy as np
import sympy as sp

import msnpde as msn
from msnpde import Condition

from .draw import Draw, u, x, y
from .trial import Trial

_HELD, _INSULATED, _COOLED = "held", "insulated", "cooled"


def star(draw: Draw) -> np.ndarray:
    """The corners of a polygon that holds the disc of radius 0.33 about 0."""
    count = draw.count(4, 7)
    angles = 2 * np.pi * (np.arange(count) + draw.rng.uniform(-0.2, 0.2, count)) / count
    return draw.rng.uniform(0.6, 1.4, count) * np.exp(1j * angles) * draw.direction()


def in_star(corners: np.ndarray):
    def is_inside(points):
        spokes = corners - points[:, None]
        return np.angle(np.roll(spokes, -1, axis=1) / spokes).sum(axis=1) > np.pi

    return is_inside


def _part(draw: Draw, has_hole: bool, contrast: float | None) -> Trial:
    from .. import hp_elements as hp

    corners, biot, options = star(draw), draw.decades(-0.5, 1.5), draw.options(7)
    kinds = [_HELD, *(draw.pick(_HELD, _INSULATED, _COOLED) for _ in corners[1:])]
    center, radius = draw.between(0, 0.1) * draw.direction(), draw.decades(-1.7, -0.7)
    (outline, edges), disc = draw.polygon(corners), draw.disc(center, radius)
    part = outline - disc if has_hole else outline
    k = 1 if contrast is None else msn.piecewise({disc: contrast}, otherwise=1)
    outflow = draw.length * part.dn(u)
    rows = {_HELD: u, _INSULATED: outflow, _COOLED: outflow + biot * u}
    conditions = [
        Condition(draw.length**2 * part.div(k * part.grad(u)) + draw.unit, part.interior),
        *(Condition(rows[kind], edge) for kind, edge in zip(kinds, edges, strict=True)),
        *[Condition(outflow - draw.unit, disc.boundary) for _ in range(has_hole)],
    ]

    def exact(points):
        ng, order = hp.ng, {1e-5: 10, 1e-6: 12, 1e-7: 14}.get(options["tol"], 8)
        shape = hp.polygon([(each.real, each.imag) for each in corners], kinds)
        circle = hp.occ.Circle((center.real, center.imag), radius).Face()
        circle.edges.name, circle.faces.name, circle.edges.maxh = "rim", "insert", radius / 2
        if has_hole or contrast:
            shape = shape - circle if has_hole else hp.occ.Glue([shape - circle, circle])
        mesh = hp.graded(shape, 0.5, min(2 * order - 4, 20), order * bool(has_hole or contrast))
        space = ng.H1(mesh, order=order, dirichlet=_HELD)
        (w, v), own = space.TnT(), mesh.MaterialCF({"insert": contrast or 1}, default=1)
        form = own * ng.grad(w) * ng.grad(v) * ng.dx + biot * w * v * ng.ds(_COOLED)
        load = v * ng.dx + v * ng.ds("rim") if has_hole else v * ng.dx
        return hp.Answer(hp.solved(space, form, load), mesh)(points.real, points.imag)

    def is_inside(points):
        return in_star(corners)(points) & (abs(points - center) > has_hole * radius)

    points = draw.spread(is_inside, [*corners, center + radius], reach=1.4, nearest=1e-4)
    return draw.solved(part, conditions, points, exact, options)


def polygon(draw: Draw) -> Trial:
    """A unit load. Each edge is held, insulated or cooled."""
    return _part(draw, False, None)


def holed_polygon(draw: Draw) -> Trial:
    """The same, heated through a small hole."""
    return _part(draw, True, None)


def polygon_with_insert(draw: Draw) -> Trial:
    """The same, with a round insert of another conductivity."""
    return _part(draw, False, draw.decades(-2, 3))


def bracket(draw: Draw) -> Trial:
    """Plane strain under its own weight, clamped along one edge."""
    corners = star(draw)
    return _sagging(draw, corners, draw.spread(in_star(corners), corners, reach=1.4, nearest=1e-4))


def cantilever(draw: Draw) -> Trial:
    """The same for a beam that is up to 40 times as long as it is deep, and may taper."""
    depth, taper = draw.decades(-1.6, -0.6), draw.pick(1, 1, 0.5)
    corners = np.array([1j * depth, 0, 1, 1 + 1j * depth * taper])
    return _sagging(draw, corners, draw.spread(in_star(corners), corners, nearest=1e-4))


def _sagging(draw: Draw, corners: np.ndarray, points: np.ndarray) -> Trial:
    from .. import hp_elements as hp

    lame, options = draw.between(0.5, 4), draw.options(5)
    (part, edges), motion = draw.polygon(corners), sp.Matrix([u, sp.Function("v")(x, y)])
    slopes = draw.length * part.grad(motion)
    stress = slopes + slopes.T + lame * slopes.trace() * sp.eye(2)
    conditions = [
        Condition(draw.length * part.div(stress) - sp.Matrix([0, draw.unit]), part.interior),
        Condition(motion, edges[0]),
        *(Condition(stress * part.normal, edge) for edge in edges[1:]),
    ]

    def exact(points):
        names, ng = [_HELD] + ["free"] * (len(corners) - 1), hp.ng
        shape = hp.polygon([(each.real, each.imag) for each in corners], names)
        mesh = hp.graded(shape, min(0.6, np.ptp(corners.imag)), 15)
        space = ng.VectorH1(mesh, order=10, dirichlet=_HELD)
        w, v = space.TnT()
        strain = ng.InnerProduct(ng.Sym(ng.grad(w)), ng.Sym(ng.grad(v)))
        found = hp.solved(space, (2 * strain + lame * ng.div(w) * ng.div(v)) * ng.dx, -v[1] * ng.dx)
        return found(mesh(points.real.copy(), points.imag.copy())).T.ravel()

    return draw.solved(part, conditions, points, exact, options, motion)


FAMILIES = {polygon: 35, holed_polygon: 18, polygon_with_insert: 15, bracket: 5, cantilever: 6}
