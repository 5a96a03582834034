"""The Earth's vertical magnetic field, predicted from measurements of the horizontal field alone.

Above the ground B = −∇V. The horizontal field is thus the surface gradient of a potential, and if
its sources lie below, its harmonic of degree l has the radial field (l + 1) times itself.

    python examples/geomagnetic_fit.py FILE

FILE is a table of Swarm virtual observatories, with the columns year, θ, φ, r, Br, Bθ and Bφ. It
is not part of msnpde. The measurements are from ESA's Swarm mission; the model (VO v0108) was
computed by Magnus Hammer, DTU, and prepared by Will Brown, BGS. It is published in the repository
MagneticEarth/IAGA_SummerSchool2019 on GitHub, under the MIT licence, © 2019 David Kerridge, Grace
Cox and Ashley Smith.

Runs in about 3 s.
"""

import argparse

import numpy as np
import sympy as sp

import msnpde as msn

EPOCH, MISSING = 2015, 99999


def main(path):
    table = np.loadtxt(path, comments="%", encoding="utf-8-sig")
    table[table == MISSING] = np.nan
    # East and south have no meaning at a pole, and the file's Bφ there is missing or spurious.
    wanted = (table[:, 0] == EPOCH) & (table[:, 1] > 0) & (table[:, 1] < 180)
    _, colatitude, longitude, _, b_up, b_south, b_east = table[wanted].T

    globe = msn.Sphere(sp.symbols("x y z"))
    stations = globe.from_lonlat(longitude, 90 - colatitude)
    east = globe.from_lonlat(longitude + 90, 0)
    south = np.cross(east, stations)
    horizontal = b_south[:, None] * south + b_east[:, None] * east

    potential = msn.fit(stations, gradients=-horizontal, domain=globe)
    radial = potential.filtered(lambda degree: degree + 1)

    error = np.sqrt(np.nanmean((radial(stations) - b_up) ** 2))
    size = np.sqrt(np.nanmean(b_up**2))
    print(f"Br at {len(stations)} stations: {size:,.0f} nT rms, predicted to {error:.1f} nT rms")
    return error, size


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("file", help="the table of Swarm virtual observatories")
    main(parser.parse_args().file)
