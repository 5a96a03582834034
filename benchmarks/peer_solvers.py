"""The peers, each solving Δu = f with Dirichlet data, or fitting scattered values.

Every solver takes its tuning as arguments and returns a function that evaluates the answer, so
that meshing, assembly and the solve are timed and evaluation is not. Each peer is imported when
it is first used.
"""

import logging
from collections.abc import Callable

import numpy as np
import sympy as sp

from .known_solutions import HOLED_DISC, SMOOTH, SMOOTH_3D, SPHERE, SQUARE, x, y, z

Answer = Callable[[np.ndarray], np.ndarray]

ON_SPHERE = sp.exp(x) * sp.sin(3 * y + 2 * z)
SPHERE_SOURCE = ON_SPHERE - SPHERE.laplacian(ON_SPHERE)
SOURCE = SQUARE.laplacian(SMOOTH)
SOURCE_3D = sum(SMOOTH_3D.diff(c, 2) for c in (x, y, z))
exact, source = sp.lambdify((x, y), SMOOTH), sp.lambdify((x, y), SOURCE)


def ngsolve_solver(shape: str) -> Callable[[float, int], Answer]:
    """High-order curved elements with static condensation; takes the mesh size and the order."""
    import ngsolve as ng
    from netgen import occ

    ng.ngsglobals.msg_level = 0
    names = {"exp": ng.exp, "sin": ng.sin, "cos": ng.cos}
    truth, load = (SMOOTH_3D, SOURCE_3D) if shape == "ball" else (SMOOTH, SOURCE)
    data, rhs = (sp.lambdify((x, y, z), e, [names])(ng.x, ng.y, ng.z) for e in (truth, load))

    def geometry():
        if shape == "ball":
            return occ.OCCGeometry(occ.Sphere((0, 0, 0), 1))
        if shape == "box":
            return occ.OCCGeometry(occ.MoveTo(-1, -1).Rectangle(2, 2).Face(), dim=2)
        disc, hole = occ.Circle((0, 0), 1).Face(), occ.Circle((0.3, 0), 0.3).Face()
        return occ.OCCGeometry(disc - hole, dim=2)

    def solve(size: float, order: int) -> Answer:
        if shape == "box" and size >= 1:
            from ngsolve.meshes import MakeStructured2DMesh

            cells = round(2 / size)
            mesh = MakeStructured2DMesh(
                quads=True, nx=cells, ny=cells, mapping=lambda a, b: (2 * a - 1, 2 * b - 1)
            )
        else:
            mesh = ng.Mesh(geometry().GenerateMesh(maxh=size))
        with ng.TaskManager():
            if shape != "box":
                mesh.Curve(order)
            space = ng.H1(mesh, order=order, dirichlet=".*")
            u, v = space.TnT()
            a = ng.BilinearForm(ng.grad(u) * ng.grad(v) * ng.dx, condense=True, symmetric=True)
            f = ng.LinearForm(-rhs * v * ng.dx)
            a.Assemble()
            f.Assemble()
            answer = ng.GridFunction(space)
            answer.Set(data, ng.BND)
            f.vec.data += a.harmonic_extension_trans * f.vec
            inverse = a.mat.Inverse(space.FreeDofs(True), inverse="sparsecholesky")
            answer.vec.data += inverse * (f.vec - a.mat * answer.vec)
            answer.vec.data += a.harmonic_extension * answer.vec
            answer.vec.data += a.inner_solve * f.vec

        def evaluate(points: np.ndarray) -> np.ndarray:
            # A curved mesh may leave out a point near the boundary, which is not held against it.
            located = mesh(*points.T)
            found, values = located["nr"] >= 0, np.full(len(points), np.nan)
            values[found] = answer(located[found]).ravel()
            return values

        return evaluate

    return solve


def scikit_fem(refinements: int) -> Answer:
    """Quartic triangles on the box."""
    import skfem
    from skfem.models import laplace

    edges = np.linspace(-1, 1, 2**refinements + 1)
    basis = skfem.Basis(skfem.MeshTri.init_tensor(edges, edges), skfem.ElementTriP4())
    load = skfem.LinearForm(lambda v, w: -source(*w.x) * v).assemble(basis)
    fixed = basis.get_dofs()
    nodal = skfem.solve(
        *skfem.condense(laplace.assemble(basis), load, exact(*basis.doflocs), D=fixed)
    )
    return lambda points: basis.probes(points.T) @ nodal


