"""Read a CSV file as a spreadsheet saves it, or a SMILES file."""

import csv
import io
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from ..smiles import is_smiles
from ..table import TITLE_LINES, HeaderScore, Row, Sheet, trimmed

_DELIMITERS = ",;\t|"
_SMILES_FILES = {".smi", ".smiles", ".ism", ".can"}


def read_delimited(path: Path, text: str, header_score: HeaderScore) -> Sheet:
    """Read the table under the first line with the best `header_score`, whatever its delimiter."""
    found = [each for mark in _DELIMITERS for each in _first_rows(path, text, mark)]
    if not found:
        raise ValueError(f"{path} is empty. It needs a header, and then a row for each molecule.")

    def merit(each: tuple[int, str, list[str]]) -> tuple[int, ...]:
        line, _, row = each
        return header_score(row), len(row) > 1, -line, len(row)

    top, delimiter, header = max(found, key=merit)
    is_smiles_file = bool(_SMILES_FILES & {suffix.casefold() for suffix in path.suffixes})
    if is_smiles_file and (headless := _headless(path, text)):
        top, (delimiter, header) = 0, headless
    elif len(header) == 1:
        spaced = max(_first_rows(path, text, " "), key=merit)
        top, delimiter, header = max((top, delimiter, header), spaced, key=merit)
    if delimiter == " ":
        text = text.replace("\t", " ")
    below = [(line, row) for line, row in _rows(path, text, delimiter) if line > top]
    width = max(place for place, name in enumerate(header) if name) + 1
    for line, row in below:
        # A lone field is a footer, or a molecule without labels.
        if any(row[len(header) :]) or 1 < len(row) < width:
            empty = "write NA for" if delimiter == " " else "keep the separators of"
            raise ValueError(
                f"{path}, line {line}: found {len(row)} fields, but line {top or below[0][0]} has "
                f"{len(header)}. Quote any field that holds a {delimiter!r}, such as a number "
                f"with a decimal comma, and {empty} empty fields."
            )
    return Sheet.of(path, header, below, delimiter=delimiter)


def _headless(path: Path, text: str) -> tuple[str, list[str]] | None:
    """Give the delimiter and numbered columns, if the first line begins with a molecule."""
    for delimiter in "\t ,":
        _, _, row = _first_rows(path, text, delimiter)[0]
        if is_smiles(row[0]) and " " not in row[0]:
            return delimiter, ["smiles", *map(str, range(2, len(row) + 1))]
    return None


def _first_rows(path: Path, text: str, delimiter: str) -> list[tuple[int, str, list[str]]]:
    rows = _rows(path, text[: 2**16], delimiter, check_quotes=False)
    return [(line, delimiter, row) for line, row in islice(rows, TITLE_LINES)]


def _rows(path: Path, text: str, delimiter: str, check_quotes: bool = True) -> Iterator[Row]:
    lines: Iterator[str] = io.StringIO(text)
    if delimiter == " ":  # Spaces at the end of a line are no empty field.
        lines = (each.strip().removeprefix("#") + "\n" for each in lines)
    reader, line = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 1
    try:
        for row in reader:
            # An open quote swallows the rows below it, which then stand in one field.
            if check_quotes and any(f.count("\n") and f.count(delimiter) > len(row) for f in row):
                raise csv.Error("a quote is not closed")
            if any(fields := list(map(trimmed, row))):
                yield line, fields
            line = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"{path}, line {line}: {error}. Check its quotes.") from None
