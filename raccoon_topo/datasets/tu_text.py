"""Read the tables of numbers that TU files are, however they were saved."""

import re
import warnings
from array import array
from collections.abc import Sequence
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
    lines: Sequence[int]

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
        if self.values.dtype.kind == "i":
            return self.values
        whole = (self.values == np.rint(self.values)) & (np.abs(self.values) < 2**53)
        self.refuse(~whole.all(axis=1), "expected whole numbers, but found {}.")
        return self.values.astype(np.int64).reshape(-1, columns or self.values.shape[1])


def read_table(path: Path, continuous: bool = False) -> Table:
    """Read numbers split by commas, semicolons, bars, tabs or spaces. Blank lines are skipped."""
    if (plain := _read_plain(path, continuous)) is not None:
        return Table(path, plain, range(1, len(plain) + 1))
    text = read_text(path).translate(_NOISE)
    if continuous:
        _refuse_decimal_commas(path, text)
    numbers = array("d")
    lines = array("q")
    width = 1
    for number, line in enumerate(text.splitlines(), start=1):
        line = line.strip().rstrip(_SEPARATORS + " \t")
        if not line.strip('"' + _SEPARATORS):
            continue
        row = _numbers(line, f"{path}, line {number}")
        if lines and len(row) != width:
            raise ValueError(
                f"{path}, line {number}: found {len(row)} values, but line {lines[0]} has "
                f"{width}. Every line needs as many."
            )
        width = len(row)
        numbers.extend(row)
        lines.append(number)
    table = Table(path, np.array(numbers).reshape(-1, width), lines)
    is_missing = ~np.isfinite(table.values).all(axis=1)
    table.refuse(is_missing, "a value is missing or NaN in {}. Fill it in.")
    return table


def _read_plain(path: Path, continuous: bool) -> Array | None:
    """Read a file as the TU collection writes it, with NumPy's parser. Any other gives None."""
    content = path.read_bytes().rstrip()
    others = content.translate(None, b"0123456789-, \r\n")
    commas = content.count(b",")
    # A comma without a space may be a decimal one, which only a close reading can tell.
    is_clear = content.count(b", ") == commas or not (continuous or b" " in content)
    count = content.count(b"\n") + 1
    has_floats = bool(others) or b"-0" in content  # As an integer, −0 would lose its sign.
    if not content or others.translate(None, b".eE+") or not is_clear:
        return None
    del content
    try:
        with warnings.catch_warnings(action="error"):
            values = np.loadtxt(path, float if has_floats else np.int64, delimiter=",", ndmin=2)
    except (ValueError, Warning):
        return None
    if len(values) != count or not -(2**31) < values.min() <= values.max() < 2**31:
        return None
    return values if has_floats else values.astype(np.int32)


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
