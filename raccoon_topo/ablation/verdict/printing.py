"""Lay out an answer and its tables as text."""

import re
import textwrap

from .answer import QUESTIONS, show_kept
from .metrics import Metric
from .questions import Questions

WIDTH = 100


def lead_table(questions: Questions, measure: Metric, shares: bool) -> list[list[str]]:
    """Give the lead of the rings over each other arm, and perhaps its share of their gain."""
    rings = questions.design.rings
    others = [name for name in questions.arms if name != rings]
    if rings is None or not others:
        return []
    unit = f" in {measure.unit.strip()}" if measure.unit else ""
    rows = [["Compared with", f"Lead of rings{unit}", "95% interval"]]
    rows[0] += ["Its share of the gain"] if shares else []
    for name in others:
        contrast = questions.contrast((rings, name))
        ends = [measure.show(end, "+", 3) for end in contrast.lead.interval()]
        interval = " to ".join(ends) if contrast.lead.known else "–"
        rows.append([name, measure.show(contrast.lead.mean, "+", 3), interval])
        if shares:
            share = show_kept(contrast.share) if contrast.share else "–"
            rows[-1].append("0%" if name == questions.design.none else share)
    return rows


def in_columns(answer: str) -> str:
    """Set each answer beside its question."""
    indent, lines = max(map(len, QUESTIONS.values())) + 3, []
    for line in answer.splitlines():
        if question := next(filter(line.startswith, QUESTIONS.values()), None):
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


def aligned(rows: list[list[str]]) -> list[str]:
    """Give the lines of a table."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "   ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows
    ]
