"""Spread the workers of one machine over its GPUs."""

import getpass
import hashlib
import os
import platform
import tempfile
from contextlib import suppress
from functools import cache
from itertools import count
from pathlib import Path

import torch
from filelock import BaseFileLock, FileLock, Timeout

from ..files import has_locks


def claim_gpu() -> None:
    """Make this worker's own GPU the current one. More workers than GPUs share them evenly."""
    if torch.cuda.device_count() > 1:
        torch.cuda.set_device(_slot()[0])


@cache
def _slot() -> tuple[int, BaseFileLock | None]:
    """Take a GPU that the fewest workers have. Its lock ends with this process."""
    gpus = range(torch.cuda.device_count())
    folder = Path(tempfile.gettempdir())
    if not has_locks(folder):
        return os.getpid() % len(gpus), None
    slots = ((gpu, turn) for turn in count() for gpu in gpus)
    for gpu, turn in slots:
        file = folder / f"raccoon-topo-gpu-{_name(gpu)}-{turn}.lock"
        lock = FileLock(file, timeout=0, thread_local=False)
        with suppress(Timeout):
            lock.acquire()
            break
    return gpu, lock


def _name(gpu: int) -> str:
    """Name a GPU by its UUID, since each job of a scheduler may count its own from 0."""
    uuid = getattr(torch.cuda.get_device_properties(gpu), "uuid", None)
    if uuid is None:  # Older versions of torch do not give it.
        uuid = os.environ.get("CUDA_VISIBLE_DEVICES"), os.environ.get("SLURM_JOB_ID"), gpu
    owner = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
    return hashlib.sha256(f"{platform.node()} {owner} {uuid}".encode()).hexdigest()[:16]
