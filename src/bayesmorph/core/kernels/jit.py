"""The compiler settings that all kernels share."""

from collections.abc import Callable
from typing import Any

import numba


def _compiler(fastmath: set[str]) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    # Threads come from our own pool: parallel=True aborts the process when two jobs meet in Numba's
    # workqueue layer.
    options = {"nogil": True, "error_model": "numpy", "fastmath": fastmath, "no_cfunc_wrapper": True}

    def compile_lazily(function: Callable[..., Any]) -> Callable[..., Any]:
        try:
            return numba.njit(cache=True, **options)(function)
        except RuntimeError:  # no folder at all is writable, so this process compiles for itself
            return numba.njit(**options)(function)

    return compile_lazily


# NaN marks missing pixels, so the flags that assume finite values stay off.
kernel = _compiler({"contract"})
# A sum is only vectorised if its terms may be added in any order.
reduction = _compiler({"contract", "reassoc", "nsz"})
# So many terms are summed in the working precision, which fills the vectors, and the runs in float64.
RUN = 2048
