"""The rules that answer the three questions."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import NamedTuple

from .. import doubts
from ..doubts import Doubt
from . import estimates
from .design import WEAK_OVERLAP, Cells, Design, Pair, design_of
from .estimates import late_gains, shown_metric, still_to_gain
from .intervals import LEVEL, Estimate, Share, share_of_gain
from .record import Record

TYING_SHARE = 0.9


class Contrast(NamedTuple):
    """The lead of the reference over another arm, and what its interval shows."""

    pair: Pair
    lead: Estimate
    level: float
    share: Share | None
    ahead: bool
    behind: bool
    within: bool  # The reference is at most the margin ahead.
    beyond: bool  # It is more than the margin ahead.

    @property
    def ties(self) -> bool:
        """Whether the other arm is shown to be within the margin, or to keep most of the gain."""
        return self.within or (self.share is not None and self.share.low >= TYING_SHARE)

    @property
    def falls_short(self) -> bool:
        """Whether it is shown not to keep most of the gain, by the same interval as a tie.

        Without a clear gain there is no share, and it must be behind by more than the margin.
        """
        if self.share is None:
            return self.beyond
        return self.ahead and self.share.high < TYING_SHARE


@dataclass
class Questions:
    """Weighs the planned comparisons, and answers each question in one word."""

    design: Design
    lead: Callable[[str, str], Estimate]  # That of one arm over another.
    margin: float
    cells: Mapping[str, Cells]  # By arm.
    obstacle: Doubt | None = None  # Why there can be no answer at all,
    unread_features: Doubt | None = None  # and why there can be none to the third question.
    # By arm that had not finished learning, what it might still have gained.
    unfinished: Mapping[str, float] = field(default_factory=dict)

    def contrast(self, pair: Pair, level: float = LEVEL) -> Contrast:
        """Compare two arms. The share is that of the first one's gain over no cells."""
        first, second = pair
        none = self.design.none
        lead = self.lead(first, second)
        share = None
        if none is not None and none not in pair:
            share = share_of_gain(self.lead(first, none), self.lead(second, none), lead, level)
        low, high = lead.interval(level)
        return Contrast(
            pair, lead, level, share, low > 0, high < 0, high <= self.margin, low > self.margin
        )

    @cached_property
    def gain(self) -> Contrast | None:
        """The reference against no cells."""
        return self._against(self.design.none)

    @cached_property
    def controls(self) -> list[Contrast]:
        """The reference against as many other cells. Two such comparisons share one level."""
        return [self.contrast(pair, self.design.level(pair)) for pair in self.design.controls]

    @cached_property
    def features(self) -> Contrast | None:
        """The reference against counts of its cells."""
        return self._against(self.design.features)

    @cached_property
    def by_count(self) -> Contrast | None:
        """Random cells whose number is the reference's, against those whose number is not."""
        return self.contrast(self.design.by_count) if self.design.by_count else None

    @cached_property
    def by_length(self) -> Contrast | None:
        """The reference against random cells of its lengths, where those are no control."""
        return self.contrast(self.design.by_length) if self.design.by_length else None

    @property
    def lengths_explain(self) -> str:
        """Whether the lengths of the reference's cells explain its lead over the control."""
        contrast = self.by_length
        if contrast is None or self.unfinished.keys() & {*contrast.pair}:
            return "unclear"
        if self.would_do(contrast):
            return "yes"
        return "no" if self.loses(contrast) else "unclear"

    @cached_property
    def help(self) -> str:
        """Whether the reference's cells help."""
        return self._answer("help")

    @cached_property
    def any_cells(self) -> str:
        """Whether any cells would do."""
        return self._answer("any-cells")

    @cached_property
    def cells_needed(self) -> str:
        """Whether cells are needed at all."""
        return self._answer("cells-needed")

    def overturning(self, question: str) -> list[str]:
        """Name the unfinished arms that an answer goes against, if their gain would change it."""
        answer, against = self._from_scores(question)
        arms = [arm for arm in dict.fromkeys(against) if arm in self.unfinished]
        if arms and self._once_finished(arms)._from_scores(question)[0] != answer:
            return arms
        return []

    @property
    def main_control(self) -> Contrast:
        """The control that decides the second question, or else the most telling one."""
        losing = list(filter(self.loses, self.controls))
        tying = list(filter(self.would_do, self.controls))
        telling = list(filter(self.tie_tells, self.controls))
        return (tying or losing or telling or self.controls)[0]

    @property
    def disagree(self) -> bool:
        """Whether the reference beats one control, while the other beats it or tellingly ties."""
        against = (each.behind or self.would_do(each) for each in self.controls)
        return any(map(self.loses, self.controls)) and any(against)

    def would_do(self, control: Contrast) -> bool:
        """Tell whether a control ties, and that says something."""
        return control.ties and self.tie_tells(control)

    def loses(self, control: Contrast) -> bool:
        """Tell whether a control falls short. That counts even if it overlaps much."""
        return control.falls_short and not self.would_do(control)

    def tie_tells(self, control: Contrast) -> bool:
        """Tell whether a control differs from the reference, and from cells that carry the gain."""
        first, second = control.pair
        reference = self.design.reference
        none = self.design.none
        if not (reference and none) or (self.cells[second].overlap or 0) > WEAK_OVERLAP:
            return False
        if first == reference:
            return True
        sampled = self.cells[first].number
        total = self.cells[reference].number
        has_half = bool(sampled and total and 2 * sampled >= total)
        return has_half or self.contrast((first, none)).ahead

    def largest_tying_lead(self, contrast: Contrast) -> float:
        """Give the lead up to which the other arm would tie."""
        if self.gain and contrast.share:
            return max(self.margin, (1 - TYING_SHARE) * self.gain.lead.mean)
        return self.margin

    def _answer(self, question: str) -> str:
        if self.obstacle or (question != "help" and self.help != "yes"):
            return "unclear"
        return "unclear" if self.overturning(question) else self._from_scores(question)[0]

    def _from_scores(self, question: str) -> tuple[str, list[str]]:
        """Give the answer that the scores suggest, and the arms that it goes against."""
        if question == "help" and self.gain:
            reference, none = self.gain.pair
            if self.gain.within:
                return "no", [reference]
            if self.gain.ahead:
                return "yes", [none]
        # A tie may rest on a share of the gain, which a better score without cells makes smaller.
        baseline = [self.design.none] if self.design.none else []
        if question == "any-cells" and not self.disagree:
            if losing := [each.pair[1] for each in self.controls if self.loses(each)]:
                return "no", losing
            if tied := [each.pair[0] for each in self.controls if self.would_do(each)]:
                return "yes", tied + baseline
        if question == "cells-needed" and self.features and not self.unread_features:
            reference, features = self.features.pair
            if self.features.ties:
                return "no", [reference, *baseline]
            if self.features.falls_short:
                return "yes", [features]
        return "unclear", []

    def _once_finished(self, arms: Iterable[str]) -> "Questions":
        """Give the same run after these `arms` have gained what they still might."""
        gains = {arm: self.unfinished[arm] for arm in arms}

        def lead(first: str, second: str) -> Estimate:
            estimate = self.lead(first, second)
            shift = gains.get(first, 0) - gains.get(second, 0)
            return estimate._replace(mean=estimate.mean + shift)

        return replace(self, lead=lead, unfinished={})

    def _against(self, arm: str | None) -> Contrast | None:
        if self.design.reference is None or arm is None:
            return None
        return self.contrast((self.design.reference, arm))


