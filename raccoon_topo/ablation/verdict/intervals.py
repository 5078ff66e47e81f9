"""From paired differences of scores to intervals and tests."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from ...support.typing import Array

LEVEL = 0.05
# If none of n items differs, up to 3/n of all may: an interval of about twice this over n.
UNSEEN_ITEMS = 1.5
_TWO_SEEDS_DF = 3  # Satterthwaite's degrees of freedom are too many when two seeds agree.


@dataclass(frozen=True)
class Comparison:
    """The paired difference between the test scores of two arms of an ablation.

    Attributes
    ----------
    first, second : str
        The names of the two arms.
    difference : float
        The mean score of `first` minus that of `second`.
    low, high : float or None
        The ends of the difference's 95% confidence interval. They are None if there is no interval,
        as for one training on one split. In an answer that compares the rings with two kinds of
        random cells, each of those comparisons has a 97.5% interval.
    p_value : float or None
        The two-sided p-value, if there is an interval. It is doubled where the interval is a 97.5%
        one.
    winner : str or None
        The better arm, if the p-value is under 0.05 and the run's answer is not withheld.
    verdict : str
        The outcome in a sentence. It states the difference as a lead, which is positive if `first`
        is better, even where the metric is an error.
    equivalent : bool
        Whether two one-sided tests put the difference within the run's margin. They are at the 5%
        level, or at 2.5% where the interval is a 97.5% one.

    Examples
    --------
    >>> import raccoon_topo as rt
    >>> table = {
    ...     "arm": ["rings"] * 3 + ["none"] * 3,
    ...     "fold": [0, 1, 2] * 2,
    ...     "score": [0.91, 0.88, 0.90, 0.71, 0.70, 0.69],
    ... }
    >>> result = rt.judge(table, metric="accuracy")
    >>> comparison = result.compare("none", "rings")
    >>> round(comparison.difference, 2), comparison.winner
    (-0.2, 'rings')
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


class Tests(NamedTuple):
    """Whether a difference is shown not to be 0, and whether it is shown to be within a margin."""

    p_value: float
    differs: bool
    equivalent: bool


class Estimate(NamedTuple):
    """A mean difference. Its standard error is infinite where nothing is known of it."""

    mean: float
    stderr: float = math.inf
    df: float = 1
    seed_variance: float | None = None  # The part of stderr² that more seeds would remove.
    unfloored: float | None = None  # What the scores alone gave, if stderr is a lower bound.

    @property
    def floored(self) -> bool:
        """Whether the scores varied less than the test items allow."""
        return self.unfloored is not None

    @property
    def known(self) -> bool:
        """Whether there is an interval."""
        return math.isfinite(self.stderr)

    def times(self, sign: int) -> "Estimate":
        """Turn a difference of scores into a lead."""
        return self._replace(mean=sign * self.mean)

    def half_width(self, level: float = LEVEL) -> float:
        """Give half the width of the interval."""
        return float(stats.t.ppf(1 - level / 2, self.df)) * self.stderr

    def interval(self, level: float = LEVEL) -> tuple[float, float]:
        """Give the interval, by default the 95% one."""
        half = self.half_width(level)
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

    def tested(self, margin: float, level: float = LEVEL) -> Tests:
        """Run both tests. A `level` that is shared between comparisons raises the p-value."""
        p_value = min(1, self.p_differs() * LEVEL / level)
        return Tests(p_value, p_value < LEVEL, self.p_within(margin) < level)


