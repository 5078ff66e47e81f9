"""From paired differences of scores to intervals and tests."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from .metrics import Metric

LEVEL = 0.05
# If none of n items differs, up to 3/n of all may: an interval of about twice this over n.
UNSEEN_ITEMS = 1.5
_TWO_SEEDS_DF = 3  # Satterthwaite's degrees of freedom are too many when two seeds agree.


@dataclass(frozen=True)
class Comparison:
    """The paired difference between two arms' test scores.

    Attributes
    ----------
    first, second : str
    difference : float
        The mean of `first` less `second`.
    low, high, p_value : float or None
        The 95% interval and the two-sided p-value; None for one training on one split.
    winner : str or None
        The better arm, if p is under 0.05.
    verdict : str
        The same in a sentence.
    equivalent : bool
        Whether two one-sided tests at 5% put the difference within the run's margin.
    """

    first: str
    second: str
    difference: float
    low: float | None
    high: float | None
    p_value: float | None
    winner: str | None
    verdict: str
    equivalent: bool = False


class Estimate(NamedTuple):
    """A mean difference. Its standard error is infinite where nothing is known of it."""

    mean: float
    stderr: float = math.inf
    df: float = 1
    seed_variance: float | None = None  # The part of stderr² that more seeds would remove.

    @property
    def known(self) -> bool:
        """Whether there is an interval."""
        return math.isfinite(self.stderr)

    def interval(self) -> tuple[float, float]:
        """Give the 95% interval."""
        half = float(stats.t.ppf(1 - LEVEL / 2, self.df)) * self.stderr
        return self.mean - half, self.mean + half

    def p_differs(self) -> float:
        """Test against 0, on both sides."""
        return float(2 * stats.t.sf(abs(self.mean) / self.stderr, self.df))

    def p_below(self, margin: float, sign: int) -> float:
        """Test that `sign` times the difference is under `margin`."""
        return float(stats.t.sf((margin - sign * self.mean) / self.stderr, self.df))

    def p_within(self, margin: float) -> float:
        """Test that the difference is within ± `margin`."""
        return max(self.p_below(margin, 1), self.p_below(margin, -1))


def across_folds(differences: Any, test_ratio: float, least_stderr: float) -> Estimate:
    """Apply the corrected resampled t-test of Nadeau and Bengio (2003) to folds × seeds.

    Folds share training graphs, so the variance of the mean is s² (1/J + `test_ratio`), where
    `test_ratio` is the size of a test set over that of the rest, and not s² / J. Folds that all
    agree get `least_stderr`.
    """
    folds, means = len(differences), np.array(list(map(np.mean, differences)))
    if folds < 2:
        return Estimate(float(means[0]))
    factor = 1 / folds + test_ratio
    stderr = math.sqrt(np.var(means, ddof=1) * factor)
    of_seeds = None
    if min(map(len, differences)) > 1:
        within = np.mean([np.var(row, ddof=1) / len(row) for row in differences])
        of_seeds = min(stderr**2, float(within) * factor)
    agree = stderr < 1e-4 * least_stderr  # Up to rounding.
    return Estimate(float(means.mean()), least_stderr if agree else stderr, folds - 1, of_seeds)


def on_one_split(
    differences: Any, item_variance: float, items: int, least_stderr: float
) -> Estimate:
    """Add the variance over test items to that over seeds (Sellam et al., arXiv:2106.16163)."""
    seeds, mean = np.size(differences), float(np.mean(differences))
    if seeds < 2 or items < 2:
        return Estimate(mean)
    of_seeds = float(np.var(differences, ddof=1)) / seeds
    of_items = max(item_variance, least_stderr**2 - of_seeds)
    variance = of_items + of_seeds
    df = variance**2 / (of_items**2 / (items - 1) + of_seeds**2 / (seeds - 1))
    df = min(df, _TWO_SEEDS_DF) if seeds == 2 else df
    return Estimate(mean, math.sqrt(variance), df, of_seeds)


def holm(p_values: Sequence[float]) -> list[float]:
    """Adjust p-values so that, together, they claim anything false at most at their level."""
    order = np.argsort(p_values, kind="stable")
    adjusted = np.empty(len(order))
    scaled = np.take(p_values, order) * np.arange(len(order), 0, -1)
    adjusted[order] = np.minimum(1, np.maximum.accumulate(scaled))
    return adjusted.tolist()


def compare_together(
    estimates: dict[tuple[str, str], Estimate], metric: Metric, margin: float
) -> list[Comparison]:
    """Judge pairs of arms, with p-values adjusted for their number. Intervals are not."""
    differs = holm([each.p_differs() for each in estimates.values()])
    within = holm([each.p_within(margin) for each in estimates.values()])
    return [
        _judged(*pair, estimate, metric, p_value, p_within < LEVEL, len(estimates) > 1)
        for (pair, estimate), p_value, p_within in zip(
            estimates.items(), differs, within, strict=True
        )
    ]


def show_p(p_value: float) -> str:
    """Format a p-value."""
    return "p < 0.001" if p_value < 0.001 else f"p = {p_value:.2g}"


def _judged(
    first: str,
    second: str,
    estimate: Estimate,
    metric: Metric,
    p_value: float,
    equivalent: bool,
    adjusted: bool,
) -> Comparison:
    mean, claim = estimate.mean, f"Cannot tell {first} from {second}"
    gap = f"{first} − {second} = {metric.show(mean, '+')}{metric.unit}"
    if not estimate.known:
        verdict = f"{claim}: {gap}, and one split gives no interval without several seeds."
        return Comparison(first, second, mean, None, None, None, None, verdict)
    (low, high), winner = estimate.interval(), None
    if p_value < LEVEL:
        winner, loser = (first, second) if metric.sign * mean > 0 else (second, first)
        claim = f"{winner} beats {loser}"
        if equivalent:
            claim += ", by less than the margin"
    elif equivalent:
        claim = f"{first} and {second} are within the margin"
    figures = f"{gap}, 95% interval {metric.show(low, '+')} to {metric.show(high, '+')}"
    if adjusted:
        figures += f", adjusted {show_p(p_value)}"
    verdict = f"{claim}: {figures}."
    return Comparison(first, second, mean, low, high, p_value, winner, verdict, equivalent)
