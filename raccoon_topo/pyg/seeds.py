"""Take the seeds of draws from torch's generator."""

import torch
from torch import Tensor
from torch.utils.data import get_worker_info

from ..support.alerts import warn

_TYPED = 2**32  # A seed that a person has chosen is smaller. torch gives its workers 63 bits.
_NEAR = 2**12  # As far as adding a worker's number, or a rank, moves a seed.


def new_seeds(count: int) -> Tensor:
    """Give the next `count` seeds."""
    if (worker := get_worker_info()) is not None:
        seed = torch.initial_seed()
        is_derived = any(abs(seed - worker.seed % bound) < _NEAR for bound in (2**31, 2**32))
        if seed < _TYPED and not is_derived:
            warn(
                f"This worker of a DataLoader was seeded with {seed}. If worker_init_fn does that "
                "in each epoch, every epoch gets the same cells. Leave torch's seed alone there, "
                "since torch gives each worker a new one."
            )
    return torch.randint(2**62, (count,), device="cpu")
