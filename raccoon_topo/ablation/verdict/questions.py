"""The rules that answer the three questions. `text.wording` puts them into words."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from ..doubts.doubt import Doubt
from .design import WEAK_OVERLAP, Cells, Design, Pair
from .intervals import LEVEL, Estimate, Share, share_of_gain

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

    @property
    def ties(self) -> bool:
        """Whether the other arm is shown to be within the margin, or to keep most of the gain."""
        return self.within or (self.share is not None and self.share.low >= TYING_SHARE)


@dataclass
class Questions:
    """The verdict: it weighs the planned comparisons, and answers each question in one word."""

    design: Design
    lead: Callable[[str, str], Estimate]  # That of one arm over another.
    margin: float
    cells: Mapping[str, Cells]  # By arm.
    obstacle: Doubt | None = None  # Why there can be no answer at all,
    unread_features: Doubt | None = None  # and why there can be none to the third question.

    def contrast(self, pair: Pair, level: float = LEVEL) -> Contrast:
        """Compare two arms. The share is that of the first one's gain over no cells."""
        first, second = pair
        none = self.design.none
        lead = self.lead(first, second)
        share = None
        if none is not None and none not in pair:
            share = share_of_gain(self.lead(first, none), self.lead(second, none), lead, level)
        low, high = lead.interval(level)
        return Contrast(pair, lead, level, share, low > 0, high < 0, high <= self.margin)

    @cached_property
    def gain(self) -> Contrast | None:
        """The reference against no cells."""
        return self._against(self.design.none)

    @cached_property
    def controls(self) -> list[Contrast]:
        """The reference against as many other cells. Two such comparisons share one level."""
        pairs = self.design.controls
        return [self.contrast(pair, LEVEL / len(pairs)) for pair in pairs]

    @cached_property
    def features(self) -> Contrast | None:
        """The reference against counts of its cells."""
        return self._against(self.design.features)

    @cached_property
    def by_count(self) -> Contrast | None:
        """Random cells whose number is the reference's, against those whose number is not."""
        return self.contrast(self.design.by_count) if self.design.by_count else None

    @property
    def help(self) -> str:
        """Whether the reference's cells help."""
        if self.obstacle or self.gain is None:
            return "unclear"
        if self.gain.within:
            return "no"
        return "yes" if self.gain.ahead else "unclear"

    @property
    def any_cells(self) -> str:
        """Whether any cells would do."""
        if self.help != "yes" or self.disagree:
            return "unclear"
        if any(map(self.loses, self.controls)):
            return "no"
        return "yes" if any(map(self.would_do, self.controls)) else "unclear"

    @property
    def cells_needed(self) -> str:
        """Whether cells are needed at all."""
        if self.help != "yes" or self.features is None or self.unread_features:
            return "unclear"
        if self.features.ties:
            return "no"
        return "yes" if self.features.ahead else "unclear"

    @property
    def main_control(self) -> Contrast:
        """The control that decides the second question, or else the most telling one."""
        decides = self.loses if self.any_cells == "no" else self.would_do
        deciding = list(filter(decides, self.controls))
        telling = list(filter(self.tie_tells, self.controls))
        return (deciding or telling or self.controls)[0]

    @property
    def disagree(self) -> bool:
        """Whether the reference beats one control, while the other beats it or tellingly ties."""
        against = (each.behind or self.would_do(each) for each in self.controls)
        return any(map(self.loses, self.controls)) and any(against)

    def would_do(self, control: Contrast) -> bool:
        """Tell whether a control ties, and that says something."""
        return control.ties and self.tie_tells(control)

    def loses(self, control: Contrast) -> bool:
        """Tell whether a control is behind. If it overlaps much, any loss counts."""
        return control.ahead and not self.would_do(control)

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

    def _against(self, arm: str | None) -> Contrast | None:
        if self.design.reference is None or arm is None:
            return None
        return self.contrast((self.design.reference, arm))
