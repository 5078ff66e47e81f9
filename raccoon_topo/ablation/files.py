"""Files of a run or a report: written whole or not at all, and never over a user's own."""

import errno
import gzip
import hashlib
import json
import os
import re
import sys
import tempfile
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import chain, count
from pathlib import Path, PurePosixPath
from typing import Any

from ..tables.text import GZIP, MOST_UNPACKED, unpacked

FORMAT = 6
REPORT_FILES = "report.html", "table.md", "table.tex"
PAPER = "for-paper"  # A folder beside them.
LIST = "raccoon-topo-files.txt"

_SHORT_ROW = 16
_MOST_PACKING = 100  # Times its size. The predictions of a large run pack far less tightly.
_HEADER = "# What raccoon-topo wrote here, by SHA-256. It replaces or removes no other file."
_FOLDER = "folder"  # In place of a hash.


def write_atomically(path: Path, content: str | bytes) -> None:
    """Write `path` in full or not at all. It is compressed if its name ends in ``.gz``."""
    data = content.encode() if isinstance(content, str) else content
    if path.suffix.casefold() == ".gz":
        data = gzip.compress(data, mtime=0)
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex}.partial")
    try:
        with partial.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def as_json(content: dict[str, Any]) -> str:
    """Return the text of a stored file."""
    return _layout(content, "") + "\n"


def _layout(value: Any, indent: str) -> str:
    """Indent JSON, but keep each curve on one line."""
    inner = indent + " "
    if isinstance(value, dict) and value:
        rows = [f"{inner}{json.dumps(key)}: {_layout(item, inner)}" for key, item in value.items()]
        return "{\n" + ",\n".join(rows) + f"\n{indent}}}"
    if isinstance(value, list) and value and _is_long(value[0]):
        return "[\n" + ",\n".join(inner + _layout(item, inner) for item in value) + f"\n{indent}]"
    return json.dumps(value, allow_nan=False, separators=(",", ":"))


def _is_long(item: Any) -> bool:
    """Tell a curve or a record, which gets its own line, from a number or a short row."""
    return isinstance(item, dict) or (isinstance(item, list) and len(item) > _SHORT_ROW)


def read_plain(path: Path) -> bytes:
    """Read a file, and unpack it if it is compressed, whatever its name."""
    data = path.read_bytes()
    if data.startswith(GZIP):
        return unpacked(path, max(MOST_UNPACKED, _MOST_PACKING * len(data)))
    return data


def read_json(path: Path, *keys: str) -> dict[str, Any]:
    """Read a file of the run folder, and check its format and that it has `keys`."""
    return parse_json(read_plain(path), path, *keys)


def parse_json(text: bytes, path: Path, *keys: str) -> dict[str, Any]:
    """Parse the `text` of such a file, with the same checks."""
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is damaged ({error}). Restore it or delete it.") from None
    if not isinstance(content, dict) or "format" not in content:
        raise ValueError(f"{path} is not from raccoon-topo: it names no format.")
    if content["format"] not in range(1, FORMAT + 1):
        raise ValueError(
            f"{path} has format {content['format']!r}, and this release reads 1 to {FORMAT}. "
            "Upgrade raccoon-topo."
        )
    if missing := [key for key in keys if key not in content]:
        raise ValueError(f"{path} is damaged: it lacks {missing[0]!r}. Restore it or delete it.")
    return content


