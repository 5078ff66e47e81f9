"""Move data to a device without waiting for it."""

from contextlib import AbstractContextManager, nullcontext
from typing import Any

import torch
from torch import Tensor

from ..support.alerts import warn

_OLDEST_FOR_MPS = "2.10"  # It brought the gradient of `embedding_bag` there.
_QUEUEING = ("cuda",)


def may_skip_waiting(device: torch.device | str) -> bool:
    """Tell whether a copy to `device` may be non-blocking. On MPS, that reads freed memory."""
    return torch.device(device).type in _QUEUEING


def upload(values: Any, device: torch.device | str) -> Tensor:
    """Give a list, an array or a tensor on the CPU as a tensor on `device`."""
    return torch.as_tensor(values, device="cpu").to(device, non_blocking=may_skip_waiting(device))


def on_the_cpu() -> AbstractContextManager[Any]:
    """Undo `torch.set_default_device`, only where it was called, since that slows every call."""
    return nullcontext() if torch.empty(0).is_cpu else torch.device("cpu")


def check_torch_for(device: torch.device | str) -> None:
    """Warn of a device on which this version of torch lacks what some models need."""
    if torch.device(device).type == "mps" and torch.__version__ < _OLDEST_FOR_MPS:
        warn(
            f"On MPS, torch {torch.__version__} cannot embed categories or run all models. Upgrade "
            f"to torch {_OLDEST_FOR_MPS}, or set PYTORCH_ENABLE_MPS_FALLBACK=1."
        )
