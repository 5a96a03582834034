"""A basis defined outside the package: products of Legendre polynomials on [-1, 1]².

It solves a reaction-diffusion equation with a variable coefficient. Runs in about two seconds.
"""

import numpy as np
import sympy as sp
from numpy.polynomial import legendre

import msnpde as msn


class Legendre(msn.Basis):
    """P_i(x) P_j(y) for i, j ≤ degree, of mean square 1, with λ = i + j."""

    def __init__(self, degree: int) -> None:
        self.degree = degree
        self.indices = np.indices((degree + 1, degree + 1)).reshape(2, -1)
        self.eigenvalues = self.indices.sum(axis=0).astype(float)

    def derivative(self, points: np.ndarray, orders: tuple[int, ...]) -> np.ndarray:
        normalised = np.diag(np.sqrt(2 * np.arange(self.degree + 1) + 1))
        product = np.ones((len(points), len(self.eigenvalues)))
        for x, order, indices in zip(points.T, orders, self.indices, strict=True):
            series = legendre.legder(normalised, order)
            product *= (legendre.legvander(x, len(series) - 1) @ series)[:, indices]
        return product

    def parities(self, axis: int) -> np.ndarray:
        """Optional: it lets the solver split a mirror-symmetric problem."""
        return (-1) ** self.indices[axis]


def main() -> float:
    """Print and return the largest error."""
    x, y = sp.symbols("x y")
    u = sp.Function("u")(x, y)
    square = msn.Box({x: (-1, 1), y: (-1, 1)})
    exact = sp.exp(x) * sp.sin(2 * y + x * y)

    def operator(f: sp.Expr) -> sp.Expr:
        return (1 + x**2) * f - square.laplacian(f)

    conditions = [
        msn.Condition(sp.Eq(operator(u), operator(exact)), square.interior),
        msn.Condition(sp.Eq(u, exact), square.boundary),
    ]
    solution = msn.solve(square, conditions, basis=Legendre, tol=1e-9)
    error = float(np.abs(solution[u - exact](square.interior.sample(1000))).max())
    print(solution.report)
    print(f"largest error     {error:.1e}")
    return error


if __name__ == "__main__":
    main()
