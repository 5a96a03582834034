"""CPU time beside Dedalus, on one thread, with the same modes and to the same measured error.

Both include their setup. msnpde's includes the run by which it estimates its error. Dedalus gets
the better of two schemes, each at the step that just reaches msnpde's error. It is stopped
once it has taken longer than msnpde, and the ratio is then a bound. Errors are against
a far finer run of msnpde, on which Dedalus is seen to converge.

Run as: DEDALUS_PYTHON=<an interpreter that has Dedalus> python -m benchmarks.beside_dedalus [names]
"""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import sympy as sp
from threadpoolctl import threadpool_limits

import msnpde as msn
from msnpde import Condition

from .flows import KDV, ROLLS, SHEAR, WATER, kdv_start, rolls_start, shear_start, water_start
from .timing import machine

x, y, z, t = sp.symbols("x y z t")
PYTHON = os.environ.get("DEDALUS_PYTHON", sys.executable)
ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMEXPR_MAX_THREADS"], "1")
# Each with its multiple of a problem's first count of steps.
SCHEMES = {"RK443": 1, "SBDF3": 4}
TOL = 1e-5


def kdv():
    ring, u = msn.Box({x: (0, KDV["period"])}, periodic=x), sp.Function("u")(x, t)
    linear = KDV["viscosity"] * u.diff(x, 2) + KDV["dispersion"] * u.diff(x, 3)
    conditions = [Condition(sp.Eq(u.diff(t) + u * u.diff(x), linear), ring.interior)]
    size = {"degree": KDV["modes"] // 2 - 1}
    return ring, conditions, {u: kdv_start(sp, x)}, KDV["end"], u, size


def _flow(box, viscosity):
    u, v, p = (sp.Function(name)(*box.coords, t) for name in "uvp")
    flow = sp.Matrix([u, v])
    momentum = flow.diff(t) + box.grad(flow) * flow + box.grad(p) - viscosity * box.laplacian(flow)
    rest = [Condition(box.div(flow), box.interior), Condition(p, [(0.5, 0.5)])]
    return flow, momentum, rest


def shear():
    box = msn.Box({x: (0, 2 * sp.pi), y: (0, 2 * sp.pi)}, periodic=(x, y))
    flow, momentum, rest = _flow(box, SHEAR["viscosity"])
    start = dict(zip(flow, shear_start(sp, x, y), strict=True))
    size = {"degree": SHEAR["modes"] // 2 - 1}
    return box, [Condition(momentum, box.interior), *rest], start, SHEAR["end"], flow[0], size


def rolls():
    layer, nu = msn.Box({x: (0, ROLLS["width"]), z: (0, 1)}, periodic=x), ROLLS["rayleigh"] ** -0.5
    (flow, momentum, rest), b = _flow(layer, nu), sp.Function("b")(x, z, t)
    conditions = [
        Condition(momentum - sp.Matrix([0, b]), layer.interior),
        Condition(b.diff(t) + flow.dot(layer.grad(b)) - nu * layer.laplacian(b), layer.interior),
        Condition([*flow, b - (1 - z)], layer.boundary),
    ]
    start = dict.fromkeys(flow, 0)
    start[b] = rolls_start(sp, x, z)
    return layer, conditions + rest, start, ROLLS["end"], b, {"points": np.prod(ROLLS["modes"])}


def water():
    globe = msn.Sphere((x, y, z))
    *parts, h = (sp.Function(name)(x, y, z, t) for name in "uvwh")
    flow, up = sp.Matrix(parts), globe.normal
    turning = globe.grad(flow) * flow + flow.dot(flow) * up + 2 * WATER["spin"] * z * up.cross(flow)
    conditions = [
        Condition(flow.diff(t) + turning + globe.grad(h), globe.interior),
        Condition(h.diff(t) + globe.div((WATER["depth"] + h) * flow), globe.interior),
    ]
    start = dict(zip(parts, [-WATER["wind"] * y, WATER["wind"] * x, 0], strict=True))
    start[h] = water_start(sp, x, y, z)
    return globe, conditions, start, WATER["end"], h, {"degree": WATER["degree"]}


PROBLEMS = {
    "kdv": ("KdV–Burgers, 1,024 modes", kdv, 10_000),
    "shear": ("Navier–Stokes, 256²", shear, 400),
    "rolls": ("Rayleigh–Bénard, 256 × 64", rolls, 400),
    "water": ("Shallow water, degree 127", water, 100),
}


def ours(problem, tol):
    """The field at the end, and the seconds from the declaration on."""
    begin = time.process_time()
    domain, conditions, start, end, wanted, size = problem()
    with warnings.catch_warnings():
        # On fixed modes the error in space may be above `tol`. Both programs share it.
        warnings.simplefilter("ignore", msn.AccuracyWarning)
        run = msn.evolve(domain, conditions, start, (t, 0, end), tol=tol, keep=[end], **size)
    return run.at(end)[wanted], time.process_time() - begin


def theirs(name, scheme, steps):
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "found.npz")
        command = [PYTHON, "-m", "benchmarks.dedalus_flows", name, scheme, str(steps), str(file)]
        subprocess.run(command, env=os.environ | ONE_THREAD, check=True, capture_output=True)
        with np.load(file) as found:
            return found["points"][::7], found["values"][::7], float(found["seconds"])


def race(name, scheme, steps, measure, goal, patience):
    """The error and the seconds at the goal, between two runs; or at the first over `patience`."""
    last = None
    while True:
        points, values, seconds = theirs(name, scheme, steps)
        error = measure(points, values)
        print(f"  {scheme}, {steps:,} steps: {error:.1e} in {seconds:.1f} s", file=sys.stderr)
        if error <= goal and last is None:
            steps = steps * 2 // 3
        elif error <= goal:
            share = np.log(last[0] / goal) / np.log(last[0] / error) if last[0] < 1 else 1
            return goal, last[1] * (seconds / last[1]) ** share
        elif seconds > patience:
            return error, seconds
        else:
            last, steps = (error, seconds), 2 * steps


def compare(name) -> str:
    title, problem, steps = PROBLEMS[name]
    reference, (found, seconds) = ours(problem, TOL / 100)[0], ours(problem, TOL)

    def measure(points, values):
        exact = reference(points)
        return np.nan_to_num(np.abs(values - exact).max() / np.abs(exact).max(), nan=1.0)

    points = reference.domain.interior.sample(5000)
    error = measure(points, found(points))
    print(f"{name}: {error:.1e} in {seconds:.1f} s", file=sys.stderr)
    results = [(*race(name, s, steps * n, measure, error, seconds), s) for s, n in SCHEMES.items()]
    # A scheme that was stopped short would take longer still, so the least time is a bound.
    reached, taken, scheme = min(results, key=lambda result: result[1])
    peer, ratio = f"{taken:.1f}, {scheme}", f"{seconds / taken:.2f}"
    if reached > error:
        peer, ratio = f"over {peer}, then at {reached:.0e}", f"under {ratio}"
    return f"{title} | {error:.0e} | {seconds:.1f} | {peer} | {ratio}"


def main(names) -> None:
    probe = subprocess.run([PYTHON, "-c", "import dedalus"], capture_output=True, check=False)
    if probe.returncode:
        print("Skipped: Dedalus is missing. Set DEDALUS_PYTHON to an interpreter that has it.")
        return
    print(machine(), end="\n\n")
    print("| Problem | Error | msnpde, s | Dedalus, s | Ratio |\n|---|---|---|---|---|")
    with threadpool_limits(1):
        for name in names or PROBLEMS:
            print(f"| {compare(name)} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
