"""The main verb."""

from collections.abc import Callable, Iterable
from typing import Any

from ..arrays import Array
from ..bases import Basis
from ..geometry import Domain
from ..model.condition import Condition
from ..model.options import DEFAULT_TOL, Options
from ..model.problem import declare_in_full
from ..results import Solution
from .full_problems import solve_in_full


def solve(
    domain: Domain,
    conditions: Iterable[Condition],
    *,
    tol: float = DEFAULT_TOL,
    points: int | None = None,
    s: float | None = None,
    degree: int | str | None = None,
    mask: Callable[[Array], Any] | None = None,
    dtype: Any = None,
    method: str = "auto",
    guess: Any = None,
    scalars: Any = (),
    seed: int = 0,
    progress: bool | None = None,
    basis: Callable[[int], Basis] | None = None,
    executor: Any = None,
    **unknown: Any,
) -> Solution:
    """Find the smoothest functions that meet every condition.

    The dense method costs about 4n³ flops and 24n² bytes for n rows; each mirror symmetry of
    the problem divides these by 4 and by 2. Cells cost about as much for each mode, however many.

    Parameters
    ----------
    domain : Domain
    conditions : iterable of Condition
        Their undefined functions are the unknowns.
    tol : float
        The relative error to reach, in the max norm, by refining the sampled places.
    points : int, optional
        Use about this many interior points, and do not refine. On cells, a count above 20,000
        that comes with `tol` is the most that refinement may use.
    s : float, optional
        Minimise the norm with weights (1 + λ)^s. By default the norm is chosen from the data.
    degree : int or "separation", optional
        Keep the modes up to this degree on each axis, or up to ⌈2π/η⌉ for points η apart.
    mask : callable, optional
        Minimise the norm with weights 1 / mask(λ).
    dtype : numpy.float32 or numpy.float64, optional
        The precision of the rows and their factors.
    method : {"auto", "dense", "kernel", "local"}
        "local" is adaptive cells or, at your own points, patches. "auto" is dense, split by any
        symmetry, while that converges fast and is not too large; else it is local.
    guess : dict or Solution, optional
        Where Newton's method starts on a nonlinear problem: ``{u: expression}``. A scalar
        starts at 1, unless it is among the keys.
    scalars : list of symbols, optional
        Numbers to be found too, as ``sol.scalars[a]``. Each needs a condition to spare. From
        conditions with `noise` they are estimated, with ``sol.report.standard_errors``.
    seed : int
        For the sampled points.
    progress : bool, optional
        Whether long work shows a progress bar. By default it does in terminals and notebooks.
    basis : callable, optional
        ``basis(degree)`` gives a `Basis` of your own, in place of the domain's.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Spreads the work of the local method.

    Returns
    -------
    Solution

    Raises
    ------
    ProblemError
        If the declaration is wrong.
    TooLargeError
        If the work would not fit in memory.

    Warns
    -----
    AccuracyWarning
        If `tol` was not reached, the data conflict, or no digit can be trusted.
    NonUniqueWarning
        If the solution is not unique.

    References
    ----------
    S. Chandrasekaran, C. H. Gorman and H. N. Mhaskar, Minimum Sobolev norm interpolation of
    derivative data, arXiv:1710.01419.

    Examples
    --------
    >>> import numpy as np, sympy as sp, msnpde as msn
    >>> x = sp.Symbol("x")
    >>> u, line = sp.Function("u")(x), msn.Box({x: (0, 1)})
    >>> load = msn.Condition(sp.Eq(-u.diff(x, 2), 1), line.interior)
    >>> sol = msn.solve(line, [load, msn.Condition(sp.Eq(u, 0), line.boundary)])
    >>> print(f"{sol(0.5):.6f}")
    0.125000
    """
    Options.read("solve", unknown, ["guess", "scalars"])
    options = Options(tol, points, s, degree, mask, dtype, method, seed, progress, basis, executor)
    return solve_in_full(declare_in_full(domain, conditions, scalars=scalars), options, guess)
