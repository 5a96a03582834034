"""What every domain can do."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import fields
from functools import cached_property, lru_cache, partial
from typing import Any, ClassVar

import numpy as np
import sympy as sp

from ...arrays import Array, as_points
from ...errors import ProblemError
from ...plotting.domains import plot_domain
from ...plotting.svg import domain_html
from ...symbolic.sides import entrywise
from ..calculus import Calculus
from ..csg.sdf import Shape
from ..csg.solid import Solid
from ..manifold import Space
from ..materials.arrangement import arrange, differ
from ..materials.classes import skeletons
from ..materials.integrals import Integral
from ..materials.places import Divided, Interface, has_interface, narrowed, on_walls, terms_of
from ..places import Place, Whole
from ..points import Points, as_count, lengths
from ..quadrature.rules import Rule, rule_maker
from ..sampling.small_pieces import search
from ..sampling.spec import NodeSet, Resolution
from ..sampling.thinning import farthest_first, separated


class Domain(Calculus, ABC):
    """A set on which a problem is posed.

    Domains are immutable values. ``A - B``, ``A | B`` and ``A & B`` make new ones.

    Chains of thousands of these operations are fine. This is the base class of `Box`, `Ball`,
    `Polygon`, `Curve`, `Slit`, `Region` and `Sphere`.

    Attributes
    ----------
    coords : tuple of symbols
    dim : int
    interior, boundary : Place
    normal : sympy Matrix

    Notes
    -----
    A domain that is not a box or a sphere is embedded in one, its `host`, whose basis it uses.
    Set operations take the minimum or maximum of signed distances [1]_.

    References
    ----------
    .. [1] A. Ricci, "A constructive geometry for computer graphics", Comput. J. 16 (1973), 157–160.

    Examples
    --------
    >>> import sympy as sp
    >>> import msnpde as msn
    >>> x, y = sp.symbols("x y")
    >>> plate = msn.Box({x: (-1, 1), y: (-1, 1)}) - msn.Ball((x, y), radius=0.5)
    >>> plate.contains([(0, 0), (0.75, 0)]).tolist()
    [False, True]
    >>> plate.laplacian(x**2 * y)
    2*y
    """

    # The class of the results of set operations. It builds on the boxes and spheres that
    # build on this one, so its own module supplies it.
    _combination: ClassVar[Callable[[str, "Domain", "Domain"], "Domain"]]
    # Likewise, what stands for a box or a region that reaches to infinity.
    _unbounded: ClassVar[dict[type, type]]
    is_bounded: ClassVar[bool] = True

    @property
    def dim(self) -> int:
        """The number of coordinates."""
        return len(self.coords)

    @property
    @abstractmethod
    def host(self) -> Any:
        """The `Box` or `Sphere` whose basis is used: the background of an embedded domain."""

    @property
    @abstractmethod
    def space(self) -> Space:
        """The space of the host."""

    @property
    def frame(self) -> Space:
        """A space that holds the domain. It may be larger than `space`, but costs nothing."""
        return self.space

    @property
    @abstractmethod
    def shape(self) -> Shape:
        """The domain as a signed distance function and surfaces."""

    def shape_in(self, space: Space) -> Shape:
        """The shape as a part of a domain in `space`, along whose periodic axes it repeats."""
        return self.shape if space.periodic == self.frame.periodic else self.shape.repeated(space)

    @cached_property
    def body(self) -> Solid:
        """The shape in its space."""
        return Solid(self.shape, self.space)

    @property
    def default_aspect(self) -> tuple[float, ...]:
        """The relative resolution that suits each axis of the host."""
        # Solutions vary slowly along a long axis, or it has other units, so it is not much harder.
        widths = self.space.widths.tolist()
        return tuple(min((width / min(widths)) ** 0.5, 4.0) for width in widths)

    @property
    def interior(self) -> Place:
        """The inside of the domain, as a place."""
        return Whole(self, on_boundary=False)

    @property
    def boundary(self) -> Place:
        """The boundary of the domain, as a place."""
        return Whole(self, on_boundary=True)

    def interface(self, part: "Domain") -> Place:
        """The piece of a part's boundary that lies inside the domain, as a place.

        There, `normal` and `dn` point out of the part. Conditions on it replace continuity for the
        unknowns that they name; see `inside`, `outside` and `jump`.

        Parameters
        ----------
        part : Domain

        Returns
        -------
        Place

        Examples
        --------
        >>> import sympy as sp
        >>> import msnpde as msn
        >>> x, y = sp.symbols("x y")
        >>> square = msn.Box({x: (0, 2), y: (0, 2)})
        >>> points, weights = square.quadrature(square.interface(msn.Ball((x, y))), 20)
        >>> print(f"{weights.sum():.6f}")
        1.570796
        """
        if not isinstance(part, Domain) or part.coords != self.coords:
            raise ProblemError(
                f"interface takes a domain in the coordinates {self.coords}, such as a Ball or a "
                f"Region, not {part!r:.60}."
            )
        return Interface(self, part)

    def integral(self, expression: Any, place: Place | None = None) -> Any:
        """The integral as a sympy expression, for use in any condition.

        Parameters
        ----------
        expression : sympy expression or Matrix
            It may hold unknowns and scalars, linearly or not.
        place : Place, optional
            By default the interior.

        Returns
        -------
        sympy expression or Matrix

        Examples
        --------
        >>> import sympy as sp
        >>> import msnpde as msn
        >>> x = sp.Symbol("x")
        >>> u, rod = sp.Function("u")(x), msn.Box({x: (0, 1)})
        >>> conditions = [
        ...     msn.Condition(u.diff(x, 2), rod.interior),
        ...     msn.Condition(u.diff(x) - 2, rod.boundary),
        ...     msn.Condition(rod.integral(u)),
        ... ]
        >>> print(f"{msn.solve(rod, conditions)(1):.6f}")
        1.000000
        """
        place = self.interior if place is None else place
        self.check_place(place)
        return entrywise(lambda e: Integral.over(e, place), expression, "integral")

    def _normal_part_jumps(self, vector: list[sp.Expr]) -> bool:
        if self.space.dim > 3:
            return True
        crossings = arrange(self, skeletons(vector, self.coords)).crossings
        values = np.array([crossings.values(component, self.coords) for component in vector])
        sizes = np.abs(values).max(axis=(0, 1))
        near, far = np.einsum("asi,ia->si", values, crossings.normals)
        return bool(differ(sizes + abs(far - near), sizes).any())

    def _interfaces(self, place: Place) -> list[tuple["Domain", Place]]:
        """A place with interfaces, as pieces of the boundaries of some domains."""
        terms = [term for term in terms_of(place) if isinstance(term[0], Interface)]
        found = [(self & root.part, Divided(narrowed(root, test), ())) for root, test in terms]  # type: ignore[attr-defined]
        return found if (walls := on_walls(place)) is None else [(self, walls), *found]  # type: ignore[return-value]

    def contains(self, points: Any) -> Array:
        """Which points lie in the domain. The boundary is inside, to rounding.

        Parameters
        ----------
        points : array_like, shape (n, d)

        Returns
        -------
        ndarray of bool, shape (n,)
        """
        return self.space.holds(as_points(points, self.dim, finite=False))

    @abstractmethod
    def node_set(self, resolution: Resolution) -> NodeSet:
        """Every node, or every check point, at one resolution."""

    @abstractmethod
    def scatter_boundary(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """About `count` boundary points and their normals; each leading part is evenly spread."""

    def nodes(self, place: Place, resolution: Resolution, *, corners: bool) -> Points:
        """The collocation points of a place.

        Parameters
        ----------
        place : Place
        resolution : Resolution
        corners : bool
            Whether to include points at which the normal is undefined.

        Returns
        -------
        Points
            With normals on a boundary, unless a corner is among them.
        """
        self.check_place(place)
        if has_interface(place):
            parts = self._interfaces(place)
            return _joined([own.nodes(piece, resolution, corners=False) for own, piece in parts])
        nodes = _shared_node_set(self, resolution)
        points = nodes.boundary if place.is_boundary else nodes.interior
        normals = nodes.normals if place.is_boundary else None
        chosen = place.selects(self, points, normals)
        if normals is not None and not corners:
            chosen &= ~np.isnan(normals[:, 0])
        if not chosen.any():
            points, normals, chosen = self._small_piece(place, resolution, corners)
        if normals is None or np.isnan(normals[chosen, 0]).any():
            return Points(points[chosen])
        return Points(points[chosen], normals[chosen])

    def _small_piece(
        self, place: Place, resolution: Resolution, corners: bool
    ) -> tuple[Array, Array, Array]:
        """Points and normals for a piece that lies between the nodes, and the rows to use."""
        points, normals = self._search(place, 4 * resolution.count, resolution.generator())
        rows = np.arange(len(points))
        if place.is_boundary and not corners:
            rows = rows[~np.isnan(normals[:, 0])]
        if not len(rows):
            raise ProblemError(
                f"The place '{place}' holds only corners, where the normal is undefined. "
                "Give the point as Points(array, normals)."
            )
        if not resolution.fresh:
            rows = rows[lengths(points[rows] - points[rows].mean(axis=0)).argsort()]
        lines = resolution.count ** (1 / self.space.dim)
        scaled = (points[rows] - self.space.center) / self.space.widths
        return points, normals, rows[separated(scaled, 0.7 / lines)]

    def _search(self, place: Place, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        selects, cuts = partial(place.selects, self), place.cuts(self)
        found = search(self.body, cuts, selects, place.is_boundary, min(count, 20_000), rng)
        if not len(found[0]):
            raise self.empty_place_error(place)
        return found

    def sample(self, place: Place, count: int, rng: np.random.Generator) -> Array:
        """Exactly `count` evenly spread points of `place`.

        Parameters
        ----------
        place : Place
        count : int
        rng : numpy.random.Generator

        Returns
        -------
        ndarray, shape (count, d)
        """
        if has_interface(place):
            found = np.vstack(
                [own.sample(each, count, rng) for own, each in self._interfaces(place)]
            )
            return found[farthest_first(found, count)] if len(found) > count else found
        tried, enough = count, None
        for _ in range(12):
            if place.is_boundary:
                points, normals = self.scatter_boundary(tried, rng)
                points = points[place.selects(self, points, normals)]
                # A surface's points come in no order, and in no exact number.
                if self.space.dim == 3 and count <= len(points) <= 1e7 / count:
                    return points[farthest_first(points, count)]
            else:
                points = self.space.scatter(tried, rng)
                points = points[self.contains(points) & place.selects(self, points, None)]
            if len(points) >= count or (len(points) and place.is_boundary and self.dim == 1):
                enough = np.resize(points, (count, self.dim))
            tried = int(tried * min(1.04 * count / max(len(points), 0.1), 30)) + 1
            most = 30 * count + (20_000 if place.is_boundary else 1_000_000)
            if count <= len(points) <= 1.1 * count + 2 or tried > most:
                break
        if enough is not None:
            return enough
        points = self._search(place, 4 * count, rng)[0]
        return points[farthest_first(points, count)]

    def quadrature(self, place: Place | None, order: int) -> tuple[Points, Array]:
        """Points and weights that integrate over a place.

        Parameters
        ----------
        place : Place or None
            None is the interior.
        order : int
            Roughly the number of Gauss points across the domain. For a smooth integrand the error
            falls exponentially with it.

        Returns
        -------
        points : Points
            With normals on a boundary.
        weights : ndarray, shape (n,)

        References
        ----------
        .. [1] R. I. Saye, "High-order quadrature methods for implicitly defined surfaces and
           volumes in hyperrectangles", SIAM J. Sci. Comput. 37 (2015), A993–A1019.

        Examples
        --------
        >>> import sympy as sp
        >>> import msnpde as msn
        >>> x, y = sp.symbols("x y")
        >>> disc = msn.Ball((x, y))
        >>> points, weights = disc.quadrature(disc.boundary, 20)
        >>> print(f"{weights.sum():.6f}")
        6.283185
        """
        place = self.interior if place is None else place
        self.check_place(place)
        if has_interface(place):
            rules = [own.quadrature(piece, order) for own, piece in self._interfaces(place)]
            return _joined([rule[0] for rule in rules]), np.concatenate([rule[1] for rule in rules])
        points, weights, normals = _shared_rules(self, place)(as_count(order))
        if not len(points):
            self._search(place, 1, np.random.default_rng(0))
            raise ProblemError(
                f"The place '{place}' has no extent to integrate over. Narrow it with "
                "inequalities, not equations."
            )
        return Points(points, normals if place.is_boundary else None), weights.copy()

    def check_place(self, place: Place) -> None:
        """Refuse anything but a place in this domain's coordinates."""
        if not isinstance(place, Place):
            raise ProblemError(
                f"{place!r} is not a part of a domain. Use domain.interior, domain.boundary, "
                "or a piece of one."
            )
        if place.domain.coords != self.coords:
            raise ProblemError(
                f"The place '{place}' has the coordinates {place.domain.coords}, but the domain "
                f"has {self.coords}. Use the same symbols, in the same order."
            )

    def empty_place_error(self, place: Place) -> ProblemError:
        """The refusal of a place that has nothing in it."""
        if place.is_boundary and not len(self.node_set(Resolution(64)).boundary):
            return ProblemError(
                f"{self} has no boundary, so the place '{place}' is empty. Drop the boundary "
                "condition; to fix a constant, set a condition at one point."
            )
        if place.domain != self:
            return ProblemError(
                f"The place '{place}' of {place.domain} selects nothing: it is no part of the "
                f"{'boundary' if place.is_boundary else 'interior'} of {self}. Take the place "
                "from that domain, or from a shape that it is made of."
            )
        return ProblemError(
            f"The place '{place}' is empty: its condition selects nothing of {self}. Check the "
            "condition; a strict inequality leaves out the points where its sides are equal."
        )

    def plot(
        self, ax: Any = None, *, places: Any = None, points: int | None = None, normals: bool = True
    ) -> Any:
        """Draw the domain with its collocation points and normals, and return the axes.

        Parameters
        ----------
        ax : matplotlib axes, optional
        places : list of places, points or conditions, optional
            Each gets a colour. By default the interior and the boundary.
        points : int, optional
            About how many interior points there are, as in `solve`.
        normals : bool

        Returns
        -------
        matplotlib axes
        """
        return plot_domain(self, ax, places, points, normals)

    def _repr_html_(self) -> str:
        return domain_html(self)

    def _combine(self, operation: str, other: Any) -> "Domain":
        if not isinstance(other, Domain):
            return NotImplemented
        return Domain._combination(operation, self, other)

    def __sub__(self, other: "Domain") -> "Domain":
        return self._combine("-", other)

    def __or__(self, other: "Domain") -> "Domain":
        return self._combine("|", other)

    def __and__(self, other: "Domain") -> "Domain":
        return self._combine("&", other)

    def __getstate__(self) -> dict[str, Any]:
        # What has been cached holds compiled functions, which cannot be pickled.
        return {field.name: getattr(self, field.name) for field in fields(self)}  # type: ignore[arg-type]


def _joined(parts: list[Points]) -> Points:
    return Points(np.vstack([p.array for p in parts]), np.vstack([p.normals for p in parts]))  # type: ignore[misc]


@lru_cache(maxsize=4)
def _shared_node_set(domain: Domain, resolution: Resolution) -> NodeSet:
    return domain.node_set(resolution)


@lru_cache(maxsize=8)
def _shared_rules(domain: Domain, place: Place) -> Callable[[int], Rule]:
    selects, whole = partial(place.selects, domain), domain.host is domain
    return rule_maker(domain.body, whole, place.cuts(domain), selects, place.is_boundary)
