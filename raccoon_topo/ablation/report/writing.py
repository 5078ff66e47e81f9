"""Write a result's report into a folder, and set its table in Markdown."""

import html
import re
from collections.abc import Collection
from os import PathLike
from pathlib import Path

from ...support.alerts import warn
from ...support.text import one_line
from ..files import PAPER, REPORT_FILES, OwnFiles, report_parts
from ..verdict.pooled import PooledResult
from ..verdict.result import AblationResult
from ..verdict.tables import Table
from .page import pooled_page, run_page
from .paper import latex_tables, write_paper


def write_report(result: AblationResult | PooledResult, folder: str | PathLike[str]) -> list[Path]:
    """Write a result as an HTML page, as tables, and as figures and methods for a paper.

    The last two go into a folder `for-paper`, whose `preview.tex` sets them all as one document.

    Parameters
    ----------
    result : AblationResult or PooledResult
        The result of `ablate`, `judge` or `pool`.
    folder : str or path
        The folder to write into. It is made if it is missing, and an earlier report in it is
        replaced. A file that you have made or edited is kept. The new text then goes beside it, as
        in `methods.new.tex`, and a warning says so.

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
    paths = write_parts(result, Path(folder), (*REPORT_FILES, PAPER))
    return [paths[name] for name in REPORT_FILES]


def write_parts(
    result: AblationResult | PooledResult, folder: Path, parts: Collection[str]
) -> dict[str, Path]:
    """Write some `parts` of a report, and return where each file went."""
    page = pooled_page(result) if isinstance(result, PooledResult) else run_page(result)
    texts = zip(REPORT_FILES, (page, _markdown(result), latex_tables(result)), strict=True)
    files = OwnFiles(folder)
    files.check_folder(".")
    earlier = report_parts(files.names(), folder)
    paths: dict[str, Path] = {}

    def write(name: str, content: str | bytes) -> Path:
        paths[name] = files.write(name, content)
        return paths[name]

    if PAPER in parts:
        files.check_folder(PAPER)
        write_paper(result, lambda name, content: write(f"{PAPER}/{name}", content))
    for name, text in texts:
        if name in parts:
            write(name, text)
    for name, part in earlier.items():
        if part in parts and folder / name not in paths.values():
            files.remove(name)
    kept = [f"{name} (see {path.name})" for name, path in paths.items() if path != folder / name]
    if kept:
        warn(
            f"These files in {folder} may hold your own work, so they are kept, and their new "
            f"versions lie beside them: {', '.join(kept)}."
        )
    return paths


def _markdown(result: AblationResult | PooledResult) -> str:
    """Return the answer, the table of scores, its caption, the comparisons and the warnings."""
    compared = result.main_comparisons if isinstance(result, AblationResult) else []
    above = result.answer.text.splitlines()
    below = [result.caption, *(comparison.verdict for comparison in compared), *result.warnings]
    blocks = [*map(_paragraph, above), _as_markdown(result.table()), *map(_paragraph, below)]
    return "\n\n".join(blocks) + "\n"


def _as_markdown(table: Table) -> str:
    header, *rows = ([_escaped(cell) for cell in row] for row in table)
    rule = [":--"] + ["--:"] * (len(header) - 1)
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *rows))


def _paragraph(text: str) -> str:
    """Escape also what would start a list."""
    return re.sub(r"^(\d*)([-+.)]) ", r"\1\\\2 ", _escaped(text))


def _escaped(text: str) -> str:
    plain = re.sub(r"([\\`*_\[\]|~$#!])", r"\\\1", one_line(text).strip())
    return html.escape(plain, quote=False)
