"""Run jobs here, side by side, or on a Dask cluster."""

import warnings
from collections.abc import Generator
from concurrent.futures import BrokenExecutor

import joblib

from ..training.fold import Curves, Job, Material, TrainingError, train_fold

Queue = list[tuple[Material, list[Job]]]
Outcomes = Generator[tuple[Job, Curves], None, None]


def run_queue(queue: Queue, processes: int, scheduler: str | None) -> Outcomes:
    """Yield each job's outcome when it is done."""
    if scheduler is not None:
        yield from _on_cluster(_packed(queue), scheduler)
    elif processes != 1:
        yield from _side_by_side(_packed(queue), processes)
    else:
        yield from (train_fold(job, material) for material, jobs in queue for job in jobs)


def _packed(queue: Queue) -> list[tuple[Job, bytes]]:
    packs = [material.pack() for material, _ in queue]
    return [(job, pack) for pack, (_, jobs) in zip(packs, queue, strict=True) for job in jobs]


def _side_by_side(jobs: list[tuple[Job, bytes]], processes: int) -> Outcomes:
    parallel = joblib.Parallel(processes, return_as="generator_unordered", batch_size=1)
    try:
        yield from parallel(joblib.delayed(train_fold)(*job) for job in jobs)
    except BrokenExecutor as error:
        raise TrainingError(
            "A worker process died, perhaps for lack of memory. Try fewer jobs."
        ) from error


def _on_cluster(jobs: list[tuple[Job, bytes]], address: str) -> Outcomes:
    try:
        from distributed import Client, KilledWorker, as_completed
    except ImportError as error:
        raise ImportError(
            "A scheduler needs Dask. Install the dask extra: pip install 'dask[distributed]'."
        ) from error
    try:
        client = Client(address, set_as_default=False)
    except OSError as error:
        raise ConnectionError(
            f"No Dask scheduler answers at {address}. Start one with `dask scheduler`, "
            "or check the address."
        ) from error
    with client:
        if not client.nthreads():
            warnings.warn(f"{address} has no workers yet, so the run waits for one.", stacklevel=1)
        # Each job carries its data, so Dask can rerun it. Scattered data dies with its worker.
        futures = [client.submit(train_fold, *job, pure=False) for job in jobs]
        try:
            for future in as_completed(futures, loop=client.loop):
                yield future.result()
        except KilledWorker as error:
            raise TrainingError(
                "Several workers died on one fold, perhaps for lack of memory. Check their logs."
            ) from error
