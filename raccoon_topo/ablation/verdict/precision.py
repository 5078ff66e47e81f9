"""One number of decimals for all figures of a run, which its uncertainty sets."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from . import estimates
from .design import leading_arm
from .metrics import Metric
from .record import Record


def decimals_for(uncertainties: Iterable[float], margin: float = math.inf) -> int:
    """Give a typical uncertainty two digits, and the smallest one if a further decimal does so.

    However noisy most arms are, no figure over both the `margin` and an uncertainty rounds to 0.
    """
    known = _known(uncertainties)
    if not known:
        return 3
    typical = 1 + _first_digit(float(np.median(known)))
    for_smallest = min(_first_digit(min(known)), typical + 1)
    return max(typical, for_smallest, _least_decimals(known, margin))


def run_decimals(record: Record) -> int:
    """Give the decimals that suit the intervals of a run's leads, in the unit that is shown."""
    first = leading_arm(record)
    leads = [estimates.difference(record, first, arm) for arm in record.arms if arm != first]
    uncertainties = [lead.half_width() for lead in leads if lead.known]
    if not any(uncertainties):
        # Without an interval, a fiftieth of the scores gives them three or four digits.
        uncertainties = [abs(np.mean(estimates.scores(record, arm))) / 50 for arm in record.arms]
    shown = [record.metric.scale * each for each in uncertainties]
    margin = record.metric.scale * record.margin
    if record.metric.in_percent:
        return max(1, _least_decimals(_known(shown), margin))
    return decimals_for(shown, margin)


def shown_metric(record: Record) -> Metric:
    """Give the run's metric, set to show all figures alike."""
    return replace(record.metric, decimals=run_decimals(record))


def _known(uncertainties: Iterable[float]) -> list[float]:
    return [each for each in uncertainties if 0 < each < math.inf]


def _least_decimals(uncertainties: list[float], margin: float) -> int:
    smallest = max(min(uncertainties, default=margin), margin)
    return _first_digit(min(smallest, 1))


def _first_digit(value: float) -> int:
    """Give the decimal place of the first digit other than 0."""
    return -math.floor(math.log10(value))
