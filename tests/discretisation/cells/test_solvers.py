"""Newton's method, null spaces and clusters, on cells."""

import os

import numpy as np
import pytest
import sympy as sp

import msnpde as msn
from benchmarks.rough_problems import L_SHAPE, UNIT, flow, motz, p, u, v, x, y


@pytest.mark.slow
def test_a_nonlinear_conductivity_at_a_corner():
    """Kirchhoff's transform u + u²/2 solves the linear problem."""
    equation = L_SHAPE.div((1 + u) * L_SHAPE.grad(u)) + 10
    sol = msn.solve(
        L_SHAPE, [msn.Condition(equation, L_SHAPE.interior), msn.Condition(u, L_SHAPE.boundary)]
    )
    assert sol.report.method == "local"
    assert sol[u + u**2 / 2].integrate() == pytest.approx(2.14075802, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "local"])
def test_continuation_finds_a_shock_that_newton_alone_misses(method):
    line, w = msn.Box({x: (-1, 1)}), sp.Function("w")(x)
    exact = sp.log(sp.cosh(40 * x)) / 40
    equation = w.diff(x, 2) / 40 + w.diff(x) ** 2 - 1
    sol = msn.solve(
        line,
        [msn.Condition(equation, line.interior), msn.Condition(w - exact, line.boundary)],
        method=method,
    )
    points = np.linspace(-1, 1, 201)
    assert abs(sol(points) - sp.lambdify(x, exact)(points)).max() < 1e-6


@pytest.mark.slow
def test_pure_neumann_data_at_a_corner():
    conditions = [
        msn.Condition(L_SHAPE.laplacian(u) + x + y, L_SHAPE.interior),
        msn.Condition(L_SHAPE.dn(u), L_SHAPE.boundary),
    ]
    with pytest.warns(msn.NonUniqueWarning):
        free = msn.solve(L_SHAPE, conditions)
    # The problem is odd about the diagonal through the corner.
    pinned = msn.solve(L_SHAPE, [*conditions, msn.Condition(u, [(-0.5, 0.5)])])
    assert pinned(0.7, 0.2) == pytest.approx(-pinned(-0.2, -0.7), abs=1e-6)
    assert free(0.7, 0.2) - free(-0.5, 0.5) == pytest.approx(pinned(0.7, 0.2), abs=1e-6)


@pytest.mark.slow
def test_a_cavity_whose_pressure_is_not_pinned():
    walls = UNIT.face(x, 0) | UNIT.face(x, 1) | UNIT.face(y, 0)
    conditions = [
        flow(UNIT, 0.01),
        msn.Condition([u - 1, v], UNIT.face(y, 1)),
        msn.Condition([u, v], walls),
    ]
    with pytest.warns(msn.NonUniqueWarning):
        sol = msn.solve(UNIT, conditions, tol=1e-3)
    assert sol[u](0.5, np.linspace(0, 1, 2001)).min() == pytest.approx(-0.214042, rel=2e-3)
    assert np.isfinite(sol[p](0, 0))


@pytest.mark.slow
def test_subtrees_stay_on_a_cluster_that_loses_a_worker(tmp_path):
    distributed = pytest.importorskip("distributed")
    grave, problem = tmp_path / "grave", motz()

    class DieOnce(distributed.WorkerPlugin):
        def setup(self, worker):
            self.worker, self.most = worker, 0

        def transition(self, key, start, finish, **details):
            held = [type(each).__name__ for each in self.worker.data.values()]
            self.most = max(self.most, held.count("Subtree"))
            if self.most and finish == "executing" and not grave.exists():
                grave.touch()
                os._exit(1)

    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=str(tmp_path),
    )
    with cluster, distributed.Client(cluster) as client:
        client.register_plugin(DieOnce())
        sol = msn.solve(
            problem.domain, problem.conditions, method="local", points=20_000, executor=client
        )
    assert grave.exists()
    assert problem.errors(sol)[0] < 1e-7
