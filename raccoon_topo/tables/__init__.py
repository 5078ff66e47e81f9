"""The one reader for every table: molecules, scores and groups. It needs no torch.

Each kind of file is read into the same `Sheet` of text, and `numbers` reads a column of that.
"""

from pathlib import Path
from typing import Any

from .delimited import read_delimited
from .frames import read_frame, read_parquet
from .sdf import is_sdf, read_sdf
from .sheet import Sheet, Sought
from .text import read_text
from .workbook import read_workbook


def read_sheet(source: Any, sought: Sought, sheet: str | None = None) -> Sheet:
    """Read a DataFrame, or a file whose content tells its kind. `sheet` is for a workbook."""
    start = b""
    if not hasattr(source, "columns"):
        with (path := Path(source).expanduser()).open("rb") as file:
            start = file.read(4)
    if start == b"PK\x03\x04":
        return read_workbook(path, sought, sheet)
    if sheet is not None:
        raise ValueError("Only an .xlsx workbook has sheets. Leave sheet out.")
    if hasattr(source, "columns"):
        return read_frame(source, sought)
    if start == b"PAR1" and path.suffix.casefold() != ".csv":
        return read_parquet(path, sought)
    text = read_text(path)
    return read_sdf(path, text, sought) if is_sdf(text) else read_delimited(path, text, sought)