def across_folds(
    differences: Any, test_ratio: float, least_stderr: float, least_half_width: float = 0.0
) -> Estimate:
    """Apply the corrected resampled t-test of Nadeau and Bengio (2003) to folds × seeds.

    Folds share training graphs, so the variance of the mean is s² (1/J + `test_ratio`), where
    `test_ratio` is the size of a test set over that of the rest, and not s² / J. Folds that all
    agree get `least_stderr`. A few folds may also nearly agree by luck, so the 95% interval has
    at least the `least_half_width` that the test items allow.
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
    floor = least_half_width / float(stats.t.isf(LEVEL / 2, folds - 1))
    if stderr < 1e-4 * least_stderr:  # They agree up to rounding.
        floor = max(floor, least_stderr)
    unfloored = stderr if stderr < floor else None
    return Estimate(float(means.mean()), max(stderr, floor), folds - 1, of_seeds, unfloored)


def on_one_split(
    differences: Any, item_variance: float, items: int, least_stderr: float
) -> Estimate:
    """Add the variance over test items to that over seeds, with Satterthwaite's degrees of freedom.

    Sellam et al. (arXiv:2106.16163) also count both, but by a bootstrap that resamples both.
    """
    seeds, mean = np.size(differences), float(np.mean(differences))
    if seeds < 2 or items < 2:
        return Estimate(mean)
    of_seeds = float(np.var(differences, ddof=1)) / seeds
    of_items = max(item_variance, least_stderr**2 - of_seeds)
    variance = of_items + of_seeds
    df = variance**2 / (of_items**2 / (items - 1) + of_seeds**2 / (seeds - 1))
    df = min(df, _TWO_SEEDS_DF) if seeds == 2 else df
    unfloored = 0.0 if of_items > item_variance else None
    return Estimate(mean, math.sqrt(variance), df, of_seeds, unfloored)


def across_regions(
    differences: Any, region_variance: float, regions: int, least_stderr: float
) -> Estimate:
    """Add the variance over the regions of one graph to that over its J splits, divided by J."""
    means = np.array(list(map(np.mean, differences)))
    of_splits = float(np.var(means, ddof=1)) / len(means)
    of_regions = max(region_variance, least_stderr**2 - of_splits)
    variance = of_regions + of_splits
    df = variance**2 / (of_regions**2 / (regions - 1) + of_splits**2 / (len(means) - 1))
    of_seeds = None
    if min(map(len, differences)) > 1:
        within = np.mean([np.var(row, ddof=1) / len(row) for row in differences])
        of_seeds = min(of_splits, float(within) / len(means))
    unfloored = 0.0 if of_regions > region_variance else None
    return Estimate(float(means.mean()), math.sqrt(variance), df, of_seeds, unfloored)


class Share(NamedTuple):
    """The part of the rings' gain that another arm keeps, with its interval."""

    value: float
    low: float
    high: float


def share_of_gain(gain: Estimate, kept: Estimate, lost: Estimate, level: float) -> Share | None:
    """Give `kept` / `gain` with Fieller's interval, if the gain is clearly above 0.

    `lost` is their difference. A share r is in the interval if that of kept − r · gain holds 0,
    and the square of that one's half-width follows from those of the three differences:

        (1 − r) kept² + r lost² − r (1 − r) gain²
    """
    estimates = gain, kept, lost
    widths = np.array([each.half_width(level) for each in estimates])
    if not np.isfinite(widths).all() or gain.mean <= widths[0]:
        return None
    # One term is subtracted, so a floor could narrow the interval, where it should only widen it.
    unfloored = widths * [1 if x.unfloored is None else x.unfloored / x.stderr for x in estimates]
    ends = [*_fieller(gain.mean, kept.mean, widths), *_fieller(gain.mean, kept.mean, unfloored)]
    return Share(kept.mean / gain.mean, min(ends), max(ends))


def _fieller(gain: float, kept: float, widths: Array) -> tuple[float, float]:
    widths = widths.copy()
    # Floors and degrees of freedom may leave three widths that no covariance has.
    if (lacking := 2 * widths.max() - widths.sum()) > 0:
        widths[1 + widths[1:].argmin()] += lacking
    of_gain, of_kept, of_lost = (widths**2).tolist()
    square = gain**2 - of_gain
    middle = gain * kept - (of_gain + of_kept - of_lost) / 2
    half = math.sqrt(max(0, middle**2 - square * (kept**2 - of_kept)))
    return (middle - half) / square, (middle + half) / square
