"""Time-dependent problems with known answers, at `tol=` alone; and a plain FFT loop beside one.

Run as: python -m benchmarks.time_problems
"""

import time
import warnings

import numpy as np
import sympy as sp
from scipy import fft
from scipy.integrate import simpson
from scipy.optimize import brentq
from scipy.special import j0, j1, y0, y1
from threadpoolctl import threadpool_limits

import msnpde as msn
from msnpde import Condition

from .beside_dedalus import kdv
from .timing import machine

x, y, t = sp.symbols("x y t")
u, v = sp.Function("u")(x, t), sp.Function("v")(x, y, t)
LINE = msn.Box({x: (-1, 1)})


def laser():
    film, depth, width = msn.Box({x: (0, 50e-9)}), 15e-9, 1e-13 / np.sqrt(4 * np.log(2))
    pulse = 3e21 * sp.exp(-x / depth) * sp.exp(-(((t - 37.3e-12) / width) ** 2))
    conditions = [
        Condition(sp.Eq(2.5e6 * u.diff(t), 318 * u.diff(x, 2) + pulse), film.interior),
        Condition(film.dn(u), film.boundary),
    ]
    run = msn.evolve(film, conditions, {u: 300}, (t, 0, 1e-10), tol=1e-6)
    absorbed = 3e21 * depth * (1 - np.exp(-50e-9 / depth)) * width * np.sqrt(np.pi)
    return run, lambda: abs(2.5e6 * run.at(1e-10)[u - 300].integrate() / absorbed - 1)


def burgers():
    nu = 0.01 / np.pi
    equation = u.diff(t) + u * u.diff(x) - nu * u.diff(x, 2)
    conditions = [Condition(equation, LINE.interior), Condition(u, LINE.boundary)]
    run = msn.evolve(LINE, conditions, {u: -sp.sin(sp.pi * x)}, (t, 0, 1), tol=1e-6)

    def error():
        """Against Cole and Hopf's integral, at the end."""
        points, shifts = np.linspace(-1, 1, 301) ** 3, np.linspace(-2, 2, 4001)[:, None]
        phases = np.pi * (points - shifts)
        weights = np.exp(-np.cos(phases) / (2 * np.pi * nu) - shifts**2 / (4 * nu))
        exact = -(np.sin(phases) * weights).sum(axis=0) / weights.sum(axis=0)
        return np.abs(run.at(1)(points) - exact).max()

    return run, error


def allen_cahn():
    square = msn.Box({x: (0, 1), y: (0, 1)})
    equation = v.diff(t) - 0.02 * square.laplacian(v) - v + v**3
    conditions = [Condition(equation, square.interior), Condition(v, square.boundary)]
    start = {v: sp.sin(sp.pi * x) * sp.sin(sp.pi * y) / 2}
    run = msn.evolve(square, conditions, start, (t, 0, 5), tol=1e-6)
    return run, lambda: abs(run.at(5)(0.5, 0.5) - 0.9265345)


def kdv_burgers():
    ring, conditions, start, end, *_ = kdv()
    run = msn.evolve(ring, conditions, start, (t, 0, end), tol=1e-5)
    last = run.at(end)
    return run, lambda: max(
        abs(last(5) / 0.362345 - 1), abs(last[u**2].integrate() / 0.3073553 - 1)
    )


def delta_start():
    drift = u.diff(t) - ((0.02 + 0.13 * x) * u).diff(x) - 0.05 * u.diff(x, 2)
    conditions = [Condition(drift, LINE.interior), Condition(u, LINE.boundary)]
    run = msn.evolve(LINE, conditions, {u: sp.DiracDelta(x)}, (t, 0, 15), tol=1e-5)
    return run, lambda: abs(run.at(15)(0) / 0.352615 - 1)


def top_hat():
    annulus = msn.Box({x: (0.1, 10.1)})
    conditions = [
        Condition(u.diff(t) - u.diff(x, 2) - u.diff(x) / x, annulus.interior),
        Condition(u, annulus.face(x, 0.1)),
        Condition(u.diff(x), annulus.face(x, 10.1)),
    ]
    hat = sp.Piecewise((1, (x > 4.1) & (x < 6.1)), (0, True))
    run = msn.evolve(annulus, conditions, {u: hat}, (t, 0, 10), tol=1e-7)

    def mode(k, r, j=j0, y=y0):
        return j(k * r) * y0(0.1 * k) - y(k * r) * j0(0.1 * k)

    def error():
        """Against the Bessel series, at t = 0.1."""
        trials, radii, total = np.arange(0.01, 16, 0.05), np.linspace(0.1, 10.1, 40001), 0
        for low in trials[:-1][np.diff(np.sign(mode(trials, 10.1, j1, y1))) != 0]:
            k = brentq(mode, low, low + 0.05, (10.1, j1, y1), xtol=1e-14)
            mass = (6.1 * mode(k, 6.1, j1, y1) - 4.1 * mode(k, 4.1, j1, y1)) / k
            shape = mode(k, radii)
            total += mass / simpson(radii * shape**2, x=radii) * np.exp(-0.1 * k**2) * shape
        return np.abs(run.at(0.1)(radii[::100]) - total[::100]).max()

    return run, error


