"""The one reader for every table: molecules, flows, scores and groups. It needs no torch.

Each kind of file is read into the same `Sheet` of text, and `numbers` reads a column of that.
"""

from pathlib import Path
from typing import Any

from .chemistry import is_sdf, read_sdf
from .delimited import read_delimited
from .frames import read_frame, read_parquet
from .sheet import Sheet, Sought
from .text import read_text
from .tntp import is_tntp, read_tntp
from .workbook import read_workbook


def read_sheet(source: Any, sought: Sought, sheet: str | None = None) -> Sheet:
    """Read a DataFrame, or a file whose content tells its kind. `sheet` is for a workbook."""
    if is_workbook(source):
        return read_workbook(Path(source).expanduser(), sought, sheet)
    if sheet is not None:
        raise ValueError("Only an .xlsx workbook has sheets. Leave sheet out.")
    if hasattr(source, "columns"):
        return read_frame(source, sought)
    path = Path(source).expanduser()
    if _start(path) == b"PAR1" and path.suffix.casefold() != ".csv":
        return read_parquet(path, sought)
    text = read_text(path)
    if is_tntp(path, text):
        return read_tntp(path, text, sought)
    return read_sdf(path, text, sought) if is_sdf(text) else read_delimited(path, text, sought)


def is_workbook(source: Any) -> bool:
    """Tell whether `source` is a file that may have sheets."""
    return not hasattr(source, "columns") and _start(Path(source).expanduser()) == b"PK\x03\x04"


def _start(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(4)
