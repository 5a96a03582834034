"""A wall of two materials is never solved as one material without a word."""

import pytest
import sympy as sp

import msnpde as msn

x, y = sp.symbols("x y")
u, wall = sp.Function("u")(x), msn.Box({x: (-1, 1)})
ENDS = msn.Condition(u - x, wall.boundary)
STEP = sp.Piecewise((1.14, x < 0), (0.01, True))
JUMPS = [STEP, 2 + abs(x) / x, 2 + sp.sign(x), 1 + sp.Heaviside(x - 0.3), 3 + sp.floor(2 * x)]


@pytest.mark.parametrize("k", JUMPS, ids=str)
def test_a_jump_under_a_derivative_is_refused(k):
    with pytest.raises(msn.ProblemError, match="jumps at"):
        wall.div(k * wall.grad(u))
    with pytest.raises(msn.ProblemError, match="jumps at"):
        msn.solve(wall, [msn.Condition(sp.Derivative(k * u.diff(x), x), wall.interior), ENDS])


def test_a_jump_that_diff_has_dropped_is_solved_as_written_with_a_warning():
    dropped = msn.Condition((STEP * u.diff(x)).diff(x), wall.interior)
    with pytest.warns(msn.AccuracyWarning, match="leading coefficient .* jumps"):
        assert msn.solve(wall, [dropped, ENDS])(0.5) == pytest.approx(0.5)
    divided = msn.Condition(u.diff(x, 2) - 1 / STEP, wall.interior)
    assert msn.solve(wall, [divided, ENDS])(0) == pytest.approx(-(1 / 1.14 + 100) / 4)


@pytest.mark.parametrize("k", [1 + abs(x), sp.Max(1, 2 * x), 1 + abs(x) ** 0.3], ids=str)
def test_kinks_and_cusps_are_no_jumps(k):
    assert wall.div(k * wall.grad(u)).has(u.diff(x, 2))


def test_a_jump_outside_the_domain_is_none():
    disc, v = msn.Ball((x, y), radius=1), sp.Function("v")(x, y)
    k = sp.Piecewise((1, x + y < 1.5), (2, True))
    assert disc.div(k * disc.grad(v)).has(v.diff(x, 2))
