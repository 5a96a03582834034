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

_PREFIXES = {"f": "s", "d": "d", "F": "c", "D": "z"}


@cache
def _routine(name: str, arity: int) -> Callable[..., None]:
    address = get_cython_function_address("scipy.linalg.cython_lapack", name)
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * arity)(address)


def call(name: str, dtype: np.dtype[Any], *arguments: int | bytes | Array) -> None:
    """Call a routine by its name without the type letter.

    A matrix stands for two arguments, itself and its leading dimension; its columns must be
    contiguous.
    """
    pointers: list[Any] = []
    for argument in arguments:
        if isinstance(argument, bytes):
            pointers.append(argument)
        elif isinstance(argument, np.ndarray):
            pointers.append(argument.ctypes.data)
            if argument.ndim == 2:
                leading = max(argument.strides[1] // argument.itemsize, len(argument), 1)
                pointers.append(ctypes.byref(ctypes.c_int(leading)))
        else:
            pointers.append(ctypes.byref(ctypes.c_int(argument)))
    _routine(_PREFIXES[dtype.char] + name, len(pointers))(*pointers)


def checked(name: str, dtype: np.dtype[Any], *arguments: int | bytes | Array) -> int:
    """`call` for a routine that ends with INFO, which is returned unless it reports misuse."""
    info = np.zeros(1, np.intc)
    call(name, dtype, *arguments, info)
    if info[0] < 0:
        raise RuntimeError(f"LAPACK's {name} refused argument {-info[0]}")
    return int(info[0])
