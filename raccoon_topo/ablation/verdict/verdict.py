"""The verdict on one run: its answer, its comparisons, and the doubts that its scores raise."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import Any, Self

from .. import doubts
from ..doubts import Doubt
from . import estimates, wording
from .answer import Answer, Finding
from .design import WEAK_OVERLAP, Pair
from .intervals import LEVEL, Comparison, Estimate
from .metrics import Metric
from .questions import Questions, decide, longer_schedule
from .record import Record

_MEANT_TO_DIFFER = "control", "non-rings", "same-lengths", "cycle-rank"  # Roles.
_WIDE_MARGIN = 0.5  # Of the way from the constant predictor's score to a perfect one.


@dataclass(frozen=True)
class Verdict:
    """What today's rules make of a record. Each part is worked out once, when it is first used."""

    record: Record

    @cached_property
    def questions(self) -> Questions:
        """The three questions, with the comparisons that decide them."""
        return decide(self.record)

    @cached_property
    def metric(self) -> Metric:
        """The run's metric, set to show all figures alike."""
        return estimates.shown_metric(self.record)

    @cached_property
    def findings(self) -> dict[str, Finding]:
        """The answer to each question."""
        worded = wording.TableWording if self.record.is_table else wording.RunWording
        return worded(self.questions, self.metric, self.record).findings()

    @cached_property
    def answer(self) -> Answer:
        """The findings in sum, with the planned comparisons."""
        design = self.questions.design
        planned = [self.compare(pair, design.level(pair)) for pair in design.planned]
        return Answer.of(self.findings, planned, self.record.words)

    @cached_property
    def comparisons(self) -> list[Comparison]:
        """A comparison for each pair of arms."""
        return [self.compare(pair) for pair in combinations(self.record.arms, 2)]

    @cached_property
    def doubts(self) -> list[Doubt]:
        """The reasons to distrust the answer, the gravest first."""
        record = self.record
        return [
            *_of_history(record),
            *_of_margin(record),
            *_of_cells(record),
            *_of_learning(record, self.questions, self.metric),
            *record.evidence.notes,
            *_of_features(self.questions),
        ]

    def compare(self, pair: Pair, level: float = LEVEL) -> Comparison:
        """Compare the test scores of two arms."""
        return self.worded(pair, estimates.difference(self.record, *pair), level)

    def worded(self, pair: Pair, difference: Estimate, level: float = LEVEL) -> Comparison:
        """Return the comparison of two arms whose scores have this `difference`."""
        comparison = wording.compare(pair, difference, self.metric, self.record.margin, level)
        if self.record.evidence.withheld:
            return wording.withheld(comparison, self.metric)
        return comparison


@dataclass(frozen=True)
class StoredVerdict:
    """A verdict as a result's file holds it, by the rules of the release that wrote the file."""

    answer: Answer
    findings: dict[str, Finding]
    comparisons: list[Comparison]
    doubts: list[Doubt]

    @classmethod
    def from_dict(cls, content: Mapping[str, Any]) -> Self:
        """Return the verdict that `verdict_to_dict` wrote."""
        answer = content["answer"]
        planned = [Comparison(**each) for each in answer["comparisons"]]
        return cls(
            Answer(answer["kind"], answer["text"], planned),
            {key: Finding(**each) for key, each in content["findings"].items()},
            [Comparison(**each) for each in content["comparisons"]],
            [Doubt(**each) for each in content["doubts"]],
        )


def verdict_to_dict(verdict: Verdict) -> dict[str, Any]:
    """Return the form in which a verdict is stored."""
    return {
        "answer": asdict(verdict.answer),
        "findings": {key: asdict(each) for key, each in verdict.findings.items()},
        "comparisons": list(map(asdict, verdict.comparisons)),
        "warnings": [doubt.text for doubt in verdict.doubts],
        "doubts": list(map(asdict, verdict.doubts)),
    }


def _of_history(record: Record) -> list[Doubt]:
    if not record.evidence.earlier_answers:
        return []
    first = record.evidence.earlier_answers[0]
    setup = record.setup
    extent = {"seeds": [first.seeds, setup.seeds], "repeats": [first.repeats, setup.repeats]}
    grown = {key: [before, now] for key, (before, now) in extent.items() if before != now}
    added = [name for name in setup.roles if name not in first.roles]
    return [doubts.extended(first.kind, grown, added)]


def _of_margin(record: Record) -> list[Doubt]:
    """Doubt a margin under which hardly any gain could count, as when it was meant in points."""
    metric = record.metric
    room = record.scale
    if metric.in_percent:
        room = 1 - (0.5 if record.constant is None else record.constant)
    if record.margin <= max(_WIDE_MARGIN * room, metric.default_margin(record.scale)):
        return []
    return [doubts.wide_margin(record.margin, shown=metric.show_margin(record.margin))]


def _of_cells(record: Record) -> list[Doubt]:
    overlaps = {}
    for name, arm in record.arms.items():
        overlap = arm.ring_overlap or 0
        if overlap > WEAK_OVERLAP and record.setup.roles.get(name) in _MEANT_TO_DIFFER:
            overlaps[name] = overlap
    if overlaps:
        return [doubts.weak_control(overlaps, words=record.words)]
    if all(arm.cells == 0 for arm in record.arms.values()):
        return [doubts.no_cells()]
    return []


def _of_learning(record: Record, questions: Questions, metric: Metric) -> list[Doubt]:
    constant = record.constant
    longer = longer_schedule(record)
    should_learn = [name for name in record.arms if name not in record.evidence.meant_to_fail]
    notes = []
    if constant is not None:
        idle = [name for name in estimates.at_chance(record) if name in should_learn]
        if idle:
            notes.append(doubts.at_chance(idle, constant, longer, show=metric.show))
        curves = {name: record.arms[name].curves for name in should_learn}
        collapsed = [
            name
            for name in curves
            if curves[name] and estimates.has_collapsed(curves[name], constant, metric)
        ]
        if collapsed:
            norm = record.setup.model.get("norm")
            notes.append(doubts.collapsed(collapsed, constant, norm, show=metric.show))
    if questions.unfinished:
        notes.append(doubts.still_improving(list(questions.unfinished), longer))
    return notes


def _of_features(questions: Questions) -> list[Doubt]:
    """Return the reason why the third question has no answer, where its text does not say it."""
    unread = questions.unread_features
    if unread is None or questions.help == "yes":
        return []
    return [replace(unread, text=f"The third question could have no answer, because {unread}")]
