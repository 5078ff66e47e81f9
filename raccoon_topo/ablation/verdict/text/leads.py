"""A lead or a share in words, and the comparison of two arms that a user gets."""

from dataclasses import replace

from ....support.text import one_line
from ..design import Design, Pair, design_of
from ..intervals import LEVEL, Comparison, Estimate, Share
from ..metrics import Metric
from ..record import Record


def show_lead(lead: Estimate, metric: Metric, level: float = LEVEL, sign: str = "+") -> str:
    """Format a lead with its unit and its interval."""
    shown = metric.show(lead.mean, sign, 3) + metric.unit
    if not lead.known:
        return shown
    low, high = (metric.show(end, sign, 3) for end in lead.interval(level))
    return f"{shown} ({100 * (1 - level):g}% interval {low} to {high})"


def wider_intervals(design: Design) -> str:
    """Say which of a run's intervals are not 95% ones, if any."""
    if len(design.controls) < 2:
        return ""
    pairs = " and of ".join(" over ".join(pair) for pair in design.controls)
    coverage = 100 * (1 - design.level(design.controls[0]))
    return f"The leads of {pairs} have {coverage:g}% intervals, since they answer one question."


def leads_caption(record: Record) -> str:
    """Say what the plot of a run's leads shows."""
    margin = record.metric.show_margin(record.margin)
    caption = f"Leads with their 95% intervals. The grey band is the margin of {margin}."
    return f"{caption} {wider_intervals(design_of(record))}".strip()


def show_kept(share: Share, of: str = "") -> str:
    """Format a share of the gain with its interval."""
    value, low, high = (f"{round(100 * each)}%" for each in share)
    return f"{value}{of} ({low} to {high})"


def compare(
    pair: Pair, difference: Estimate, metric: Metric, margin: float, level: float = LEVEL
) -> Comparison:
    """Word the tests of a difference. A lower `level` widens its interval."""
    first, second = pair
    lead = difference.times(metric.sign)
    claim = f"Cannot tell {first} from {second}"
    gap = f"the lead of {first} is {show_lead(lead, metric, level)}"
    if not difference.known:
        verdict = one_line(
            f"{claim}: {gap}, and one split gives no interval without several seeds."
        )
        return Comparison(first, second, difference.mean, None, None, None, None, verdict)
    tests = difference.tested(margin, level)
    winner = None
    if tests.differs:
        winner, loser = pair if lead.mean > 0 else (second, first)
        claim = f"The arm {winner} is ahead of {loser}"
        if tests.equivalent:
            claim += ", by less than the margin"
    elif tests.equivalent:
        claim = f"The arms {first} and {second} are within the margin"
    low, high = difference.interval(level)
    verdict = one_line(f"{claim}: {gap}.")
    return Comparison(
        first, second, difference.mean, low, high, tests.p_value, winner, verdict, tests.equivalent
    )


def withheld(comparison: Comparison, metric: Metric) -> Comparison:
    """Take the verdict out of a comparison, and keep its figures."""
    lead = metric.show(metric.sign * comparison.difference, "+") + metric.unit
    pair = f"{comparison.first} over {comparison.second}"
    verdict = one_line(f"No verdict on the lead of {pair}, {lead}: it is withheld.")
    return replace(comparison, winner=None, equivalent=False, verdict=verdict)
