"""The problems of `rough_problems` in NGSolve, on meshes that are graded by hand.

Each solver takes an order, a number of layers of geometric grading, and a mesh size.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise, product
from types import SimpleNamespace

import ngsolve as ng
import numpy as np
from netgen import occ
from ngsolve.meshes import MakeStructured2DMesh

from . import rough_problems
from .rough_problems import Part

ng.ngsglobals.msg_level = 0
L_SHAPE = [(0, 0), (1, 0), (1, 1), (-1, 1), (-1, -1), (0, -1)]
UNIT = [(0, 0), (1, 0), (1, 1), (0, 1)]


@dataclass(frozen=True)
class Answer:
    """As much of a `Solution` as the measures of error use."""

    function: ng.CoefficientFunction
    mesh: ng.Mesh
    fields: dict = field(default_factory=dict)

    def __call__(self, *coordinates):
        columns = coordinates[0].T if len(coordinates) == 1 else coordinates
        columns = [np.array(each, float, ndmin=1) for each in np.broadcast_arrays(*columns)]
        return self.function(self.mesh(*columns))[:, 0]

    def __getitem__(self, expression):
        return self.fields["force" if expression.is_Matrix else expression]

    def integrate(self) -> float:
        return ng.Integrate(self.function, self.mesh, order=14)


def polygon(vertices, names, corners=None) -> occ.Face:
    """Graded toward the `corners`; by default, toward all."""
    plane = occ.WorkPlane().MoveTo(*vertices[0])
    for vertex, name in zip([*vertices[1:], vertices[0]], names, strict=True):
        plane.LineTo(*vertex, name)
    face = plane.Face()
    for corner in vertices if corners is None else corners:
        face.vertices.Nearest(occ.Pnt(*corner, 0)).hpref = 1
    return face


def graded(shape, size: float, layers: int, curving: int = 0, dim: int = 2) -> ng.Mesh:
    mesh = ng.Mesh(occ.OCCGeometry(shape, dim=dim).GenerateMesh(maxh=size, grading=0.4))
    if layers:
        mesh.RefineHP(layers, 0.25)
    if curving:
        mesh.Curve(curving)
    return mesh


def solved(space, operator, load, data=None, where=".*", symmetric=True) -> ng.GridFunction:
    """With static condensation and a sparse direct solve."""
    matrix = ng.BilinearForm(operator, condense=True, symmetric=symmetric).Assemble()
    found, rhs = ng.GridFunction(space), ng.LinearForm(space)
    if data is not None:
        found.Set(data, definedon=space.mesh.Boundaries(where))
    if load is not None:
        rhs += load
    residual = rhs.Assemble().vec
    residual.data += matrix.harmonic_extension_trans * residual
    residual.data -= matrix.mat * found.vec
    method = "sparsecholesky" if symmetric else "umfpack"
    found.vec.data += matrix.mat.Inverse(space.FreeDofs(True), inverse=method) * residual
    found.vec.data += matrix.harmonic_extension * found.vec
    found.vec.data += matrix.inner_solve * residual
    return found


def poisson(mesh, order: int, source=None, data=None, where: str = ".*") -> Answer:
    space = ng.H1(mesh, order=order, dirichlet=where)
    u, v = space.TnT()
    load = None if source is None else source * v * ng.dx(bonus_intorder=order * (source != 1))
    return Answer(solved(space, ng.grad(u) * ng.grad(v) * ng.dx, load, data, where), mesh)


def first_eigenvalue(mesh, order: int) -> SimpleNamespace:
    space = ng.H1(mesh, order=order, dirichlet=".*")
    u, v = space.TnT()
    stiffness = ng.BilinearForm(ng.grad(u) * ng.grad(v) * ng.dx, symmetric=True).Assemble().mat
    mass = ng.BilinearForm(u * v * ng.dx, symmetric=True).Assemble().mat
    inverse = stiffness.Inverse(space.FreeDofs(), inverse="sparsecholesky")
    load, value, last = ng.LinearForm(v * ng.dx).Assemble().vec, 1.0, 0.0
    mode = load.CreateVector()
    while abs(value - last) > 1e-11 * value:
        mode.data = value * inverse * load
        energy = value * ng.InnerProduct(mode, load)
        load.data = mass * mode
        value, last = energy / ng.InnerProduct(mode, load), value
    return SimpleNamespace(values=[value])


def l_shape_eigenvalue(order, layers, size):
    return first_eigenvalue(graded(polygon(L_SHAPE, "w" * 6, [(0, 0)]), size, layers), order)


def l_shape_load(order, layers, size):
    return poisson(graded(polygon(L_SHAPE, "w" * 6), size, layers), order, 1)


def motz(order, layers, size):
    vertices = [(-1, 0), (0, 0), (1, 0), (1, 1), (-1, 1)]
    mesh = graded(polygon(vertices, "cfhff", [(0, 0)]), size, layers)
    return poisson(mesh, order, data=mesh.BoundaryCF({"h": 500}, default=0), where="c|h")


def hot_edge(order, layers, size):
    mesh = graded(polygon(UNIT, "ccch", [(0, 0), (0, 1)]), size, layers)
    return poisson(mesh, order, data=mesh.BoundaryCF({"h": 1}, default=0))


def wavy_drum(order, layers, size):
    arcs = []
    for start, end in pairwise([0, 1, 1 + 1j, 1j, 0]):
        for first, bulge in (0, 0.2j), (0.5, -0.2j):
            controls = start + (end - start) * (first + np.array([0, 0.25 + bulge, 0.5]))
            arcs.append(occ.BezierCurve([occ.Pnt(z.real, z.imag, 0) for z in controls]))
    face = occ.Face(occ.Wire(arcs))
    face.vertices.hpref = 1
    return first_eigenvalue(graded(face, size, layers, order), order)


def cook(order, layers, size):
    mesh = graded(polygon([(0, 0), (48, 44), (48, 60), (0, 44)], "flfc"), 40 * size, layers)
    space = ng.VectorH1(mesh, order=order, dirichlet="c")
    u, v = space.TnT()
    strain = ng.InnerProduct(ng.Sym(ng.grad(u)), ng.Sym(ng.grad(v)))
    energy = (3 / 4 * strain + 3 / 8 * ng.div(u) * ng.div(v)) * ng.dx
    found = solved(space, energy, v[1] / 16 * ng.ds("l"))
    return Answer(found, mesh, {rough_problems.v: Answer(found[1], mesh)})


def free_edge(order, layers, size):
    """The mixed method of Hellan, Herrmann and Johnson."""
    mesh = graded(polygon(UNIT, "fssc", [(0, 0)]), size, layers)
    space = ng.HDivDiv(mesh, order=order - 1, dirichlet="f|s") * ng.H1(
        mesh, order=order, dirichlet="s|c"
    )
    ((moment, w), (test, v)), normal = space.TnT(), ng.specialcf.normal(2)

    def bending(tensor, deflection):
        along = tensor * normal - (tensor * normal * normal) * normal
        edges = along * ng.grad(deflection) * ng.dx(element_boundary=True)
        return ng.div(tensor) * ng.grad(deflection) * ng.dx - edges

    compliance = (
        ng.InnerProduct(moment, test) - 0.3 / 1.3 * ng.Trace(moment) * ng.Trace(test)
    ) / 0.7
    form = compliance * ng.dx + bending(moment, v) + bending(test, w)
    matrix, found = ng.BilinearForm(form).Assemble().mat, ng.GridFunction(space)
    load = ng.LinearForm(-1e6 * 10.92 / 2e8 * v * ng.dx).Assemble().vec
    found.vec.data = matrix.Inverse(space.FreeDofs(), inverse="umfpack") * load
    return Answer(found.components[1], mesh)


def laplacian(function):
    return function.Diff(ng.x).Diff(ng.x) + function.Diff(ng.y).Diff(ng.y)


def front(order, layers, size):
    """The mesh follows the front, and is graded toward it."""
    square, disc = polygon(UNIT, "wwww", []), occ.Circle((-0.05, -0.05), 0.7).Face()
    disc.edges.name, disc.edges.hpref = "front", 1
    mesh = graded(occ.Glue([square * disc, square - disc]), size / 4, layers, order)
    exact = ng.atan(1000 * (ng.sqrt((ng.x + 0.05) ** 2 + (ng.y + 0.05) ** 2) - 0.7))
    return poisson(mesh, order, -laplacian(exact).Compile(), exact, "w")


def layer(order, layers, size):
    """Quadrilaterals that are graded toward the layers."""
    even = np.linspace(-1, 1, round(2 / size) + 1)[:-1]
    cuts = np.concatenate([even, 1 - (1 - even[-1]) * 0.4 ** np.arange(1, layers + 1), [1]])

    def place(*unit):
        return tuple(np.interp(unit, np.linspace(0, 1, len(cuts)), cuts))

    mesh = MakeStructured2DMesh(nx=len(cuts) - 1, ny=len(cuts) - 1, mapping=place)
    exact = (1 - ng.exp(1000 * (ng.x - 1))) * (1 - ng.exp(1000 * (ng.y - 1)))
    exact *= ng.cos(np.pi * (ng.x + ng.y))
    source = (2 * exact.Diff(ng.x) + exact.Diff(ng.y) - laplacian(exact) / 1000).Compile()
    space = ng.H1(mesh, order=order, dirichlet=".*")
    u, v = space.TnT()
    form = (ng.grad(u) * ng.grad(v) / 1000 + ng.CF((2, 1)) * ng.grad(u) * v) * ng.dx
    load = source * v * ng.dx(bonus_intorder=4)
    return Answer(solved(space, form, load, exact, symmetric=False), mesh)


def flow(mesh, order: int, viscosities, data, walls: str):
    """Taylor–Hood elements, and Newton's method for one viscosity after another."""
    space = ng.VectorH1(mesh, order=order, dirichlet=walls) * ng.H1(mesh, order=order - 1)
    ((u, p), (v, q)), viscosity = space.TnT(), ng.Parameter(1)
    terms = viscosity * ng.InnerProduct(ng.grad(u), ng.grad(v)) + ng.grad(u) * u * v
    terms -= p * ng.div(v) + q * ng.div(u) + 1e-10 * p * q
    form, found = ng.BilinearForm(terms.Compile() * ng.dx, condense=True), ng.GridFunction(space)
    found.components[0].Set(data, definedon=mesh.Boundaries(walls), dual=True)
    for value in viscosities:
        viscosity.Set(value)
        enough = 1e-5 if value == viscosities[-1] else 1e-1
        ng.solvers.Newton(form, found, maxit=12, maxerr=enough, inverse="umfpack", printing=False)
    return found, ng.BilinearForm(terms * ng.dx)


