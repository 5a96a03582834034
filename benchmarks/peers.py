"""Time to a given accuracy, for msnpde and its peers, side by side in one run.

Every solver is tried at many settings. For each accuracy, the quickest settings of each that
reach it are then timed again, in turns. A peer that is not installed is left out.

Run as: python -m benchmarks.peers [picture.png] [part of a problem's name ...]
"""

import importlib.util
import sys
import warnings
from dataclasses import dataclass
from functools import cache, partial
from itertools import product

import numpy as np
import sympy as sp
from scipy.interpolate import RBFInterpolator

import msnpde as msn

from . import peer_solvers as peers
from .known_solutions import DISC, HOLE, SMOOTH, SMOOTH_3D, SPHERE, SQUARE, franke, x, y, z
from .timing import machine, medians

MODULES = {
    "Dedalus": "dedalus",
    "NGSolve": "ngsolve",
    "scikit-fem": "skfem",
    "treverhines-rbf": "rbf",
}
# A solver gets no finer setting once one has taken this long.
PATIENCE_SECONDS = 8
FEW = 100, 150, 200, 300, 400, 550, 700, 900, 1200, 2000, 3000
MANY = 1000, 1400, 2000, 3000, 6000, 12_000, 24_000
RANDOM = np.random.default_rng(0).random((3000, 2))
FRANKE = sp.lambdify((x, y), franke())


@cache
def caches_of_geometry() -> list:
    modules = [m for name, m in sys.modules.items() if name.startswith("msnpde.geometry")]
    members = [each for m in modules for each in vars(m).values() if hasattr(each, "cache_clear")]
    own = [each for each in members if each.__module__.startswith("msnpde.geometry")]
    return [*own, msn.bases.TensorBasis.smoothest]


def forget_geometry() -> None:
    """Sampling is timed, as the peers' meshing is, so nothing about shapes or modes is kept."""
    for each in caches_of_geometry():
        each.cache_clear()


def ours(make_domain, exact, shift=0, **fixed):
    """A solver of Δu − shift × u = f whose one setting is `points`, or else `tol`."""
    domain = make_domain()
    u = sp.Function("u")(*domain.coords)
    equation = domain.laplacian(u) - shift * u - (domain.laplacian(exact) - shift * exact)
    data = u - exact

    def solve(setting):
        forget_geometry()
        shape = make_domain()
        conditions = [msn.Condition(equation, shape.interior)]
        conditions += [] if shift else [msn.Condition(data, shape.boundary)]
        # Tuned as the peers are, it is not asked to look for a better norm.
        choice = {"points": setting, "tol": 1} if setting >= 1 else {"tol": setting}
        return msn.solve(shape, conditions, progress=False, **choice, **fixed)

    return solve


def our_fit(count):
    return msn.fit(RANDOM[:count], FRANKE(*RANDOM[:count].T), progress=False)


def scipy_fit(kernel, count):
    options = {"epsilon": 4.5} if kernel == "gaussian" else {}
    return RBFInterpolator(RANDOM[:count], FRANKE(*RANDOM[:count].T), kernel=kernel, **options)


@dataclass(frozen=True)
class Problem:
    """`solvers` maps a name to a function and its series of settings, each from coarse to fine."""

    exact: sp.Expr
    checks: np.ndarray
    targets: tuple[float, ...]
    solvers: dict


def ngsolve(shape):
    return importlib.util.find_spec("ngsolve") and peers.ngsolve_solver(shape)


def series(*settings):
    """Every combination of the leading settings, each with all values of the last."""
    return [[(*head, last) for last in settings[-1]] for head in product(*settings[:-1])]


def problems() -> dict[str, Problem]:
    def box():
        return msn.Box(SQUARE.bounds)

    def holed_disc():
        return msn.Ball((x, y), radius=DISC.radius) - msn.Ball((x, y), HOLE.center, HOLE.radius)

    ball, sphere = partial(msn.Ball, (x, y, z), radius=1), partial(msn.Sphere, (x, y, z))
    tolerances, counts = series([1e-4, 1e-6, 1e-8, 1e-10]), series(range(100, 640, 20))
    found = {
        "Box": Problem(SMOOTH, SQUARE.interior.sample(2000), (1e-10,), {
            "msnpde": (ours(box, SMOOTH), series([n * n for n in range(10, 25)])),
            "msnpde, tol alone": (ours(box, SMOOTH), tolerances),
            "NGSolve": (ngsolve("box"), series([2, 1, 0.5], range(6, 27))),
            "Dedalus": (peers.dedalus_box, series(range(10, 30, 2))),
            "scikit-fem": (peers.scikit_fem, series(range(2, 7))),
        }),
        "Holed disc": Problem(SMOOTH, holed_disc().interior.sample(2000), (1e-8, 1e-10), {
            "msnpde": (ours(holed_disc, SMOOTH), counts),
            "msnpde, tol alone": (ours(holed_disc, SMOOTH), tolerances),
            "msnpde, local": (ours(holed_disc, SMOOTH, method="local"), series(MANY)),
            "NGSolve": (ngsolve("holed disc"), series([2, 1, 0.5, 0.3], range(6, 19))),
            "treverhines-rbf": (peers.rbf_fd, series([6, 8, 10], MANY)),
        }),
        "Ball": Problem(SMOOTH_3D, 0.99 * ball().interior.sample(2000), (1e-6, 1e-10), {
            "msnpde": (ours(ball, SMOOTH_3D), series(FEW)),
            "msnpde, tol alone": (ours(ball, SMOOTH_3D), tolerances),
            "NGSolve": (ngsolve("ball"), series([2], range(4, 13))),
        }),
        "Sphere": Problem(peers.ON_SPHERE, SPHERE.interior.sample(2000), (1e-10,), {
            "msnpde": (ours(sphere, peers.ON_SPHERE, 1), counts),
            "msnpde, tol alone": (ours(sphere, peers.ON_SPHERE, 1), tolerances),
            "Dedalus": (peers.dedalus_sphere, series(range(10, 28, 2))),
        }),
        "Franke fit": Problem(franke(), 0.05 + 0.9 * RANDOM[1000:], (1e-3, 1e-5), {
            "msnpde": (our_fit, series(FEW)),
            "SciPy's RBFInterpolator": (scipy_fit, series(["quintic", "gaussian"], FEW)),
        }),
    }  # fmt: skip
    for peer, module in MODULES.items():
        if importlib.util.find_spec(module) is None:
            print(f"{peer} is not installed, so it is left out.", file=sys.stderr)
            for problem in found.values():
                problem.solvers.pop(peer, None)
    return found


