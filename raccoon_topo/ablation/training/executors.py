"""Where the jobs run: here, side by side on cores or GPUs, or on a Dask cluster."""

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
from dataclasses import replace
from functools import cache
from itertools import count
from pathlib import Path
from typing import Any

import joblib
import psutil
import torch
from filelock import BaseFileLock, FileLock, Timeout

from ...pyg.devices import check_torch_for
from ...support.alerts import warn
from ..cells.spool import pack, unpack
from ..files import has_locks
from ..isolation import isolated, repeatable
from ..settings import defaults_of
from .job import Job, Outcome, TrainingError

PATIENCE = 60  # Seconds for which a cluster may stay without workers, as while they restart.
_SILENCE = 120  # Seconds for which a scheduler may not answer, as while it imports torch.
_CGROUPS = Path("/sys/fs/cgroup")
_OWN_CGROUPS = Path("/proc/self/cgroup")
_KEPT_STATES = 16  # That a layer keeps for its gradients, for each node, edge and side of a cell.

Outcomes = Generator[tuple[str, Outcome], None, None]


def run_jobs(jobs: list[Job], workers: int, scheduler: Any) -> Outcomes:
    """Yield each training's digest and outcome when it is done."""
    if scheduler is not None:
        yield from _on_cluster(jobs, scheduler)
    elif workers != 1:
        yield from _side_by_side(jobs, workers)
    else:
        yield from map(train, jobs)


def train(job: Job | bytes) -> tuple[str, Outcome]:
    """Run a job under its own seed, and return its digest with the outcome."""
    if not isinstance(job, Job):  # It was sent to a worker.
        job = unpack(job)
        assert isinstance(job, Job)
        if job.settings.device == "cuda":
            _claim_gpu()
    dtype = getattr(torch, job.identity.recipe["dtype"])
    try:
        # An earlier Ctrl-C may have cut the exit from a `no_grad` short.
        with (
            repeatable(job.identity.seed, job.settings.device, dtype),
            torch.enable_grad(),
            isolated(job.redrawing and job.redrawing.callers_code),
        ):
            outcome = job.trainer.train(job, job.graphs.load())
    except Exception as error:
        cause = error if isinstance(error, TrainingError) else f"{type(error).__name__}: {error}"
        raise TrainingError(f"{job.place} failed. {cause}") from error
    return job.digest, replace(outcome, code_digest=job.model.code_digest)


def _side_by_side(jobs: list[Job], workers: int) -> Outcomes:
    parallel = joblib.Parallel(
        workers,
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


def check_device(device: str) -> None:
    """Check that `device` exists on this machine."""
    try:
        check_torch_for(device)
        torch.empty(0, device=device)
    except (AssertionError, ImportError, RuntimeError, TypeError) as error:
        reason = str(error).splitlines()[0]
        raise ValueError(f"The device {device!r} cannot be used ({reason}). Try 'cpu'.") from None


def count_workers(jobs: list[Job], graph_size: float, graphs: int) -> int:
    """Return one for each core as far as memory allows, or one for each GPU.

    A graph's size is its number of nodes, edges and sides of cells.
    """
    if not jobs:
        return 1
    device = jobs[0].settings.device
    if torch.device(device).type == "cpu":
        workers = min(
            joblib.cpu_count(), _free_memory() // _worker_memory(jobs[0], graph_size, graphs)
        )
    else:
        workers = torch.cuda.device_count() if device == "cuda" else 1
    return max(1, min(workers, len(jobs)))


def _worker_memory(job: Job, graph_size: float, graphs: int) -> int:
    """Estimate a worker's bytes: the libraries and the data, as in this process, and one batch."""
    model = defaults_of("model") | job.model.settings
    rows = graph_size * min(job.settings.batch_size, graphs)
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


def _claim_gpu() -> None:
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
        file = folder / f"raccoon-topo-gpu-{_gpu_name(gpu)}-{turn}.lock"
        lock = FileLock(file, timeout=0, thread_local=False)
        with suppress(Timeout):
            lock.acquire()
            break
    return gpu, lock


def _gpu_name(gpu: int) -> str:
    """Name a GPU by its UUID, since each job of a scheduler may count its own from 0."""
    uuid = getattr(torch.cuda.get_device_properties(gpu), "uuid", None)
    if uuid is None:  # Older versions of torch do not give it.
        uuid = os.environ.get("CUDA_VISIBLE_DEVICES"), os.environ.get("SLURM_JOB_ID"), gpu
    owner = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
    return hashlib.sha256(f"{platform.node()} {owner} {uuid}".encode()).hexdigest()[:16]