def cavity(reynolds, order, layers, size):
    mesh = graded(polygon(UNIT, "wwlw", [(0, 1), (1, 1)]), size / 2, layers)
    lid = ng.CF((ng.IfPos(ng.x * (1 - ng.x) - 1e-13, mesh.BoundaryCF({"l": 1}, default=0), 0), 0))
    steps = [1 / each for each in (100, 400, 1000) if each <= reynolds]
    velocity = flow(mesh, order, steps, lid, ".*")[0].components[0]
    return Answer(velocity, mesh, {rough_problems.u: Answer(velocity[0], mesh)})


def cylinder(order, layers, size):
    channel = polygon([(0, 0), (2.2, 0), (2.2, 0.41), (0, 0.41)], "wowi", [])
    disc = occ.Circle((0.2, 0.2), 0.05).Face()
    disc.edges.name, disc.edges.maxh = "c", size / 30
    mesh = graded(channel - disc, size / 4, 0, order)
    inflow = ng.CF((mesh.BoundaryCF({"i": 1.2 * ng.y * (0.41 - ng.y) / 0.41**2}, default=0), 0))
    found, form = flow(mesh, order, [1e-3], inflow, "w|i|c")
    residual, test, force = found.vec.CreateVector(), ng.GridFunction(found.space), []
    form.Apply(found.vec, residual)
    for direction in (1, 0), (0, 1):
        test.components[0].Set(ng.CF(direction), definedon=mesh.Boundaries("c"))
        force.append(ng.InnerProduct(residual, test.vec))
    fields = {
        "force": SimpleNamespace(integrate=lambda _: np.array(force)),
        rough_problems.p: Answer(found.components[1], mesh),
    }
    return Answer(found.components[0], mesh, fields)


