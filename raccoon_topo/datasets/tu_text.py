"""Read the tables of numbers that TU files are, however they were saved."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..support.typing import Array
from ..tables.text import read_text

_NOISE = str.maketrans({"\u00a0": " ", "\ufeff": None, "\x1a": None, "\u2212": "-"})
_SEPARATORS = ",;|"
_SEPARATOR = re.compile(r"\s*[,;|]\s*|\t *| +\t? *")
_TIGHT_COMMA = re.compile(r"\d,\d")
_ONE_DECIMAL = re.compile(r'"?[-+]?\d+(,\d+([eE][-+]?\d+)?)?"?')
_LEADING_ZERO = re.compile(r"\d,0\d")
_MARK = re.compile(r'[;|"\t]')
_MARK_OR_SPACE = re.compile(r'[;|"\s]')


class Table(NamedTuple):
    """The rows of a file, with the line that each stood on."""

    path: Path
    values: Array
    lines: Array

    def error(self, row: int, problem: str) -> ValueError:
        """Make an error that points at `row`."""
        return ValueError(f"{self.path}, line {self.lines[row]}: {problem}")

    def refuse(self, bad: Array | np.bool_, problem: str) -> None:
        """Raise at the first row marked in `bad`; ``{}`` in `problem` is its content."""
        if bad.any():
            row = int(np.argmax(bad))
            content = ", ".join(f"{value:.15g}" for value in self.values[row])
            raise self.error(row, problem.format(content))

    def integers(self, columns: int | None = None) -> Array:
        """Give the values as integers, and check the number of columns."""
        if columns is not None and len(self.values) and self.values.shape[1] != columns:
            raise self.error(0, f"expected {columns} to a line, but found {self.values.shape[1]}.")
        whole = (self.values == np.rint(self.values)) & (np.abs(self.values) < 2**53)
        self.refuse(~whole.all(axis=1), "expected whole numbers, but found {}.")
        return self.values.astype(np.int64).reshape(-1, columns or self.values.shape[1])


def read_table(path: Path, continuous: bool = False) -> Table:
    """Read numbers split by commas, semicolons, bars, tabs or spaces. Blank lines are skipped."""
    text = read_text(path).translate(_NOISE)
    if continuous:
        _refuse_decimal_commas(path, text)
    rows: list[list[float]] = []
    lines: list[int] = []
    for number, line in enumerate(text.splitlines(), start=1):
        line = line.strip().rstrip(_SEPARATORS + " \t")
        if not line.strip('"' + _SEPARATORS):
            continue
        row = _numbers(line, f"{path}, line {number}")
        if rows and len(row) != len(rows[0]):
            raise ValueError(
                f"{path}, line {number}: found {len(row)} values, but line {lines[0]} has "
                f"{len(rows[0])}. Every line needs as many."
            )
        rows.append(row)
        lines.append(number)
    values = np.array(rows, np.float64) if rows else np.empty((0, 1))
    table = Table(path, values, np.array(lines))
    table.refuse(~np.isfinite(values).all(axis=1), "a value is missing or NaN in {}. Fill it in.")
    return table


def _numbers(line: str, place: str) -> list[float]:
    # Padded columns may lose their space to a wide number, but then they have points.
    if _TIGHT_COMMA.search(line) and (_MARK if "." in line else _MARK_OR_SPACE).search(line):
        raise ValueError(
            f"{place}: the commas in {line[:60]!r} may be decimal marks or separators. "
            "Write decimals with a point, and use one separator."
        )
    try:
        # Python would read 1_0 as 10.
        return list(map(float, _SEPARATOR.split(line.replace("_", "?").replace('"', ""))))
    except ValueError:
        raise ValueError(
            f"{place}: expected numbers only, but found {line[:60]!r}. "
            "TU files have no header, comments or empty fields."
        ) from None


def _refuse_decimal_commas(path: Path, text: str) -> None:
    """Refuse continuous values that read as well with decimal commas as with integer columns."""
    lines = [line.strip().rstrip(_SEPARATORS) for line in text.splitlines()]
    one_column = all(_ONE_DECIMAL.fullmatch(line) for line in lines if line)
    for number, line in enumerate(lines, start=1):
        if (one_column and "," in line) or ("." not in line and _LEADING_ZERO.search(line)):
            raise ValueError(
                f"{path}, line {number}: the comma in {line[:60]!r} may be a decimal comma or a "
                "separator. Write decimals with a point, or put a space after each separator."
            )
