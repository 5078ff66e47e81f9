"""Make a stretch of work repeatable, wherever it runs, and leave no trace of it."""

import random
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import torch
from torch_geometric import seed_everything

# The generators are global, and a Dask worker may run several jobs on threads.
_LOCK = threading.RLock()


def derived_seed(*parts: int) -> int:
    """Give a 32-bit seed that is unrelated to that of any other `parts`."""
    return int(np.random.SeedSequence([len(parts), *parts]).generate_state(1)[0])


@contextmanager
def repeatable(seed: int) -> Iterator[None]:
    """Seed the global generators, and use one thread, since sums depend on their number."""
    with _LOCK:
        python_state, numpy_state = random.getstate(), np.random.get_state()  # noqa: NPY002
        torch_state, threads = torch.get_rng_state(), torch.get_num_threads()
        seed_everything(seed)
        torch.set_num_threads(1)
        try:
            yield
        finally:
            random.setstate(python_state)
            np.random.set_state(numpy_state)  # noqa: NPY002
            torch.set_rng_state(torch_state)
            torch.set_num_threads(threads)
