"""From a run's record to its scores, and to the differences between its arms."""

import math
from typing import Any

import numpy as np
from scipy import stats

from ..folds import by_test_set
from .intervals import LEVEL, UNSEEN_ITEMS, Estimate, across_folds, on_one_split
from .record import Part, Record
from .scoring import held

_ROUNDING = 1e-9  # Of the size of one item's error.


def scores_by_test_set(record: Record, arm: str) -> list[list[float]]:
    """Give an arm's scores in a row for each test set."""
    return by_test_set(record.arms[arm].seed_scores, record.evidence.test_sets)


def scores(record: Record, arm: str) -> list[float]:
    """Give an arm's mean score on each test set, or on a single one the score of each seed."""
    return _spread(record, scores_by_test_set(record, arm))


def optimistic_scores(record: Record, name: str) -> list[float]:
    """Give the same at the one epoch whose mean test score is best."""
    arm = record.arms[name]
    assert arm.optimistic_epoch is not None
    test_sets = record.evidence.test_sets
    at_peak = held(arm.curves["test"])[:, arm.optimistic_epoch - 1]
    by_fold = np.reshape(at_peak, (len(test_sets), -1))
    return _spread(record, by_test_set(by_fold, test_sets))


def _spread(record: Record, rows: list[list[float]]) -> list[float]:
    if record.evidence.fixed_split:
        return rows[0]
    return [float(np.mean(row)) for row in rows]


def difference(record: Record, first: str, second: str) -> Estimate:
    """Estimate the score of one arm minus that of another."""
    rows = (scores_by_test_set(record, arm) for arm in (first, second))
    differences = list(map(np.subtract, *rows))
    variances = record.evidence.variances
    items = record.independent_items
    if variances is None or items is None:
        return _from_scores(record, differences, first, second)
    names = list(record.arms)
    variance = variances[names.index(first)][names.index(second)]
    return _with_items(record, differences, variance, items)


def difference_on(record: Record, part: Part) -> Estimate:
    """Estimate a difference on a `part` of the test graphs."""
    return _with_items(record, part.differences, part.variance, part.items)


def _with_items(record: Record, differences: Any, variance: float, items: int) -> Estimate:
    """Estimate a difference that has this `variance` over so many test `items`."""
    unseen = UNSEEN_ITEMS * record.scale / items
    if record.evidence.fixed_split:
        return on_one_split(differences, variance, items, unseen)
    deviation = math.sqrt(variance)
    half_width = float(stats.t.isf(LEVEL / 2, max(1, items - 1))) * deviation
    if record.metric.reads_classes:  # As in McNemar's test, a count is corrected for continuity.
        half_width += 1 / items
    return across_folds(differences, record.test_ratio, max(unseen, deviation), half_width)


def _from_scores(record: Record, differences: Any, first: str, second: str) -> Estimate:
    """Do without predictions. Only of an accuracy do the scores bound the luck of the items."""
    values = _spread(record, differences)
    mean = float(np.mean(values))
    items = record.independent_items
    fixed_split = record.evidence.fixed_split
    if items and record.metric.name == "accuracy":
        # The share of items on which just one arm is right. With no folds to show it, take the
        # most that the two scores allow. Folds need only a floor, so take the least.
        both = sum(float(np.mean(scores(record, arm))) for arm in (first, second))
        discordant = min(both, 2 - both) if fixed_split else abs(mean)
        return _with_items(record, differences, max(0, discordant - mean**2) / items, items)
    if fixed_split:
        return Estimate(mean)
    if items:
        return _with_items(record, differences, 0, items)
    if np.ptp(values) <= _ROUNDING * record.scale:
        return Estimate(mean)
    return across_folds(differences, record.test_ratio, 0)


def at_chance(record: Record) -> list[str]:
    """Name the arms whose lead over the constant predictor could be luck of the test sets."""
    if record.constant is None:
        return []
    variances = [0.0] * len(record.arms)
    if record.evidence.variances:
        variances = record.evidence.variances[-1]
    names = []
    for (name, arm), variance in zip(record.arms.items(), variances, strict=False):
        lead = record.metric.sign * (np.mean(arm.test_scores) - record.constant)
        luck = stats.norm.isf(LEVEL) * math.sqrt(variance)
        if arm.at_chance or lead <= luck + _ROUNDING * record.scale:
            names.append(name)
    return names
