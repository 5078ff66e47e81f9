"""From learning curves to scores, and from scores to a verdict."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

Curve = Sequence[float]


@dataclass(frozen=True)
class Comparison:
    """The paired difference between two arms' test scores.

    Attributes
    ----------
    first, second : str
    difference : float
        The mean of `first` less `second`.
    low, high, p_value : float or None
        The 95% interval and the two-sided p-value; None for a single split.
    winner : str or None
        The better arm, if the interval leaves out zero.
    verdict : str
        The same in a sentence.
    """

    first: str
    second: str
    difference: float
    low: float | None
    high: float | None
    p_value: float | None
    winner: str | None
    verdict: str


def best_epoch(curve: Curve, metric: str) -> int:
    """Give the place of the best score, the first one among equals."""
    return int(np.argmax(curve) if metric == "accuracy" else np.argmin(curve))


def score_arm(validation: list[Curve], test: list[Curve], metric: str) -> dict[str, object]:
    """Score each fold at its best validation epoch, and at the peak of the mean test curve."""
    epochs = [best_epoch(curve, metric) for curve in validation]
    peak = best_epoch(np.mean(test, axis=0), metric)
    return {
        "test_scores": [curve[epoch] for curve, epoch in zip(test, epochs, strict=True)],
        "best_epochs": [epoch + 1 for epoch in epochs],
        "optimistic_scores": [curve[peak] for curve in test],
        "optimistic_epoch": peak + 1,
    }


def show(value: float, metric: str, sign: str = "") -> str:
    """Format a score: accuracies in percent."""
    return f"{100 * value:{sign}.1f}" if metric == "accuracy" else f"{value:{sign}.4g}"


def compare(
    first: str, second: str, differences: Curve, test_ratio: float, metric: str
) -> Comparison:
    """Apply the corrected resampled t-test of Nadeau and Bengio (2003).

    Folds share training graphs, so the variance of the mean is s² (1/J + `test_ratio`),
    where `test_ratio` is the size of a test set over that of the rest, and not s² / J.
    """
    count, mean = len(differences), float(np.mean(differences))
    unit = " points" if metric == "accuracy" else ""
    gap = f"{first} − {second} = {show(mean, metric, '+')}{unit}"
    undecided = f"Cannot tell {first} from {second}"
    if count < 2:
        verdict = f"{undecided}: {gap}, and one split gives no interval."
        return Comparison(first, second, mean, None, None, None, None, verdict)

    error = math.sqrt(np.var(differences, ddof=1) * (1 / count + test_ratio))
    margin = float(stats.t.ppf(0.975, count - 1)) * error
    p_value = float(2 * stats.t.sf(abs(mean) / error, count - 1)) if error else float(mean == 0)
    low, high = mean - margin, mean + margin
    winner, claim = None, undecided
    if low > 0 or high < 0:
        winner, loser = (first, second) if (mean > 0) == (metric == "accuracy") else (second, first)
        claim = f"{winner} beats {loser}"
    interval = f"95% interval {show(low, metric, '+')} to {show(high, metric, '+')}"
    return Comparison(
        first, second, mean, low, high, p_value, winner, f"{claim}: {gap}, {interval}."
    )
