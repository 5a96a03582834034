"""Sympy's special functions on arrays, with sympy's own definitions and branches.

SciPy gives the values where it agrees with sympy. Its namesakes often do not: its factorial is 0
below zero, its gammaln and its real Ci drop the imaginary part. Any point that SciPy leaves
without a finite value goes to mpmath or to sympy's evalf, which are slow but sure.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import mpmath
import numpy as np
import scipy.special as sc
import sympy as sp
from mpmath.libmp import NoConvergence

from ..arrays import Array
from ..errors import ProblemError, format_point

POLAR = (sp.exp_polar, sp.polar_lift)
# Whole numbers below this are passed as integers, which some functions insist on.
_LARGEST_INDEX = 10**6
# mpmath's precision belongs to the process, and its functions change it as they go.
_PRECISION_LOCK = threading.RLock()


def _only(where: Any, values: Array) -> Array:
    return np.where(where, values, np.nan)


def _real_only(function: Callable[..., Array]) -> Callable[..., Array]:
    return lambda *args: function(*(_only(np.imag(a) == 0, np.real(a)) for a in args))


def _continued(function: Callable[..., Array]) -> Callable[..., Array]:
    """For a cut along the negative axis, on which sympy takes the values from above."""

    def call(*args: Array) -> Array:
        *orders, z = args
        return function(*orders, z + 0j if np.iscomplexobj(z) or (z < 0).any() else z)

    return call


def _spherical(bessel: Callable[..., Array]) -> Callable[..., Array]:
    return _continued(lambda n, z: np.sqrt(np.pi / 2) / np.sqrt(z) * bessel(n + 0.5, z))


def _lambert_w(z: Array, branch: Any = 0) -> Array:
    return _only(branch % 1 == 0, sc.lambertw(z, np.asarray(branch).astype(int), tol=1e-14))


def _kronecker_delta(i: Array, j: Array, low: Any = -np.inf, high: Any = np.inf) -> Array:
    return ((i == j) & (low <= np.real(i)) & (np.real(i) <= high)).astype(float)


# An entry may raise TypeError, or give NaN, for arguments that it does not cover.
_IN_SCIPY: dict[type, Callable[..., Array]] = {
    sp.factorial: lambda z: sc.gamma(z + 1),
    sp.gamma: sc.gamma,
    sp.loggamma: _continued(sc.loggamma),
    sp.digamma: sc.psi,
    sp.polygamma: _real_only(lambda n, x: _only((n >= 0) & (n % 1 == 0), sc.polygamma(n, x))),
    sp.harmonic: lambda z: sc.psi(z + 1) + np.euler_gamma,
    sp.lowergamma: lambda a, x: sc.gamma(a) * sc.gammainc(a, x),
    sp.uppergamma: lambda a, x: sc.gamma(a) * sc.gammaincc(a, x),
    sp.beta: sc.beta,
    sp.betainc: lambda a, b, s, t: (sc.betainc(a, b, t) - sc.betainc(a, b, s)) * sc.beta(a, b),
    sp.betainc_regularized: lambda a, b, s, t: sc.betainc(a, b, t) - sc.betainc(a, b, s),
    sp.binomial: sc.binom,
    sp.RisingFactorial: sc.poch,
    sp.FallingFactorial: lambda x, k: sc.poch(x - k + 1, k),
    sp.erf: sc.erf,
    sp.erfc: sc.erfc,
    sp.erfi: sc.erfi,
    sp.erf2: lambda a, b: sc.erf(b) - sc.erf(a),
    sp.erfinv: sc.erfinv,
    sp.erfcinv: sc.erfcinv,
    sp.erf2inv: lambda a, b: sc.erfinv(b + sc.erf(a)),
    sp.fresnels: lambda z: sc.fresnel(z)[0],
    sp.fresnelc: lambda z: sc.fresnel(z)[1],
    sp.Ei: _real_only(sc.expi),
    sp.expint: _real_only(lambda n, x: _only(n % 1 == 0, sc.expn(np.nan_to_num(n).astype(int), x))),
    sp.li: _real_only(lambda x: sc.expi(np.log(x))),
    sp.Si: lambda z: sc.sici(z)[0],
    sp.Ci: _continued(lambda z: sc.sici(z)[1]),
    sp.Shi: lambda z: sc.shichi(z)[0],
    sp.Chi: _continued(lambda z: sc.shichi(z)[1]),
    sp.besselj: sc.jv,
    sp.besseli: sc.iv,
    sp.bessely: _continued(sc.yv),
    sp.besselk: _continued(sc.kv),
    sp.hankel1: _continued(sc.hankel1),
    sp.hankel2: _continued(sc.hankel2),
    sp.jn: _spherical(sc.jv),
    sp.yn: _spherical(sc.yv),
    sp.hn1: _spherical(sc.hankel1),
    sp.hn2: _spherical(sc.hankel2),
    sp.airyai: lambda z: sc.airy(z)[0],
    sp.airyaiprime: lambda z: sc.airy(z)[1],
    sp.airybi: lambda z: sc.airy(z)[2],
    sp.airybiprime: lambda z: sc.airy(z)[3],
    sp.elliptic_k: sc.ellipk,
    sp.elliptic_f: sc.ellipkinc,
    sp.elliptic_e: lambda *args: (sc.ellipe if len(args) == 1 else sc.ellipeinc)(*args),
    sp.legendre: _real_only(sc.eval_legendre),
    sp.assoc_legendre: lambda n, m, x: _only((abs(x) < 1) & (m >= 0), sc.lpmv(m, n, x)),
    sp.chebyshevt: _real_only(sc.eval_chebyt),
    sp.chebyshevu: _real_only(sc.eval_chebyu),
    sp.gegenbauer: _real_only(sc.eval_gegenbauer),
    sp.jacobi: _real_only(sc.eval_jacobi),
    sp.hermite: lambda n, x: _only(n % 1 == 0, sc.eval_hermite(n.astype(int), x)),
    sp.laguerre: _real_only(lambda n, x: _only(n >= 0, sc.eval_laguerre(n, x))),
    sp.assoc_laguerre: _real_only(sc.eval_genlaguerre),
    sp.LambertW: _lambert_w,
    sp.KroneckerDelta: _kronecker_delta,
}

# evalf is slower on its way to these, or has formulas that hold for whole degrees only.
_IN_MPMATH: dict[type, Callable[..., Any]] = {
    sp.polylog: mpmath.polylog,
    sp.zeta: mpmath.zeta,
    sp.elliptic_pi: mpmath.ellippi,
    sp.hyper: mpmath.hyper,
    sp.appellf1: mpmath.appellf1,
    sp.gegenbauer: mpmath.gegenbauer,
    sp.jacobi: mpmath.jacobi,
    sp.laguerre: lambda n, z: mpmath.hyp1f1(-n, 1, z),
    sp.assoc_laguerre: mpmath.laguerre,
    sp.assoc_legendre: mpmath.legenp,
}


def _leaves(arguments: Any) -> Iterator[sp.Basic]:
    for argument in arguments:
        yield from _leaves(argument) if isinstance(argument, sp.Tuple) else [argument]


def _nested_like(arguments: Any, leaves: Iterator[Any]) -> list[Any]:
    return [_nested_like(a, leaves) if isinstance(a, sp.Tuple) else next(leaves) for a in arguments]


def _plain(number: complex) -> complex:
    if number.imag:
        return number
    whole = number.real.is_integer() and abs(number) < _LARGEST_INDEX
    return int(number.real) if whole else number.real


class SpecialFunction:
    """One call in an expression, as a function of one array for each of `inputs`."""

    def __init__(self, call: sp.Expr) -> None:
        self._call = call
        # A number cannot say which sheet of a Riemann surface it lies on, so sympy must see all.
        self._is_polar = call.has(*POLAR)
        self.inputs = (
            sorted(call.free_symbols, key=str) if self._is_polar else [*_leaves(call.args)]
        )

    def __call__(self, *inputs: Any) -> Array:
        # Adding zero makes floats, and clears a negative zero, which lies below a cut for SciPy.
        arrays = np.broadcast_arrays(*(np.asarray(each) + np.float64(0) for each in inputs))
        values = np.full(arrays[0].shape if arrays else (), np.nan)
        if not self._is_polar and self._call.func in _IN_SCIPY:
            with suppress(TypeError):
                values = np.asarray(_IN_SCIPY[self._call.func](*arrays))
        missing = ~np.isfinite(values)
        for array in arrays:
            missing &= ~np.isnan(array)
        if missing.any():
            values = values.astype(complex)
            with _PRECISION_LOCK, mpmath.workprec(53):
                for index in map(tuple, np.argwhere(missing)):
                    found = self._at([_plain(complex(array[index])) for array in arrays])
                    values[index] = values[index] if np.isnan(found) else found
        if np.iscomplexobj(values) and not (abs(values.imag) > 4e-15 * abs(values.real)).any():
            return values.real
        return values

    def _at(self, numbers: list[Any]) -> complex:
        """Infinite or NaN at a pole, which a `Piecewise` may well discard."""
        call = self._call
        try:
            if self._is_polar:
                found = call.subs(dict(zip(self.inputs, numbers, strict=True)))
            elif call.func in _IN_MPMATH:
                return complex(_IN_MPMATH[call.func](*_nested_like(call.args, iter(numbers))))
            else:
                # Constants stay exact, as some functions treat fractions apart.
                pairs = zip(self.inputs, numbers, strict=True)
                exact = (given if given.is_number else sp.S(number) for given, number in pairs)
                found = call.func(*_nested_like(call.args, exact))
            return np.inf if found is sp.zoo else complex(found.evalf(17))
        except (ArithmeticError, ValueError, NoConvergence):
            return np.nan
        except (TypeError, AttributeError, NotImplementedError, RecursionError) as cause:
            raise ProblemError(
                f"{call.func.__name__} has no numerical value in sympy at {format_point(numbers)}. "
                "Rewrite it in other functions, or wrap a Python function in known(...)."
            ) from cause
