"""One search for a missing condition serves every method."""

import pytest
import sympy as sp

import msnpde as msn

x, y = sp.symbols("x y")
u = sp.Function("u")(x, y)
BOX, OUTER = msn.Box({x: (0, 1), y: (0, 1)}), msn.Ball((x, y))
RING = OUTER - msn.Ball((x, y), radius=0.5)
pytestmark = pytest.mark.filterwarnings("ignore::msnpde.AccuracyWarning")


@pytest.mark.parametrize("method", ["dense", "local"])
def test_a_side_without_a_condition(method):
    walls = BOX.face(x, 0) | BOX.face(x, 1) | BOX.face(y, 0)
    conditions = [msn.Condition(BOX.laplacian(u) + 1, BOX.interior), msn.Condition(u, walls)]
    with pytest.warns(msn.NonUniqueWarning):
        assert not msn.solve(BOX, conditions, points=500, method=method).report.unique


def test_cauchy_data_make_up_for_a_hole_without_a_condition():
    error = u - x * y
    data = msn.Condition([error, RING.dn(error)], OUTER.boundary)
    sol = msn.solve(RING, [msn.Condition(RING.laplacian(u), RING.interior), data], points=300)
    assert sol.report.unique
    assert sol(0.5, 0.5) == pytest.approx(0.25, abs=1e-6)
