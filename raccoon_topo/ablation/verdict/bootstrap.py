"""Score all resamples of a test set at once.

``counts[i, r]`` says how often item i is in resample r. Each function gives a score for each
resample, with NaN where it is undefined.
"""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
from scipy.sparse import csc_array

from ...support.typing import Array

_MOST_COUNTS = 2**25  # Held at once: 128 MB.


def resamples(groups: Array, number: int) -> Iterator[Array]:
    """Yield the counts of `number` resamples of whole `groups`, the same in every call."""
    generator, step = np.random.default_rng(0), max(1, _MOST_COUNTS // len(groups))
    size = int(groups.max()) + 1
    for first in range(0, number, step):
        counts = np.empty((len(groups), min(step, number - first)), np.float32)
        for column in counts.T:
            column[:] = np.bincount(generator.integers(size, size=size), minlength=size)[groups]
        yield counts


def accuracy(targets: Array, classes: Array, counts: Array) -> Array:
    """Give the share of right classes, averaged over the labels."""
    return _defined_mean(_shares(targets == classes, ~np.isnan(targets), counts))


def balanced_accuracy(targets: Array, classes: Array, counts: Array) -> Array:
    """Give the mean recall of the classes that occur, averaged over the labels."""
    right = targets == classes
    if targets.ndim == 2:
        both = _shares(right, targets == 0, counts) + _shares(right, targets == 1, counts)
        return _defined_mean(both / 2)
    recalls = _shares(right[:, None], targets[:, None] == np.unique(targets), counts)
    return np.where(np.isfinite(recalls).sum(axis=0) > 1, _defined_mean(recalls), np.nan)


def mean_error(power: int, targets: Array, predictions: Array, counts: Array) -> Array:
    """Give the mean absolute error for the `power` 1, and the root mean squared one for 2."""
    errors = np.nansum(np.abs(targets.astype(np.float64) - predictions) ** power, axis=1)
    known = np.isfinite(targets).sum(axis=1)
    return _ratio(errors @ counts, known @ counts) ** (1 / power)


def rmse(targets: Array, predictions: Array, counts: Array) -> Array:
    """Return the mean over the targets of each one's root mean squared error."""
    columns = range(targets.shape[1])
    by_target = [mean_error(2, targets[:, [at]], predictions[:, [at]], counts) for at in columns]
    return _defined_mean(by_target)


def roc_auc(targets: Array, scores: Array, counts: Array) -> Array:
    """Give the share of (positive, negative) pairs in the right order, with half of the ties."""

    def area(positives: Array, negatives: Array, up_to: Array) -> Array:
        wins = (positives * (up_to[1::2] - negatives[1::2] / 2)).sum(axis=0)
        return _ratio(wins, positives.sum(axis=0) * up_to[-1])

    return _by_rank(area, targets, scores, counts)


def average_precision(targets: Array, scores: Array, counts: Array) -> Array:
    """Give the mean, over the positives, of the precision down to their score."""

    def area(positives: Array, _: Array, up_to: Array) -> Array:
        true, false = positives[::-1].cumsum(axis=0)[::-1], up_to[-1] - up_to[:-1:2]
        total = (positives * true / np.maximum(true + false, 1)).sum(axis=0)
        return np.where(up_to[-1] > 0, _ratio(total, positives.sum(axis=0)), np.nan)

    return _by_rank(area, targets, scores, counts)


def _by_rank(area: Callable[..., Array], targets: Array, scores: Array, counts: Array) -> Array:
    """Count each label's items by where they lie among its positives' k distinct scores.

    The positives fall into k bins, and the negatives into 2k + 1: below, at and between those
    scores. `area` gets both counts, and the running sum of the negatives'.
    """
    if targets.ndim < scores.ndim:  # Each of several classes against the rest.
        targets = targets[:, None] == np.arange(scores.shape[1])
    items, areas = len(counts), []
    for labels, values in zip(
        *(x.reshape(items, -1).T.copy() for x in (targets, scores)), strict=True
    ):
        known = ~np.isnan(labels)
        values, positive = values[known], labels[known] == 1
        steps = np.unique(values[positive])
        below, negative_bins = np.searchsorted(steps, values), 2 * len(steps) + 1
        between = below + np.searchsorted(steps, values, side="right")
        bins = np.where(positive, negative_bins + below, between)
        entries = np.ones(len(bins), np.float32), bins, np.append(0, known.cumsum())
        binned = (csc_array(entries, (negative_bins + len(steps), items)) @ counts).astype(float)
        negatives, positives = np.split(binned, [negative_bins])
        areas.append(area(positives, negatives, negatives.cumsum(axis=0)))
    return _defined_mean(areas)


def _shares(hits: Array, among: Array, counts: Array) -> Array:
    """Give, for each column, the share of the items marked `among` that are `hits`."""
    rows = (x.reshape(len(counts), -1).T.astype(np.float32) for x in (hits & among, among))
    return _ratio(*((each @ counts).astype(np.float64) for each in rows))


def _defined_mean(rows: Iterable[Array]) -> Array:
    scores = np.array(rows)
    return _ratio(np.nansum(scores, axis=0), np.isfinite(scores).sum(axis=0))


def _ratio(top: Array, bottom: Array) -> Array:
    return np.divide(top, bottom, out=np.full(top.shape, np.nan), where=bottom > 0)
