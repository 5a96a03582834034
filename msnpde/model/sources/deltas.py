"""Sources at a point, along a line in space, or on the boundary.

A delta on a surface within the domain is a condition on an interface, and is not among them.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import sympy as sp

from ...arrays import Array
from ...errors import ProblemError, format_point
from ...geometry import Domain, Place, Points
from ...geometry.csg.level_sets import criterion_shape
from ...geometry.materials.places import has_interface
from ...symbolic.branches import is_given
from ...symbolic.distributions import Deltas, by_deltas, deltas_in, depth_of
from ...symbolic.numeric import vectorise
from ..equation import Statement


@dataclass(frozen=True, eq=False)
class Source:
    """`symbol` is the density of a unit source at `center`, which is NaN along a line of them."""

    symbol: sp.Symbol
    center: Array
    is_on_wall: bool

    @property
    def is_a_point(self) -> bool:
        return not np.isnan(self.center).any()


class Sources:
    """Collects them in `found`, from one statement after another."""

    def __init__(self, domain: Domain) -> None:
        self._domain, self._coords = domain, domain.coords
        self._by_center: dict[tuple[bytes, bool], Source] = {}

    @property
    def found(self) -> tuple[Source, ...]:
        return tuple(self._by_center.values())

    def rewritten(self, statement: Statement) -> Statement:
        """With a symbol for each such source."""
        expression, place, coords = statement.expression, statement.place, self._coords
        if not deltas_in(expression, coords):
            return statement
        is_on_wall = statement.is_on_boundary and not has_interface(place) and len(coords) > 1
        if not (statement.is_interior or is_on_wall):
            raise ProblemError(
                "A DiracDelta has no value at a point, on an interface or under an integral. Put "
                "it in the equation of the interior; at the end of a line, give its strength as "
                "the flux."
            )
        terms = []
        for deltas, factor in by_deltas(expression, coords).items():
            for node in factor.atoms(sp.Derivative):
                if any(len(own) > 1 for own in by_deltas(node.expr, coords)):
                    raise _multipole(node)
            if len(deltas) < 2 - is_on_wall:
                terms.append(factor * sp.Mul(*deltas))
                continue
            assert isinstance(place, Place)
            located = self._on_wall(deltas, place) if is_on_wall else self._within(deltas, place)
            for center, strength in located:
                source = Source(sp.Symbol(f"_source{len(self._by_center)}"), center, is_on_wall)
                source = self._by_center.setdefault((center.tobytes(), is_on_wall), source)
                terms.append(factor * strength * source.symbol)
        return replace(statement, expression=sp.Add(*terms))

    def _solved(self, deltas: Deltas) -> tuple[Array, float]:
        """Where linear arguments all vanish, with NaN for what they leave free; and the mass."""
        coords = self._coords
        if any(depth_of(delta, coords) > 1 for delta in deltas):
            raise _multipole(sp.Mul(*deltas))
        levels = sp.Matrix([delta.args[0] for delta in deltas])
        slopes, offsets = levels.jacobian(coords), levels.xreplace(dict.fromkeys(coords, 0))
        axes = [axis for axis, x in enumerate(coords) if levels.has(x)]
        if (
            slopes.free_symbols
            or offsets.free_symbols
            or not len(axes) == len(deltas) == slopes.rank()
        ):
            raise ProblemError(
                f"{sp.Mul(*deltas)} is no fixed point, nor a line along an axis. Write a point "
                "source as DiracDelta(x - a) * DiracDelta(y - b), or use a narrow Gaussian."
            )
        matrix, center = np.array(slopes[:, axes], float), np.full(len(coords), np.nan)
        center[axes] = np.linalg.solve(matrix, -np.array(offsets, float)[:, 0]) + 0.0
        return center, 1 / abs(np.linalg.det(matrix))

    def _within(self, deltas: Deltas, place: Place) -> Iterator[tuple[Array, float]]:
        (center, mass), domain = self._solved(deltas), self._domain
        if domain.space.spherical and np.isnan(center).any():
            raise ProblemError(
                "On a sphere, a point source has a DiracDelta for each of the three coordinates, "
                "and its strength is per unit of area."
            )
        points = domain.space.place(np.where(np.isnan(center), self._scattered(), center))
        is_inside = domain.contains(np.where(np.isnan(center), points, center))
        if not is_inside.any():
            raise _outside(center, "the domain")
        if not place.selects(domain, points[is_inside], None).any():
            raise _outside(center, "the place of its equation")
        yield np.where(np.isnan(center), np.nan, points[0]), mass

    def _scattered(self) -> Array:
        return self._domain.space.scatter(400, np.random.default_rng(0))

    def _on_wall(self, deltas: Deltas, place: Place) -> Iterator[tuple[Array, float]]:
        domain, body = self._domain, self._domain.body
        if len(deltas) == domain.space.dim or (len(deltas) == 1 and domain.space.dim == 3):
            center, mass = self._solved(deltas)
            if (
                len(deltas) > 1
                and not abs(body.signed_distance(center[None])[0]) < domain.space.step
            ):
                raise _outside(center, "the boundary")
            yield center, mass
            return
        if any(depth_of(delta, self._coords) > 1 for delta in deltas):
            raise _multipole(sp.Mul(*deltas))
        seen = np.empty((0, domain.dim))
        for points in self._meetings(deltas, place):
            for point, normal in zip(points.array, np.asarray(points.normals), strict=True):
                if not (abs(seen - point).max(axis=1) < domain.space.step).any():
                    seen = np.vstack([seen, point])
                    yield point, self._mass_on_wall(deltas, point, normal)
        if not len(seen):
            raise ProblemError(
                f"The source {sp.Mul(*deltas)} lies outside the place of its condition. Move it "
                "onto that piece of the boundary."
            )

    def _meetings(self, deltas: Deltas, place: Place) -> Iterator[Points]:
        """Where the deltas' surfaces all meet the place."""
        domain, body, corners = self._domain, self._domain.body, self._domain.space.corners
        shapes = (criterion_shape(sp.Gt(d.args[0], 0), self._coords, corners) for d in deltas)
        cuts = tuple(shape.surfaces()[0] for shape in shapes)
        for surface in body.boundary_samples:
            points = body.cloud((surface, *cuts), surface.extent.clip(*corners))
            # At a corner, the side that the wall bounds shows only a little way along it.
            normals = body.normals(surface, points)
            chosen = body.contains(points) & body.beside(points, inside=False)
            chosen &= place.selects(domain, points, normals) | place.selects(
                domain, points, -normals
            )
            if chosen.any():
                yield Points(points[chosen], normals[chosen])

    def _mass_on_wall(self, deltas: Deltas, point: Array, normal: Array) -> float:
        slopes = sp.Matrix([delta.args[0] for delta in deltas]).jacobian(self._coords)
        matrix = np.array(
            slopes.xreplace(dict(zip(self._coords, map(sp.Float, point), strict=True))), float
        )
        along = self._domain.space.tangent(np.tile(point, (len(matrix), 1)), matrix)
        along -= np.outer(along @ normal, normal)
        return float(np.linalg.det(along @ along.T) ** -0.5)


def _multipole(expression: sp.Expr) -> ProblemError:
    return ProblemError(
        f"{expression} is the derivative of a point source. Write a dipole as two opposite sources "
        "close together."
    )


def _outside(center: Array, what: str) -> ProblemError:
    where = format_point(center).replace("nan", "any")
    return ProblemError(f"The source at {where} lies outside {what}. Move it in, or leave it out.")


def require_crossed(expression: sp.Expr, domain: Domain, near: Array, far: Array) -> None:
    """Refuse a delta whose surface parts none of these pairs of witnesses."""
    for delta in deltas_in(expression, domain.coords):
        level = (
            vectorise((delta.args[0],), domain.coords) if is_given(delta, domain.coords) else None
        )
        if level is None or not (level(*near.T)[0] * level(*far.T)[0] < 0).any():
            raise ProblemError(
                f"The source {delta} lies outside the domain, on its boundary, or moves. Put it "
                "at a fixed place within; on the boundary, give its strength as the flux."
            )
