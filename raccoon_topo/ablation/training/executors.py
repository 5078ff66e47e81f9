"""Run jobs here, side by side, or on a Dask cluster."""

import getpass
import hashlib
import os
import platform
import tempfile
import threading
import time
from collections.abc import Generator, Mapping
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import suppress
from functools import cache
from itertools import count
from pathlib import Path
from typing import Any

import joblib
import torch
from filelock import BaseFileLock, FileLock, Timeout

from ...support.alerts import warn
from ..files import has_locks
from .job import Job, Outcome, TrainingError
from .spool import pack
from .trainers import train

PATIENCE = 60  # Seconds for which a cluster may stay without workers, as while they restart.
_SILENCE = 120  # Seconds for which a scheduler may not answer, as while it imports torch.

Outcomes = Generator[tuple[str, Outcome], None, None]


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


def run_jobs(jobs: list[Job], processes: int, scheduler: Any) -> Outcomes:
    """Yield each training's digest and outcome when it is done."""
    if scheduler is not None:
        yield from _on_cluster(jobs, scheduler)
    elif processes != 1:
        yield from _side_by_side(jobs, processes)
    else:
        yield from map(train, jobs)


def _side_by_side(jobs: list[Job], processes: int) -> Outcomes:
    parallel = joblib.Parallel(
        processes,
        return_as="generator_unordered",
        batch_size=1,
        initializer=_end_with,
        initargs=(os.getpid(),),
    )
    try:
        yield from parallel(joblib.delayed(train)(pack(job)) for job in jobs)
    except BrokenExecutor as error:
        raise TrainingError(
            "A worker process died, perhaps for lack of memory. Try fewer jobs."
        ) from error


def _end_with(caller: int) -> None:
    """Make this worker end soon after the `caller`'s process, which may be killed at any time."""
    if os.name != "posix" or os.getpid() == caller:  # Elsewhere, no orphan gets a new parent.
        return
    parent = os.getppid()

    def watch() -> None:
        with suppress(ProcessLookupError):
            while os.getppid() == parent:
                os.kill(caller, 0)  # It sends nothing, but fails if the caller was gone already.
                time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _on_cluster(jobs: list[Job], scheduler: Any) -> Outcomes:
    try:
        from distributed import Client, KilledWorker
    except ImportError as error:
        raise ImportError(
            "A scheduler needs Dask. Install the dask extra: pip install 'dask[distributed]'."
        ) from error
    theirs = isinstance(scheduler, Client)  # So we must not close it.
    futures: list[Any] = []
    if not (theirs or isinstance(scheduler, str) or hasattr(scheduler, "scheduler_address")):
        raise TypeError(f"scheduler must be an address or a Dask Client, not {scheduler!r}.")
    if theirs and scheduler.status != "running":
        raise ConnectionError(f"The Dask Client is {scheduler.status}. Pass one that is running.")
    address = getattr(scheduler, "scheduler_address", scheduler)
    if theirs:
        address = scheduler.scheduler.address
    try:
        client = scheduler if theirs else Client(scheduler, set_as_default=False)
    except OSError as error:
        raise ConnectionError(
            f"No Dask scheduler answers at {address}. Start one with `dask scheduler`, "
            "or check the address."
        ) from error
    try:
        if not client.nthreads():
            warn(f"{address} has no workers yet, so the run waits for one.")
        # Each job carries its data, so Dask can rerun it. Scattered data dies with its worker.
        futures += (client.submit(train, pack(job), pure=False) for job in jobs)
        yield from _as_done(client, futures)
    except KilledWorker as error:
        raise TrainingError(
            "Several workers died on one fold, perhaps for lack of memory. Check their logs."
        ) from error
    except (CancelledError, OSError) as error:
        raise ConnectionError(
            f"The Dask scheduler at {address} is gone. Start it again, or use jobs in its place."
        ) from error
    finally:
        with suppress(OSError):
            if not theirs:
                client.close(timeout=5)
            elif futures and client.status == "running":
                client.cancel(futures)


def _as_done(client: Any, futures: list[Any]) -> Outcomes:
    """Yield the results, and notice a cluster that will never give the rest."""
    last_seen = None  # When a worker was last seen,
    asked = 0.0  # and when one was last sought.
    arrived: dict[Any, Any] = {}
    while futures:
        if client.status != "running":
            raise ConnectionError(client.status)
        for future in [future for future in futures if future.done()]:
            futures.remove(future)
            yield future.result()
            last_seen = time.monotonic()
        if futures and time.monotonic() > asked + 1:
            asked = time.monotonic()
            if _awaits_workers(client.cluster, arrived) | _has_workers(client):
                last_seen = asked
            if last_seen is not None and asked > last_seen + PATIENCE:
                raise TrainingError(
                    f"The cluster has had no worker for {PATIENCE} seconds. Start some again, "
                    "and check the old ones' logs."
                )
        time.sleep(0.05)


def _awaits_workers(cluster: Any, arrived: dict[Any, Any]) -> bool:
    """Tell whether a worker that the `cluster` has asked for may still wait in a queue.

    Its plan also keeps those that have come and gone, and their successors get the same names. So
    `arrived` keeps, by name, the queue's job of each worker that has been seen.
    """
    jobs = getattr(cluster, "workers", None)
    jobs = jobs if isinstance(jobs, Mapping) else {}

    def job_of(name: Any) -> Any:  # The processes of one job add a number to its name.
        return jobs[name] if name in jobs else jobs.get(str(name).rpartition("-")[0])

    arrived.update({name: job_of(name) for name in getattr(cluster, "observed", ())})
    planned = getattr(cluster, "plan", ())
    return any(name not in arrived or arrived[name] is not job_of(name) for name in planned)


def _has_workers(client: Any) -> bool:
    if (scheduler := client.scheduler) is None:
        raise ConnectionError(client.status)
    return bool(client.sync(scheduler.ncores, callback_timeout=_SILENCE))
