"""The verdict on a run, as pure functions of its record."""

from dataclasses import replace

from ..doubts import of_arms, of_scores
from ..doubts.doubt import Doubt
from . import estimates
from .design import WEAK_OVERLAP, Cells, Design, design_of
from .intervals import Estimate
from .learning import has_collapsed, late_gains, still_to_gain
from .precision import shown_metric
from .questions import Questions
from .record import Record

_MEANT_TO_DIFFER = "control", "non-rings", "same-lengths", "cycle-rank", None  # Roles.
_WIDE_MARGIN = 0.5  # Of the way from the constant predictor's score to a perfect one.


def decide(record: Record) -> Questions:
    """Answer the three questions."""

    def lead(first: str, second: str) -> Estimate:
        return estimates.difference(record, first, second).times(record.metric.sign)

    design = design_of(record)
    return Questions(
        design,
        lead,
        record.margin,
        cells=_cells(record),
        obstacle=_obstacle(record, design),
        unread_features=record.evidence.unread_features,
        unfinished={arm: still_to_gain(gain) for arm, gain in late_gains(record).items()},
    )


def find_doubts(record: Record) -> list[Doubt]:
    """List the reasons to distrust the answer, the gravest first."""
    return [
        *_of_history(record),
        *_of_margin(record),
        *_of_cells(record),
        *_of_learning(record),
        *record.evidence.notes,
        *_of_features(record),
    ]


def _cells(record: Record) -> dict[str, Cells]:
    return {name: Cells(arm.cells, arm.ring_overlap) for name, arm in record.arms.items()}


def _obstacle(record: Record, design: Design) -> Doubt | None:
    """Find a reason why there can be no answer at all."""
    if record.evidence.withheld or design.reference is None:
        return record.evidence.withheld
    if record.arms[design.reference].cells == 0:
        return of_arms.empty_reference(record.setup.ring_length, words=record.words)
    if record.constant is not None and design.reference in estimates.at_chance(record):
        metric = shown_metric(record)
        return of_scores.reference_at_chance(
            record.constant,
            longer_schedule(record),
            score=metric.show_spread(estimates.scores(record, design.reference)),
            show=metric.show,
            words=record.words,
        )
    return None


def _of_history(record: Record) -> list[Doubt]:
    if not record.evidence.earlier_answers:
        return []
    first = record.evidence.earlier_answers[0]
    setup = record.setup
    extent = {"seeds": [first.seeds, setup.seeds], "repeats": [first.repeats, setup.repeats]}
    grown = {key: [before, now] for key, (before, now) in extent.items() if before != now}
    added = [name for name in setup.roles if name not in first.roles]
    return [of_scores.extended(first.kind, grown, added)]


def _of_margin(record: Record) -> list[Doubt]:
    """Doubt a margin under which hardly any gain could count, as when it was meant in points."""
    metric = record.metric
    room = record.scale
    if metric.in_percent:
        room = 1 - (0.5 if record.constant is None else record.constant)
    if record.margin <= max(_WIDE_MARGIN * room, metric.default_margin(record.scale)):
        return []
    return [of_scores.wide_margin(record.margin, shown=metric.show_margin(record.margin))]


def _of_features(record: Record) -> list[Doubt]:
    """Give the reason why the third question has no answer, where its text does not."""
    unread = record.evidence.unread_features
    if unread is None or decide(record).help == "yes":
        return []
    return [replace(unread, text=f"The third question could have no answer, because {unread}")]


def _of_cells(record: Record) -> list[Doubt]:
    overlaps = {}
    for name, arm in record.arms.items():
        overlap = arm.ring_overlap or 0
        if overlap > WEAK_OVERLAP and record.setup.roles.get(name) in _MEANT_TO_DIFFER:
            overlaps[name] = overlap
    if overlaps:
        return [of_arms.weak_control(overlaps, words=record.words)]
    if all(arm.cells == 0 for arm in record.arms.values()):
        return [of_arms.no_cells()]
    return []


def _of_learning(record: Record) -> list[Doubt]:
    constant = record.constant
    metric = shown_metric(record)
    longer = longer_schedule(record)
    should_learn = [name for name in record.arms if name not in record.evidence.meant_to_fail]
    doubts = []
    if constant is not None:
        if idle := [name for name in estimates.at_chance(record) if name in should_learn]:
            doubts.append(of_scores.at_chance(idle, constant, longer, show=metric.show))
        curves = {name: record.arms[name].curves for name in should_learn}
        if collapsed := [
            name
            for name in curves
            if curves[name] and has_collapsed(curves[name], constant, metric)
        ]:
            norm = record.setup.model.get("norm")
            doubts.append(of_scores.collapsed(collapsed, constant, norm, show=metric.show))
    if rising := list(late_gains(record)):
        doubts.append(of_scores.still_improving(rising, longer))
    return doubts


def longer_schedule(record: Record) -> dict[str, int]:
    """Give the settings of a schedule of twice the length, if the training was ours."""
    setup = record.setup
    if not record.has_curves or setup.epochs is None:
        return {}
    longer = {"epochs": 2 * setup.epochs}
    if setup.plateau:
        longer["plateau"] = 2 * setup.plateau
    elif setup.halve_every:
        longer["halve_every"] = 2 * setup.halve_every
    return longer
