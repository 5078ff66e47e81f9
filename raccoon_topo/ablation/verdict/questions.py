"""The rules that answer the three questions. `answer` puts them into words."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from .design import WEAK_OVERLAP, Design, Pair
from .intervals import LEVEL, Estimate, Share, share_of_gain

TYING_SHARE = 0.9


class Contrast(NamedTuple):
    """The lead of rings over another arm, and what its interval shows."""

    pair: Pair
    lead: Estimate
    level: float
    share: Share | None
    ahead: bool
    behind: bool
    within: bool  # The rings are at most the margin ahead.

    @property
    def ties(self) -> bool:
        """Whether the other arm is shown to be within the margin, or to keep most of the gain."""
        return self.within or (self.share is not None and self.share.low >= TYING_SHARE)


@dataclass
class Questions:
    """Weighs the planned comparisons.

    `lead` gives one arm's lead over another, and `arms` each one's "cells" and "ring_overlap".
    """

    design: Design
    lead: Callable[[str, str], Estimate]
    margin: float
    arms: Mapping[str, Mapping[str, float | None]]

    def contrast(self, pair: Pair, level: float = LEVEL) -> Contrast:
        """Compare two arms. The share is that of the first one's gain over no cells."""
        (first, second), none, share = pair, self.design.none, None
        lead = self.lead(first, second)
        if none is not None and none not in pair:
            share = share_of_gain(self.lead(first, none), self.lead(second, none), lead, level)
        low, high = lead.interval(level)
        return Contrast(pair, lead, level, share, low > 0, high < 0, high <= self.margin)

    @cached_property
    def gain(self) -> Contrast | None:
        """Rings against no cells."""
        rings, none = self.design.rings, self.design.none
        return None if rings is None or none is None else self.contrast((rings, none))

    @cached_property
    def controls(self) -> list[Contrast]:
        """Rings against as many other cells. Two such comparisons share one level."""
        pairs = self.design.controls
        return [self.contrast(pair, LEVEL / len(pairs)) for pair in pairs]

    @cached_property
    def features(self) -> Contrast | None:
        """Rings against their counts."""
        rings, features = self.design.rings, self.design.features
        return None if rings is None or features is None else self.contrast((rings, features))

    @property
    def help(self) -> str:
        """Whether rings help."""
        if self.gain is None:
            return "unclear"
        return "no" if self.gain.within else "yes" if self.gain.ahead else "unclear"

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
        if self.help != "yes" or self.features is None:
            return "unclear"
        return "no" if self.features.ties else "yes" if self.features.ahead else "unclear"

    @property
    def disagree(self) -> bool:
        """Whether the rings beat one control, while the other beats them or tellingly ties."""
        against = (each.behind or self.would_do(each) for each in self.controls)
        return any(map(self.loses, self.controls)) and any(against)

    def would_do(self, control: Contrast) -> bool:
        """Tell whether a control ties, and that says something."""
        return control.ties and self.tie_tells(control)

    def loses(self, control: Contrast) -> bool:
        """Tell whether a control is behind the rings. If it is mostly rings, any loss counts."""
        return control.ahead and not self.would_do(control)

    def tie_tells(self, control: Contrast) -> bool:
        """Tell whether a control differs from the rings, and from rings that carry the gain."""
        (first, second), rings, none = control.pair, self.design.rings, self.design.none
        if (self.arms[second]["ring_overlap"] or 0) > WEAK_OVERLAP or not (rings and none):
            return False
        few, all_rings = self.arms[first]["cells"], self.arms[rings]["cells"]
        most = first == rings or (few and all_rings and 2 * few >= all_rings)
        return bool(most) or self.contrast((first, none)).ahead
