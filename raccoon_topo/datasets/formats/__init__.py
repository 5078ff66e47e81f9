"""The kinds of file that hold a table of molecules. Each is read into the same `Sheet`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..table import HeaderScore, Sheet
from ..text import read_text
from .delimited import read_delimited
from .frames import read_frame, read_parquet
from .sdf import is_sdf, read_sdf
from .workbook import read_workbook


def read_sheet(
    source: Any, header_score: HeaderScore, sheet: str | None = None, others: Sequence[Any] = ()
) -> Sheet:
    """Read a DataFrame, or a file whose content tells its kind.

    `sheet` is for a workbook, and `others` names columns that are needed beside the sought ones.
    """
    start = b""
    if not hasattr(source, "columns"):
        with (path := Path(source).expanduser()).open("rb") as file:
            start = file.read(4)
    if start == b"PK\x03\x04":
        return read_workbook(path, header_score, sheet)
    if sheet is not None:
        raise ValueError("Only an .xlsx workbook has sheets. Leave sheet out.")
    if hasattr(source, "columns"):
        return read_frame(source)
    if start == b"PAR1" and path.suffix.casefold() != ".csv":
        return read_parquet(path, lambda name: bool(header_score([name])) or name in others)
    text = read_text(path)
    return read_sdf(path, text) if is_sdf(text) else read_delimited(path, text, header_score)
