"""What an arm's learning curves show."""

import numpy as np
from scipy import stats

from .intervals import LEVEL
from .metrics import Metric
from .record import Curves, Record
from .scoring import held

_FALLEN_LOSS = 0.5  # Of the first epoch's.
_LOST_GAIN = 0.9  # Of the best epoch's lead over the constant predictor.
PARTS = 5  # The last fifth of the epochs is compared with the fifth before it.


def late_scores(curves: Curves) -> list[tuple[float, float]]:
    """Give each training's validation score in the second last and the last part of its epochs."""
    pairs = []
    for curve in curves.get("validation", []):
        if epochs := len(curve) // PARTS:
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
    return PARTS * late


def has_collapsed(curves: Curves, constant: float, metric: Metric) -> bool:
    """Tell whether the loss fell, and the test score still ended at the `constant` predictor's."""
    loss = held(curves["train_loss"]).mean(axis=0)
    gains = metric.sign * (held(curves["test"]).mean(axis=0) - constant)
    last_quarter = gains[-max(1, len(gains) // 4) :]
    loss_fell = loss[-1] < _FALLEN_LOSS * loss[0]
    gain_is_lost = last_quarter.mean() <= (1 - _LOST_GAIN) * max(gains.max(), 0)
    return bool(loss_fell and gain_is_lost)
