"""Read TNTP, the format of Transportation Networks for Research: a table of links, or of trips."""

import math
import re
from collections.abc import Iterator
from pathlib import Path

from .numbers import NUMBER
from .sheet import TITLE_LINES, Row, Sheet, Sought

_Line = tuple[int, str]

_METADATA = re.compile(r"\s*<(NUMBER OF|FIRST THRU|TOTAL OD|END OF METADATA|ORIGINAL HEADER)")
_ORIGIN = re.compile(r"origin\s+(\d+)(.*)", re.IGNORECASE)
_TRIP = re.compile(r"\s*([^\s:]+)\s*:\s*([^\s:]+)\s*")
# One name among single spaces, such as "Cost", "From Node" or "Link Volume (veh/h)".
_NAME = re.compile(r"(?:link )?\S+(?: node\b)?(?: \([^)]*\))?", re.IGNORECASE)
_ROUNDING = 1e-3  # Of the total that a file of trips declares.


def is_tntp(path: Path, text: str) -> bool:
    """Return True for a file with TNTP's suffix, or with its block of metadata."""
    return ".tntp" in map(str.casefold, path.suffixes) or bool(_METADATA.match(text))


def read_tntp(path: Path, text: str, sought: Sought) -> Sheet:
    """Read the links or the trips, and refuse fewer than the metadata declare."""
    stripped = enumerate(map(str.strip, text.split("\n")), start=1)
    lines = [line for line in stripped if _fields(line[1]) and not line[1].startswith("<")]
    if not lines:
        raise ValueError(f"{path} is empty. It needs a header, and rows below it.")
    if any(_ORIGIN.match(content) for _, content in lines[:TITLE_LINES]):
        header = ["origin", "destination", "flow"]
        rows = list(_trips(path, lines))
        total = math.fsum(float(fields[2]) for _, fields in rows)
        _check_declared(path, text, "TOTAL OD FLOW", total, _ROUNDING)
    else:
        header, rows = _links(path, lines, sought)
        _check_declared(path, text, "NUMBER OF LINKS", len(rows))
    return Sheet.of(path, header, rows, sought, delimiter=" ")


def _check_declared(path: Path, text: str, tag: str, found: float, slack: float = 0) -> None:
    declared = re.search(rf"<{tag}>[ \t]*({NUMBER.pattern})", text, re.IGNORECASE)
    if declared and found < float(declared[1]) * (1 - slack):
        raise ValueError(
            f"{path} declares <{tag}> {declared[1]}, but has only {found:.10g}, so it may be cut "
            "short. Fetch it again, or correct that line."
        )


def _trips(path: Path, lines: list[_Line]) -> Iterator[Row]:
    """Yield a row for each "destination : trips;" below a line "Origin 1"."""
    origin = None
    for line, content in lines:
        if content.startswith("~"):
            continue
        heading = _ORIGIN.match(content)
        if heading:
            origin, content = heading.groups()
        for entry in filter(str.strip, content.split(";")):
            trip = _TRIP.fullmatch(entry)
            if origin is None or not trip or not NUMBER.fullmatch(trip[2]):
                raise ValueError(
                    f"{path}, line {line}: {entry.strip()[:60]!r} is not 'destination : trips;' "
                    "below an origin. Mend the line, or fetch the file again."
                )
            yield line, [origin, trip[1], trip[2]]


def _links(path: Path, lines: list[_Line], sought: Sought) -> tuple[list[str], list[Row]]:
    """Return the header, and the fields between white space of the rows below it."""

    def merit(line: _Line) -> int:
        return max(map(sought.header_score, _divisions(line[1])))

    start, title = max(lines[:TITLE_LINES], key=merit)
    rows: list[Row] = [
        (line, _fields(content))
        for line, content in lines
        if line > start and not content.startswith("~")
    ]
    divisions = _divisions(title)
    if not rows:
        return divisions[0], rows
    width = len(rows[0][1])
    header = next((names for names in divisions if len(names) == width), divisions[-1])
    # Some files name a column that they lack, which does no harm after the two ends and the flow.
    is_shifted = sought.header_score(header[: min(3, width)]) < sought.header_score(header)
    if len(header) > width and is_shifted:
        raise ValueError(
            f"{path}, line {start}: found {len(header)} names for {width} columns. "
            "Give each column one name, with tabs between them."
        )
    for line, fields in rows:
        if len(fields) != width or width > len(header):
            raise ValueError(
                f"{path}, line {line}: found {len(fields)} fields, which does not fit the header "
                "or the first row. Mend the line, or fetch the file again."
            )
    return header, rows


def _divisions(title: str) -> list[list[str]]:
    """Return the ways to divide a header into names, which may hold spaces."""
    title = title.removeprefix("~").replace(";", " ").replace(":", " ")
    at_gaps = [name.strip() for name in re.split(r"\t| {2,}", title) if name.strip()]
    return [at_gaps, title.split(), _NAME.findall(" ".join(title.split()))]


def _fields(content: str) -> list[str]:
    return content.replace(";", " ").replace(":", " ").split()
