"""Save a training as it goes, so that a kill costs little."""

import time
from pathlib import Path
from typing import Any

import torch

from ..weights import load_stamped, save_stamped

SECONDS = 30  # Between two saves.


class Checkpoint:
    """The file of one unfinished training. Without a `path`, nothing is saved."""

    def __init__(self, path: Path | None = None, stamp: str = "") -> None:
        self._path, self._stamp = path, f"{stamp} torch {torch.__version__}"
        self._saved = time.monotonic()

    def load(self) -> dict[str, Any] | None:
        """Give the saved state. One that is damaged, or of other data or code, counts as none."""
        return None if self._path is None else load_stamped(self._path, self._stamp)

    def is_due(self) -> bool:
        """Tell whether it is time to save."""
        return self._path is not None and time.monotonic() - self._saved >= SECONDS

    def save(self, state: dict[str, Any]) -> None:
        """Replace the saved state."""
        assert self._path is not None
        save_stamped(self._path, state, self._stamp)
        self._saved = time.monotonic()
