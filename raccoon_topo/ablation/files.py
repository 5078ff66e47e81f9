"""Text on its way out and in: whole files or none, and JSON that names its format."""

import errno
import gzip
import json
import os
import re
import sys
import tempfile
import uuid
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..support.text import one_line
from ..tables.text import GZIP, MOST_UNPACKED, unpacked

FORMAT = 5
REPORT_FILES = "report.html", "table.md", "table.tex"
PAPER = "for-paper"  # A folder beside them.

_SHORT_ROW = 16
_MOST_PACKING = 100  # Times its size. The predictions of a large run pack far less tightly.
_PLAIN_SIGNS = {"−": "-", "–": "-", "±": "+/-", "…": "..."}


def printable(text: str) -> str:
    """Spell out or escape what the console cannot encode, as on Windows, or would obey."""
    text = "\n".join(map(one_line, text.split("\n")))
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    for sign, plain in _PLAIN_SIGNS.items():
        if not sign.encode(encoding, "ignore"):
            text = text.replace(sign, plain)
    return text.encode(encoding, "backslashreplace").decode(encoding)


def counted(number: int, noun: str) -> str:
    """Give "1 fold" or "2 folds"."""
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"


def show_share(share: float) -> str:
    """Give a percentage that is 0 only if the share is."""
    if not share:
        return "none"
    return "under 0.1%" if share < 0.001 else f"{share:.1%}"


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


def read_plain(path: Path) -> bytes:
    """Read a file, and unpack it if it is compressed, whatever its name."""
    data = path.read_bytes()
    if data.startswith(GZIP):
        return unpacked(path, max(MOST_UNPACKED, _MOST_PACKING * len(data)))
    return data


def read_json(path: Path, *keys: str) -> dict[str, Any]:
    """Read a file of the run folder, and check its format and that it has `keys`."""
    text = read_plain(path)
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
