"""Keep a user's names plain text, wherever they are shown."""

import unicodedata
from os import PathLike
from pathlib import PurePath

# Controls, separators of lines, halves of a pair, and code points that no XML may hold.
_UNSAFE = {"Cc", "Zl", "Zp", "Cs", "Cn"}
_REORDERING = {"LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI"}


def one_line(text: str) -> str:
    """Put a space for each character that would break a line, steer a terminal or spoil an SVG."""
    if text.isprintable():
        return text
    return "".join(" " if _is_unsafe(character) else character for character in text)


def file_title(path: str | PathLike[str]) -> str:
    """Return a file's name without the ending of its format, and without ``.gz``."""
    file = PurePath(path)
    return PurePath(file.stem).stem if file.suffix.casefold() == ".gz" else file.stem


def _is_unsafe(character: str) -> bool:
    return (
        unicodedata.category(character) in _UNSAFE
        or unicodedata.bidirectional(character) in _REORDERING
    )
