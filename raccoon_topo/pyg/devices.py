"""Move data to a device without waiting for it."""

from typing import Any

import torch
from torch import Tensor


def upload(values: Any, device: torch.device | str) -> Tensor:
    """Give a list, an array or a tensor on the CPU as a tensor on `device`."""
    return torch.as_tensor(values, device="cpu").to(device, non_blocking=True)
