"""Write a result's page and tables."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

from ..files import PAPER, REPORT_FILES, remove_paper, write_atomically
from ..verdict.pooled import PooledResult
from ..verdict.result import AblationResult
from .page import pooled_page, run_page
from .paper import paper_files, paper_table
from .tables import markdown_table


def write_report(result: AblationResult | PooledResult, folder: str | PathLike[str]) -> list[Path]:
    """Write a result as an HTML page, as tables, and as figures and methods for a paper.

    The last two go into a folder `for-paper`, whose `preview.tex` sets them all as one document.

    Parameters
    ----------
    result : AblationResult or PooledResult
        The result of `ablate`, `judge` or `pool`.
    folder : str or path
        The folder to write into. It is made if it is missing, and an earlier report in it is
        replaced.

    Returns
    -------
    list of pathlib.Path
        The paths of `report.html`, `table.md` and `table.tex`.

    Examples
    --------
    >>> import tempfile
    >>> import raccoon_topo as rt
    >>> table = {
    ...     "arm": ["rings"] * 3 + ["none"] * 3,
    ...     "fold": [0, 1, 2] * 2,
    ...     "score": [0.91, 0.88, 0.90, 0.71, 0.70, 0.69],
    ... }
    >>> result = rt.judge(table, metric="accuracy")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     [path.name for path in rt.ablation.write_report(result, folder)]
    ['report.html', 'table.md', 'table.tex']
    """
    write_files(result, Path(folder), (*REPORT_FILES, PAPER))
    return [Path(folder, name) for name in REPORT_FILES]


def write_files(result: AblationResult | PooledResult, folder: Path, names: Sequence[str]) -> None:
    """Write those of the report's parts that have these `names`."""
    page = pooled_page(result) if isinstance(result, PooledResult) else run_page(result)
    texts = page, markdown_table(result), paper_table(result)
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in zip(REPORT_FILES, texts, strict=True):
        if name in names:
            write_atomically(folder / name, text)
    if PAPER in names:
        files = paper_files(result)
        remove_paper(folder)
        (folder / PAPER).mkdir(exist_ok=True)
        for name, content in files.items():
            write_atomically(folder / PAPER / name, content)
