"""Factorisations in panels against SciPy's, with integers of either width, and under Ctrl-C."""

import ctypes
import signal
import threading

import numba
import numpy as np
import pytest
import scipy.linalg
from threadpoolctl import ThreadpoolController

from msnpde import parallel
from msnpde.linalg import OrthogonalFactors, lapack, panels
from msnpde.linalg.tikhonov import Ridge


def random(dtype, *shape):
    real, imaginary = np.random.default_rng(0).standard_normal((2, *shape))
    return np.asfortranarray(real + 1j * imaginary if dtype is complex else real, dtype)


@pytest.fixture(params=[1e12, 3e5, 1e4], ids=["whole", "panels", "strips"])
def small_calls(request, monkeypatch):
    monkeypatch.setattr(panels, "_FLOPS_PER_CALL", request.param)
    monkeypatch.setattr(panels, "_LU_PANEL", 16)


@pytest.fixture(params=["SciPy's", "ILP64"])
def either_lapack(request, monkeypatch):
    """NumPy's wheels bring an OpenBLAS with 64-bit integers, which stands in for such a SciPy."""
    if request.param == "ILP64":
        loaded = [each.dynlib for each in ThreadpoolController().lib_controllers]
        wide = [each for each in loaded if hasattr(each, "scipy_ilaver_64_")]
        if not wide:
            pytest.skip("no ILP64 LAPACK is loaded")

        def address(name):
            return ctypes.cast(getattr(wide[0], f"scipy_{name}_64_"), ctypes.c_void_p).value

        monkeypatch.setattr(lapack, "_address", address)
        for name in "_routine", "integer_type":
            monkeypatch.setattr(lapack, name, getattr(lapack, name).__wrapped__)
        assert ctypes.sizeof(lapack.integer_type()) == 8


@pytest.mark.usefixtures("small_calls", "either_lapack")
@pytest.mark.parametrize("dtype", [float, complex])
class TestAgainstSciPy:
    def test_lu(self, dtype):
        matrix = random(dtype, 101, 101)
        rows, lower, upper = scipy.linalg.lu(matrix, p_indices=True)
        np.testing.assert_array_equal(panels.lu(matrix), np.argsort(rows))
        np.testing.assert_allclose(matrix, np.tril(lower, -1) + upper, atol=1e-11)

    def test_orthonormal_columns(self, dtype):
        matrix = random(dtype, 130, 75)
        expected = scipy.linalg.qr(matrix, mode="economic")[0]
        np.testing.assert_allclose(panels.orthonormal_columns(matrix), expected, atol=1e-13)

    def test_minimum_norm_with_dependent_rows(self, dtype):
        matrix, weights = random(dtype, 40, 150), np.linspace(1, 5, 150)
        matrix = np.vstack([matrix, random(dtype, 70, 40) @ matrix])
        rhs = matrix @ random(dtype, 150, 2)
        exact = np.linalg.pinv(matrix / weights, 1e-10) @ rhs / weights[:, None]
        found = OrthogonalFactors(matrix.copy(), weights, damped=False).solve(rhs)
        np.testing.assert_allclose(found, exact, atol=1e-11)

    @pytest.mark.parametrize("rows", [50, 120])
    def test_tikhonov(self, dtype, rows):
        matrix, data, penalty = random(dtype, rows, 75), random(complex, rows, 3), np.arange(1, 76)
        stacked = np.vstack([matrix, np.diag(penalty)])
        exact = scipy.linalg.lstsq(stacked, np.pad(data, [(0, 75), (0, 0)]))[0]
        np.testing.assert_allclose(Ridge(penalty, matrix).solve(data), exact, atol=1e-13)
        np.testing.assert_allclose(
            Ridge(penalty, matrix).solve(data[:, 0]), exact[:, 0], atol=1e-13
        )


def test_no_call_is_long(monkeypatch):
    flops = {
        "geqrt": lambda m, n, *_: 2 * m * n**2,
        "getrf": lambda m, n, *_: m * n**2 - n**3 / 3,
        "gemqrt": lambda side, how, m, n, k, *_: 4 * m * n * k,
        "gemm": lambda first, second, m, n, k, *_: 2 * m * n * k,
    }
    longest, call = dict.fromkeys(flops, 0), lapack.call

    def counted(name, dtype, *arguments):
        if name in flops:
            longest[name] = max(longest[name], flops[name](*arguments))
        call(name, dtype, *arguments)

    monkeypatch.setattr(lapack, "call", counted)
    monkeypatch.setattr(panels, "_FLOPS_PER_CALL", 2e6)
    monkeypatch.setattr(panels, "_LU_PANEL", 32)
    with parallel.serial_blas():
        OrthogonalFactors(random(float, 800, 400).T, np.ones(800), damped=True)
    assert all(0 < count < 2.2e6 for count in longest.values()), longest


def test_ctrl_c_ends_the_factorisations_on_other_threads(monkeypatch):
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 2)
    started, finished = threading.Barrier(2), []

    def factor(index):
        started.wait(60)
        if index:
            signal.raise_signal(signal.SIGINT)
        parallel._worker.cancelled[-1].wait(60)
        finished.append(panels.qr(random(float, 50, 40), 8))

    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            parallel.thread_map(factor, range(2))
    finally:
        signal.signal(signal.SIGINT, handler)
    assert not finished
