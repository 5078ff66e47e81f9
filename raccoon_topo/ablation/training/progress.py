"""The epochs of a run, which trainings in any process report through small files."""

import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from statistics import median_low

from tqdm import tqdm

from ..status import Status
from .job import Job


class Progress(Status):
    """Counts epochs, and weighs each by its arm's cost to estimate the time that is left."""

    def __init__(self, jobs: list[Job], sizes: Mapping[str, int], folder: Path) -> None:
        trainer = jobs[0].trainer
        self._epochs = trainer.steps(jobs[0].settings)
        super().__init__("Training", len(jobs) * self._epochs, trainer.step_noun)
        self._arms = {job.digest: job.place.arm for job in jobs}
        self._sizes = sizes
        self._folder = folder
        self._reached = dict.fromkeys(self._arms, 0)  # Epochs, by training.
        self._resumed: dict[str, int] = {}  # Those that were not seen to be trained.
        self._seconds: dict[str, float] = {}  # Of an epoch, by arm.
        self._start = 0.0
        self._lock = threading.Lock()

    def finish(self, digest: str, seconds: list[float]) -> None:
        """Count a finished training, which has just spent these `seconds` on epochs."""
        with self._lock:
            self._note(digest, self._epochs, median_low(seconds), len(seconds))
            (self._folder / digest).unlink(missing_ok=True)

    def details(self) -> list[str]:
        """Give the time that is left, and the running trainings."""
        running = []
        with self._lock:
            for file in sorted(self._folder.iterdir()):
                with suppress(OSError, ValueError):  # It is just being written.
                    epoch, seconds, trained = file.read_text().split()
                    self._note(file.name, int(epoch), float(seconds), int(trained))
                    running.append(f"{self._arms[file.name]} epoch {epoch}/{self._epochs}")
            self.done = sum(self._reached.values())
            left = self.seconds_left()
        return ([] if left is None else [f"{tqdm.format_interval(left)} left"]) + running[:2]

    def seconds_left(self) -> float | None:
        """Scale the time so far by the work that is left, which needs no count of the workers."""
        if not self._seconds:
            return None
        # An arm that has not begun is taken to cost in proportion to its size.
        rate = sum(self._seconds.values()) / max(1, sum(self._sizes[a] for a in self._seconds))
        done = left = 0.0
        for digest, arm in self._arms.items():
            cost = self._seconds.get(arm, rate * self._sizes[arm])
            done += cost * (self._reached[digest] - self._resumed.get(digest, 0))
            left += cost * (self._epochs - self._reached[digest])
        return (time.monotonic() - self._start) * left / done if done else None

    def _note(self, digest: str, epoch: int, seconds: float, trained: int) -> None:
        if not self._seconds:  # Starting workers is no guide to the rest.
            self._start = time.monotonic() - seconds * trained
        self._reached[digest] = epoch
        self._resumed[digest] = epoch - trained
        self._seconds[self._arms[digest]] = seconds
