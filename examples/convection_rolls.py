"""A layer that is heated from below breaks into convection rolls, which carry more heat.

Runs in about 10 s, and as long again for the film.

Run as: python -m examples.convection_rolls [rolls.gif]
"""

import sys

import sympy as sp

import msnpde as msn

RAYLEIGH, PRANDTL, WAVENUMBER = 10_000, 0.71, 3.117
# Computed with Dedalus, on 32 × 32 modes.
NUSSELT = 2.6525


def main(film=None):
    x, z, t = sp.symbols("x z t")
    layer = msn.Box({x: (0, 2 * sp.pi / WAVENUMBER), z: (0, 1)}, periodic=x)
    u, w, p, T = (sp.Function(name)(x, z, t) for name in ("u", "w", "p", "T"))
    flow, lift = sp.Matrix([u, w]), sp.Matrix([0, RAYLEIGH * T])
    inertia = (flow.diff(t) + layer.grad(flow) * flow) / PRANDTL
    conditions = [
        msn.Condition(sp.Eq(inertia, layer.laplacian(flow) - layer.grad(p) + lift), layer.interior),
        msn.Condition(layer.div(flow), layer.interior),
        msn.Condition(
            sp.Eq(T.diff(t) + flow.dot(layer.grad(T)), layer.laplacian(T)), layer.interior
        ),
        msn.Condition([u, w, T - (1 - z)], layer.boundary),
        msn.Condition(p, [(0, 1)]),
    ]
    ripple = sp.cos(WAVENUMBER * x) * sp.sin(sp.pi * z) ** 3 / 100
    run = msn.evolve(layer, conditions, {u: 0, w: 0, T: 1 - z + ripple}, (t, 0, 0.5), tol=1e-3)
    for time in 0.1, 0.2, 0.3, 0.5:
        nusselt = (
            run.at(time)[-T.diff(z)].integrate(layer.face(z, 0)) * WAVENUMBER / float(2 * sp.pi)
        )
        print(f"t = {time}: the Nusselt number is {nusselt:.4f}")
    if film:
        run.animate(T, times=[step / 100 for step in range(41)], resolution=60).save(
            film, writer="pillow"
        )
    assert abs(nusselt - NUSSELT) < 2e-3
    return nusselt


if __name__ == "__main__":
    main(*sys.argv[1:])
