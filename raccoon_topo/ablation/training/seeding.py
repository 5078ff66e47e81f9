"""Make a stretch of work repeatable, wherever it runs, and leave no trace of it."""

import random
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
import torch
from threadpoolctl import ThreadpoolController

from ...cycles.runtime.interrupts import interruptible

# The generators are global, and a Dask worker may run several jobs on threads.
_LOCK = threading.RLock()


def derived_seed(*parts: int) -> int:
    """Give a 32-bit seed that is unrelated to that of any other `parts`."""
    return int(np.random.SeedSequence([len(parts), *parts]).generate_state(1)[0])


def generator_states(device: str) -> dict[str, Any]:
    """Give the states of the global generators that work on `device` uses, as plain values."""
    kind, keys, *rest = np.random.get_state()  # noqa: NPY002
    numpy = kind, np.asarray(keys).tolist(), *rest
    states = {"python": random.getstate(), "numpy": numpy, "torch": torch.get_rng_state()}
    if module := _accelerator(device):
        states["device"] = module.get_rng_state(device)
    return states


def restore_generators(states: dict[str, Any], device: str) -> None:
    """Undo all draws since `generator_states`."""
    random.setstate(states["python"])
    np.random.set_state(states["numpy"])  # noqa: NPY002
    torch.set_rng_state(states["torch"])
    if module := _accelerator(device):
        module.set_rng_state(states["device"], device)


@contextmanager
def repeatable(seed: int, device: str = "cpu", dtype: torch.dtype | None = None) -> Iterator[None]:
    """Seed the global generators, and use one thread, since sums depend on their number.

    `dtype` is the caller's default, which another process does not inherit.
    """
    with interruptible(), _LOCK, _thread_pools().limit(limits=1, user_api="blas"):
        states, threads = generator_states(device), torch.get_num_threads()
        default = torch.get_default_dtype()
        random.seed(seed)
        np.random.seed(seed)  # noqa: NPY002
        torch.default_generator.manual_seed(seed)  # torch.manual_seed would reach every GPU.
        if module := _accelerator(device):
            module.set_rng_state(torch.Generator(device).manual_seed(seed).get_state(), device)
        torch.set_num_threads(1)
        torch.set_default_dtype(dtype or default)
        try:
            yield
        finally:
            restore_generators(states, device)
            torch.set_num_threads(threads)
            torch.set_default_dtype(default)


def _accelerator(device: str) -> Any:
    module = getattr(torch, torch.device(device).type, None)
    return module if hasattr(module, "get_rng_state") else None


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()
