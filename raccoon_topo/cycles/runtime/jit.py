"""How kernels are compiled. It is the only module that touches private parts of Numba."""

import gc
import multiprocessing
import sys
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.registry import CPUDispatcher
from numba.extending import register_jitable
from tqdm import tqdm

from .interrupts import interruptible

Function = TypeVar("Function", bound=Callable[..., Any])

# Indices are stored unsigned, which spares Numba's check for negative ones. Arithmetic needs
# them signed, since Numba makes a float of a mix. Its int() would leave them as they are.
signed = cast(Callable[[Any], int], np.int64)

_NOTICE = (
    "raccoon-topo is compiling its kernels, which takes up to a minute and is then cached. "
    "The command `raccoon-topo compile` does that for all of them."
)
_FILES = sorted(Path(__file__).parents[1].rglob("*.py"))
_SOURCES = zlib.crc32(b"".join(map(Path.read_bytes, _FILES)))


class _MendingCache(FunctionCache):
    """Compiles again where a cache file is damaged, as by a full disk or a power cut."""

    lock: AbstractContextManager[Any] = nullcontext()

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return super().load_overload(*arguments)
        except Exception:  # Unpickling can raise anything.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, *arguments: Any) -> None:
        # The kernel is compiled, so only the next process loses by a failure.
        with suppress(Exception), self.lock:
            super().save_overload(*arguments)


class _Kernel(CPUDispatcher):
    """Passes on what a signal's handler raises, such as Ctrl-C, where Numba would not."""

    def compile(self, *arguments: Any) -> Any:
        with interruptible():  # LLVM's callbacks into Python swallow it.
            return super().compile(*arguments)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        # Handlers run while Numba builds each array of a tuple, and it goes on if they raise.
        try:
            result = super().__call__(*arguments, **keywords)
        except SystemError as error:
            cause: BaseException = error
            while isinstance(cause, SystemError) and cause.__cause__:
                cause = cause.__cause__
            raise cause from None
        # A first call loses the exception, and leaves a null that would crash whoever reads it.
        if type(result) is tuple and len(gc.get_referents(result)) < len(result):
            del result
            raise KeyboardInterrupt("A signal, most likely Ctrl-C, stopped the call.")
        return result


class _InnerKernel(_Kernel):
    """Refuses a call from Python, which would crash."""

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        raise TypeError(f"{self.py_func.__name__} can only be called by another kernel.")


class Compilations(event.Listener):
    """Knows whether Numba is compiling, and for how many `seconds` it has so far."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self._depth = 0  # A kernel compiles those that it calls.
        self._start = 0.0

    @property
    def under_way(self) -> bool:
        """Whether a kernel is being compiled now."""
        return self._depth > 0

    def on_start(self, _: Any) -> None:
        """Note that a compilation begins."""
        if not self._depth:
            self._start = time.monotonic()
        self._depth += 1

    def on_end(self, _: Any) -> None:
        """Note that a compilation ends."""
        self._depth -= 1
        if not self._depth:
            self.seconds += time.monotonic() - self._start


@contextmanager
def watching_compilations() -> Iterator[Compilations]:
    """Follow what Numba compiles in between."""
    compilations = Compilations()
    with event.install_listener("numba:compile", compilations):
        yield compilations


class _Notice(event.Listener):
    """Says once that our kernels are being compiled, if a person is likely to be watching."""

    is_given = False

    def on_start(self, compilation: Any) -> None:
        if self.is_given or not isinstance(compilation.data["dispatcher"], _Kernel):
            return
        self.is_given = True
        is_watched = "ipykernel" in sys.modules or getattr(sys.stderr, "isatty", bool)()
        if is_watched and multiprocessing.parent_process() is None:
            tqdm.write(_NOTICE, sys.stderr)

    def on_end(self, _: Any) -> None:
        pass


event.register("numba:compile", _Notice())


def can_cache() -> bool:
    """Tell whether Numba finds a writable folder for compiled code."""
    try:
        FunctionCache(kernel)
    except RuntimeError:
        return False
    return True


def save_under(lock: AbstractContextManager[Any]) -> None:
    """Hold a `lock` while saving, since two processes could give two kernels one file."""
    _MendingCache.lock = lock


def _compile(function: Function, **options: Any) -> Function:
    # Numba watches only a kernel's own file, and would keep stale copies of those it calls.
    # The name is part of the cache's key.
    function.__qualname__ += f"_{_SOURCES:08x}"
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    compiled: Any = numba.njit(**options)(function)
    if compiled is function:  # NUMBA_DISABLE_JIT is set.
        return function
    compiled.__class__ = _Kernel
    with suppress(RuntimeError):  # Numba found no writable folder for its cache.
        compiled._cache = _MendingCache(function)
    return cast(Function, compiled)


def kernel(function: Function) -> Function:
    """Compile on first use, release the GIL, and cache where that is possible."""
    return _compile(function)


def inner_kernel(function: Function) -> Function:
    """Compile a kernel that only other kernels may call.

    The code that unpacks Python's arguments can take longer to compile than the kernel itself.
    """
    compiled: Any = _compile(function, no_cpython_wrapper=True)
    if isinstance(compiled, _Kernel):
        compiled.__class__ = _InnerKernel
    return cast(Function, compiled)


def borrowing_kernel(function: Function) -> Function:
    """Compile a kernel that neither makes nor returns an array, and so counts no references.

    Numba otherwise counts one for each array that is read from a tuple, which can cost more than
    the work itself.
    """
    return _compile(function, _nrt=False)


def formula(function: Function) -> Function:
    """Leave a function as it is for Python, and let kernels call it too."""
    return register_jitable(function)


def vector_kernel(function: Function) -> Function:
    """Compile a kernel whose floating-point sums may be reordered, so that they vectorise."""
    return _compile(function, fastmath={"reassoc", "contract"})
