"""A table of text under a header, whatever it was read from."""

import unicodedata
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

Row = tuple[Any, Sequence[str]]  # The line that it began on, and its fields.

TITLE_LINES = 50  # The header is sought this far down.
MOST_FILLED_FIELDS = 30_000_000  # The empty ones that rows shorter than their header may be given.
_NAMED_LINES = 20
_SHARED_LENGTH = 8  # Fields up to this length often repeat, so each is held only once.


def normalize(name: str) -> str:
    """Make names equal that differ in case, in padding or in how a letter is encoded."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def trimmed(field: str) -> str:
    """Take the padding off a field."""
    return field.strip().strip("\u200b")


class Sought(NamedTuple):
    """The table that a caller looks for in a file."""

    header_score: Callable[[Sequence[str]], int]  # How much a row looks like its header.
    is_wanted: Callable[[str], bool]  # Whether to keep the column of this name.
    allows_short_rows: bool = False  # Whether a row may leave out its last fields.

    @classmethod
    def by_names(cls, required: Collection[str], optional: Collection[str] = ()) -> "Sought":
        """Look for columns with these normalised names."""
        return cls(
            lambda header: len(set(required) & set(map(normalize, header))),
            lambda name: normalize(name) in required or normalize(name) in optional,
        )

    def places(self, header: Sequence[str]) -> list[int]:
        """Give the places of the wanted columns."""
        return [place for place, name in enumerate(header) if self.is_wanted(name)]


class _Elsewhere(NamedTuple):
    """A line of a second table."""

    path: Path
    unit: str
    line: Any
    delimiter: str

    def __str__(self) -> str:
        return f"{self.line} of {self.path.name}"


@dataclass(frozen=True)
class Sheet:
    """The whole header, and the wanted columns of the rows that are not empty."""

    path: Path
    header: list[str]
    columns: dict[int, list[str]]  # By their place in the header.
    lines: list[Any]  # On which each row began.
    delimiter: str = ""
    unit: str = "line"  # What `lines` count.

    @classmethod
    def of(
        cls, path: Path, header: Sequence[str], rows: Iterable[Row], sought: Sought, **more: str
    ) -> "Sheet":
        """Take the wanted fields from the `rows` below the header, one row at a time."""
        columns: dict[int, list[str]] = {place: [] for place in sought.places(header)}
        shared: dict[str, str] = {}
        lines = []
        filled = 0
        for line, row in rows:
            lines.append(line)
            for place, column in columns.items():
                field = trimmed(row[place]) if place < len(row) else ""
                if len(field) <= _SHARED_LENGTH:
                    field = shared.setdefault(field, field)
                column.append(field)
            filled += max(0, len(columns) - len(row))
            check_filled(path, filled)
        return cls(path, list(header), columns, lines, **more)

    def __len__(self) -> int:
        return len(self.lines)

    def has(self, name: str) -> bool:
        """Tell whether a column has this name, in any case."""
        return normalize(name) in map(normalize, self.header)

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

    def only_column(self, name: str) -> int:
        """Find a column whose name the caller cannot choose, and refuse one that is repeated."""
        if sum(normalize(each) == name for each in self.header) > 1:
            raise ValueError(f"{self.path}: the column {name} is repeated. Keep one.")
        return self.column(name)

    def listed(self) -> str:
        """Name the columns."""
        names = ", ".join(map(repr, self.header[:30]))
        return f"{names}, …" if len(self.header) > 30 else names

    def only(self, rows: Sequence[int]) -> "Sheet":
        """Keep these `rows`."""
        columns = {place: [column[row] for row in rows] for place, column in self.columns.items()}
        return replace(self, columns=columns, lines=[self.lines[row] for row in rows])

    def followed_by(self, other: "Sheet") -> "Sheet":
        """Append the rows of an `other` table. Columns are matched by name, and may be missing."""
        header = list(self.header)
        columns = {}
        for place, column in self.columns.items():
            name = header[place]
            more = other.columns[other.column(name)] if other.has(name) else [""] * len(other)
            columns[place] = column + more
        for place, column in other.columns.items():
            if not self.has(other.header[place]):
                columns[len(header)] = [""] * len(self) + column
                header.append(other.header[place])
        lines = [_Elsewhere(other.path, other.unit, line, other.delimiter) for line in other.lines]
        return replace(self, header=header, columns=columns, lines=self.lines + lines)

    def by_table(self) -> list[tuple[str, list[int]]]:
        """Give the delimiter and the rows of each table that this one was joined from."""
        tables: dict[tuple[bool, str], list[int]] = {}
        for row, line in enumerate(self.lines):
            is_second = isinstance(line, _Elsewhere)
            tables.setdefault((is_second, (line if is_second else self).delimiter), []).append(row)
        return [(delimiter, rows) for (_, delimiter), rows in tables.items()]

    def where(self, rows: Sequence[int]) -> str:
        """Name the lines of the first few of these `rows`."""
        lines = ", ".join(str(self.lines[row]) for row in rows[:_NAMED_LINES])
        more = f" and {len(rows) - _NAMED_LINES:,} more" if len(rows) > _NAMED_LINES else ""
        return f"{self.unit}s {lines}{more}" if len(rows) > 1 else f"{self.unit} {lines}"

    def error(self, row: int, column: int, problem: str) -> ValueError:
        """Make an error that points at a field."""
        value = self.columns[column][row][:60]
        name = self.header[column]
        line = self.lines[row]
        path, unit, line = (
            line[:3] if isinstance(line, _Elsewhere) else (self.path, self.unit, line)
        )
        return ValueError(f"{path}, {unit} {line}: {value!r} in {name!r} {problem}")


def check_filled(path: Path, fields: int) -> None:
    """Refuse a small file that stands for a huge table, of which it leaves most `fields` out."""
    if fields > MOST_FILLED_FIELDS:
        raise ValueError(
            f"The rows of {path} lack more than the limit of {MOST_FILLED_FIELDS:,} fields of the "
            "columns that are needed. Remove the columns that nearly no row has."
        )
