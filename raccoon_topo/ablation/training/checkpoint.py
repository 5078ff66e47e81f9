"""Save a training as it goes, so that a kill costs little."""

import io
import pickle
import time
from pathlib import Path
from typing import Any

import torch

from ..files import write_atomically

SECONDS = 30  # Between two saves.


class Checkpoint:
    """The file of one unfinished training. Without a `path`, nothing is saved."""

    def __init__(self, path: Path | None, stamp: str) -> None:
        self._path, self._stamp = path, f"{stamp} torch {torch.__version__}"
        self._saved = time.monotonic()

    def load(self) -> dict[str, Any] | None:
        """Give the saved state. One that is damaged, or of other data or code, counts as none."""
        if self._path is None or not self._path.is_file():
            return None
        try:
            content = torch.load(self._path, map_location="cpu", weights_only=True)
        except (EOFError, OSError, RuntimeError, ValueError, pickle.UnpicklingError):
            return None
        return (
            content if isinstance(content, dict) and content.get("stamp") == self._stamp else None
        )

    def is_due(self) -> bool:
        """Tell whether it is time to save."""
        return self._path is not None and time.monotonic() - self._saved >= SECONDS

    def save(self, state: dict[str, Any]) -> None:
        """Replace the saved state."""
        assert self._path is not None
        stream = io.BytesIO()
        torch.save({**state, "stamp": self._stamp}, stream)
        write_atomically(self._path, stream.getvalue())
        self._saved = time.monotonic()
