"""Write a result's page and tables."""

from os import PathLike
from pathlib import Path

from ..files import write_atomically
from ..verdict.pooled import PooledResult
from ..verdict.result import AblationResult
from .page import pooled_page, run_page
from .tables import latex_table, markdown_table


def write_report(result: AblationResult | PooledResult, folder: str | PathLike[str]) -> list[Path]:
    """Write `report.html`, `table.md` and `table.tex` into `folder`, and give their paths."""
    page = pooled_page(result) if isinstance(result, PooledResult) else run_page(result)
    files = {
        Path(folder, "report.html"): page,
        Path(folder, "table.md"): markdown_table(result),
        Path(folder, "table.tex"): latex_table(result),
    }
    Path(folder).mkdir(parents=True, exist_ok=True)
    for path, text in files.items():
        write_atomically(path, text)
    return list(files)
