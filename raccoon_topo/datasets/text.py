"""Read a text file, however it was saved."""

import codecs
import gzip
import zlib
from pathlib import Path

# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_GZIP, _ARCHIVES = b"\x1f\x8b", (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_text(path: Path) -> str:
    """Unpack gzip, and decode UTF-8, UTF-16, UTF-32 or else cp1252. Lines end in a newline."""
    content = path.read_bytes()
    if content.startswith(_ARCHIVES):
        raise ValueError(f"{path} is a workbook or a zip file. Save or unpack it as CSV.")
    if content.startswith(_GZIP):
        try:
            content = gzip.decompress(content)
        except (EOFError, OSError, zlib.error) as error:
            raise ValueError(f"{path} is a damaged gzip file ({error}). Fetch it again.") from None
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if content.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in content[:2]:  # UTF-16, without a mark.
        encoding = "utf-16-le" if content[0] else "utf-16-be"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        # What cannot be decoded is no number or molecule either, and is named with its line.
        text = content.decode("cp1252" if encoding == "utf-8" else encoding, errors="replace")
    return text.replace("\ufeff", "").replace("\x1a", "").replace("\r\n", "\n").replace("\r", "\n")
