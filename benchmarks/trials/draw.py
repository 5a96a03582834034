"""The random choices that all families share: units, position, tolerance, method, check points.

A family states its problem in a frame, where the domain is about 1 wide and plane points are
complex numbers. The library sees it moved, turned and scaled.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sympy as sp

import msnpde as msn

from .trial import Trial

x, y, z, t, lam = sp.symbols("x y z t lam")
f, u = sp.Function("f")(x), sp.Function("u")(x, y)
ANY_METHOD = ("auto", "auto", "local", "dense", "kernel")
"""For smooth solutions. The others need cells, which "auto" must find out."""


class Draw:
    """`length` and `unit` are the sizes of the domain and of the unknown."""

    def __init__(self, rng: np.random.Generator) -> None:
        self.rng = rng
        has_units = self.chance(0.6)
        self.length = self.decades(-4, 4) if has_units else 1.0
        self.unit = self.decades(-6, 6) if has_units else 1.0
        offset = self.pick(0, 0, 1, 30) * self.length
        self.origin = offset * complex(self.between(-1, 1), self.between(-1, 1))
        self.turn = 1 + 0j

    def between(self, low: float, high: float) -> float:
        return float(self.rng.uniform(low, high))

    def decades(self, low: float, high: float) -> float:
        return 10 ** self.between(low, high)

    def count(self, low: int, high: int) -> int:
        return int(self.rng.integers(low, high + 1))

    def chance(self, probability: float) -> bool:
        return bool(self.rng.random() < probability)

    def pick(self, *choices: Any) -> Any:
        return choices[self.rng.integers(len(choices))]

    def direction(self) -> complex:
        return complex(np.exp(2j * np.pi * self.rng.random()))

    def options(self, digits: int, methods: Sequence[str] = ("auto",) * 3 + ("local",)) -> dict:
        """A `tol` of three to so many digits, and a method."""
        return {"tol": 10.0 ** -self.count(3, digits), "method": self.pick(*methods)}

    def rotate(self) -> None:
        self.turn = self.direction()

    def at(self, s: Any) -> Any:
        """A position on a line."""
        return self.origin.real + self.length * s

    def place(self, points: Any) -> np.ndarray:
        moved = self.origin + self.length * self.turn * np.asarray(points)
        return np.stack([moved.real, moved.imag], axis=-1)

    @property
    def s(self) -> sp.Expr:
        """The frame's coordinate on a line."""
        return (x - self.origin.real) / self.length

    @property
    def xy(self) -> tuple[sp.Expr, sp.Expr]:
        """The frame's coordinates in the plane."""
        a, b = (x - self.origin.real) / self.length, (y - self.origin.imag) / self.length
        if self.turn == 1:
            return a, b
        return self.turn.real * a + self.turn.imag * b, self.turn.real * b - self.turn.imag * a

    def square_distance(self, center: complex = 0) -> sp.Expr:
        a, b = self.place(center).tolist()
        return ((x - a) ** 2 + (y - b) ** 2) / self.length**2

    def delta(self, center: complex) -> sp.Expr:
        a, b = self.place(center).tolist()
        return self.length**2 * sp.DiracDelta(x - a) * sp.DiracDelta(y - b)

    def laplacian(self, domain: msn.Domain, unknown: Any = u) -> Any:
        return self.length**2 * domain.laplacian(unknown)

    def line(self, **options: Any) -> tuple[msn.Box, Any, Any]:
        """The frame's unit interval and, unless it is periodic, its ends."""
        line = msn.Box({x: (self.at(0), self.at(1))}, **options)
        return line, *((None, None) if options else (line.face(x, self.at(s)) for s in (0, 1)))

    def disc(self, center: complex = 0, radius: float = 1) -> msn.Ball:
        return msn.Ball((x, y), self.place(center).tolist(), radius * self.length)

    def polygon(self, corners: Sequence[complex]) -> tuple[msn.Polygon, list]:
        """It, and its edges. The corners go counterclockwise."""
        shape = msn.Polygon((x, y), self.place(corners))
        ends = zip(corners, np.roll(corners, -1), strict=True)
        return shape, [shape.boundary.where(self._on_segment(*each)) for each in ends]

    def _on_segment(self, start: complex, end: complex) -> Any:
        a, b = self.xy[0] - float(start.real), self.xy[1] - float(start.imag)
        way = complex(end - start) / abs(end - start) ** 2
        along, across = way.real * a + way.imag * b, way.real * b - way.imag * a
        return (abs(across) < 1e-9) & (along > -1e-9) & (along < 1 + 1e-9)

    def rectangle(self, height: float) -> tuple[msn.Domain, list]:
        """(0, 1) × (0, height), and its bottom, right, top and left."""
        if self.turn != 1:
            return self.polygon([0j, 1 + 0j, 1 + 1j * height, 1j * height])
        (left, bottom), (right, top) = self.place([0, 1 + 1j * height]).tolist()
        box = msn.Box({x: (left, right), y: (bottom, top)})
        return box, [box.face(*each) for each in ((y, bottom), (x, right), (y, top), (x, left))]

    def stations(self, *marks: float) -> np.ndarray:
        """Points of the unit interval, and ever nearer to its ends and the marks."""
        steps = np.outer([-1, 1], np.geomspace(1e-7, 0.1, 25)).ravel()
        near = np.add.outer([0, 1, *marks], steps).ravel()
        return np.concatenate([self.rng.random(300), near[(near > 0) & (near < 1)]])

    def spread(
        self,
        is_inside: Callable,
        corners: Sequence[complex] = (),
        poles: Sequence[complex] = (),
        reach: float = 1.0,
        nearest: float = 1e-5,
    ) -> np.ndarray:
        """Points within `reach` of 0 on each axis, and ever nearer to the corners and poles.

        At a pole the solution is unbounded or has no limit, so they stay a thousandth of the
        diagonal of the domain's box away.
        """
        points = reach * (self.rng.uniform(-1, 1, (20_000, 2)) @ [1, 1j])
        points = points[is_inside(points)][:400]
        turns = self.direction() * np.exp(2j * np.pi * np.arange(11) / 11)
        steps = np.outer(np.geomspace(nearest, 0.1, 12), turns).ravel()
        near = np.add.outer(np.array([*corners, *poles], complex), steps).ravel()
        gap = 1e-3 * np.linalg.norm(np.ptp(self.place(points), axis=0)) / self.length
        points = np.concatenate([points, near[is_inside(near)]])
        for pole in poles:
            points = points[abs(points - pole) > 1.1 * gap]
        return points

    def solved(
        self,
        domain: msn.Domain,
        conditions: list,
        points: np.ndarray,
        exact: Callable,
        options: dict,
        field: Any = None,
    ) -> Trial:
        """A steady problem, whose solution is `unit` times `exact` of the frame's points."""

        def answer():
            sol = msn.solve(domain, conditions, **options)
            where = self.at(points) if domain.dim == 1 else self.place(points)
            return (sol(where) if field is None else sol[field](where).T.ravel()), sol.report

        return Trial(answer, lambda: self.unit * exact(points), options["tol"])


def in_disc(points: np.ndarray) -> np.ndarray:
    return abs(points) < 1


def in_rectangle(height: float) -> Callable:
    return lambda p: (abs(p.real - 0.5) < 0.5) & (abs(p.imag - height / 2) < height / 2)


def corners_of(height: float) -> list[complex]:
    return [0, 1, 1 + 1j * height, 1j * height]
