"""A bar over all epochs of a run, which trainings in any process feed through small files."""

import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

from tqdm import tqdm

from ..training.job import Place

_SECONDS = 0.5  # Between two looks.


class Progress:
    """Shows the epochs that are done, and the time left in each running training."""

    def __init__(self, done: int, to_do: int, epochs: int, shown: bool) -> None:
        self._done, self._epochs, self._shown = done, epochs, shown
        self._total = (done + to_do) * epochs
        self._places: dict[str, Place] = {}
        self._first_seen: dict[str, tuple[float, int]] = {}
        self._stop, self._lock = threading.Event(), threading.Lock()

    def __enter__(self) -> Self:
        if self._shown:
            self._folder = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
            counts = {"initial": self._done * self._epochs, "total": self._total}
            self._bar = tqdm(desc="Training", unit="epoch", smoothing=0, **counts)
            self._watcher = threading.Thread(target=self._watch, daemon=True)
            self._watcher.start()
        return self

    def __exit__(self, *_: Any) -> None:
        if self._shown:
            self._stop.set()
            self._watcher.join()
            self._draw()
            self._bar.close()
            self._folder.cleanup()

    def file(self, place: Place) -> Path | None:
        """Give the file into which a training writes its number of finished epochs."""
        if not self._shown:
            return None
        self._places[name := str(len(self._places))] = place
        return Path(self._folder.name, name)

    def finish(self, file: Path | None) -> None:
        """Count a finished training."""
        with self._lock:
            self._done += 1
            if file is not None:
                file.unlink(missing_ok=True)

    def _watch(self) -> None:
        while not self._stop.wait(_SECONDS):
            self._draw()

    def _draw(self) -> None:
        with self._lock:
            epochs, running = self._done * self._epochs, []
            for file in sorted(Path(self._folder.name).iterdir()):
                with suppress(OSError, ValueError):  # It is just being written.
                    epoch = int(file.read_text())
                    epochs += epoch
                    running.append(self._describe(file.name, epoch))
        self._bar.set_postfix_str("; ".join(running[:2]), refresh=False)
        self._bar.update(max(0, epochs - self._bar.n))

    def _describe(self, name: str, epoch: int) -> str:
        since, first = self._first_seen.setdefault(name, (time.monotonic(), epoch))
        text = f"{self._places[name].arm} epoch {epoch}/{self._epochs}"
        if epoch == first:
            return text
        left = (time.monotonic() - since) / (epoch - first) * (self._epochs - epoch)
        return f"{text}, {tqdm.format_interval(left)} left"
