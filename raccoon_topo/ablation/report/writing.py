"""Write a result's page and tables."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

from ..files import REPORT_FILES, write_atomically
from ..verdict.pooled import PooledResult
from ..verdict.result import AblationResult
from .page import pooled_page, run_page
from .tables import latex_table, markdown_table


def write_report(result: AblationResult | PooledResult, folder: str | PathLike[str]) -> list[Path]:
    """Write a result as an HTML page, and its table in Markdown and LaTeX.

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
    return write_files(result, Path(folder), REPORT_FILES)


def write_files(
    result: AblationResult | PooledResult, folder: Path, names: Sequence[str]
) -> list[Path]:
    """Write those of the report's files that have these `names`."""
    page = pooled_page(result) if isinstance(result, PooledResult) else run_page(result)
    texts = dict(
        zip(REPORT_FILES, (page, markdown_table(result), latex_table(result)), strict=True)
    )
    folder.mkdir(parents=True, exist_ok=True)
    for name in names:
        write_atomically(folder / name, texts[name])
    return [folder / name for name in names]
