"""Newton's method on patches."""

import pytest
import sympy as sp

import msnpde as msn
from benchmarks.known_solutions import HOLED_DISC, LINE, SMOOTH, manufactured, second, value, x

UNIT = msn.Box({x: (0, 1)})
u = sp.Function("u")(x)


def solve(equation, **options):
    conditions = [msn.Condition(equation, UNIT.interior), msn.Condition(u, UNIT.boundary)]
    return msn.solve(UNIT, conditions, method="local", **options)


@pytest.mark.parametrize(
    ("guess", "middle"), [(None, 0.1405392144004718), ({u: 16 * x * (1 - x)}, 4.091467246189260)]
)
def test_both_branches_of_bratu(guess, middle):
    solution = solve(second(u) + sp.exp(u), guess=guess, tol=1e-10)
    assert solution.report.method == "local"
    assert solution(0.5) == pytest.approx(middle, abs=1e-10)


@pytest.mark.slow
def test_bratu_beyond_its_fold_has_no_solution():
    with pytest.raises(msn.ProblemError, match="did not converge"):
        solve(second(u) + 5 * sp.exp(u), points=60, guess=0)


def test_equations_without_a_value_at_the_guess():
    with pytest.raises(msn.ProblemError, match="cannot start"):
        solve(second(u) + sp.log(u), guess=0)


def test_a_cubic_term_on_a_region():
    case = manufactured(HOLED_DISC, lambda e: HOLED_DISC.laplacian(e) - e**3, SMOOTH, value)
    solution = msn.solve(case.domain, case.conditions, method="local", tol=1e-6)
    assert case.error(solution) < solution.report.error_estimate <= 1e-6


def test_a_term_without_a_complex_derivative():
    wave = sp.exp(3 * sp.I * x) * (2 + x)
    case = manufactured(LINE, lambda e: second(e) - sp.Abs(e) ** 2 * e, wave, value)
    assert case.error(msn.solve(LINE, case.conditions, method="local", tol=1e-9)) < 1e-9


def test_many_points_start_from_few():
    solution = solve(second(u) + sp.exp(u), points=1500)
    assert solution(0.5) == pytest.approx(0.1405392144004718, abs=1e-11)
