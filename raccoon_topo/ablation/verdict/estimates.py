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
    if record.is_table:
        return _from_scores(record, differences)
    variances = record.evidence.variances
    if variances is None and record.evidence.fixed_split:
        # Without predictions, the noise of the one test set is unknown.
        return Estimate(float(np.mean(differences)))
    variance = 0.0
    if variances:
        names = list(record.arms)
        variance = variances[names.index(first)][names.index(second)]
    assert record.independent_items is not None
    return _from_predictions(record, differences, variance, record.independent_items)


def difference_on(record: Record, part: Part) -> Estimate:
    """Estimate a difference on a `part` of the test graphs."""
    return _from_predictions(record, part.differences, part.variance, part.items)


def _from_predictions(record: Record, differences: Any, variance: float, items: int) -> Estimate:
    unseen = UNSEEN_ITEMS * record.scale / items
    if record.evidence.fixed_split:
        return on_one_split(differences, variance, items, unseen)
    return across_folds(differences, record.test_ratio, max(unseen, math.sqrt(variance)))


def _from_scores(record: Record, differences: Any) -> Estimate:
    """Do without predictions. Differences that all agree need the number of test items."""
    values = _spread(record, differences)
    unseen = 0.0
    if record.evidence.items:
        unseen = UNSEEN_ITEMS * record.scale / record.evidence.items
    elif np.ptp(values) <= _ROUNDING * record.scale:
        return Estimate(float(np.mean(values)))
    if record.evidence.fixed_split:  # Seeds are like folds that do not overlap.
        return across_folds(np.transpose(differences), 0, unseen)
    return across_folds(differences, record.test_ratio, unseen)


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
