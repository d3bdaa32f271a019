"""Array types, and the one way in which array loops are compiled."""

from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

Function = TypeVar("Function", bound=Callable[..., object])


def compiled(function: Function) -> Function:
    """Compile with numba, releasing the GIL, and cache the result wherever a cache can be written.

    As in numpy, a division by zero gives an infinity or NaN and raises nothing.
    """
    import numba

    from sunstep.kernel_cache import KernelCache

    kernel = numba.njit(nogil=True, no_cfunc_wrapper=True, error_model="numpy")(function)
    with suppress(RuntimeError, OSError):  # a read-only install with no home folder compiles at every start
        kernel._cache = KernelCache(function)
    return cast(Function, kernel)


def kernel_part(function: Function) -> Function:
    """For a function that only `compiled` ones call. It is compiled into them, which saves seconds at first start."""
    from numba.extending import register_jitable

    return cast(Function, register_jitable(no_cfunc_wrapper=True, error_model="numpy")(function))
