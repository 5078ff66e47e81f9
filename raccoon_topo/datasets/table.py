"""Read a table as a spreadsheet saves it."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from ..typing import Array
from .text import read_text

_DELIMITERS = ",;\t|"
_TITLE_LINES = 50  # The header is sought this far down.
_MISSING = {"", "na", "n/a", "#n/a", "nan", "null"}
_BOOLEANS = {"true": "1", "false": "0", "yes": "1", "no": "0"}
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+")
_MAX_NAMED_CLASSES = 20


def normalize(name: str) -> str:
    """Make names equal that differ in case, in padding or in how a letter is encoded."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


@dataclass(frozen=True)
class Sheet:
    """The header, and the rows that are not empty, with the line that each began on."""

    path: Path
    header: list[str]
    rows: list[list[str]]
    lines: list[int]
    delimiter: str

    def column(self, name: str) -> int:
        """Find the one column of this name; in any case, unless it is there as it is given."""
        found = [place for place, each in enumerate(self.header) if each == name.strip()]
        found = found or [
            i for i, each in enumerate(self.header) if normalize(each) == normalize(name)
        ]
        if len(found) != 1:
            problem = f"has {len(found)} columns" if found else "has no column"
            raise ValueError(
                f"{self.path} {problem} named {name!r}. Name one of {self.listed()}, "
                "each of which must be there once."
            )
        return found[0]

    def listed(self) -> str:
        """Name the columns."""
        names = ", ".join(map(repr, self.header[:30]))
        return f"{names}, …" if len(self.header) > 30 else names

    def only(self, rows: Sequence[int]) -> "Sheet":
        """Keep these `rows`."""
        kept = [self.rows[row] for row in rows], [self.lines[row] for row in rows]
        return Sheet(self.path, self.header, *kept, self.delimiter)

    def error(self, row: int, column: int, problem: str) -> ValueError:
        """Make an error that points at a field."""
        value, name = self.rows[row][column][:60], self.header[column]
        return ValueError(f"{self.path}, line {self.lines[row]}: {value!r} in {name!r} {problem}")

    def numbers(self, column: int) -> tuple[Array, list[str]]:
        """Give a column with NaN where it is empty. Words become numbers, and are listed."""
        texts = [normalize(row[column]).replace("−", "-").lstrip("'") for row in self.rows]
        texts = ["" if text in _MISSING else text for text in texts]
        words = sorted(set(texts) - {""})
        if all(word in _BOOLEANS for word in words):
            return np.array([float(_BOOLEANS.get(text, "nan")) for text in texts]), []
        if len(words) <= _MAX_NAMED_CLASSES and all(word[0].isalpha() for word in words):
            return np.array([words.index(text) if text else np.nan for text in texts], float), words
        values = np.full(len(texts), np.nan)
        for row, text in enumerate(self._with_points(texts, column)):
            if text and not (_NUMBER.fullmatch(text) and abs(float(text)) < np.finfo("f").max):
                raise self.error(row, column, "is no number. Write a plain one, or leave it empty.")
            values[row] = float(text or "nan")
        return values, []

    def _with_points(self, texts: list[str], column: int) -> list[str]:
        commas = [row for row, text in enumerate(texts) if "," in text]
        if not commas:
            return texts
        grouped = all(_THOUSANDS.fullmatch(texts[row]) for row in commas)
        if any("." in text for text in texts) or (grouped and self.delimiter != ";"):
            raise self.error(
                commas[0],
                column,
                "has a comma that may be a decimal comma or a thousands separator. "
                "Write the column with decimal points, and without separators.",
            )
        return [text.replace(",", ".") for text in texts]


def read_sheet(path: Path, header_score: Callable[[list[str]], int]) -> Sheet:
    """Read the table under the first line with the best `header_score`, whatever its delimiter."""
    text = read_text(path)
    lines = [
        (line, delimiter, row)
        for delimiter in _DELIMITERS
        for line, row in _first_rows(path, text, delimiter)
    ]
    if not lines:
        raise ValueError(f"{path} is empty. It needs a header, and then a row for each molecule.")
    top, delimiter, header = max(
        lines, key=lambda each: (header_score(each[2]), len(each[2]) > 1, -each[0], len(each[2]))
    )
    below = [(line, row) for line, row in _rows(path, text, delimiter) if line > top]
    for line, row in below:
        # A lone field is a footer, or a molecule without labels.
        if any(row[len(header) :]) or 1 < len(row) < _width(header):
            raise ValueError(
                f"{path}, line {line}: found {len(row)} fields, but the header on line {top} has "
                f"{len(header)}. Quote any field that holds a {delimiter!r}, such as a number "
                "with a decimal comma, and keep the separators of empty fields."
            )
    rows = [row + [""] * (len(header) - len(row)) for _, row in below]
    return Sheet(path, header, rows, [line for line, _ in below], delimiter)


def _width(header: list[str]) -> int:
    return max(place for place, name in enumerate(header) if name) + 1


def _first_rows(path: Path, text: str, delimiter: str) -> list[tuple[int, list[str]]]:
    return list(islice(_rows(path, text[: 2**16], delimiter, check_quotes=False), _TITLE_LINES))


def _rows(
    path: Path, text: str, delimiter: str, check_quotes: bool = True
) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            # An open quote swallows the rows below it, which then stand in one field.
            if check_quotes and any(f.count("\n") and f.count(delimiter) > len(row) for f in row):
                raise csv.Error("a quote is not closed")
            fields = [field.strip().strip("\u200b") for field in row]
            if any(fields):
                yield line, fields
            line = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"{path}, line {line}: {error}. Check its quotes.") from None
