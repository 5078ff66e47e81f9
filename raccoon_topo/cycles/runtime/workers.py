"""Run kernels on threads while the caller stays free for Ctrl-C and a progress bar."""

import os
import threading
from collections.abc import Callable
from typing import TypeVar

import numpy as np
from tqdm import tqdm

from ...support.typing import Array

Result = TypeVar("Result")

# Slots of the array through which a caller and its kernels talk.
STOP, DONE = 0, 1

# Work is counted in steps of a few nanoseconds. Below this, a thread costs more than it gives.
INLINE_WORK = 3_000_000


def default_threads() -> int:
    """Count the cores that this process may use, up to 8."""
    if hasattr(os, "sched_getaffinity"):
        return min(len(os.sched_getaffinity(0)), 8)
    return min(os.cpu_count() or 1, 8)


def run(
    task: Callable[[Array], Result],
    work: float,
    threads: int = 1,
    progress: tuple[str, int] | None = None,
) -> Result:
    """Call `task(signals)` on each thread and return one of the results.

    The task ends when ``signals[STOP]`` is set, and counts in ``signals[DONE]`` up to the
    total in `progress`, which is ``(label, total)``. No thread is kept, so forking is safe.
    """
    signals = np.zeros(2, np.int64)
    if work < INLINE_WORK:
        return task(signals)

    results: list[Result] = []
    errors: list[BaseException] = []

    def guarded() -> None:
        try:
            results.append(task(signals))
        except BaseException as error:
            errors.append(error)
            signals[STOP] = 1

    # Daemons, so that Ctrl-C need not wait for the tree in hand.
    workers = [threading.Thread(target=guarded, daemon=True) for _ in range(threads)]
    bar = tqdm(desc=progress[0], total=progress[1], leave=False) if progress else None
    try:
        for thread in workers:
            thread.start()
        for thread in workers:
            while thread.is_alive():
                thread.join(0.1)
                if bar is not None:
                    bar.update(int(signals[DONE]) - bar.n)
    finally:
        signals[STOP] = 1
        if bar is not None:
            bar.close()
    if errors:
        raise errors[0]
    return results[0]


class WorkQueue:
    """Hands out consecutive ranges of a job to the threads that share it."""

    def __init__(self, total: int, step: int) -> None:
        self._total = total
        self._step = max(1, step)
        self._next = 0
        self._lock = threading.Lock()

    def take(self, signals: Array) -> range:
        """Give the next range, which is empty once the job is done or stopped."""
        with self._lock:
            first = signals[DONE] = self._next
            if not signals[STOP]:
                self._next = min(first + self._step, self._total)
            return range(first, self._next)
