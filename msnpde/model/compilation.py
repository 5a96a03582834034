"""From conditions to scalar equations, with all that they imply on interfaces."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np
import sympy as sp

from ..errors import ProblemError, format_point
from ..geometry import Domain, Place, Points, normal_symbols, slits_of
from ..geometry.domains.twin import Twin
from ..geometry.materials.arrangement import Crossings
from ..geometry.materials.parts import repeated_in
from ..geometry.materials.places import has_interface, on_walls, terms_of
from ..symbolic import check_symbols, find_unknowns
from ..symbolic.distributions import deltas_in, depth_of, far_twin, without_deltas
from ..symbolic.numeric import with_whole_exponents
from ..symbolic.sides import OneSided
from .condition import Condition
from .equation import Compiler, Equation, Over, Statement, blaming, measured
from .functionals import SHARE, Functionals
from .materials.ambiguity import flux_jumps, refuse_products_of_deltas, warn_of_leading_jump
from .materials.contacts import Contacts
from .materials.moving import check_moving_jumps
from .materials.parts import Absence, Parts, arrangement_of
from .sources.deltas import Sources, require_crossed

MOST_GIVEN_POINTS = 6
"""More points than this in one condition are a cloud, which cells cannot refine."""


class Compilation:
    """
    Attributes
    ----------
    written : list of Equation
        All but those on interfaces.
    implied : list of Equation
        Those on interfaces, and zero for each unknown where it does not live.
    needs_cells : str
        What no global series can do, if anything.
    fault : str
        What keeps cells from solving it, if anything.
    """

    def __init__(
        self,
        domain: Domain,
        conditions: tuple[Condition, ...],
        scalars: tuple[sp.Symbol, ...],
        parameters: Sequence[sp.Symbol],
        time: sp.Symbol | None,
        twin: Twin | None,
        formulas: Sequence[sp.Expr],
    ) -> None:
        self._twin, self._formulas = twin, [*formulas, *(twin.cores if twin else ())]
        self._domain, self._conditions, self._coords = domain, conditions, domain.coords
        arguments = domain.coords + (() if time is None else (time,))
        variables = (*domain.coords, *normal_symbols(domain.coords), *parameters)
        functionals, sources = Functionals(domain, arguments), Sources(domain)
        statements: list[Statement] = []
        for index in range(len(conditions)):
            with blaming(conditions, index):
                statements += map(functionals.rewritten, self._statements(index))
        statements += functionals.definitions
        calls = find_unknowns(tuple(each.expression for each in statements), arguments)
        fields = tuple(u for u in calls if not u.name.endswith("⁺"))
        for stranger in set(calls) - {*fields, *map(far_twin, fields)}:
            name = stranger.name[:-1]
            raise ProblemError(
                f"The unknown {name} is only ever taken at a fixed or shifted point. Give it an "
                f"equation of its own, in {name}({', '.join(map(str, arguments))})."
            )
        self.scalars = (*scalars, *functionals.symbols.values())
        self._compiler = Compiler(conditions, fields, self.scalars, arguments, variables)
        for k, each in enumerate(statements):
            with blaming(conditions, each.condition):
                self._check(each, (*variables, *self.scalars, SHARE))
                statements[k] = sources.rewritten(each)
        self.unknowns, self.sources = self._compiler.unknowns, sources.found
        self.parts: Parts | None = None
        self.implied: list[Equation] = []
        self.needs_cells, self.fault = self._first_need(statements, scalars), ""
        self.written = self._written(statements)

    def _statements(self, index: int) -> Iterator[Statement]:
        condition = self._conditions[index]
        place = None if condition.place is None else _checked_place(condition.place, self._domain)
        if self._twin is not None and isinstance(place, Place):
            place = self._twin.place(place)
        values, noise = condition.per_row(len(place) if isinstance(place, Points) else None)
        for expression, value, level in zip(condition.expressions, values.T, noise.T, strict=True):
            expression = expression.replace(
                lambda node: isinstance(node, sp.SingularityFunction),
                lambda n: n.rewrite(sp.Heaviside),
            )
            expression = self._twin.expression(expression) if self._twin else expression
            expression = with_whole_exponents(expression)
            yield Statement(index, repeated_in(expression, self._domain), place, value, level)

    def _check(self, statement: Statement, symbols: tuple[sp.Symbol, ...]) -> None:
        place = statement.place.place if isinstance(statement.place, Over) else statement.place
        check_symbols(statement.expression, symbols)
        refuse_products_of_deltas(statement.expression, self._coords, self.scalars)
        check_moving_jumps(statement.expression, self._coords)
        if statement.expression.has(OneSided) and (not has_interface(place) or on_walls(place)):
            raise ProblemError(
                "inside, outside and jump have values on an interface only. Use "
                "domain.interface(part) as the place."
            )

    def _first_need(self, statements: list[Statement], scalars: tuple[sp.Symbol, ...]) -> str:
        needs = {
            "an unbounded domain": self._twin,
            "scalars=": scalars,
            "an integral": any(isinstance(each.place, Over) for each in statements),
            "a value at another point": self.scalars or any(each.link for each in statements),
            "a slit": slits_of(self._domain),
            "a condition on an interface": any(has_interface(each.place) for each in statements),
            "a DiracDelta": any(deltas_in(each.expression, self._coords) for each in statements),
        }
        return next((name for name, is_there in needs.items() if is_there), "")

    def _compiled(self, statement: Statement) -> Equation:
        return self._compiler.equation(
            statement, without_deltas(statement.expression, self._coords)
        )

    def _written(self, statements: list[Statement]) -> list[Equation]:
        inner = {each: self._compiled(each) for each in statements if each.is_interior}
        contacts = self._contacts(statements, inner)
        equations = []
        for each in statements:
            with blaming(self._conditions, each.condition):
                own = self._off_interfaces(each, contacts)
            if own is not None:
                equations.append(inner.get(each) or self._compiled(own))
        for index, group in groupby(equations, lambda equation: equation.condition):
            tables = [equation.table for equation in group]
            if not any(t.slots for t in tables) or any(not t.slots and t.rhs != 0 for t in tables):
                with blaming(self._conditions, index):
                    raise ProblemError(
                        'The equation holds no unknown. Make one with u = sp.Function("u")(x, y), '
                        "and check that its derivatives are taken by the domain's own symbols."
                    )
        kept = (measured(equation) for equation in equations if equation.table.slots)
        written = [self._with_reach(equation) for equation in kept if equation is not None]
        if contacts is not None:
            self._finish(contacts, list(inner), written)
        return written

    def _contacts(
        self, statements: list[Statement], inner: dict[Statement, Equation]
    ) -> Contacts | None:
        domain, coords = self._domain, self._coords
        arrangement = arrangement_of(domain, statements, self._formulas) if inner else None
        none = np.empty((0, domain.dim))
        crossings = (
            Crossings(none, none, none, none) if arrangement is None else arrangement.crossings
        )
        for each in inner:
            with blaming(self._conditions, each.condition):
                require_crossed(each.expression, domain, crossings.near, crossings.far)
            is_unseen = domain.space.dim > 3 and depth_of(each.expression, coords)
            if is_unseen or (len(crossings) and flux_jumps(each.expression, crossings, coords)):
                self.needs_cells = self.needs_cells or "a jump under a derivative"
        if arrangement is None:
            return None
        self.parts = Parts(domain, arrangement, tuple(inner.values()), len(self._compiler.fields))
        return Contacts(self._compiler, self.parts, list(inner))

    def _off_interfaces(self, statement: Statement, contacts: Contacts | None) -> Statement | None:
        """What is left of it, once any part on interfaces has gone to `contacts`."""
        place = statement.place
        if isinstance(place, Over) and has_interface(place.place) and contacts is not None:
            return replace(
                statement, expression=contacts.integrand(statement.expression, place.place)
            )
        is_taken = statement.is_on_boundary and contacts is not None and contacts.add(statement)
        named = place.place if isinstance(place, Over) else place
        if not is_taken and has_interface(named):
            raise ProblemError(
                f"The place '{named}' is empty: none of that part's boundary lies inside the "
                "domain. Check the part; for the domain's own boundary, use part.boundary."
            )
        if not is_taken:
            return statement
        self.needs_cells = self.needs_cells or "a condition on an interface"
        walls = on_walls(place)
        return None if walls is None else replace(statement, place=walls, is_optional=True)

    def _with_reach(self, equation: Equation) -> Equation:
        """Marked as global, if it is there for the sake of the scalars."""
        place, count = equation.place, len(self._compiler.fields)
        if isinstance(place, Place) and min(equation.unknowns) >= count:
            place = Points(self._domain.interior.sample(1))
        if not isinstance(place, Points) or not self.needs_cells:
            return equation
        is_data = equation.noise.any() or (self.scalars and len(place) > MOST_GIVEN_POINTS)
        # In the plane or in space, a value at one point holds back no piece.
        is_weak = self.scalars and self._domain.space.dim > 1
        is_global = equation.is_global or is_data or is_weak or min(equation.unknowns) >= count
        return replace(equation, place=place, is_global=bool(is_global))

    def _finish(self, contacts: Contacts, inner: list[Statement], written: list[Equation]) -> None:
        parts, compiler = self.parts, self._compiler
        assert parts is not None
        self.implied = [*contacts.given, *contacts.implied()]
        fault = parts.shortage() or self._misplaced(written) or contacts.shortage(self.implied)
        # Points of the user's own may stand in for equations, and join parts, in a global series.
        has_points = any(
            isinstance(e.place, Points) or (e.is_interior and _has_no_extent(e.place))
            for e in written
        )
        if fault and (self.needs_cells or not has_points):
            self.fault = fault
        elif fault:
            self.parts, self.implied = None, []
            return
        warn_of_leading_jump(compiler, parts, contacts, inner)
        for unknown in np.flatnonzero(parts.confined).tolist():
            owner = inner[parts.orders[:, unknown].argmax()].condition
            absent = Statement(owner, compiler.fields[unknown], Absence(parts, unknown))
            self.implied.append(compiler.equation(absent))

    def _misplaced(self, written: list[Equation]) -> str:
        assert self.parts is not None
        for equation in written if self.parts.confined.any() else ():
            if isinstance(place := equation.place, Points) and not equation.link:
                witnesses = self.parts.where_all_live(equation.unknowns, place.array)
                for point in place.array[np.isnan(witnesses[:, 0])][:1]:
                    return (
                        f"conditions[{equation.condition}] is set at {format_point(point)}, where "
                        "not all its unknowns have equations. Move it or, to join two parts, use "
                        "domain.interface(part) as its place."
                    )
        return ""


def _has_no_extent(place: Place) -> bool:
    return any(criterion.has(sp.Eq) for _, criterion in terms_of(place))


def _checked_place(place: Place | Points, domain: Domain) -> Place | Points:
    if isinstance(place, Place):
        if place.domain.coords != domain.coords:
            raise ProblemError(
                f"The place has the coordinates {place.domain.coords}, but the domain has "
                f"{domain.coords}. Make both from the same symbols, in the same order."
            )
        return place
    place = place.in_dimension(domain.dim)
    outside = ~domain.contains(place.array)
    if outside.any():
        where = "off the sphere or " if domain.host.space.dim < domain.dim else ""
        raise ProblemError(
            f"{outside.sum()} of {len(place)} points lie {where}outside the domain, the first at "
            f"{format_point(place.array[np.argmax(outside)])}. Keep those for which "
            "domain.contains(points) is true, or change the domain."
        )
    return place
