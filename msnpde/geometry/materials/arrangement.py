"""A domain with its interfaces and slits, as one solid that all of these bound."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import sympy as sp

from ...arrays import Array
from ...symbolic.branches import classical, sided, unknown_calls, witness_symbols
from ...symbolic.numeric import vectorise
from ..csg.boundary_curves import Arc, find_arcs
from ..csg.solid import Solid
from ..csg.surfaces import ImplicitSurface, Plane
from ..points import lengths, unit
from ..protocol import DomainLike, slits_of
from ..sampling.structured import spiral_directions
from .classes import Materials


@dataclass(frozen=True, eq=False)
class Crossings:
    """Points of interfaces, each with a witness on either side. Normals point to the far one."""

    points: Array
    normals: Array
    near: Array
    far: Array

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, rows: Array) -> "Crossings":
        return Crossings(*(array[rows] for array in vars(self).values()))

    def both_ways(self) -> "Crossings":
        """These, and then the same seen from the far side."""
        flipped = self.points, -self.normals, self.far, self.near
        return Crossings(*map(np.vstack, zip(vars(self).values(), flipped, strict=True)))

    def values(self, expression: sp.Expr, coords: tuple[sp.Symbol, ...]) -> Array:
        """(2, n): on both sides, with an arbitrary number for each unknown and parameter."""
        expression, symbols = classical(expression, coords), (*coords, *witness_symbols(coords))
        others = {*expression.atoms(sp.Derivative), *(expression.free_symbols - set(coords))}
        others |= unknown_calls(expression)
        # By name, so that they agree between expressions.
        numbers = {
            each: sp.Float(0.4 + np.random.default_rng(list(str(each).encode())).random() / 2)
            for each in others
        }
        function = vectorise((sided(expression.xreplace(numbers), coords),), symbols)
        return np.array([function(*self.points.T, *side.T)[0] for side in (self.near, self.far)])


def differ(first: Array, second: Array) -> Array:
    """Where two sets of values are further apart than rounding explains."""
    sizes = np.nan_to_num(np.maximum(abs(first), abs(second)), posinf=0)
    return abs(first - second) > 1e-7 * sizes + 1e-13 * sizes.max(initial=0)


@dataclass(frozen=True, eq=False)
class Arrangement(Solid):
    """On an interface or a slit, every normal counts as pointing out."""

    materials: Materials
    slits: tuple[Any, ...]

    @cached_property
    def _slit_lines(self) -> list[ImplicitSurface]:
        segments = (ends for slit in self.slits for ends in slit.segments(self.space))
        return [
            Plane(*map(tuple, (a, unit(b - a)[::-1] * [1, -1], np.minimum(a, b), np.maximum(a, b))))
            for a, b in segments
        ]

    def candidates(self) -> list[ImplicitSurface]:
        return [*self.shape.surfaces(), *self._slit_lines, *self.materials.surfaces]

    def on_slit(self, points: Array, normals: Array) -> Array:
        found = np.zeros(len(points), bool)
        for slit in self.slits:
            found |= slit.holds(self.space, points, normals)
        return found

    def is_within(self, points: Array, normals: Array) -> Array:
        """Where the domain is on both sides."""
        move = self.space.step * normals
        return self.inside(points - move) & self.inside(points + move)

    def sides(self, points: Array, normals: Array) -> Array:
        found, normals = super().sides(points, normals), np.broadcast_to(normals, points.shape)
        rows = np.flatnonzero(found == 0)
        rows = rows[self.is_within(points[rows], normals[rows])]
        own, move = points[rows], self.space.step * normals[rows]
        is_parted = self.materials(own - move) != self.materials(own + move)
        found[rows] = is_parted | self.on_slit(own, normals[rows])
        return found

    @cached_property
    def arcs(self) -> list[Arc]:
        """In two dimensions. A surface that parts nothing leaves no vertex on others."""
        arcs, step = find_arcs(self, ()), self.space.step
        if not (arcs and self.materials.skeletons):
            return arcs
        ends = np.array([arc.points[[0, -1]] for arc in arcs]).reshape(2 * len(arcs), -1)
        merged = arcs[:1]
        for arc in arcs[1:]:
            last = merged[-1]
            is_next = last.surface is arc.surface and last.side == arc.side
            is_next = is_next and bool(lengths(last.points[-1] - arc.points[0]) < step)
            is_next = is_next and bool((lengths(ends - arc.points[0]) < 4 * step).sum() == 2)
            if is_next and self.kind_of(last) == self.kind_of(arc):
                points = np.vstack([last.points, arc.points[1:]])
                normals = np.vstack([last.normals, arc.normals[1:]])
                merged[-1] = Arc(arc.surface, arc.side, points, normals)
                continue
            merged.append(arc)
        return merged

    def kind_of(self, arc: Arc) -> str:
        """One of "wall", "slit" and "interface"."""
        if not (self.slits or self.materials.skeletons):
            return "wall"
        at = arc.points[arc.witnesses], arc.normals[arc.witnesses]
        if self.is_within(*at).sum() < 2:
            return "wall"
        return "slit" if self.on_slit(*at).sum() >= 2 else "interface"

    def finer_skeletons(self) -> tuple[sp.Expr, ...]:
        """With those that part one material on both sides of a shell, or in two inserts."""
        materials, found = self.materials, []
        for level in sp.ordered(materials.switches if len(materials.switches) > 1 else ()):
            own = [s for s in materials.zeros_of(level) if s in self.clouds]
            if len(own) == 1 and own[0].curvature != 0:
                points = self.clouds[own[0]]
                normals = self.normals(own[0], points)
                is_inner = self.is_within(points, normals)
                if is_inner.any() and self.sides(points[is_inner], normals[is_inner]).all():
                    found.append(sp.Piecewise((1, level > 0), (0, True)))
        return tuple(dict.fromkeys([*materials.skeletons, *found]))

    def curvatures(self, points: Array, normals: Array) -> Array:
        """The mean rate at which these normals turn along their interfaces."""
        found, axes = np.zeros(len(points)), np.eye(points.shape[1])
        for surface in (each for each in self.materials.surfaces if each.curvature != 0):
            rows = np.flatnonzero(surface.touches(points, 10 * self.space.step))
            step = 1e-5 / np.fmax(surface.curvature, 1 / self.space.size)
            for axis, move in enumerate(step * axes if len(rows) else ()):
                ahead, behind = (self.normals(surface, points[rows] + k * move) for k in (1, -1))
                sense = np.einsum("ij,ij->i", ahead, normals[rows])
                found[rows] += np.round(sense) * (ahead - behind)[:, axis] / (2 * step)
        return found / max(self.space.dim - 1, 1)

    def across(self, points: Array, normals: Array) -> Crossings:
        sides = (self.space.place(points + k * self.space.step * normals) for k in (-1, 1))
        return Crossings(points, normals, *sides)

    @cached_property
    def crossings(self) -> Crossings:
        """Some points of every interface."""
        none = np.empty((0, len(self.space.widths)))
        if self.space.dim == 2:
            found = [
                (arc.points[arc.witnesses], arc.normals[arc.witnesses])
                for arc in self.arcs
                if self.kind_of(arc) == "interface"
            ]
        else:
            # A small face is found from its corners.
            offsets = spiral_directions(16, np.random.default_rng(0))[:, : self.space.dim]
            seeds = (self.vertices[:, None] + 1e-5 * self.space.size * offsets).reshape(
                -1, len(none.T)
            )
            found = [
                self.bounding(surface, np.vstack([cloud, seeds]))
                for surface, cloud in self.clouds.items()
            ]
        points, normals = map(np.vstack, zip((none, none), *found, strict=True))
        kept = self.is_within(points, normals)
        return self.across(points[kept], normals[kept])


@lru_cache(maxsize=16)
def arrange(domain: DomainLike, skeletons: tuple[sp.Expr, ...] = ()) -> Arrangement:
    body = domain.body
    return Arrangement(body.shape, body.space, Materials(domain, skeletons), slits_of(domain))
