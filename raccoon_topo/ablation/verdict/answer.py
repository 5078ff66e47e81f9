"""One answer to whether it is the rings, or any cells would do."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from scipy import stats

from .design import WEAK_OVERLAP, Design, Pair
from .intervals import LEVEL, Comparison, Estimate, compare_together, holm, show_p
from .metrics import Metric

_POWER = 0.8  # The chance of an answer that advice aims for.
_MOST_SEEDS, _MOST_DATA = 30, 100  # Past these, an extrapolation is no advice.
_ENOUGH_FOLDS = 5  # With fewer, it is the t distribution that makes an interval wide.


@dataclass(frozen=True)
class Answer:
    """What a run shows.

    Attributes
    ----------
    kind : {"rings", "any-cells", "no-gain", "undecided"}
    text : str
        The same in words, with its figures.
    comparisons : list of Comparison
        Those that it rests on, with p-values adjusted for their number.
    """

    kind: str
    text: str
    comparisons: list[Comparison]

    def __str__(self) -> str:
        return self.text


@dataclass
class Judge:
    """Weighs the planned comparisons of one run."""

    design: Design
    estimates: dict[Pair, Estimate]
    arms: Mapping[str, Mapping[str, Any]]
    metric: Metric
    margin: float
    settings: Mapping[str, Any]

    def __post_init__(self) -> None:
        pairs, sign = list(self.estimates), self.metric.sign
        compared = compare_together(self.estimates, self.metric, self.margin)
        self._compared = dict(zip(pairs, compared, strict=True))
        below = holm([each.p_below(self.margin, sign) for each in self.estimates.values()])
        self._at_most = {pair for pair, p in zip(pairs, below, strict=True) if p < LEVEL}
        self._ahead = {pair for pair in pairs if self._compared[pair].winner == pair[0]}

    def answer(self, obstacle: str | None, few_rings_help: bool) -> Answer:
        """Decide, unless an `obstacle` forbids it."""
        kind, text = ("undecided", obstacle) if obstacle else self._decide(few_rings_help)
        if kind != "no-gain" and not obstacle and self.design.by_count in self._ahead:
            assert self.design.by_count is not None
            share = "part of the gain" if kind == "rings" else "the gain"
            text += (
                f" The count of rings may carry {share}: random cells, whose number is the number "
                f"of rings, beat cycle-rank, whose number is not, {self._by(self.design.by_count)}."
            )
        opening = "Undecided: " if kind == "undecided" else ""
        return Answer(kind, opening + text, list(self._compared.values()))

    def _decide(self, few_rings_help: bool) -> tuple[str, str]:
        rings, none, controls = self.design.rings, self.design.none, self.design.controls
        if rings is None or none is None:
            missing = "rings" if rings is None else "none"
            return "undecided", (
                f"the answer needs the arm {missing}. Use preset='careful', or give an arm of "
                f"your own that role with Arm(transform, role={missing!r})."
            )
        gain, margin = (rings, none), f"{self.metric.show(self.margin)}{self.metric.unit}"
        where = f"in {self.metric.label} on {self.settings['dataset']}"
        if gain in self._at_most:
            return "no-gain", (
                f"Rings bring no gain: {where}, they are at most the margin of {margin} ahead of "
                f"no cells, with a lead of {self._lead(gain)}."
            )
        if not self.estimates[gain].known:
            return "undecided", (
                f"{where}, the lead of rings over no cells is {self._lead(gain)}, but one split "
                "gives an interval only over several seeds. Run it with seeds=3."
            )
        if gain not in self._ahead:
            return "undecided", (
                f"{where}, the lead of rings over no cells is {self._lead(gain)}, which is neither "
                f"clearly above 0 nor under the margin of {margin}. {self._advice(gain)}"
            )

        gained = f"{where}, rings beat no cells {self._by(gain)}"
        telling = [pair for pair in controls if self._tie_tells(pair, few_rings_help)]
        ties = [pair for pair in telling if pair in self._at_most]
        if wins := [pair for pair in controls if pair in self._ahead and pair not in ties]:
            first, second = self._sides(wins[0])
            subject = "" if wins[0][0] == rings else f"{first} beat "
            text = f"It is the rings: {gained}, and {subject}{second} {self._by(wins[0])}."
            for pair in controls:
                if self._compared[pair].winner == pair[1]:
                    first, second = self._sides(pair)
                    text += f" Yet the lead of {first} over {second} is {self._lead(pair)}."
            return "rings", text
        if ties:
            first, second = self._sides(ties[0])
            return "any-cells", (
                f"Any cells would do: {gained}, but {first} are at most the margin of {margin} "
                f"ahead of {second}, with a lead of {self._lead(ties[0])}."
            )
        return "undecided", f"{gained}, but {self._open_control(telling, margin)}"

    def _tie_tells(self, pair: Pair, few_rings_help: bool) -> bool:
        """Tell whether a control differs from rings that carry the gain."""
        distinct = (self.arms[pair[1]]["ring_overlap"] or 0) <= WEAK_OVERLAP
        return distinct and (pair[0] == self.design.rings or few_rings_help)

    def _open_control(self, telling: list[Pair], margin: str) -> str:
        if not self.design.controls:
            return "no arm has as many other cells. Use preset='careful', which adds them."
        pair = (telling or self.design.controls)[0]
        first, second = self._sides(pair)
        lead = f"the lead of {first} over {second} is {self._lead(pair)}"
        if telling:
            return (
                f"{lead}, which is neither clearly above 0 nor under the margin of {margin}. "
                f"{self._advice(pair)}"
            )
        remedy = "Add the arms non-rings and few-rings, as preset='careful' does."
        if self.design.few_rings and self.design.non_rings:
            remedy = "These graphs have too few other cycles to show that any cells would do."
        if pair[0] != self.design.rings:
            return f"{lead}, and so few rings bring no clear gain themselves. {remedy}"
        overlap = self.arms[pair[1]]["ring_overlap"]
        return f"{lead}, and {overlap:.0%} of those are rings, so a tie shows nothing. {remedy}"

    def _sides(self, pair: Pair) -> Pair:
        if pair[0] != self.design.rings:
            return "a sample of the rings", "as many cycles that are not rings"
        return "rings", self.settings["phrases"].get(pair[1], f"the cells of {pair[1]}")

    def _lead(self, pair: Pair, sign: str = "+") -> str:
        found, metric = self._compared[pair], self.metric
        lead = metric.show(metric.sign * found.difference, sign, 3) + metric.unit
        if found.low is None or found.high is None or found.p_value is None:
            return lead
        ends = sorted(metric.sign * end for end in (found.low, found.high))
        low, high = (metric.show(end, sign, 3) for end in ends)
        adjusted = "adjusted " if len(self._compared) > 1 else ""
        return f"{lead} (95% interval {low} to {high}, {adjusted}{show_p(found.p_value)})"

    def _by(self, pair: Pair) -> str:
        return f"by {self._lead(pair, '')}"

    def _advice(self, pair: Pair) -> str:
        """Say what would shrink the error enough for either test, if the lead stays as it is."""
        estimate = self.estimates[pair]
        lead, level = self.metric.sign * estimate.mean, LEVEL / len(self.estimates)
        z_power = stats.norm.ppf(_POWER)
        needed = max(
            lead / (stats.t.isf(level / 2, estimate.df) + z_power),
            (self.margin - lead) / (stats.t.isf(level, estimate.df) + z_power),
        )
        factor = max(2, math.ceil((estimate.stderr / needed) ** 2))
        times = f"about {factor}" if factor <= _MOST_DATA else f"over {_MOST_DATA}"
        more_data = f"{times} times as many {self.settings['level']}s"
        seeds = self.settings["seeds"]
        if estimate.seed_variance is None:
            if factor <= _MOST_SEEDS:
                averaging = "" if self.settings["average"] else " and average=True"
                return (
                    f"If the noise is from training, seeds={factor}{averaging} would likely "
                    f"settle it; if not, it takes {more_data}."
                )
        elif (allowed := needed**2 - estimate.stderr**2 + estimate.seed_variance) > 0:
            enough = max(seeds + 1, math.ceil(seeds * estimate.seed_variance / allowed))
            if enough <= _MOST_SEEDS:
                return f"A run with seeds={enough} would likely settle it."
        if self.settings["folds"] in range(2, _ENOUGH_FOLDS):
            return f"So few folds give wide intervals: run it with folds={2 * _ENOUGH_FOLDS}."
        return f"The dataset is too small to settle it: that would take {more_data}."
