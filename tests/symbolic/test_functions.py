"""Every function of sympy gives the value that evalf does, or is refused."""

import doctest
import inspect

import mpmath
import numpy as np
import pytest
import sympy as sp
from mpmath.libmp import NoConvergence

import msnpde as msn
from msnpde.symbolic.numeric import vectorise

x, y = sp.symbols("x y")
u = sp.Function("u")(x)
LINE = msn.Box({x: (-0.9, 0.9)})
REAL = [-2.6, -2, -0.4, 0, 0.3, 1.7, 3]
COMPLEX = [0.4 + 0.7j, -1.3 - 0.6j]
a, b = sp.Rational(7, 5), sp.Rational(-1, 3)

# Other functions are tried with x in each position in turn.
CALLS = {
    "Piecewise": [sp.Piecewise((sp.polylog(2, x), sp.re(x) < 1), (x, True))],
    "hyper": [sp.hyper([a, b], [2], x), sp.hyper([x], [a], b), sp.hyper([], [], x)],
    "meijerg": [sp.meijerg([[], []], [[a], [b]], x)],
    "appellf1": [sp.appellf1(a, b, 1, 2, x / 9, b)],
    "lerchphi": [sp.lerchphi(x / 9, 2, a)],
    "elliptic_pi": [sp.elliptic_pi(x / 4, b), sp.elliptic_pi(b, x / 4, b)],
    "stieltjes": [sp.stieltjes(0, x)],
    "multigamma": [sp.multigamma(x, 2)],
    "chebyshevt_root": [x * sp.chebyshevt_root(5, 1)],
    "chebyshevu_root": [x * sp.chebyshevu_root(5, 1)],
    "motzkin": [x * sp.functions.motzkin(5)],
    "marcumq": [sp.marcumq(1, 0, x)],
    "LambertW": [sp.LambertW(x), sp.LambertW(x, -1), sp.LambertW(x, 2)],
    "LeviCivita": [sp.LeviCivita(1, x, 2)],
    "KroneckerDelta": [sp.KroneckerDelta(x, 3), sp.KroneckerDelta(sp.floor(x), -3)],
    "SingularityFunction": [sp.SingularityFunction(x, b, n) for n in (0, 1, 2)],
    "Heaviside": [sp.Heaviside(x), sp.Heaviside(x, 1)],
    "exp_polar": [sp.exp_polar(x), sp.hyper([a, b], [2], x**2 * sp.exp_polar(sp.I * sp.pi))],
    "Max": [sp.Max(x, b, x**2)],
    "Min": [sp.Min(x, b)],
    "Rem": [sp.Rem(x, a)],
    "Mod": [sp.Mod(x, a)],
    "Ynm": [sp.Ynm(2, 1, x, a)],
    "Znm": [sp.Znm(2, 1, x, a)],
}
NAMES = [name for name in sp.functions.__all__ if inspect.isclass(getattr(sp.functions, name))]
# These stay real, as in NumPy: they give NaN, which a condition refuses, for what is not.
REAL_VALUED = (
    sp.Pow,
    sp.log,
    sp.asin,
    sp.acos,
    sp.asec,
    sp.acsc,
    sp.acosh,
    sp.atanh,
    sp.acoth,
    sp.asech,
    sp.atan2,
    sp.Mod,
)


def calls_of(name):
    if name in CALLS:
        return CALLS[name]
    function, found = getattr(sp.functions, name), []
    for count in function.nargs if function.nargs.is_finite_set else [1]:
        for others in (a, 2, a / 2, b / -2), (b, a, b, a / 2), (2, 1, 3, 1):
            for position in range(count):
                try:
                    found.append(function(*others[:position], x, *others[position + 1 : count]))
                except (TypeError, ValueError):
                    continue
    return list(dict.fromkeys(found))


# evalf applies formulas for whole degrees to any degree, and has the sign of jn(2, -1) wrong.
IN_MPMATH = {
    sp.assoc_legendre: mpmath.legenp,
    sp.assoc_laguerre: mpmath.laguerre,
    sp.gegenbauer: mpmath.gegenbauer,
    sp.jacobi: mpmath.jacobi,
}
SPHERICAL = sp.jn, sp.yn, sp.hn1, sp.hn2


def reference(call, point):
    try:
        if call.func in IN_MPMATH:
            return complex(
                IN_MPMATH[call.func](*(point if e == x else float(e) for e in call.args))
            )
        if call.func in SPHERICAL:
            call = sp.expand_func(call)
        return complex(call.subs(x, sp.S(point)).evalf(20))
    except (TypeError, ValueError, ArithmeticError, AttributeError, NoConvergence):
        return np.nan


