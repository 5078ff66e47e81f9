"""Save a training as it goes, so that a kill costs little."""

import time
from typing import Any, NamedTuple

import torch

from ..files import OwnFiles
from .weights import load_stamped, stamped

SECONDS = 30  # Between two saves.


class CheckpointFile(NamedTuple):
    """Where an unfinished training is saved, and what tells it from others."""

    files: OwnFiles
    name: str
    stamp: str


class Checkpoint:
    """The saved state of one unfinished training. Without a `file`, nothing is saved."""

    def __init__(self, file: CheckpointFile | None) -> None:
        self._file = file
        self._stamp = f"{file.stamp} torch {torch.__version__}" if file else ""
        self._saved = time.monotonic()

    def load(self) -> dict[str, Any] | None:
        """Return the saved state. One that is damaged, or of other data or code, counts as none."""
        if self._file is None:
            return None
        files, name, _ = self._file
        return load_stamped(files.folder / files.free_name(name), self._stamp)

    def is_due(self) -> bool:
        """Return True if it is time to save."""
        return self._file is not None and time.monotonic() - self._saved >= SECONDS

    def save(self, state: dict[str, Any]) -> None:
        """Replace the saved state."""
        assert self._file is not None
        self._file.files.write(self._file.name, stamped(state, self._stamp))
        self._saved = time.monotonic()
