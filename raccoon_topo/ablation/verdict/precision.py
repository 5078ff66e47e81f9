"""One number of decimals for all figures of a run, which its uncertainty sets."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from . import estimates
from .design import design_of
from .metrics import Metric
from .record import Record


def decimals_for(uncertainties: Iterable[float]) -> int:
    """Give a typical uncertainty two digits, and the smallest one if a further decimal does so."""
    known = [each for each in uncertainties if 0 < each < math.inf]
    if not known:
        return 3
    typical = 1 - math.floor(math.log10(np.median(known)))
    for_smallest = -math.floor(math.log10(min(known)))
    return max(0, typical, min(for_smallest, typical + 1))


def run_decimals(record: Record) -> int:
    """Give the decimals that suit the intervals of a run's leads, in the unit that is shown."""
    first = design_of(record).reference or next(iter(record.arms))
    leads = [estimates.difference(record, first, arm) for arm in record.arms if arm != first]
    uncertainties = [lead.half_width() for lead in leads if lead.known]
    if not any(uncertainties):
        # Without an interval, a fiftieth of the scores gives them three or four digits.
        uncertainties = [abs(np.mean(estimates.scores(record, arm))) / 50 for arm in record.arms]
    return decimals_for(record.metric.scale * each for each in uncertainties)


def shown_metric(record: Record) -> Metric:
    """Give the run's metric, set to show all figures alike."""
    if record.metric.in_percent:
        return record.metric
    return replace(record.metric, decimals=run_decimals(record))
