"""Keep processed datasets in a cache, away from their raw files."""

import hashlib
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any


def cache_folder() -> Path:
    """Give the folder of processed datasets."""
    if chosen := os.environ.get("RACCOON_TOPO_CACHE"):
        return Path(chosen)
    base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    return Path(base or os.path.expanduser("~/.cache")) / "raccoon-topo"


@contextmanager
def cached(name: str, inputs: Any, fill: Callable[[Path], None]) -> Iterator[Path]:
    """Give the folder that `fill` makes of `inputs`; a passing one if none can be kept."""
    folder = cache_folder() / f"{name}-{hashlib.sha256(repr(inputs).encode()).hexdigest()[:16]}"
    with ExitStack() as stack:
        if not os.path.isdir(folder):
            try:
                folder.parent.mkdir(parents=True, exist_ok=True)
                scratch = tempfile.TemporaryDirectory(dir=folder.parent)
            except OSError:
                scratch = tempfile.TemporaryDirectory()
            fresh = Path(stack.enter_context(scratch), "processed")
            fresh.mkdir()
            fill(fresh)
            with suppress(OSError):  # Another run was first, or there is no cache.
                fresh = fresh.rename(folder)
            folder = fresh
        try:
            yield folder
        except Exception as error:
            raise ValueError(f"The cache {folder} is damaged ({error}). Delete it.") from error
