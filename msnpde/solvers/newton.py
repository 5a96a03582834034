"""Damped Newton iteration at one set of points.

Each linear solve is for the next solution, not for the step, so that the norm which is minimised
is that of the solution. A step is damped until the next correction, made with the same factors,
is shorter than it: a test that no scaling of the equations can change. This is the natural
monotonicity test of P. Deuflhard, Newton Methods for Nonlinear Problems (2004).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..bases import Expansion
from ..bases.blend import Blend
from ..errors import ProblemError
from ..estimation.residual import term_sizes
from ..geometry import Domain
from ..model.collocation import Collocation
from ..model.scaling import Balance

Solve = Callable[[Array], Expansion]

_LEAST_DAMPING = 2.0**-9
# Old factors are kept while they shrink each correction by this much.
_GOOD_CONTRACTION = 0.2
# How often a full step is risked where no damped one makes progress.
_LEAPS = 2
_WORST_LEAP = 1e4
# A first step that raises the residual so many times is cut short.
_WILD = 1e7
# Of a residual, relative to its terms. Derivatives of a series lose a few digits.
_ROUNDING = 1e-11


@dataclass(frozen=True, eq=False)
class Iterate:
    """A state, the equations linearised about it, and its jets at their points."""

    state: Expansion
    rows: Collocation
    jets: Array

    @cached_property
    def residual(self) -> Array:
        return self.rows.misfit(self.jets)

    @cached_property
    def largest_residual(self) -> float:
        return float(np.abs(self.residual[self.rows.regular]).max())


@dataclass(frozen=True, eq=False)
class Root:
    """`state` solves the last factored rows for `rhs`; `leftover` is its relative distance from
    the iterate before it."""

    state: Expansion
    rhs: Array
    leftover: float


class Newton:
    """One run. `history` holds the largest residual of each iterate.

    Parameters
    ----------
    linearise : callable
        The rows about a state.
    factor : callable
        Takes rows, and returns their solver.
    tol, floor : float
        The relative correction at which to stop, and the one below which rounding may prevail.
    drift : float
        How far the answer may lie from the state about which its equations were linearised. It
        has the least norm under that linearisation.
    """

    def __init__(
        self,
        domain: Domain,
        linearise: Callable[[Expansion], Collocation],
        factor: Callable[[Collocation], Solve],
        tol: float,
        floor: float,
        drift: float,
    ) -> None:
        self._domain, self._linearise, self._factor = domain, linearise, factor
        self._tol, self._floor, self._drift = tol, max(floor, tol), max(drift, floor)
        self._damping, self._leaps = 1.0, _LEAPS
        self._sizes = np.ones(1)
        self._exact: Iterate | None = None
        self.history: list[float] = []

    def run(self, start: Expansion, bold: bool, most: int = 40) -> Root | None:
        """With `bold`, the start is no guess worth staying near, and the first step is full.

        It gives up after `most` factorisations.
        """
        here = self._iterate(start)
        height = np.abs(here.jets[:, here.rows.regular]).max()
        for count in range(most):
            found = self._advance(here, bold and count == 0)
            if found is None:
                break
            # No relative test ends an approach to the zero solution.
            jets = found.jets if isinstance(found, Iterate) else here.rows.jets(found.state)
            if 0 < np.abs(jets[:, here.rows.regular]).max() < 1e-9 * height:
                zero = self._tried(Blend(((0.0, found.state),)))
                found = found if zero is None or zero.residual.any() else zero
            if isinstance(found, Root):
                return found
            if self._exact is not None and self._exact is not here:
                break  # steps from there have only followed the noise
            here = found
        exact = self._exact
        return None if exact is None else self._correct(exact, exact.rows, self._factor(exact.rows))

    def _advance(self, here: Iterate, bold: bool) -> Iterate | Root | None:
        """Factor once, and go as far as those factors serve."""
        rows, solve = here.rows, self._factor(here.rows)
        self._record(here)
        root = self._correct(here, rows, solve)
        if root.leftover <= self._tol:
            return root
        if self._is_exact(here):
            self._exact = here
        damped = self._damped(here, root, solve, bold)
        if damped is None:
            if root.leftover <= self._floor or here is self._exact:
                return root
            return self._leap(root)
        step, (here, root) = root.leftover, damped
        has_drifted = step > self._drift
        while self._damping == 1 and root.leftover <= _GOOD_CONTRACTION * step:
            if root.leftover <= self._tol:
                return here if has_drifted else root
            if (there := self._tried(root.state)) is None:
                return here
            self._record(here)
            step, here, root = root.leftover, there, self._correct(there, rows, solve)
        return root if max(root.leftover, step) <= self._floor and not has_drifted else here

    def _is_exact(self, here: Iterate) -> bool:
        """Whether the residual is all rounding, which an ill-conditioned solve can only amplify."""
        own = here.rows.regular
        terms = term_sizes(self._domain, here.rows[own], here.jets[:, own], self._sizes)
        return bool((np.abs(here.residual[own]) <= _ROUNDING * terms).all())

    def _leap(self, root: Root) -> Iterate | None:
        self._leaps, self._damping = self._leaps - 1, 1.0
        there = self._tried(root.state) if self._leaps >= 0 else None
        too_far = there is None or there.largest_residual > _WORST_LEAP * max(self.history)
        return None if too_far else there

    def _damped(
        self, here: Iterate, root: Root, solve: Solve, bold: bool
    ) -> tuple[Iterate, Root] | None:
        """The longest step toward `root` that makes progress, and the correction after it."""
        self._damping = min(1.0, 4 * self._damping)
        if bold and (there := self._scaled_back(here, root)) is not None:
            self._damping = 0.25
            return there, self._correct(there, here.rows, solve)
        while self._damping >= _LEAST_DAMPING:
            there = self._tried(Blend.between(here.state, root.state, self._damping))
            if there is not None:
                after = self._correct(there, here.rows, solve)
                if bold or after.leftover <= (1 - self._damping / 4) * root.leftover:
                    return there, after
            self._damping /= 2
        return None

    def _scaled_back(self, here: Iterate, root: Root) -> Iterate | None:
        """A part of a first step that overshoots wildly, as where a coefficient starts at nothing.

        From so far out, each step would only gain a fixed share of the way back.
        """
        start = np.abs(here.residual).max()
        full = self._tried(root.state)
        if full is None or full.largest_residual < _WILD * start:
            return None
        for share in 0.25 ** np.arange(2, 30):
            there = self._tried(Blend.between(here.state, root.state, share))
            if there is not None and there.largest_residual < _WILD**0.25 * start:
                return there
        return None

    def _correct(self, here: Iterate, rows: Collocation, solve: Solve) -> Root:
        """A Newton step from `here` with the Jacobian `rows`, which also sets the yardstick."""
        rhs = rows.apply(here.jets) - here.residual
        state, unknowns = solve(rhs), int(rows.owners.max()) + 1
        new, old = rows.jets(state, rows.slots[:unknowns]), here.jets[:unknowns]
        new, old = new[:, rows.regular], old[:, rows.regular]
        if here.rows is rows:
            max_norms = np.maximum(np.abs(new), np.abs(old)).max(axis=1)
            self._sizes = Balance(rows[rows.regular], self._domain).reference_sizes(max_norms)
        return Root(state, rhs, float((np.abs(new - old).max(axis=1) / self._sizes).max()))

    def _iterate(self, state: Expansion) -> Iterate:
        rows = self._linearise(state)
        return Iterate(state, rows, rows.jets(state))

    def _tried(self, state: Expansion) -> Iterate | None:
        """None where the equations overflow or have no value, as a root of a negative number."""
        try:
            there = self._iterate(state)
        except ProblemError:
            return None
        return there if there.largest_residual < 1e100 else None

    def _record(self, here: Iterate) -> None:
        self.history.append(here.largest_residual)