def decide(record: Record) -> Questions:
    """Answer the three questions for one run."""
    design = design_of(record)
    return Questions(
        design,
        partial(estimates.lead, record),
        record.margin,
        cells={name: Cells(arm.cells, arm.ring_overlap) for name, arm in record.arms.items()},
        obstacle=_obstacle(record, design),
        unread_features=record.evidence.unread_features,
        unfinished={arm: still_to_gain(gain) for arm, gain in late_gains(record).items()},
    )


def _obstacle(record: Record, design: Design) -> Doubt | None:
    """Find a reason why there can be no answer at all."""
    if record.evidence.withheld or design.reference is None:
        return record.evidence.withheld
    if record.arms[design.reference].cells == 0:
        return doubts.empty_reference(record.setup.ring_length, words=record.words)
    if record.constant is not None and design.reference in estimates.at_chance(record):
        metric = shown_metric(record)
        return doubts.reference_at_chance(
            record.constant,
            longer_schedule(record),
            score=metric.show_spread(estimates.scores(record, design.reference)),
            show=metric.show,
            words=record.words,
        )
    return None


def longer_schedule(record: Record) -> dict[str, int]:
    """Give the settings of a schedule of twice the length, if the training was ours."""
    setup = record.setup
    if not record.has_curves:
        return {}
    longer = {"epochs": 2 * setup.epochs}
    if setup.plateau:
        longer["plateau"] = 2 * setup.plateau
    elif setup.halve_every:
        longer["halve_every"] = 2 * setup.halve_every
    return longer
