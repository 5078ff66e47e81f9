"""The result table in Markdown and LaTeX. Names stay text in both."""

import re

from ..verdict.pooled import PooledResult
from ..verdict.result import AblationResult

# pdfLaTeX stops at these characters in text.
_MATH = {
    "αβγδεζηθικλμνξπρ": "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu "
    "nu xi pi rho",
    "σςτυφχψωϵϕℓ": "sigma varsigma tau upsilon varphi chi psi omega epsilon phi ell",
    "ΓΔΘΛΞΠΣΥΦΨΩ": "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega",
    "±≤≥≠≈∞∈∅": "pm leq geq neq approx infty in emptyset",
}
_LATEX = str.maketrans(
    {
        **{
            character: f"$\\{name}$"
            for characters, names in _MATH.items()
            for character, name in zip(characters, names.split(), strict=True)
        },
        **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True)),
        **{digit: rf"\textsubscript{{{value}}}" for value, digit in enumerate("₀₁₂₃₄₅₆₇₈₉")},
        **{character: "\\" + character for character in "&%$#_{}"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        # At the start of a row, these would be read as part of the \\ before them.
        "[": "{[}",
        "]": "{]}",
        "*": "{*}",
        "`": r"\textasciigrave{}",
        "'": r"\textquotesingle{}",
        '"': r"\texttt{\char34}",
        "−": "$-$",
        "–": r"\textendash{}",
    }
)
_ENTITIES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;"})


def markdown_table(result: AblationResult | PooledResult) -> str:
    """Give the answer, the table, its caption and the comparisons."""
    compared = result.main_comparisons if isinstance(result, AblationResult) else []
    notes = [comparison.verdict for comparison in compared] + result.warnings
    below = map(_sentence, [result.caption, *notes])
    answers = map(_sentence, result.answer.text.splitlines())
    return "\n\n".join([*answers, _markdown_rows(result.table()), *below]) + "\n"


def _markdown_rows(table: list[list[str]]) -> str:
    header, *rows = ([_markdown(cell) for cell in row] for row in table)
    rule = [":--"] + ["--:"] * (len(header) - 1)
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *rows))


def latex_table(table: list[list[str]], caption: str) -> str:
    """Give a `table` environment that needs no package."""
    header, *rows = (" & ".join(map(latex, row)) + r" \\" for row in table)
    lines = [
        r"\begin{table}",
        r"\centering",
        rf"\caption{{{latex(caption)}}}",
        r"\smallskip",
        r"\small\setlength{\tabcolsep}{4pt}",
        r"\begin{tabular}{@{}l" + "r" * (len(table[0]) - 1) + "@{}}",
        *(r"\hline", header, r"\hline", *rows, r"\hline"),
        r"\end{tabular}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def _one_line(text: str) -> str:
    # pdfLaTeX also stops at invisible characters that do no harm elsewhere.
    return "".join(character if character.isprintable() else " " for character in text).strip()


def latex(text: str) -> str:
    """Write any `text` so that LaTeX sets it as it is."""
    escaped = _one_line(text).translate(_LATEX)
    escaped = re.sub(r"(?<=\w)\\textquotesingle\{\}(?=s\b)", "'", escaped)  # An apostrophe.
    # Braces keep two hyphens or commas from joining into one sign.
    return re.sub(r"([-,])(?=\1)", r"\1{}", escaped)


def _markdown(text: str) -> str:
    return re.sub(r"([\\`*_\[\]|~$#!])", r"\\\1", _one_line(text)).translate(_ENTITIES)


def _sentence(text: str) -> str:
    """Escape also what would start a list."""
    return re.sub(r"^(\d*)([-+.)]) ", r"\1\\\2 ", _markdown(text))
