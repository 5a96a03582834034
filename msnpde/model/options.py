"""The keyword arguments that the verbs share, checked once."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from difflib import get_close_matches
from numbers import Integral, Real
from typing import Any

import numpy as np

from ..arrays import Array
from ..bases import Basis
from ..errors import ProblemError

METHODS = ("auto", "dense", "kernel", "local")

# What other libraries call our arguments.
_SYNONYMS = {
    "noise": ("smoothing", "smooth", "alpha", "sigma", "std", "nugget", "regularization", "yerr"),
    "tol": ("tolerance", "rtol", "atol", "eps", "accuracy", "precision"),
    "points": ("n", "N", "resolution", "nodes", "num_points", "maxh", "h"),
    "degree": ("order", "modes"),
    "guess": ("x0", "u0", "init", "initial", "initial_guess"),
    "seed": ("random_state", "rng"),
    "progress": ("verbose", "disp"),
    "executor": ("n_jobs", "workers", "client"),
    "method": ("solver", "kernel"),
    "near": ("sigma", "shift", "target", "which"),
    "k": ("nev", "count", "num"),
    "steps": ("dt", "nsteps", "max_step"),
    "gradients": ("derivatives", "grad", "jac", "dydx"),
}


class UnknownKeyword(ProblemError, TypeError):
    """Also a `TypeError`, as Python's own refusal of a keyword is."""


class _Default(float):
    """A default that can be told from the same number passed on purpose."""


DEFAULT_TOL = _Default(1e-6)
NO_DIGIT = 0.02
"""Error estimates from here on mean that no digit can be relied on."""


@dataclass(frozen=True)
class Options:
    """See `solve` for the meaning of each."""

    tol: float = DEFAULT_TOL
    points: int | None = None
    s: float | None = None
    degree: int | str | None = None
    mask: Callable[[Array], Any] | None = None
    dtype: Any = None
    method: str = "auto"
    seed: int = 0
    progress: bool | None = None
    basis: Callable[[int], Basis] | None = None
    executor: Any = None

    @classmethod
    def read(cls, verb: str, given: Mapping[str, Any], own: Sequence[str] = ()) -> "Options":
        """From the keywords that a verb has left over. `own` are those that it takes itself."""
        refuse_unknown_keywords(verb, given, [*own, *(field.name for field in fields(cls))])
        return cls(**given)

    def __post_init__(self) -> None:
        separation = isinstance(self.degree, str) and self.degree == "separation"
        rules = {
            "tol": (isinstance(self.tol, Real) and 0 < self.tol < np.inf, "a positive number"),
            "points": (self.points is None or _is_whole(self.points, 1), "a positive whole number"),
            "s": (
                self.s is None or (isinstance(self.s, Real) and 0 <= self.s < np.inf),
                "a number that is not negative",
            ),
            "degree": (
                self.degree is None or separation or _is_whole(self.degree, 0),
                'a whole number or "separation"',
            ),
            "mask": (self.mask is None or callable(self.mask), "a function b(λ)"),
            "dtype": (_is_supported(self.dtype), "float32, float64, complex64 or complex128"),
            "method": (self.method in METHODS, "one of " + ", ".join(map(repr, METHODS))),
            "seed": (isinstance(self.seed, Integral) and self.seed >= 0, "a whole number"),
            "basis": (self.basis is None or callable(self.basis), "a function of the degree"),
            "executor": (
                self.executor is None or hasattr(self.executor, "submit"),
                "a concurrent.futures executor or a Dask Client",
            ),
        }
        for name, (holds, wanted) in rules.items():
            if not holds:
                raise ProblemError(f"{name} must be {wanted}, not {getattr(self, name)!r:.60}.")
        if self.s is not None and self.mask is not None:
            raise ProblemError("Both s= and mask= choose the norm. Give only one of them.")

    @property
    def tol_was_given(self) -> bool:
        return not isinstance(self.tol, _Default)

    @property
    def goal(self) -> float:
        """The error beyond which to warn. With fixed points the default `tol` asks for nothing."""
        return self.tol if self.points is None or self.tol_was_given else NO_DIGIT

    @property
    def enough(self) -> float:
        """The error at which, on fixed points, no other norm is tried."""
        return self.tol if self.tol_was_given else 1e-8

    @property
    def norm_was_given(self) -> bool:
        return self.s is not None or self.mask is not None

    @property
    def space_was_given(self) -> bool:
        """Whether the user has chosen the norm or the modes."""
        return self.norm_was_given or self.degree is not None or self.basis is not None

    def matrix_type(self, is_complex: bool) -> np.dtype[Any]:
        """The type in which rows are stored and factored."""
        real = np.finfo(float if self.dtype is None else self.dtype).dtype
        return np.result_type(real, np.complex64) if is_complex else real


def refuse_unknown_keywords(verb: str, given: Mapping[str, Any], known: Sequence[str]) -> None:
    for name in given:
        if name not in known:
            meant = [own for own, others in _SYNONYMS.items() if name in others and own in known]
            meant = meant or get_close_matches(name, known, 1)
            hint = f" Did you mean {meant[0]}=?" if meant else ""
            raise UnknownKeyword(
                f"{verb} has no argument {name}=.{hint} It takes {', '.join(sorted(known))}."
            )


def _is_whole(number: Any, least: int) -> bool:
    return isinstance(number, Real) and least <= float(number) < np.inf and number % 1 == 0


def _is_supported(dtype: Any) -> bool:
    try:
        return np.dtype(dtype).char in "fdFD"
    except TypeError:
        return False
