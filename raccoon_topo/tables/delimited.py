"""Read a table of text: CSV as a spreadsheet saves it, or a SMILES file."""

import csv
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from .chemistry import parse_smiles
from .sheet import TITLE_LINES, Row, Sheet, Sought, trimmed

_DELIMITERS = ",;\t|"
_SMILES_FILES = {".smi", ".smiles", ".ism", ".can"}
_LINE = re.compile(r"[^\n]*\n|[^\n]+")
_TOP = 2**16  # The characters in which the header must begin.


class _Header(NamedTuple):
    """A line that may be the header, as a delimiter divides it."""

    line: int  # 0 if the file has none, and its columns are numbered.
    delimiter: str
    names: list[str]


def read_delimited(path: Path, text: str, sought: Sought) -> Sheet:
    """Read the table under the first line that looks most like its header, with any delimiter."""
    header = _find_header(path, text, sought)
    if header.delimiter == " ":
        text = text.replace("\t", " ")
    rows = _rows(path, text, header.delimiter)
    if header.line:
        # Read again, since a very long header was cut short while it was sought.
        names = next((row for line, row in rows if line == header.line), header.names)
        header = header._replace(names=list(map(trimmed, names)))
    checked = _checked(path, rows, header, sought)
    return Sheet.of(path, header.names, checked, sought, delimiter=header.delimiter)


def _find_header(path: Path, text: str, sought: Sought) -> _Header:
    def merit(header: _Header) -> tuple[int, ...]:
        width = len(header.names)
        return sought.header_score(header.names), width > 1, -header.line, width

    candidates = [each for mark in _DELIMITERS for each in _first_rows(path, text, mark)]
    if not candidates:
        raise ValueError(f"{path} is empty. It needs a header, and rows below it.")
    is_smiles_file = bool(_SMILES_FILES & {suffix.casefold() for suffix in path.suffixes})
    if is_smiles_file and (numbered := _headless(path, text)):
        return numbered
    best = max(candidates, key=merit)
    if len(best.names) == 1:
        return max([best, *_first_rows(path, text, " ")], key=merit)
    return best


def _headless(path: Path, text: str) -> _Header | None:
    """Give numbered columns, if the first line begins with a molecule."""
    for delimiter in "\t ,":
        first, *others = _first_rows(path, text, delimiter)[0].names
        if parse_smiles(first) is not None and " " not in first:
            return _Header(0, delimiter, ["smiles", *map(str, range(2, len(others) + 2))])
    return None


def _first_rows(path: Path, text: str, delimiter: str) -> list[_Header]:
    rows = islice(_rows(path, text[:_TOP], delimiter, check_quotes=False), TITLE_LINES)
    return [_Header(line, delimiter, list(map(trimmed, row))) for line, row in rows]


def _checked(path: Path, rows: Iterator[Row], header: _Header, sought: Sought) -> Iterator[Row]:
    """Refuse a row whose fields do not line up with the header."""
    width = max(place for place, name in enumerate(header.names) if name) + 1
    model_line = header.line
    for line, row in rows:
        model_line = model_line or line
        is_long = any(map(trimmed, row[len(header.names) :]))
        # A lone field is a footer, or a molecule without labels.
        is_short = 1 < len(row) < width and not sought.allows_short_rows
        if is_long or is_short:
            empty = "write NA for" if header.delimiter == " " else "keep the separators of"
            raise ValueError(
                f"{path}, line {line}: found {len(row)} fields, but line {model_line} has "
                f"{len(header.names)}. Quote any field that holds a {header.delimiter!r}, such as "
                f"a number with a decimal comma, and {empty} empty fields."
            )
        yield line, row


def _rows(path: Path, text: str, delimiter: str, check_quotes: bool = True) -> Iterator[Row]:
    """Yield the rows that are not empty, one at a time."""
    lines = (match[0] for match in _LINE.finditer(text))
    if delimiter == " ":  # Spaces at the end of a line are no empty field.
        lines = (each.strip().removeprefix("#") + "\n" for each in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            # An open quote swallows the rows below it, which then stand in one field.
            spans_lines = check_quotes and reader.line_num > line
            if spans_lines and any("\n" in x and x.count(delimiter) > len(row) for x in row):
                raise csv.Error("a quote is not closed")
            if any(map(trimmed, row)):
                yield line, row
            line = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"{path}, line {line}: {error}. Check its quotes.") from None
