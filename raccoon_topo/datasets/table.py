"""A table of text under a header, whatever it was read from."""

import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

Row = tuple[Any, list[str]]  # The line that it began on, and its fields.
HeaderScore = Callable[[list[str]], int]  # How much a row looks like the header that is sought.

TITLE_LINES = 50  # The header is sought this far down.
_NAMED_LINES = 20


def normalize(name: str) -> str:
    """Make names equal that differ in case, in padding or in how a letter is encoded."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def trimmed(field: str) -> str:
    """Take the padding off a field."""
    return field.strip().strip("\u200b")


@dataclass(frozen=True)
class Sheet:
    """The header, and the rows that are not empty, with the line that each began on."""

    path: Path
    header: list[str]
    rows: list[list[str]]
    lines: list[Any]
    delimiter: str = ""
    unit: str = "line"  # What `lines` count.

    @classmethod
    def of(cls, path: Path, header: list[str], below: list[Row], **more: str) -> "Sheet":
        """Fill up the rows `below` the header to its width."""
        rows = [row + [""] * (len(header) - len(row)) for _, row in below]
        return cls(path, header, rows, [line for line, _ in below], **more)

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
        kept, lines = [self.rows[row] for row in rows], [self.lines[row] for row in rows]
        return replace(self, rows=kept, lines=lines)

    def where(self, rows: Sequence[int]) -> str:
        """Name the lines of the first few of these `rows`."""
        lines = ", ".join(str(self.lines[row]) for row in rows[:_NAMED_LINES])
        more = f" and {len(rows) - _NAMED_LINES:,} more" if len(rows) > _NAMED_LINES else ""
        return f"{self.unit}s {lines}{more}" if len(rows) > 1 else f"{self.unit} {lines}"

    def error(self, row: int, column: int, problem: str) -> ValueError:
        """Make an error that points at a field."""
        value, name = self.rows[row][column][:60], self.header[column]
        return ValueError(f"{self.path}, {self.where([row])}: {value!r} in {name!r} {problem}")
