"""Read a table in the format of Transportation Networks for Research."""

import re
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

from .sheet import TITLE_LINES, Row, Sheet, Sought

_METADATA = re.compile(r"\s*<(NUMBER OF|FIRST THRU|END OF METADATA|ORIGINAL HEADER)")


def is_tntp(path: Path, text: str) -> bool:
    """Tell by the file's name, or by its block of metadata."""
    return ".tntp" in map(str.casefold, path.suffixes) or bool(_METADATA.match(text))


def read_tntp(path: Path, text: str, sought: Sought) -> Sheet:
    """Read fields between white space. A line may begin with one, and end with a semicolon."""
    top = list(islice(_rows(text), TITLE_LINES))
    if not top:
        raise ValueError(f"{path} is empty. It needs a header, and rows below it.")
    start, header = max(top, key=lambda row: (sought.header_score(_names(row[1])), -row[0]))
    rows = [row for row in _rows(text) if row[0] > start and not row[1][0].startswith("~")]
    # Some files name a column that they lack, so the rows are held against each other.
    for line, fields in rows:
        if len(fields) != len(rows[0][1]) or len(fields) > len(_names(header)):
            raise ValueError(
                f"{path}, line {line}: found {len(fields)} fields, which does not fit the header "
                "or the first row. Mend the line, or fetch the file again."
            )
    return Sheet.of(path, _names(header), rows, sought, delimiter=" ")


def _names(fields: Sequence[str]) -> list[str]:
    return " ".join(fields).removeprefix("~").split()  # A header may be marked as a comment.


def _rows(text: str) -> Iterator[Row]:
    for line, content in enumerate(text.split("\n"), start=1):
        fields = content.replace(";", " ").replace(":", " ").split()
        if fields and not fields[0].startswith("<"):
            yield line, fields
