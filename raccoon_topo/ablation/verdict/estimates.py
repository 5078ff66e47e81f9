"""The figures that follow from a run's record.

In order: its scores, the differences between its arms, how far each arm has learned, and the
decimals with which all of these are shown.
"""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import stats

from .design import leading_arm
from .intervals import LEVEL, UNSEEN_ITEMS, Estimate, across_folds, across_regions, on_one_split
from .metrics import Metric
from .record import Curves, Part, Record
from .scoring import by_test_set, held

_ROUNDING = 1e-9  # Of the size of one item's error.
_FALLEN_LOSS = 0.5  # Of the first epoch's.
_LOST_GAIN = 0.9  # Of the best epoch's lead over the constant predictor.
_PARTS = 5  # The last fifth of the epochs is compared with the fifth before it.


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


def lead(record: Record, first: str, second: str) -> Estimate:
    """Estimate how much better one arm is than another."""
    return difference(record, first, second).times(record.metric.sign)


def difference_on(record: Record, part: Part) -> Estimate:
    """Estimate a difference on a `part` of the test graphs."""
    return _with_items(record, part.differences, part.variance, part.items)


def _with_items(record: Record, differences: Any, variance: float, items: int) -> Estimate:
    """Estimate a difference that has this `variance` over so many test `items`."""
    unseen = UNSEEN_ITEMS * record.scale / items
    regions = record.evidence.regions
    if record.evidence.fixed_split:
        return on_one_split(differences, variance, regions or items, unseen)
    if regions:
        return across_regions(differences, variance, regions, unseen)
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
        gain = record.metric.sign * (np.mean(arm.test_scores) - record.constant)
        luck = stats.norm.isf(LEVEL) * math.sqrt(variance)
        if arm.at_chance or gain <= luck + _ROUNDING * record.scale:
            names.append(name)
    return names


def late_scores(curves: Curves) -> list[tuple[float, float]]:
    """Give each training's validation score in the second last and the last part of its epochs."""
    pairs = []
    for curve in curves.get("validation", []):
        if epochs := len(curve) // _PARTS:
            before = float(np.mean(curve[-2 * epochs : -epochs]))
            last = float(np.mean(curve[-epochs:]))
            pairs.append((before, last))
    return pairs


def clearly_rose(gains: list[float], margin: float) -> bool:
    """Tell whether the mean of `gains` is clearly above 0, and above the `margin`."""
    if len(gains) < 2:
        return False
    noise = stats.t.isf(LEVEL, len(gains) - 1) * stats.sem(gains)
    return bool(np.mean(gains) > max(margin, noise))


def late_gain(curves: Curves, metric: Metric, margin: float) -> float | None:
    """Give the validation score's rise in the last part, if it is clear and over the `margin`."""
    gains = [metric.sign * (last - before) for before, last in late_scores(curves)]
    return float(np.mean(gains)) if clearly_rose(gains, margin) else None


def late_gains(record: Record) -> dict[str, float]:
    """Give that rise for each arm that was still improving. A table of scores may state it."""
    gains = {name: arm.late_gain for name, arm in record.arms.items()}
    if record.has_curves:
        arms = record.arms.items()
        gains = {name: late_gain(arm.curves, record.metric, record.margin) for name, arm in arms}
    return {name: gain for name, gain in gains.items() if gain}


def still_to_gain(late: float) -> float:
    """Give what an arm would gain in a training of twice the length, at its `late` pace."""
    return _PARTS * late


def has_collapsed(curves: Curves, constant: float, metric: Metric) -> bool:
    """Tell whether the loss fell, and the test score still ended at the `constant` predictor's."""
    loss = held(curves["train_loss"]).mean(axis=0)
    gains = metric.sign * (held(curves["test"]).mean(axis=0) - constant)
    last_quarter = gains[-max(1, len(gains) // 4) :]
    loss_fell = loss[-1] < _FALLEN_LOSS * loss[0]
    gain_is_lost = last_quarter.mean() <= (1 - _LOST_GAIN) * max(gains.max(), 0)
    return bool(loss_fell and gain_is_lost)


def shown_metric(record: Record) -> Metric:
    """Give the run's metric, set to show all figures alike."""
    return replace(record.metric, decimals=_run_decimals(record))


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


def _run_decimals(record: Record) -> int:
    """Give the decimals that suit the intervals of a run's leads, in the unit that is shown."""
    first = leading_arm(record)
    leads = [difference(record, first, arm) for arm in record.arms if arm != first]
    uncertainties = [each.half_width() for each in leads if each.known]
    if not any(uncertainties):
        # Without an interval, a fiftieth of the scores gives them three or four digits.
        uncertainties = [abs(np.mean(scores(record, arm))) / 50 for arm in record.arms]
    shown = [record.metric.scale * each for each in uncertainties]
    margin = record.metric.scale * record.margin
    if record.metric.in_percent:
        return max(1, _least_decimals(_known(shown), margin))
    return decimals_for(shown, margin)


def _known(uncertainties: Iterable[float]) -> list[float]:
    return [each for each in uncertainties if 0 < each < math.inf]


def _least_decimals(uncertainties: list[float], margin: float) -> int:
    smallest = max(min(uncertainties, default=margin), margin)
    return _first_digit(min(smallest, 1))


def _first_digit(value: float) -> int:
    """Give the decimal place of the first digit other than 0."""
    return -math.floor(math.log10(value))
