"""SciPy's LAPACK, called on views in place and without the GIL.

SciPy's Python wrappers copy every array that is not contiguous, which would double the memory
of a solve, and most hold the GIL, which would keep independent blocks from running together.
"""

import ctypes
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numba.extending import get_cython_function_address

from ..arrays import Array
from ..parallel import stop_if_cancelled

_PREFIXES = {"f": "s", "d": "d", "F": "c", "D": "z"}
_IN_BLAS = ("gemm", "trsm")


def _address(name: str) -> int:
    module = "cython_blas" if name[1:] in _IN_BLAS else "cython_lapack"
    return int(get_cython_function_address(f"scipy.linalg.{module}", name))


@cache
def _routine(name: str, arity: int) -> Callable[..., None]:
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * arity)(_address(name))


@cache
def integer_type() -> type[ctypes.c_int32] | type[ctypes.c_int64]:
    """LAPACK's integer, and its logical: 64 bits wide in an ILP64 build of SciPy, or else 32.

    It is measured, by how many of eight bytes LAPACK overwrites with its version number.
    """
    version = np.full((3, 2), -1, np.int32)
    _routine("ilaver", 3)(*(part.ctypes.data for part in version))
    return ctypes.c_int32 if version[0, 1] == -1 else ctypes.c_int64


def call(name: str, dtype: np.dtype[Any], *arguments: int | bytes | Array) -> None:
    """Call a routine by its name without the type letter.

    A matrix stands for two arguments, itself and its leading dimension; its columns must be
    contiguous. An array of integers must be of `integer_type()`.
    """
    stop_if_cancelled()
    integer = integer_type()
    pointers: list[Any] = []
    for argument in arguments:
        if isinstance(argument, bytes):
            pointers.append(argument)
        elif isinstance(argument, np.ndarray):
            pointers.append(argument.ctypes.data)
            if argument.ndim == 2:
                leading = max(argument.strides[1] // argument.itemsize, len(argument), 1)
                pointers.append(ctypes.byref(integer(leading)))
        else:
            pointers.append(ctypes.byref(integer(argument)))
    _routine(_PREFIXES[dtype.char] + name, len(pointers))(*pointers)


def checked(name: str, dtype: np.dtype[Any], *arguments: int | bytes | Array) -> int:
    """`call` for a routine that ends with INFO, which is returned unless it reports misuse."""
    info = np.zeros(1, integer_type())
    call(name, dtype, *arguments, info)
    if info[0] < 0:
        raise RuntimeError(f"LAPACK's {name} refused argument {-info[0]}")
    return int(info[0])
