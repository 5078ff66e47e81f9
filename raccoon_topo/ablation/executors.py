"""Run jobs here, side by side, or on a Dask cluster."""

from collections.abc import Generator
from concurrent.futures import BrokenExecutor

import joblib

from .training import Curves, Job, TrainingError, train_fold

Outcomes = Generator[tuple[Job, Curves], None, None]


def run_locally(jobs: list[Job], processes: int) -> Outcomes:
    """Yield each job's outcome when it is done."""
    parallel = joblib.Parallel(processes, return_as="generator_unordered", batch_size=1)
    try:
        yield from parallel(map(joblib.delayed(train_fold), jobs))
    except BrokenExecutor as error:
        raise TrainingError(
            "A worker process died, perhaps for lack of memory. Try fewer jobs."
        ) from error


def run_on_cluster(jobs: list[Job], address: str) -> Outcomes:
    """Yield each job's outcome from a Dask cluster, which reruns those of a lost worker."""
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
        # Not scattered: data that only a worker holds would be lost with it.
        futures = [client.submit(_train_parts, *job, pure=False) for job in jobs]
        try:
            for future in as_completed(futures, loop=client.loop):
                yield future.result()
        except KilledWorker as error:
            raise TrainingError(
                "Several workers died on one fold, perhaps for lack of memory. Check their logs."
            ) from error


def _train_parts(*parts: object) -> tuple[Job, Curves]:
    return train_fold(Job(*parts))  # type: ignore[arg-type]
