"""Fetch raw files that are missing, and keep processed ones away from them."""

import hashlib
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any


def download(kind: Any, name: str, folder: Path, advice: str, **attributes: Any) -> None:
    """Let a dataset class of PyG fetch its files and no more, and copy them to `folder`."""
    try:
        # Elsewhere first, since some of these classes empty their raw folder.
        with tempfile.TemporaryDirectory() as scratch:
            dataset = object.__new__(kind)
            vars(dataset).update(root=scratch, name=name, **attributes)
            Path(dataset.raw_dir).mkdir(parents=True)
            dataset.download()
            shutil.copytree(dataset.raw_dir, folder, dirs_exist_ok=True)
    except Exception as error:  # fsspec, aiohttp and zipfile each raise their own.
        raise FileNotFoundError(
            f"{name} is not in {folder}, and could not be downloaded to there "
            f"({type(error).__name__}: {error}). {advice} into {folder}."
        ) from error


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
