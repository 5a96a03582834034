"""What SuperLU's integers cannot count is refused before any patch is solved."""

import numpy as np
import pytest
import scipy.sparse.linalg

import msnpde as msn
from benchmarks.known_solutions import CASES
from msnpde.discretisation.patches import coupling_matrix, solver


@pytest.mark.parametrize(
    ("rows", "nonzeros", "dtype", "cause"),
    [
        (10**6, 71_582_789, float, "71,582,789 nonzeros.*71,582,788"),
        (12_000_000, 36_000_000, float, "12,000,000 rows"),
        (6_500_000, 36_000_000, complex, "6,500,000 rows"),
    ],
)
def test_sizes_at_which_superlu_fails(rows, nonzeros, dtype, cause):
    with pytest.raises(msn.TooLargeError, match=cause):
        coupling_matrix.require_factorable(rows, nonzeros, np.dtype(dtype))
    coupling_matrix.require_factorable(int(0.96 * rows), nonzeros - 1, np.dtype(dtype))


@pytest.mark.parametrize("name", ["holed disc, Robin", "elasticity in SI units"])
def test_the_refusal_foresees_the_nonzeros(name, monkeypatch):
    case, sizes = CASES[name](), []

    def solve():
        msn.solve(case.domain, case.conditions, points=600, method="local", s=4)

    def note_size(matrix, *_, **options):
        sizes.append(matrix.nnz)
        raise InterruptedError

    monkeypatch.setattr(scipy.sparse.linalg, "splu", note_size)
    with pytest.raises(InterruptedError):
        solve()
    monkeypatch.setattr(coupling_matrix, "_MAX_INTEGER", 30 * sizes[0] - 1)
    monkeypatch.setattr(solver, "solution_operator", lambda job: pytest.fail("a patch was solved"))
    with pytest.raises(msn.TooLargeError, match=f"{sizes[0]:,} nonzeros.*32-bit.*SuperLU"):
        solve()
