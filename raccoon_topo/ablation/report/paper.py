"""What goes into a paper, as LaTeX: the tables, the figures and the methods.

The tables and the methods compile with pdfLaTeX and no package, whatever the names in them.
"""

import re
from collections.abc import Callable
from pathlib import Path

from pylatexenc.latexencode import RULE_DICT, UnicodeToLatexConversionRule, UnicodeToLatexEncoder

from ..verdict import tables
from ..verdict.estimates import decimals_for
from ..verdict.metrics import with_decimals
from ..verdict.pooled import PooledResult, precise_lead_table
from ..verdict.result import AblationResult, further_verdicts, verdict_of
from ..verdict.tables import Table
from . import figures
from .methods import JUDGED_AGAIN, pooled_methods, run_methods

# What fits on a page.
_MOST_ROWS = 34
_TALLEST = 6.8  # Inches.

# Where pylatexenc leaves a sign that LaTeX reads otherwise, or needs a package.
_OWN_COMMANDS = {
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    "'": r"\textquotesingle{}",
    '"': r"\texttt{\char34}",
    # At the start of a row, these would be read as part of the \\ before them.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "∅": r"\ensuremath{\emptyset}",
    "\N{NON-BREAKING HYPHEN}": "-",
}
# LaTeX's default encoding lacks these letters, so each borrows from T1.
_ONLY_IN_T1 = re.compile(
    r"\\k\{\w\}|\\(dh|DH|dj|DJ|ng|NG|th|TH|guil[a-z]+|quotedblbase|quotesinglbase)\b"
)
# XeLaTeX sets other scripts as they are, and would stop at commands such as \CYRZH.
_CYRILLIC = {code: chr(code) for code in range(0x400, 0x500)}
_ENCODER = UnicodeToLatexEncoder(
    conversion_rules=[
        UnicodeToLatexConversionRule(RULE_DICT, str.maketrans(_OWN_COMMANDS) | _CYRILLIC),
        "defaults",
    ],
    unknown_char_warning=False,
)


def write_paper(
    result: AblationResult | PooledResult, write: Callable[[str, str | bytes], Path]
) -> None:
    """Write each file under its name. `preview.tex` sets all the others as one document.

    They refer to each other by the paths that `write` returns, since a name may be taken.
    """
    is_outdated = any(doubt.code == "outdated" for doubt in result.doubts)
    result = result.judged_again()  # A paper should not repeat an answer that was withdrawn.
    answers = result.answer.text.splitlines()
    plots: dict[str, figures.Plot | None]
    if isinstance(result, PooledResult):
        methods = pooled_methods(result)
        plots = {f"forest-{at}": plot for at, plot in enumerate(figures.forests(result), start=1)}
    else:
        methods = run_methods(result)
        plots = {
            "leads": figures.leads(result),
            "scores": figures.scores(result),
            "curves": figures.curves(result).get("validation"),
        }
        answers += further_verdicts(result)
    if is_outdated:
        methods += f" {JUDGED_AGAIN}"
    floats = []
    for name, plot in plots.items():
        if plot:
            pdf = write(f"{name}.pdf", plot.pdf(_TALLEST)).name
            floats.append(
                rf"\begin{{figure}}\centering\includegraphics[width=\linewidth]{{{pdf}}}"
                rf"\caption{{{latex(plot.caption)}}}\end{{figure}}"
            )

    def included(name: str, text: str) -> str:
        return rf"\input{{{write(name, text).name}}}"

    doubts = [rf"\item {latex(warning)}" for warning in result.warnings]
    preview = [
        r"\documentclass{article}",
        r"\usepackage{graphicx}",
        r"\sloppy",
        r"\begin{document}",
        r"\section*{Methods}",
        included("methods.tex", f"{latex(methods)}\n"),
        r"\section*{Results}",
        *(f"{latex(line)}\n" for line in answers),
        *([r"\begin{itemize}", *doubts, r"\end{itemize}"] if doubts else []),
        included("table.tex", latex_tables(result)),
        included("figures.tex", "\n".join(floats) + "\n"),
        r"\end{document}",
    ]
    write("preview.tex", "\n".join(preview) + "\n")


def latex_tables(result: AblationResult | PooledResult) -> str:
    """Return the scores, the leads and their intervals."""
    if isinstance(result, AblationResult):
        verdict = verdict_of(result)
        return _as_latex(tables.paper_table(verdict), tables.paper_caption(verdict))

    parts = [_as_latex(precise_lead_table(result), result.caption)]
    pool = result.record
    # A page has no room for the groups and the metrics, so each metric gets its own table.
    whole = tables.dataset_table(pool, _with_equal_decimals)
    header, *rows = ([row[0], *row[-len(pool.arms) :]] for row in whole)
    for metric in dict.fromkeys(run.metric for run in pool.runs):
        of_metric = [row for row, run in zip(rows, pool.runs, strict=True) if run.metric == metric]
        caption = f"Each arm's mean test {metric} on each dataset."
        for first in range(0, len(of_metric), _MOST_ROWS):
            parts.append(_as_latex([header, *of_metric[first : first + _MOST_ROWS]], caption))
    return "".join(parts)


def _with_equal_decimals(scores: list[float]) -> list[str]:
    """Format one dataset's scores, which have their own unit, with three or four digits."""
    decimals = decimals_for([min(map(abs, scores)) / 50])
    return [with_decimals(score, decimals) for score in scores]


def _as_latex(table: Table, caption: str) -> str:
    """Set a table that has names in its header and its first column, and figures elsewhere."""
    header, *rows = table
    rows = [[name, *(cell.replace("-", "−") for cell in cells)] for name, *cells in rows]
    first, *others = (" & ".join(map(latex, row)) + r" \\" for row in (header, *rows))
    lines = [
        r"\begin{table}",
        r"\centering",
        rf"\caption{{{latex(caption)}}}",
        r"\smallskip",
        r"\small\setlength{\tabcolsep}{4pt}",
        r"\begin{tabular}{@{}l" + "r" * (len(header) - 1) + "@{}}",
        *(r"\hline", first, r"\hline", *others, r"\hline"),
        r"\end{tabular}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def latex(text: str) -> str:
    """Return LaTeX that sets any `text` as it is."""
    # pdfLaTeX also stops at invisible characters that do no harm elsewhere.
    visible = "".join(character if character.isprintable() else " " for character in text)
    encoded: str = _ENCODER.unicode_to_latex(visible.strip())
    encoded = _ONLY_IN_T1.sub(r"{\\fontencoding{T1}\\selectfont\g<0>}", encoded)
    encoded = re.sub(r"(?<=\w)\\textquotesingle\{\}(?=s\b)", "'", encoded)  # An apostrophe.
    # Braces keep two hyphens or commas from joining into one sign.
    return re.sub(r"([-,])(?=\1)", r"\1{}", encoded)