def fichera(order, layers, size):
    solid = occ.Box((-1, -1, -1), (1, 1, 1)) - occ.Box((0, 0, 0), (1, 1, 1))
    solid.vertices.Nearest(occ.Pnt(0, 0, 0)).hpref = 1
    for middle in np.eye(3) / 2:
        solid.edges.Nearest(occ.Pnt(*middle)).hpref = 1
    return poisson(graded(solid, size, layers, dim=3), order, 1)


def part(part: Part, order: int, layers: int, size: float = 0.6) -> Answer:
    shape = polygon(part.vertices, part.kinds)
    if part.hole is not None:
        hole = occ.Circle(part.hole[:2], part.hole[2]).Face()
        hole.edges.name = "hole"
        shape -= hole
    if part.insert is not None:
        disc = occ.Circle(part.insert[:2], part.insert[2]).Face()
        rest, insert = shape - disc, shape * disc
        insert.faces.name = "insert"
        shape = occ.Glue([rest, insert])
        shape.vertices.hpref = 1
    mesh = graded(shape, size, layers, order * bool(part.hole or part.insert))
    k = mesh.MaterialCF({"insert": part.insert[3]}, default=1) if part.insert else 1
    space = ng.H1(mesh, order=order, dirichlet="dirichlet")
    u, v = space.TnT()
    operator = k * ng.grad(u) * ng.grad(v) * ng.dx + 3 * u * v * ng.ds("robin")
    load = (1 + ng.x) * v * ng.dx + v * ng.ds("hole")
    return Answer(solved(space, operator, load, ng.y / 4, "dirichlet"), mesh)


