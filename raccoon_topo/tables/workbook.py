"""Read the sheet of an .xlsx workbook that holds the table."""

import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import Any

from .frames import FIELD_BYTES
from .sheet import TITLE_LINES, Row, Sheet, Sought, normalize, trimmed
from .text import check_unpacked

_EMPTY_BYTES = 8
_MOST_ROWS = 2**20  # Excel's own limit.
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, KeyError, IndexError, OSError, SyntaxError)


def read_workbook(path: Path, sought: Sought, name: str | None) -> Sheet:
    """Read the sheet of this `name`, or else the one whose header has the best score."""
    try:
        import openpyxl
    except ImportError as error:
        raise ImportError(
            "A workbook needs openpyxl. Install the molecules extra: pip install openpyxl."
        ) from error
    try:
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # Of styles that it drops.
            _check_archive(path, file)
            values, formulas = (
                openpyxl.load_workbook(file, read_only=True, data_only=each, keep_links=False)
                for each in (True, False)
            )
            with closing(values), closing(formulas):
                tops = {
                    title: list(islice(_rows(path, values[title], formulas[title]), TITLE_LINES))
                    for title in _titles(path, values, name)
                }
                title, (top, header) = _header(path, tops, sought)
                below = (row for row in _rows(path, values[title], formulas[title]) if row[0] > top)
                return Sheet.of(path, header, below, sought, unit="row")
    except _DAMAGE as error:
        raise ValueError(f"{path} is a damaged workbook ({error}). Save it again.") from None


def _check_archive(path: Path, file: Any) -> None:
    with zipfile.ZipFile(file) as archive:  # It gives no more than the sizes that it states.
        check_unpacked(path, sum(member.file_size for member in archive.infolist()))
        if not any(each.endswith("workbook.xml") for each in archive.namelist()):
            raise ValueError(
                f"{path} is a zip file but no .xlsx workbook. Unpack or save it as CSV."
            )


def _titles(path: Path, book: Any, name: str | None) -> list[str]:
    if name is None:
        return [each.title for each in book.worksheets if each.sheet_state == "visible"]
    titles = [each.title for each in book.worksheets]
    if not (found := [title for title in titles if normalize(title) == normalize(str(name))]):
        raise ValueError(f"{path} has no sheet {name!r}. Name one of {titles}.")
    return found


def _header(path: Path, tops: dict[str, list[Row]], sought: Sought) -> tuple[str, Row]:
    header_score = sought.header_score
    best = {
        title: max(rows, key=lambda row: (header_score(row[1]), sum(map(bool, row[1])) > 1))
        for title, rows in tops.items()
        if rows
    }
    if not best:
        raise ValueError(f"{path} is empty. It needs a header, and rows below it.")
    scores = {title: header_score(row[1]) for title, row in best.items()}
    titles = [title for title, score in scores.items() if score == max(scores.values())]
    if len(titles) > 1 and scores[titles[0]]:
        raise ValueError(
            f"{path} has such a table on each of the sheets {titles}. "
            "Name one with --sheet, or sheet=."
        )
    return titles[0], best[titles[0]]


def _rows(path: Path, values: Any, formulas: Any) -> Iterator[Row]:
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # Some programs state a size that is too small.
    both = zip(values.iter_rows(), formulas.iter_rows(values_only=True), strict=True)
    size = 0
    for number, (cells, written) in enumerate(both, start=1):
        if number > _MOST_ROWS:
            raise IndexError(f"a sheet has over {_MOST_ROWS:,} rows")
        size += _EMPTY_BYTES * len(cells)
        if written.count(None) < len(written):
            fields = list(map(_text, cells, written))
            size += sum(FIELD_BYTES + len(field) for field in fields if field)
            if any(fields):
                yield number, fields
        check_unpacked(path, size)


def _text(cell: Any, written: Any) -> str:
    if cell.value is not None:
        return trimmed(str(cell.value))
    # A formula that no spreadsheet has computed must not pass for an empty field.
    return str(written) if written is not None and cell.data_type == "n" else ""