def start_on_torus(m, x, y):
    return m.sin(x) * m.sin(y) / 2 + m.cos(2 * x + y) / 10


def fft_loop(lines, steps):
    """Allen–Cahn on a torus to t = 5, by ETDRK4 with no dealiasing and no error control."""
    grid, step = 2 * np.pi * np.arange(lines) / lines, 5 / steps
    squares = fft.fftfreq(lines, 1 / lines)[:, None] ** 2 + np.arange(lines // 2 + 1) ** 2
    rates = step * (1 - 0.02 * squares)
    z = rates[..., None] + np.exp(1j * np.pi * (np.arange(12) + 0.5) / 12)
    grown = np.exp(z)
    half, first, middle, last = (
        step * np.mean(weight, axis=-1).real
        for weight in (
            (np.exp(z / 2) - 1) / z,
            (-4 - z + grown * (4 - 3 * z + z**2)) / z**3,
            2 * (2 + z + grown * (z - 2)) / z**3,
            (-4 - 3 * z - z**2 + grown * (4 - z)) / z**3,
        )
    )

    def cubic(waves):
        values = fft.irfft2(waves)
        return -fft.rfft2(values * values * values)

    state, decay = fft.rfft2(start_on_torus(np, grid[:, None], grid)), np.exp(rates / 2)
    for _ in range(steps):
        a = cubic(state)
        b = cubic(stage := decay * state + half * a)
        c = cubic(decay * state + half * b)
        d = cubic(decay * stage + half * (2 * c - a))
        state = decay**2 * state + first * a + middle * (b + c) + last * d
    return fft.fft2(fft.irfft2(state), norm="forward")


def timed(task, *arguments):
    start = time.process_time()
    return task(*arguments), time.process_time() - start


def beside_a_loop() -> str:
    """The loop gets the cheapest of many grids and steps that reaches msnpde's error."""
    torus = msn.Box({x: (0, 2 * sp.pi), y: (0, 2 * sp.pi)}, periodic=(x, y))
    equation = Condition(v.diff(t) - 0.02 * torus.laplacian(v) - v + v**3, torus.interior)
    points = torus.interior.sample(2000)

    def at_points(waves):
        k = fft.fftfreq(len(waves), 1 / len(waves))
        across, along = (np.exp(1j * np.outer(own, k)) for own in points.T)
        return ((across @ waves) * along).sum(axis=1).real

    exact = at_points(fft_loop(256, 800))
    run, seconds = timed(msn.evolve, torus, [equation], {v: start_on_torus(sp, x, y)}, (t, 0, 5))
    error, best = np.abs(run.at(5)(points) - exact).max(), (np.inf, 0, 0)
    for lines in 80, 96, 108, 120, 128, 144, 160, 180, 192:
        if np.abs(at_points(fft_loop(lines, 400)) - exact).max() > error:
            continue
        for steps in 35, 50, 70, 100, 140, 200, 280, 400:
            found, taken = timed(fft_loop, lines, steps)
            if np.abs(at_points(found) - exact).max() <= error:
                best = min(best, (taken, lines, steps))
                break
        if lines > 1.15 * best[1]:
            break
    return (
        f"Allen–Cahn on a torus, to {error:.0e}: {seconds:.2f} s; a loop on {best[1]}² points with "
        f"{best[2]} steps, {best[0]:.2f} s; ratio {seconds / best[0]:.1f}"
    )


def main() -> None:
    print(machine(), end="\n\n")
    print("| Problem | Error | CPU time, s | Warning |\n|---|---|---|---|")
    with threadpool_limits(1):
        allen_cahn(), laser()  # kernels are compiled or loaded
        for problem in laser, burgers, allen_cahn, kdv_burgers, delta_start, top_hat:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                (_, error), seconds = timed(problem)
            said = (
                str(caught[0].message).partition(", but")[0].partition("is ")[2] if caught else ""
            )
            print(f"| {problem.__name__} | {error():.0e} | {seconds:.1f} | {said} |", flush=True)
        print(f"\n{beside_a_loop()}")


if __name__ == "__main__":
    main()