def rbf_fd(order: int, count: int) -> tuple[np.ndarray, np.ndarray]:
    """RBF-FD on the holed disc, with the same nodes as ours. Returns the nodes and their values."""
    from rbf.pde.fd import weight_matrix
    from scipy.sparse.linalg import spsolve

    from msnpde.geometry import Resolution

    resolution = Resolution(count, clustered=False)
    inner, outer = (
        HOLED_DISC.nodes(place, resolution, corners=True).array
        for place in (HOLED_DISC.interior, HOLED_DISC.boundary)
    )
    stencil = (order + 1) * (order + 2)
    matrix = weight_matrix(
        inner, np.vstack([inner, outer]), stencil, [[2, 0], [0, 2]], phi="phs5", order=order
    ).tocsc()
    rhs = source(*inner.T) - matrix[:, len(inner) :] @ exact(*outer.T)
    return inner, spsolve(matrix[:, : len(inner)], rhs)


def _dedalus():
    import dedalus.public as d3

    logging.disable(logging.WARNING)
    return d3


def dedalus_box(size: int) -> Answer:
    """Chebyshev in both directions, with tau terms and the data lifted by a transfinite blend."""
    d3 = _dedalus()
    coords = d3.CartesianCoordinates("x", "y")
    dist = d3.Distributor(coords, dtype=np.float64)
    xb, yb = (d3.ChebyshevT(coords[name], size=size, bounds=(-1, 1)) for name in "xy")
    gx, gy = dist.local_grids(xb, yb)
    u, f = dist.Field(bases=(xb, yb)), dist.Field(bases=(xb, yb))
    f["g"] = source(gx, gy)
    along_y = [dist.Field(bases=yb) for _ in range(4)]
    along_x = [dist.Field(bases=xb) for _ in range(4)]
    corners = [dist.Field() for _ in range(4)]
    for side, left, bottom in zip((-1, 1), along_y[2:], along_x[2:], strict=True):
        left["g"], bottom["g"] = exact(side, gy), exact(gx, side)

    def lift(field, basis, mode):
        return d3.Lift(field, basis, mode)

    xb2, yb2 = xb.derivative_basis(2), yb.derivative_basis(2)
    taus = sum(lift(along_y[i], xb2, -1 - i) + lift(along_x[i], yb2, -1 - i) for i in range(2))
    problem = d3.LBVP([u, *along_y[:2], *along_x[:2], *corners])
    problem.add_equation((d3.lap(u) + taus, f))
    for i, side in enumerate((-1, 1)):
        slack = lift(corners[2 * i], yb, -1) + lift(corners[2 * i + 1], yb, -2)
        problem.add_equation((u(x=side) + slack, along_y[2 + i]))
        problem.add_equation((u(y=side), along_x[2 + i]))
        problem.add_equation((along_x[0](x=side), 0))
        problem.add_equation((along_x[1](x=side), 0))
    problem.build_solver().solve()

    def evaluate(points: np.ndarray) -> np.ndarray:
        from scipy.interpolate import BarycentricInterpolator

        rows = [BarycentricInterpolator(g.ravel(), np.eye(size)) for g in (gx, gy)]
        return np.einsum("pi,ij,pj->p", rows[0](points[:, 0]), u["g"], rows[1](points[:, 1]))

    return evaluate


_sphere_source = sp.lambdify((x, y, z), SPHERE_SOURCE)


def dedalus_sphere(size: int) -> tuple[np.ndarray, np.ndarray]:
    """u − Δu = f by spherical harmonic transforms. Returns the grid and its values."""
    d3 = _dedalus()
    coords = d3.S2Coordinates("phi", "theta")
    dist = d3.Distributor(coords, dtype=np.float64)
    basis = d3.SphereBasis(coords, (2 * size, size), radius=1, dtype=np.float64)
    phi, theta = np.broadcast_arrays(*dist.local_grids(basis))
    grid = np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)])
    u, f = dist.Field(bases=basis), dist.Field(bases=basis)
    f["g"] = _sphere_source(*grid)
    problem = d3.LBVP([u])
    problem.add_equation((u - d3.lap(u), f))
    problem.build_solver().solve()
    return grid.reshape(3, -1).T, u["g"].ravel()
