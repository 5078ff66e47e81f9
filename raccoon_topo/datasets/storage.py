"""Where a dataset's files are kept: raw ones are downloaded, and processed ones are cached.

Both appear in their folder whole or not at all.
"""

import gzip
import hashlib
import os
import shutil
import ssl
import tempfile
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path, PurePosixPath
from typing import IO, Any
from urllib.request import HTTPRedirectHandler, HTTPSHandler, build_opener

import certifi

TIMEOUT = 30  # Seconds for which a server may stay silent.
MOST_BYTES = 8 * 10**9  # Of a download, and of what it unpacks to.
_CHUNK = 2**20


def download(
    name: str, urls: Mapping[str, str], folder: Path, check: Callable[[Path], Any], advice: str
) -> None:
    """Fetch each file from its URL, and unpack it if its name ends in .zip or .gz.

    The files reach `folder` only after `check` has read them elsewhere without an error.
    """
    url = next(iter(urls.values()))
    try:
        with tempfile.TemporaryDirectory() as scratch:
            fresh = Path(scratch, name, "raw")
            fresh.mkdir(parents=True)
            for file, url in urls.items():
                _fetch(url, fresh / file)
                _unpack(fresh / file)
            check(fresh)
            _publish(fresh, folder)
    except Exception as error:  # A reader may raise anything on a page that is no dataset.
        raise FileNotFoundError(
            f"{name} is not in {folder}, and could not be downloaded to there from {url} "
            f"({type(error).__name__}: {error}). Try again. Or else {advice} into {folder}."
        ) from error


def check_size(found: int, known: int, things: str) -> None:
    """Refuse a download that has fewer `things` than the dataset is `known` to have."""
    if found < known:
        raise ValueError(f"it has {found:,} of the {known:,} {things}")


class _NoDowngrade(HTTPRedirectHandler):
    def redirect_request(self, request: Any, *arguments: Any) -> Any:
        if request.type == "https" and not arguments[-1].startswith("https:"):
            raise ConnectionError(f"it leads on to {arguments[-1]}, which has no certificate")
        return super().redirect_request(request, *arguments)


def _context() -> ssl.SSLContext:
    """Trust the system's roots, certifi's, and those that are named for requests or curl."""
    # Our own context, since some libraries turn off the checks of the global one.
    context = ssl.create_default_context()
    context.load_verify_locations(certifi.where())
    if named := os.environ.get("REQUESTS_CA_BUNDLE") or os.environ.get("CURL_CA_BUNDLE"):
        with suppress(OSError):  # The other roots may do.
            context.load_verify_locations(*((None, named) if os.path.isdir(named) else (named,)))
    return context


def _fetch(url: str, file: Path) -> None:
    opener = build_opener(HTTPSHandler(context=_context()), _NoDowngrade)
    url = url if "://" in url else Path(url).absolute().as_uri()
    with opener.open(url, timeout=TIMEOUT) as response:
        _copy(response, file)
        if (promised := response.headers.get("Content-Length")) is not None:
            check_size(file.stat().st_size, int(promised), "bytes")
        ends_known = promised is not None or getattr(response, "chunked", False)
    with file.open("rb") as fetched:
        if fetched.read(1024).lstrip().lower().startswith((b"<!doctype", b"<html", b"<?xml")):
            raise ValueError(f"{url} gave a web page, perhaps one for logging in")
        if not ends_known and file.suffix in (".csv", ".index"):  # Archives and pickles tell.
            fetched.seek(max(0, file.stat().st_size - 1))
            if fetched.read() not in (b"\n", b"\r"):
                raise ValueError(f"{url} gave no length, and ends within a line")


def _unpack(file: Path) -> None:
    if file.suffix == ".gz":
        with gzip.open(file) as content:
            _copy(content, file.with_suffix(""))
    elif file.suffix == ".zip":
        with zipfile.ZipFile(file) as archive:
            _check_limit(sum(member.file_size for member in archive.infolist()))
            for member in archive.infolist():
                name = PurePosixPath(member.filename.replace("\\", "/")).name
                if not member.is_dir() and not name.startswith("."):
                    with archive.open(member) as content:
                        _copy(content, file.with_name(name))
    else:
        return
    file.unlink()


def _copy(source: IO[bytes] | gzip.GzipFile, file: Path) -> None:
    with file.open("wb") as target:
        while chunk := source.read(_CHUNK):
            _check_limit(target.tell() + len(chunk))
            target.write(chunk)


def _check_limit(size: int) -> None:
    if size > MOST_BYTES:
        raise ValueError(f"it is larger than the limit of {MOST_BYTES / 10**9:g} GB")


def _publish(fresh: Path, folder: Path) -> None:
    """Copy the files next to `folder`, and then rename them, which no full disk can cut short."""
    new = [parent for parent in folder.parents if not parent.exists()]
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(".partial", ".", folder.parent) as scratch:
            copied = Path(scratch, "raw")
            copied.mkdir()
            for file in fresh.iterdir():
                # Only the content, since some mounts refuse to set permissions.
                with shutil.copyfile(file, copied / file.name).open("rb+") as written:
                    os.fsync(written.fileno())
            try:
                copied.rename(folder)
            except OSError:
                if not folder.is_dir():
                    raise
                for file in copied.iterdir():  # The folder has other files, or another run's.
                    shutil.move(file, folder / file.name, shutil.copyfile)
    except BaseException:
        for parent in new:
            with suppress(OSError):
                parent.rmdir()
        raise


def _cache_folder() -> Path:
    """Give the folder of processed datasets."""
    if chosen := os.environ.get("RACCOON_TOPO_CACHE"):
        return Path(chosen)
    base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    return Path(base or os.path.expanduser("~/.cache")) / "raccoon-topo"


@contextmanager
def cached(name: str, inputs: Any, fill: Callable[[Path], None]) -> Iterator[Path]:
    """Give the folder that `fill` makes of `inputs`; a passing one if none can be kept."""
    folder = _cache_folder() / f"{name}-{hashlib.sha256(repr(inputs).encode()).hexdigest()[:16]}"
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
