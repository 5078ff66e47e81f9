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


def claim_gpu() -> None:
    """Make this worker's own GPU the current one. More workers than GPUs share them evenly."""
    if (gpus := torch.cuda.device_count()) > 1:
        torch.cuda.set_device(_slot()[0] % gpus)


@cache
def _slot() -> tuple[int, BaseFileLock]:
    """Take the first number that no other worker holds. Its lock ends with this process."""
    visible = os.environ.get("CUDA_VISIBLE_DEVICES", "")  # A scheduler may give each job others.
    owner = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
    name = hashlib.sha256(f"{platform.node()} {owner} {visible}".encode()).hexdigest()[:16]
    for slot in count():
        file = Path(tempfile.gettempdir(), f"raccoon-topo-gpu-{name}-{slot}.lock")
        lock = FileLock(file, timeout=0, thread_local=False)
        with suppress(Timeout):
            lock.acquire()
            break
    return slot, lock
