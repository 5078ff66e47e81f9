"""Read a text file, however it was saved."""

import gzip
import math
import zlib
from codecs import BOM_UTF16_BE, BOM_UTF16_LE
from pathlib import Path

from charset_normalizer import from_bytes

MOST_UNPACKED = 250_000_000  # Bytes, for a compressed file. PCBA's table takes about half.

# Among all encodings, cp1252 may be taken for Big5.
_NARROW = ["ascii", "utf_8", "cp1252"]
_WIDE = ["utf_16", "utf_32", "utf_16_le", "utf_16_be"]
GZIP = b"\x1f\x8b"
# Zip, an old or encrypted workbook, bzip2, xz, Zstandard and 7-Zip.
_ARCHIVES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"BZh9", b"\xfd7zXZ", b"(\xb5/\xfd", b"7z\xbc\xaf")
_CHUNK = 2**20


def read_text(path: Path) -> str:
    """Return the text of a file, perhaps gzipped, in a UTF or cp1252. Lines end in a newline."""
    content = path.read_bytes()
    if content.startswith(GZIP):
        content = unpacked(path)
    if content.startswith(_ARCHIVES):
        raise ValueError(
            f"{path} is an archive, or a workbook that is old or has a password. "
            "Unpack it, or save it as CSV."
        )
    # Nearly any bytes are valid UTF-16, but a table in it begins with a mark or a zero byte.
    is_wide = b"\0" in content[:2]
    is_marked = content.startswith((BOM_UTF16_LE, BOM_UTF16_BE))
    encodings = _WIDE if is_wide or is_marked else _NARROW
    # No threshold, since SMILES and numbers look like noise beside prose.
    readings = from_bytes(
        content, threshold=math.inf, cp_isolation=encodings, preemptive_behaviour=False
    )
    # Hardly any other text is valid UTF-8, however unlike a language a short table looks.
    as_utf8 = [each for each in readings if each.encoding == "utf_8"]
    reading = as_utf8[0] if as_utf8 else readings.best()
    # A stray byte, or a name in another code page, must not spoil the rest of a table.
    likeliest = "utf_16" if is_marked else "cp1252"
    text = str(reading) if reading else content.decode(likeliest, "replace")
    return text.replace("\ufeff", "").replace("\x1a", "").replace("\r\n", "\n").replace("\r", "\n")


def check_unpacked(path: Path, size: int, limit: int | None = None) -> None:
    """Refuse a compressed file that has unpacked to `size` bytes, if that is past the limit."""
    limit = limit or MOST_UNPACKED
    if size > limit:
        raise ValueError(
            f"{path} unpacks to more than the limit of {limit // 10**6} MB. If you trust it, "
            "unpack it or save it as plain text, such as CSV, which has no limit."
        )


def unpacked(path: Path, limit: int | None = None) -> bytes:
    """Give the content of a gzip file."""
    try:
        with gzip.open(path) as file:
            while file.read(_CHUNK):  # Measure first, without holding any of it.
                check_unpacked(path, file.tell(), limit)
            file.seek(0)
            return file.read()
    except (EOFError, OSError, zlib.error) as error:
        raise ValueError(f"{path} is a damaged gzip file ({error}). Fetch it again.") from None
