"""Four problems for transforms. Their numbers and starts are shared with the peer's own script.

Each start takes a module, NumPy or sympy, and the coordinates.
"""

KDV = {"period": 10, "viscosity": 1e-4, "dispersion": 2e-4, "modes": 1024, "end": 10}
SHEAR = {"viscosity": 2e-3, "modes": 256, "end": 4}
ROLLS = {"width": 4, "rayleigh": 1e5, "modes": (256, 64), "end": 10}
# In radii of the Earth, and in hours. Heights are multiplied by gravity.
WATER = {"spin": 0.2625, "wind": 0.0218, "depth": 0.0313, "degree": 127, "end": 8}


def kdv_start(m, x):
    return m.log(1 + m.cosh(20.0) ** 2 / m.cosh(20 * (x - 2)) ** 2) / 40


def shear_start(m, x, y):
    """Two shear layers, and a wave that rolls them up."""
    return m.tanh(4 * m.cos(y)), m.sin(x) / 10


def rolls_start(m, x, z):
    """The buoyancy, of a layer at rest."""
    ripple = m.cos(m.pi * x) + m.sin(3 * m.pi * x / 2 + 1) / 2
    return 1 - z + ripple * m.sin(m.pi * z) ** 3 / 20


def water_start(m, x, y, z):
    """The height above the mean depth: that of a steady rigid wind, and a hill at 45° north."""
    balanced = -(WATER["spin"] + WATER["wind"] / 2) * WATER["wind"] * z**2
    hill = m.exp(120 * ((x + z) * 0.5**0.5 - 1))
    return balanced + WATER["depth"] / 30 * hill