def leaves_the_reals(call, point):
    return any(reference(part, point).imag for part in call.atoms(*REAL_VALUED))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("name", [*NAMES, "Mod"])
def test_against_evalf(name):
    calls = calls_of(name)
    assert calls
    for call in calls:
        for point in REAL + COMPLEX:
            expected = reference(call, point)
            try:
                (found,) = vectorise((call,), (x,))(np.array([point + 0.0]))[0]
            except msn.ProblemError:
                assert name == "DiracDelta" or not np.isfinite(expected), (call, point)
                continue
            if np.isfinite(expected) and not (np.isnan(found) and leaves_the_reals(call, point)):
                assert found == pytest.approx(expected, rel=1e-11, abs=1e-14), (call, point)


@pytest.mark.parametrize(
    ("formula", "exact"),
    [
        (sp.factorial(x / 2), lambda t: mpmath.gamma(1 + t / 2)),
        (sp.hyper([1, 1], [2], x / 3), lambda t: -3 * mpmath.log(1 - t / 3) / t),
        (sp.meijerg([[], []], [[0], []], x + 2), lambda t: mpmath.exp(-t - 2)),
        (1 + sp.KroneckerDelta(x, 5), lambda t: 1),
        (sp.loggamma(x / 9 - 0.5), lambda t: mpmath.loggamma(t / 9 - 0.5)),
        (sp.Ci(x - 3), lambda t: mpmath.ci(t - 3)),
        (sp.Catalan * sp.CRootOf(y**3 - 2, 0), lambda t: mpmath.catalan * mpmath.cbrt(2)),
    ],
    ids=lambda each: str(each) if isinstance(each, sp.Basic) else "exact",
)
def test_in_conditions_and_fields(formula, exact):
    sol = msn.solve(LINE, [msn.Condition(u - formula, LINE.interior)], points=40)
    assert sol(-0.5) == pytest.approx(complex(exact(-0.5)), rel=1e-7)
    assert sol[formula](-0.5) == pytest.approx(complex(exact(-0.5)), rel=1e-13)


@pytest.mark.parametrize("smooth", [sp.elliptic_e(x / 2), 2 + sp.polylog(2, x / 2)], ids=str)
def test_in_a_piecewise_under_div(smooth):
    def flux(right):
        return LINE.div(sp.Piecewise((smooth, x < 0), (right, True)) * LINE.grad(u))

    continuous = flux(smooth.subs(x, 0) + x * smooth.diff(x).limit(x, 0))
    conditions = [
        msn.Condition(continuous - continuous.subs(u, x).doit(), LINE.interior),
        msn.Condition(u - x, LINE.boundary),
    ]
    assert msn.solve(LINE, conditions, points=20)(-0.5) == pytest.approx(-0.5)


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        (sp.mathieus(1, 2, x), "mathieus has no numerical value"),
        (sp.totient(x), "totient has no numerical value"),
        (sp.sqrt(x), "NaN or infinite"),
        (sp.Max(sp.exp(sp.I * x), 0), "NaN or infinite"),
        (sp.Piecewise((1, sp.exp(sp.I * x) > 0), (0, True)), "compares complex"),
        (sp.Sum(sp.sin(x * y**2) / y**3, (y, 1, sp.oo)), "Cannot evaluate"),
    ],
    ids=str,
)
def test_refusals(formula, cause):
    with pytest.raises(msn.ProblemError, match=cause):
        msn.solve(LINE, [msn.Condition(u - formula, LINE.interior)], points=10)


def test_poles_have_a_reciprocal_of_zero():
    found = vectorise((1 / sp.gamma(x), 1 / sp.factorial(x - 1)), (x,))(np.array([-2.0, 0.0, 3.0]))
    np.testing.assert_array_equal(found, [[0, 0, 0.5]] * 2)


def test_conditions_on_arguments_of_unlike_shapes():
    formula = sp.Piecewise((1, (x > 0) & (y > 0)), (2, sp.Xor(x > 1, y > 0)), (3, True))
    assert vectorise((formula,), (x, y))(np.array([-1.0, 1.0]), 0.5)[0].tolist() == [2, 1]


def test_the_example_of_known():
    (example,) = doctest.DocTestFinder().find(msn.known, globs={})
    assert doctest.DocTestRunner().run(example).failed == 0