def error_of(answer, problem: Problem) -> float:
    """An answer is a function of points, or else its own nodes and the values there."""
    points, values = (
        answer if isinstance(answer, tuple) else (problem.checks, answer(problem.checks))
    )
    exact = sp.lambdify((x, y, z)[: points.shape[1]], problem.exact)
    return float(np.nanmax(np.abs(values - exact(*points.T))))


def survey(problem: Problem, solver, all_series) -> list[tuple[float, float, tuple]]:
    """The seconds, error and setting of each run."""
    runs = []
    solver(*all_series[0][0])
    for settings in all_series:
        for setting in settings:
            answers = []
            task = {"run": lambda s=setting, a=answers: a.append(solver(*s))}
            seconds = medians(task, 1)["run"]
            seconds = medians(task, 5)["run"] if seconds < 0.2 else seconds
            runs.append((seconds, error_of(answers[0], problem), setting))
            if seconds > PATIENCE_SECONDS or runs[-1][1] < min(problem.targets) / 100:
                break
    return runs


def compare(name: str, problem: Problem, runs: dict, target: float) -> None:
    finalists = {}
    for solver, own in runs.items():
        # A tolerance is not tuned: it is what the user would ask for.
        good = [r for r in own if (r[2] == (target,) if "tol" in solver else r[1] <= target)]
        finalists[solver] = sorted(good)[: 3 if good and min(good)[0] < 0.3 else 1]
    tasks = {
        (solver, run): partial(problem.solvers[solver][0], *run[2])
        for solver, own in finalists.items()
        for run in own
    }
    quick = {key: task for key, task in tasks.items() if key[1][0] < 0.3}
    seconds = medians(quick, 5, burst=4) | medians({k: tasks[k] for k in tasks.keys() - quick}, 3)
    best = {
        solver: min((seconds[solver, run], *run[1:]) for run in own)
        for solver, own in finalists.items()
        if own
    }
    for solver, own in runs.items():
        time, error, setting = best.get(solver) or min(own, key=lambda run: run[1])
        reached = "" if solver in best else "not reached in "
        share = f"{time / best['msnpde'][0]:.2f}" if solver in best else ""
        cells = name, f"{target:.0e}", solver, ", ".join(map(str, setting)), f"{error:.0e}"
        print("|", *(f"{c} |" for c in (*cells, f"{reached}{1000 * time:,.0f}", share)), flush=True)


def draw(results: dict, path: str) -> None:
    import matplotlib.pyplot as plt

    names = list(dict.fromkeys(solver for runs in results.values() for solver in runs))
    figure, axes = plt.subplots(2, 3, figsize=(11, 6.5), sharey=True, layout="constrained")
    lines = {}
    for ax, (name, runs) in zip(axes.flat, results.items(), strict=False):
        for solver, own in runs.items():
            seconds, errors = np.array([run[:2] for run in sorted(own)]).T
            front = errors == np.minimum.accumulate(errors)
            colour = f"C{names.index(solver)}"
            (lines[solver],) = ax.loglog(1000 * seconds[front], errors[front], ".-", color=colour)
        ax.set(title=name, xlabel="time, ms", ylabel="largest error")
        ax.xaxis.set_minor_formatter("")
        ax.grid(alpha=0.3)
    for ax in axes.flat[len(results) :]:
        ax.axis("off")
    axes.flat[-1].legend(lines.values(), lines, loc="center", frameon=False)
    figure.savefig(path, dpi=80)


def sympy_seconds() -> float:
    """What a new equation costs once: its derivatives, and their compilation."""

    def first_solve():
        sp.core.cache.clear_cache()
        ours(lambda: SQUARE, SMOOTH * sp.Float(np.random.default_rng().uniform(1, 2)))(100)

    again = partial(ours(lambda: SQUARE, SMOOTH), 100)
    seconds = medians({"first": first_solve, "again": again}, 9)
    return seconds["first"] - seconds["again"]


def main(arguments: list[str]) -> None:
    warnings.simplefilter("ignore", msn.AccuracyWarning)
    pictures = [argument for argument in arguments if argument.endswith(".png")]
    patterns = [argument for argument in arguments if argument not in pictures]
    print(machine(), end="\n\n")
    print(
        "| Problem | Target | Solver | Setting | Error | Time, ms | Over msnpde's |\n"
        + "|---" * 7
        + "|"
    )
    results = {}
    for name, problem in problems().items():
        if not patterns or any(pattern in name for pattern in patterns):
            results[name] = {s: survey(problem, *own) for s, own in problem.solvers.items()}
            for target in problem.targets:
                compare(name, problem, results[name], target)
    print(f"\nsympy, once for each new equation: {1000 * sympy_seconds():.0f} ms")
    for path in pictures:
        draw(results, path)


if __name__ == "__main__":
    main(sys.argv[1:])
