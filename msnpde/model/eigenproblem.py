"""An eigenvalue problem as A u = λ B u, and its resolvent at one set of points."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.linalg
import sympy as sp

from ..arrays import Array, narrowest
from ..bases import Series
from ..discretisation.spectral.system import Discretisation
from ..errors import ProblemError
from ..geometry import Domain, Resolution
from ..linalg.krylov import dominant_eigenvectors
from ..symbolic.derived import slope_in
from .collocation import Collocation, collocate
from .condition import Condition
from .problem import as_conditions, declare
from .scaling import frame, slot_sizes


@dataclass(frozen=True, eq=False)
class Pencil:
    """The rows of A, and the coefficients of B at the same points."""

    rows: Collocation
    mass: Array

    def at(self, value: complex) -> Collocation:
        """A − value × B."""
        return replace(
            self.rows, coefficients=narrowest(self.rows.coefficients - value * self.mass)
        )

    @property
    def is_real(self) -> bool:
        return not (np.iscomplexobj(self.rows.coefficients) or np.iscomplexobj(self.mass))

    def masses(self, series: Series) -> Array:
        """B applied to one series."""
        return all_masses(self, series.basis, series.coefficients[None])[:, 0]

    def scale(self, domain: Domain) -> float:
        """The size of an eigenvalue whose mode varies on the scale of the domain."""
        ones = np.ones(int(self.rows.owners.max()) + 1)
        sizes = slot_sizes(self.rows, 1 / frame(domain)[1], ones)
        stiffness, mass = np.abs(self.rows.coefficients) @ sizes, np.abs(self.mass) @ sizes
        return float(np.median(stiffness[mass > 0] / mass[mass > 0])) or 1.0


def all_masses(pencil: Pencil, basis: Any, cases: Array) -> Array:
    """(rows, cases): B applied to coefficients that are (cases, unknowns, modes)."""
    used = np.flatnonzero(pencil.mass.any(axis=0))
    slots = [pencil.rows.slots[j] for j in used]
    flat = Series(basis, cases.reshape(-1, cases.shape[-1]))
    every = [
        (case * cases.shape[1] + j, orders) for case in range(len(cases)) for j, orders in slots
    ]
    jets = flat.derivatives(pencil.rows.points, every).reshape(len(cases), len(slots), -1)
    return np.einsum("ij,cji->ic", pencil.mass[:, used], jets)


class EigenProblem:
    """Conditions that are linear and homogeneous in the unknowns, and linear in the eigenvalue."""

    def __init__(self, domain: Domain, conditions: Iterable[Condition], eigenvalue: Any) -> None:
        conditions = as_conditions(domain, conditions)
        if not isinstance(eigenvalue, sp.Symbol) or eigenvalue in domain.coords:
            raise ProblemError(
                'The third argument must be a symbol of its own, such as sp.Symbol("lam"), that '
                f"stands for the eigenvalue in the conditions, not {eigenvalue!r}."
            )
        self.problem = declare(domain, conditions, is_fit=False, parameters=[eigenvalue])
        slopes = [replace(e, table=slope_in(e.table, eigenvalue)) for e in self.problem.equations]
        self._slope = replace(self.problem, equations=tuple(slopes))
        for index, slope in enumerate(slopes):
            self._check(index, eigenvalue, slope.table.coefficients)
        weighed = {
            slot[0]
            for slope in slopes
            for slot, coefficient in zip(slope.table.slots, slope.table.coefficients, strict=True)
            if coefficient != 0
        }
        self.weighed = sorted(weighed)
        """The unknowns that the eigenvalue multiplies."""
        if not weighed:
            raise ProblemError(
                f"No condition multiplies an unknown by the eigenvalue {eigenvalue}. Write it in, "
                f"as in sp.Eq(-domain.laplacian(u), {eigenvalue} * u)."
            )

    def _check(self, index: int, eigenvalue: sp.Symbol, slopes: tuple[sp.Expr, ...]) -> None:
        equation, name = self.problem.equations[index], self.problem.describe(index)
        if not equation.table.linear:
            raise ProblemError(
                f"{name} is nonlinear in the unknowns. Linearise it about a solution, which "
                "known(...) can put into the coefficients."
            )
        if equation.values.any() or sp.expand(equation.table.rhs) != 0:
            raise ProblemError(
                f"{name} is inhomogeneous: it does not hold when the unknowns vanish. An "
                "eigenvalue problem has no sources and zero boundary data, so set them to 0."
            )
        if any(sp.expand(slope.diff(eigenvalue)) != 0 for slope in slopes):
            raise ProblemError(
                f"{name} is nonlinear in the eigenvalue {eigenvalue}. Use one symbol for its "
                f"power or, for a polynomial, add an unknown v with v = {eigenvalue} * u."
            )

    def pencil(self, resolution: Resolution) -> Pencil:
        rows = collocate(self.problem, resolution, parameters=[0.0])
        return Pencil(rows, -collocate(self._slope, resolution, parameters=[0.0]).coefficients)


def nearest_pairs(
    pencil: Pencil, system: Discretisation, shift: complex, count: int, seed: int
) -> tuple[Array, Array]:
    """The `count` eigenvalues nearest to `shift`, at which `system` is factored.

    Also the right-hand sides, as columns, whose solutions are their modes.
    """
    weights = np.abs(pencil.mass) @ slot_sizes(
        pencil.rows, 1 / frame(system.domain)[1], system.sizes
    )
    active = np.flatnonzero(weights)
    weights, own = weights[active, None], Pencil(pencil.rows[active], pencil.mass[active])

    def sources(vectors: Array) -> Array:
        rhs = np.zeros((len(pencil.rows), vectors.shape[1]), vectors.dtype)
        rhs[active] = vectors * weights
        return rhs

    def resolvent(vectors: Array) -> Array:
        return (
            all_masses(own, system.basis, system.expand(system.whiten(sources(vectors)))) / weights
        )

    _, vectors = dominant_eigenvectors(resolvent, len(active), count, np.random.default_rng(seed))
    # Rough Krylov vectors suffer far more from rounding than the smooth modes do, so the pairs are
    # computed again from the modes alone.
    for _ in range(2):
        images = resolvent(vectors)
        inverses, turn = scipy.linalg.eig(scipy.linalg.lstsq(vectors, images, 1e-13)[0])
        finite = np.abs(inverses) > 1e-13 * np.abs(inverses).max()
        inverses, vectors = inverses[finite], images @ turn[:, finite]
        vectors /= np.linalg.norm(vectors, axis=0)
    return shift + 1 / inverses, sources(vectors)
