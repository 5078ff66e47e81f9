"""Choose how many trainings run side by side on this machine."""

from contextlib import suppress
from pathlib import Path

import joblib
import psutil
import torch

from ..settings import defaults_of
from .run import Run

_CGROUPS = Path("/sys/fs/cgroup")
_OWN_CGROUPS = Path("/proc/self/cgroup")
_KEPT_STATES = 16  # That a layer keeps for its gradients, for each node, edge and side of a cell.


def count_workers(run: Run) -> int:
    """Return one for each core as far as memory allows, or one for each GPU."""
    device = run.plan.outline.settings.device
    if torch.device(device).type == "cpu":
        workers = min(joblib.cpu_count(), _free_memory() // _worker_memory(run))
    else:
        workers = torch.cuda.device_count() if device == "cuda" else 1
    return max(1, min(workers, len(run.jobs)))


def _worker_memory(run: Run) -> int:
    """Estimate a worker's bytes: the libraries and the data, as in this process, and one batch."""
    outline = run.plan.outline
    model = defaults_of("model") | outline.model.settings
    share = min(1, outline.settings.batch_size / len(outline.task.graphs))
    rows = share * max(arm.census.size for arm in run.plan.drawn.values())
    numbers = rows * model["hidden_channels"] * model["num_layers"] * _KEPT_STATES
    return psutil.Process().memory_info().rss + int(numbers * torch.get_default_dtype().itemsize)


def _free_memory() -> int:
    """Return the machine's free bytes, or fewer in a container or in a cluster's job."""
    used = psutil.Process().memory_info().rss
    return min([psutil.virtual_memory().available, *(limit - used for limit in _cgroup_limits())])


def _cgroup_limits() -> list[int]:
    """Return the limits on memory of this process's control group, and of those above it."""
    lines = _OWN_CGROUPS.read_text().splitlines() if _OWN_CGROUPS.exists() else []
    limits = []
    for line in lines:
        _, controller, path = line.split(":", 2)
        name = "memory.limit_in_bytes" if controller else "memory.max"  # Versions 1 and 2.
        group = Path(path.lstrip("/"))
        for folder in (group, *group.parents):
            with suppress(OSError, ValueError):  # It sets no limit.
                limits.append(int((_CGROUPS / controller / folder / name).read_text()))
    return limits
