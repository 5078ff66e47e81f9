"""Read a text file, however it was saved."""

import codecs
import gzip
import zlib
from pathlib import Path

MOST_UNPACKED = 250_000_000  # Bytes, for a compressed file. PCBA's table takes about half.

# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
GZIP = b"\x1f\x8b"
# Zip, an old or encrypted workbook, bzip2, xz, Zstandard and 7-Zip.
_ARCHIVES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"BZh9", b"\xfd7zXZ", b"(\xb5/\xfd", b"7z\xbc\xaf")
_CHUNK = 2**20


def read_text(path: Path) -> str:
    """Unpack gzip, and decode UTF-8, UTF-16, UTF-32 or else cp1252. Lines end in a newline."""
    content = path.read_bytes()
    if content.startswith(GZIP):
        content = unpacked(path)
    if content.startswith(_ARCHIVES):
        raise ValueError(
            f"{path} is an archive, or a workbook that is old or has a password. "
            "Unpack it, or save it as CSV."
        )
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if content.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in content[:2]:  # UTF-16, without a mark.
        encoding = "utf-16-le" if content[0] else "utf-16-be"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        # What cannot be decoded is no number or molecule either, and is named with its line.
        text = content.decode("cp1252" if encoding == "utf-8" else encoding, errors="replace")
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
