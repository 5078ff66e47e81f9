"""Lay out an answer and its tables for the terminal."""

import re
import textwrap

from ....support.text import one_line
from ...files import printable
from ..answer import asked
from .tables import Table

WIDTH = 100


def in_columns(answer: str, noun: str) -> str:
    """Set each answer beside its question. An answer of format 2 has no questions."""
    questions = asked(noun).values()
    indent = max(map(len, questions)) + 3
    lines = []
    for line in answer.splitlines():
        if question := next(filter(line.startswith, questions), None):
            text = line.removeprefix(question).strip()
            text = re.sub(r"(--[a-z-]+) ", "\\1\N{NO-BREAK SPACE}", text)  # A flag stays whole.
            line = textwrap.fill(
                text,
                WIDTH,
                initial_indent=question.ljust(indent),
                subsequent_indent=" " * indent,
                break_long_words=False,
                break_on_hyphens=False,
            )
        lines.append(line.replace("\N{NO-BREAK SPACE}", " "))
    return "\n".join(lines)


def aligned(rows: Table) -> str:
    """Set a table, with its first column to the left and the others to the right."""
    rows = [list(map(one_line, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = []
    for row in rows:
        cells = [row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]
        lines.append("   ".join(cells))
    return "\n".join(lines)


def wrapped(paragraph: str) -> str:
    """Break a paragraph into lines."""
    return textwrap.fill(paragraph, WIDTH)


def as_page(blocks: list[str], verdicts: list[str], warnings: list[str]) -> str:
    """Join the blocks that are not empty, and end with a line for each verdict and warning."""
    last = "\n".join([*verdicts, *(f"Warning: {one_line(warning)}" for warning in warnings)])
    return printable("\n\n".join(filter(None, [*blocks, last])))
