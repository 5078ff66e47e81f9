"""The answers to the three questions, as users get them."""

from collections.abc import Mapping
from dataclasses import dataclass

from ..words import Words
from .intervals import Comparison

_KINDS = {("yes", "yes"): "any-cells", ("no", "unclear"): "no-gain"}


@dataclass(frozen=True)
class Finding:
    """The answer to one of an ablation's three questions, with its figures.

    `AblationResult.findings` and `PooledResult.findings` hold one for each question. In a run with
    `cells`, those take the place of the rings below.

    Attributes
    ----------
    answer : {"yes", "no", "unclear"}
        The answer in one word.
    text : str
        The answer in sentences, with its figures. Printing the finding gives this text.
    arm : str or None
        The arm that the rings are compared with, if the run has one.
    lead : float or None
        How much better the rings score than `arm`. It is positive if they are better, even where
        the metric is an error. In a `PooledResult`, it is the logarithm of a ratio of errors.
    low, high : float or None
        The ends of the lead's 95% confidence interval. If the rings are compared with two kinds of
        random cells, each comparison has a 97.5% interval.
    share : float or None
        The part of the rings' gain over no cells that `arm` keeps, where 1 is all of it. It is
        given only if rings help.
    share_low, share_high : float or None
        The ends of the share's confidence interval.

    Examples
    --------
    >>> import raccoon_topo as rt
    >>> table = {
    ...     "arm": ["rings"] * 3 + ["none"] * 3,
    ...     "fold": [0, 1, 2] * 2,
    ...     "score": [0.91, 0.88, 0.90, 0.71, 0.70, 0.69],
    ... }
    >>> result = rt.judge(table, metric="accuracy")
    >>> finding = result.findings["help"]
    >>> finding.answer, finding.arm, round(finding.lead, 2)
    ('yes', 'none', 0.2)
    """

    answer: str
    text: str
    arm: str | None = None
    lead: float | None = None
    low: float | None = None
    high: float | None = None
    share: float | None = None
    share_low: float | None = None
    share_high: float | None = None

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True)
class Answer:
    """A summary of what an ablation shows, as one keyword and one text.

    It is the `answer` of an `AblationResult` or a `PooledResult`.

    Attributes
    ----------
    kind : {"rings", "cells", "any-cells", "no-gain", "undecided"}
        ``"rings"`` means that rings help, and that random cells would not do as well.
        ``"cells"`` means the same in a run about other cells than the rings.
        ``"any-cells"`` means that rings help, and that random cells would do. ``"no-gain"`` means
        that rings do not help. Every other outcome is ``"undecided"``.
    text : str
        The three questions and their answers, one on each line. Printing the answer gives this
        text.
    comparisons : list of Comparison
        The comparisons that the answer rests on. The list is empty for a `PooledResult`.

    Examples
    --------
    >>> import raccoon_topo as rt
    >>> table = {
    ...     "arm": ["rings"] * 3 + ["random"] * 3 + ["none"] * 3,
    ...     "fold": [0, 1, 2] * 3,
    ...     "score": [0.91, 0.88, 0.90, 0.72, 0.70, 0.72, 0.71, 0.70, 0.69],
    ... }
    >>> rt.judge(table, metric="accuracy").answer.kind
    'rings'
    """

    kind: str
    text: str
    comparisons: list[Comparison]

    @classmethod
    def of(
        cls, findings: Mapping[str, Finding], comparisons: list[Comparison], words: Words
    ) -> "Answer":
        """Sum up `findings`."""
        kinds = {("yes", "no"): words.arm, **_KINDS}
        kind = kinds.get((findings["help"].answer, findings["any-cells"].answer), "undecided")
        questions = asked(words.noun)
        lines = [f"{questions[key]} {finding.text}" for key, finding in findings.items()]
        return cls(kind, "\n".join(lines), comparisons)

    def __str__(self) -> str:
        return self.text


def asked(noun: str) -> dict[str, str]:
    """Return the three questions about the cells that have this `noun`."""
    return {
        "help": f"Do {noun} help?",
        "any-cells": "Would any cells do?",
        "cells-needed": "Are cells needed at all?",
    }


def by_question(answer: Answer, words: Words) -> list[tuple[str, str]]:
    """Split each line of an answer into its question, which may be empty, and the rest."""
    questions = asked(words.noun).values()
    pairs = []
    for line in answer.text.splitlines():
        question = next(filter(line.startswith, questions), "")
        pairs.append((question, line.removeprefix(question).strip()))
    return pairs


def differ(stored: Mapping[str, Finding], today: Mapping[str, Finding]) -> bool:
    """Return True if any question has another answer than it had."""
    return any(stored[key].answer != today[key].answer for key in today)
