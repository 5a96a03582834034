"""Expressions in a solution's unknowns at points, each on the right side of any interface."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import sympy as sp

from ..arrays import Array
from ..bases.cells.series import CellSeries, Sites
from ..bases.cells.stretch import with_lower_orders
from ..bases.expansion import Expansion, Slot
from ..errors import ProblemError
from ..geometry import Domain, normal_symbols, slits_of
from ..geometry.materials.classes import Materials
from ..geometry.materials.parts import repeated_in
from ..symbolic import Jets, find_jets
from ..symbolic.branches import classical, sided, witness_symbols
from ..symbolic.distributions import JumpCalculus, far_twin
from ..symbolic.sides import OneSided, Outside
from .singular_parts import WithSingularParts
from .stretched import Stretched

_POINTS_PER_BLOCK = 2**17


def stretched_in(expansion: Expansion) -> Stretched | None:
    inner = expansion.smooth if isinstance(expansion, WithSingularParts) else expansion
    return inner if isinstance(inner, Stretched) else None


def cells_of(expansion: Expansion) -> CellSeries | None:
    inner = expansion.smooth if isinstance(expansion, WithSingularParts) else expansion
    return inner if isinstance(inner, CellSeries) else None


@dataclass(frozen=True, eq=False)
class Evaluation:
    """Of scalar `entries`. An unknown is NaN where it does not live."""

    domain: Domain
    unknowns: tuple[sp.Expr, ...]
    expansion: Expansion
    entries: tuple[sp.Expr, ...]

    @cached_property
    def _cells(self) -> CellSeries | None:
        return cells_of(self.expansion)

    @cached_property
    def materials(self) -> Materials | None:
        found: Any = self._cells and self._cells.basis.classify
        if not found or (far := stretched_in(self.expansion)) is None:
            return found
        # The last ones only mark where the stretch begins.
        own = found.skeletons[: -len(far.twin.cores)]
        return Materials(self.domain, own) if own else None

    @cached_property
    def _is_one_sided(self) -> bool:
        return any(entry.has(OneSided) for entry in self.entries)

    @cached_property
    def _jets(self) -> list[Jets]:
        coords, twins = (
            self.domain.coords,
            tuple(map(far_twin, self.unknowns)) if self._is_one_sided else (),
        )
        variables = (
            *coords,
            *normal_symbols(coords),
            *witness_symbols(coords),
            *witness_symbols(coords, 1),
        )
        return [
            find_jets(self._sided(entry), self.unknowns + twins, variables)
            for entry in self.entries
        ]

    def _sided(self, entry: sp.Expr) -> sp.Expr:
        """What is not marked as inside or outside is taken inside."""
        coords = self.domain.coords
        entry = classical(repeated_in(entry, self.domain), coords)
        if self._is_one_sided:
            calculus = JumpCalculus(coords, normal_symbols(coords), dict.fromkeys(self.unknowns, 0))
            marked = {
                n: calculus.on_side(n.args[0], isinstance(n, Outside))
                for n in entry.atoms(OneSided)
            }
            return sided(entry.xreplace(marked), coords)
        materials: Any = self._cells and self._cells.basis.classify
        return materials.sided(entry) if materials else entry

    def normals(self, points: Array, normals: Array | None) -> Array:
        if normals is not None:
            return normals
        if self._is_one_sided or any(
            e.has(*normal_symbols(self.domain.coords)) for e in self.entries
        ):
            raise ProblemError(
                "The expression uses dn, normal or a side of an interface, but these points have "
                "no normals. Integrate it over a boundary, or call it on "
                "Points(array, normals=...)."
            )
        return np.broadcast_to(np.nan, points.shape)

    def at(self, points: Array, normals: Array | None, sites: Sites | None = None) -> Array:
        """(n, entries). Normals tell the side too: that out of which they point."""
        given, parts = self.normals(points, normals), []
        for start in range(0, max(len(points), 1), _POINTS_PER_BLOCK):
            rows = slice(start, start + _POINTS_PER_BLOCK)
            own = None if sites is None else sites[rows]
            parts.append(self._block(points[rows], given[rows], normals is not None, own))
        values = np.concatenate(parts)
        return values.astype(np.result_type(values, float))

    def _block(self, points: Array, normals: Array, has_side: bool, sites: Sites | None) -> Array:
        count, slots = len(self.unknowns), sorted({s for jets in self._jets for s in jets.slots})
        near = [slot for slot in slots if slot[0] < count]
        values, witnesses = self._on_side(points, -normals if has_side else None, near, sites)
        beyond = witnesses
        if self._is_one_sided:
            far = [(unknown - count, orders) for unknown, orders in slots[len(near) :]]
            more, beyond = self._on_side(points, normals, far, None)
            values += more
        by_slot = dict(zip(slots, values, strict=True))
        arguments = [*points.T, *normals.T, *witnesses.T, *beyond.T]
        return np.stack(
            [j.evaluate(arguments, [by_slot[s] for s in j.slots]) for j in self._jets], 1
        )

    def _on_side(
        self, points: Array, directions: Array | None, slots: list[Slot], sites: Sites | None
    ) -> tuple[list[Array], Array]:
        """The slots' values, and a witness of each point's material."""
        series, witnesses, is_a_node = self._cells, points, sites is not None
        if directions is not None and self._is_one_sided:
            witnesses = points + self.domain.space.step * directions
        is_parted = series and (
            series.basis.classify or (directions is not None and slits_of(self.domain))
        )
        if series is None or not (is_parted or is_a_node):
            return list(self.expansion.derivatives(points, slots)) if slots else [], witnesses
        far, drawn, needed = stretched_in(self.expansion), points, slots
        if far is not None:
            drawn, witnesses = map(far.twin.stretch.drawn_in, (points, witnesses))
            needed = with_lower_orders(slots)
        if sites is None and directions is not None:
            sites = Sites.beside(series.basis, drawn, directions)
        elif sites is None:
            sites = self._where_alive(series, drawn, slots)
        witnesses = series.basis.witnesses_at(sites.pieces, witnesses)
        if not slots:
            return [], witnesses
        values = sites.derivatives(series, needed) if is_a_node else series.at_sites(sites, needed)
        values = values if far is None else far.physical(drawn, slots, values)
        if isinstance(self.expansion, WithSingularParts):
            values = values + self.expansion.singular(points, slots)
        if series.lives is not None:
            values[~series.lives[[unknown for unknown, _ in slots]][:, sites.pieces]] = np.nan
        return list(values), witnesses

    def _where_alive(self, series: CellSeries, points: Array, slots: list[Slot]) -> Sites:
        """On the edge of a part, the side is taken on which the unknowns live."""
        partition = series.basis
        sites = Sites.find(partition, *partition.atlas.local(points))
        if series.lives is None:
            return sites
        lives: Any = series.lives[[unknown for unknown, _ in slots]].all(axis=0)
        pieces, local = sites.pieces, sites.local
        rows = np.flatnonzero(~lives[pieces])
        for direction in product((-1.0, 1.13), repeat=self.domain.dim):
            found = Sites.beside(
                partition, points[rows], np.array(direction) * (1 + np.arange(self.domain.dim) / 7)
            )
            is_alive = lives[found.pieces]
            pieces[rows[is_alive]], local[rows[is_alive]] = (
                found.pieces[is_alive],
                found.local[is_alive],
            )
            rows = rows[~is_alive]
        return Sites(partition, pieces, local)