def quench(time: float, order: int = 10, layers: int = 6, nodes: int = 16) -> Answer:
    """From 1, with the walls at 0: the inverse Laplace transform, on Talbot's contour.

    The contour is that of Trefethen, Weideman and Schmelzer, BIT 46 (2006).
    """
    shape, insert = polygon(L_SHAPE, "w" * 6), occ.Circle((-0.4, 0.4), 0.25).Face()
    rest, insert.faces.name = shape - insert, "insert"
    mesh = graded(occ.Glue([rest, insert]), 0.15, layers, order)
    space, total = ng.H1(mesh, order=order, dirichlet="w", complex=True), 0
    (u, v), k = space.TnT(), mesh.MaterialCF({"insert": 100}, default=1)
    for angle in np.pi * np.arange(1, nodes, 2) / nodes:
        cotangent = 1 / np.tan(0.6407 * angle)
        z = nodes * (0.5017 * angle * cotangent - 0.6122 + 0.2645j * angle)
        slope = 0.5017 * (cotangent - 0.6407 * angle * (1 + cotangent**2)) + 0.2645j
        operator = (complex(z / time) * u * v + k * ng.grad(u) * ng.grad(v)) * ng.dx
        total += complex(-2j * np.exp(z) * slope / time) * solved(space, operator, v * ng.dx)
    return Answer(total.real, mesh)


def threaded(solver: Callable, *setting):
    with ng.TaskManager():
        return solver(*setting)


def settings(orders, layers, sizes=(1.0, 0.5)) -> list[tuple[int, int, float]]:
    return list(product(orders, layers, sizes))


PEERS: dict[str, tuple[Callable, list]] = {
    "L-shape, eigenvalue": (l_shape_eigenvalue, settings((6, 7, 8, 10), (8, 10, 12))),
    "L-shape, load": (l_shape_load, settings((6, 7, 8, 10), (6, 8, 10))),
    "Motz": (motz, settings((8, 10, 12), (10, 12, 14))),
    "Hot edge": (hot_edge, settings((16, 18, 20, 22), (14, 17), (1.0, 0.5))),
    "Wavy drum": (wavy_drum, settings((4, 5, 6), (0, 1, 2), (0.5, 0.25))),
    "Cook": (cook, settings((4, 5, 6, 8), (2, 3, 5))),
    "Free edge": (free_edge, settings((4, 6, 8), (2, 4, 6))),
    "Front": (front, settings((6, 7, 8, 10), (3, 4, 5), (1.0,))),
    "Layer": (layer, settings((10, 12, 14), (5, 6, 7))),
    "Cavity, Re 100": (partial(cavity, 100), settings((6, 7, 8), (3, 4), (0.4, 0.3))),
    "Cavity, Re 1,000": (partial(cavity, 1000), settings((8, 10), (4,), (0.2, 0.15))),
    "Cylinder": (cylinder, settings((6, 7, 8), (0,), (0.7, 0.5))),
    "Fichera": (fichera, settings((4, 5, 6), (1, 2, 3), (1.0,))),
}
PART_SETTINGS = settings((6, 7, 8, 9, 10, 12), (4, 7, 10, 13, 16, 20), (0.6,))