@contextmanager
def naming_damage(path: Path) -> Iterator[None]:
    """Report an error in making sense of a file's content as damage to that file."""
    try:
        yield
    except (AttributeError, LookupError, StopIteration, TypeError, ValueError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        raise ValueError(f"{path} is damaged: {cause}. Restore it or delete it.") from error


class OwnFiles:
    """The files that we wrote into a folder, by their relative names.

    Each is added to the folder's `LIST` before it is written, so a kill leaves none unlisted.
    The list only grows, so that the workers of a run can all add to it.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def names(self) -> list[str]:
        """Return the names under which we have ever written a file."""
        return sorted({name for mark, name in self._entries() if mark != _FOLDER})

    def is_ours(self, name: str) -> bool:
        """Return True if the file is there, and holds just what we once wrote to it."""
        path = self.folder / name
        if path.is_symlink() or not path.is_file():
            return False
        hashes = {mark for mark, listed in self._entries() if listed == name}
        return bool(hashes) and _hash(path.read_bytes()) in hashes

    def is_free(self, name: str) -> bool:
        """Return True if writing under this `name` would lose nothing."""
        return not os.path.lexists(self.folder / name) or self.is_ours(name)

    def free_name(self, name: str) -> str:
        """Return `name` if it is free, and else one such as ``table.new.tex`` that is."""
        path = PurePosixPath(name)
        marks = chain(["", ".new"], (f".new{number}" for number in count(2)))
        return next(filter(self.is_free, (str(path.with_stem(path.stem + x)) for x in marks)))

    def check_free(self, names: Iterable[str]) -> None:
        """Refuse a folder in which writing under these `names` would lose something."""
        written = self.names()
        for name in names:
            self.check_folder(str(PurePosixPath(name).parent))
            if not self.is_free(name):
                cause = "was not written by raccoon-topo"
                if name in written:
                    cause = "was edited or damaged after it was written"
                raise FileExistsError(
                    f"{self.folder / name} {cause}, and would be overwritten. Move it away, or "
                    "choose another folder."
                )

    def check_folder(self, name: str) -> None:
        """Refuse a file that stands where we need a folder."""
        path = self.folder / name
        if os.path.lexists(path) and not path.is_dir():
            raise FileExistsError(
                f"{path} is a file, where a folder is needed. Move it away, or choose another "
                "folder."
            )

    def write(self, name: str, content: str | bytes) -> Path:
        """Write a file, beside any that is not ours, and return where its `content` now is."""
        data = content.encode() if isinstance(content, str) else content
        path = self.folder / name
        if path.is_file() and path.read_bytes() == data:
            return path
        name = self.free_name(name)
        self.make_folder(str(PurePosixPath(name).parent))
        self._add(_hash(data), name)
        write_atomically(self.folder / name, data)
        return self.folder / name

    def remove(self, name: str) -> None:
        """Remove a file if it is ours."""
        if self.is_ours(name):
            (self.folder / name).unlink()

    def make_folder(self, name: str) -> None:
        """Make a folder inside this one, unless it is there."""
        self.folder.mkdir(parents=True, exist_ok=True)
        if not (self.folder / name).is_dir():
            self._add(_FOLDER, name)
            (self.folder / name).mkdir(exist_ok=True)

    def clear_folder(self, name: str) -> None:
        """Remove our files from a folder, and the folder too if we made it and it is then empty."""
        for file in self.names():
            if file.startswith(f"{name}/"):
                self.remove(file)
        if (_FOLDER, name) in self._entries():
            with suppress(OSError):
                (self.folder / name).rmdir()

    def _entries(self) -> list[tuple[str, str]]:
        parts = (line.partition("  ") for line in self._lines()[1:])
        # A list may come from anywhere, and must not lead out of its folder.
        return [(mark, name) for mark, _, name in parts if _is_inside(name)]

    def _lines(self) -> list[str]:
        path = self.folder / LIST
        if not os.path.lexists(path):
            return []
        lines = path.read_text("utf-8", "replace").splitlines() if path.is_file() else []
        if lines[:1] != [_HEADER]:
            raise FileExistsError(
                f"{path} was not written by raccoon-topo, which keeps a list under that name. "
                "Move it away, or choose another folder."
            )
        return lines

    def _add(self, mark: str, name: str) -> None:
        path = self.folder / LIST
        if not self._lines()[1:]:
            write_atomically(path, f"{_HEADER}\n")
        with path.open("ab") as file:
            file.write(f"{mark}  {name}\n".encode())
            file.flush()
            os.fsync(file.fileno())


def _hash(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def _is_inside(name: str) -> bool:
    path = Path(name)
    return bool(name) and not path.anchor and ".." not in path.parts


def report_parts(names: Iterable[str], folder: Path) -> dict[str, str]:
    """Return the part of a report that each of these files belongs to, if it is in the `folder`."""
    parts = {name: re.sub(r"\.new\d*|/.*", "", name) for name in names if (folder / name).exists()}
    return {name: part for name, part in parts.items() if part in (*REPORT_FILES, PAPER)}


def has_locks(folder: Path) -> bool:
    """Tell whether a folder's file system has `flock`.

    Without it, filelock fails, or leaves a marker that no other host can take over.
    """
    if sys.platform == "win32":
        return True
    import fcntl

    try:
        with tempfile.TemporaryFile(dir=folder) as file:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno not in (errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOSYS)
    return True
