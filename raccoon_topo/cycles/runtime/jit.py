"""How kernels are compiled."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])

# Indices are stored unsigned, which spares Numba's check for negative ones. Arithmetic needs
# them signed, since Numba makes a float of a mix. Its int() would leave them as they are.
signed = cast(Callable[[Any], int], np.int64)

_FILES = sorted(Path(__file__).parents[1].rglob("*.py"))
_SOURCES = zlib.crc32(b"".join(map(Path.read_bytes, _FILES)))


def _compile(function: Function, **options: Any) -> Function:
    # Numba watches only a kernel's own file, and would keep stale copies of those it calls.
    # The name is part of the cache's key.
    function.__qualname__ += f"_{_SOURCES:08x}"
    options.update(nogil=True, error_model="numpy")
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # Numba found no writable folder for its cache.
        return cast(Function, numba.njit(**options)(function))


def kernel(function: Function) -> Function:
    """Compile on first use, release the GIL, and cache where that is possible."""
    return _compile(function)


def vector_kernel(function: Function) -> Function:
    """Compile a kernel whose floating-point sums may be reordered, so that they vectorise."""
    return _compile(function, fastmath={"reassoc", "contract"})
