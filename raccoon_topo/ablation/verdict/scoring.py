"""From curves and predictions to scores, and to their variance over test items."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...typing import Array
from .metrics import Metric, score_or_nan

Curve = Sequence[float]
Predictions = list[list[Array]]  # By fold and seed.

_RESAMPLES, _LEAST_RESAMPLES = 400, 40  # Over all folds, and for one.


def chosen_epoch(validation: Curve, metric: Metric, averaged: bool) -> int:
    """Give the place of the best validation score, the first one among equals.

    Averaged weights change slowly, so an early peak is luck: of them only the second half of
    the epochs counts, and the last among equals.
    """
    gains = metric.sign * np.asarray(validation)
    if not averaged:
        return int(np.argmax(gains))
    return len(gains) - 1 - int(np.argmax(gains[len(gains) // 2 :][::-1]))


def score_arm(
    validation: list[Curve], test: list[Curve], metric: Metric, seeds: int, averaged: bool
) -> dict[str, Any]:
    """Score each training at its chosen epoch, and at the peak of the mean test curve."""
    epochs = [chosen_epoch(curve, metric, averaged) for curve in validation]
    peak = chosen_epoch(np.mean(test, axis=0), metric, False)
    scores = np.reshape([curve[at] for curve, at in zip(test, epochs, strict=True)], (-1, seeds))
    return {
        "test_scores": scores.mean(axis=1).tolist(),
        "seed_scores": scores.tolist(),
        "best_epochs": [epoch + 1 for epoch in epochs],
        "optimistic_scores": np.array(test)[:, peak].reshape(-1, seeds).mean(axis=1).tolist(),
        "optimistic_epoch": peak + 1,
    }


def constant_outputs(train: Array, items: int, task: str, metric: Metric, width: int) -> Array:
    """Give the best outputs that ignore the graph, for these `train` targets."""
    if task == "classification":
        row = np.bincount(train, minlength=width) / len(train)
    else:
        centre = np.median if metric.name == "mae" else np.mean
        known = [column[~np.isnan(column)] for column in train.T]
        row = np.array([centre(column) if len(column) else 0.0 for column in known])
    return np.tile(row, (items, 1))


class Tested(NamedTuple):
    """The test sets of a run: their positions in the dataset, and their targets."""

    items: list[Array]
    targets: list[Array]

    @property
    def fixed(self) -> bool:
        """Whether there is one test set, however often it is used."""
        return all(np.array_equal(np.sort(each), np.sort(self.items[0])) for each in self.items)

    @property
    def distinct(self) -> int:
        """The number of items that are ever tested."""
        return len(np.unique(np.concatenate(self.items)))

    def variances(self, metric: Metric, models: list[Predictions]) -> Array:
        """Give, for each two `models`, the variance over test items of their mean difference."""
        if self.fixed:
            orders = [np.argsort(each) for each in self.items]
            joined = [
                [seed[order] for fold, order in zip(model, orders, strict=True) for seed in fold]
                for model in models
            ]
            return _variances(metric, self.targets[0][orders[0]], joined, _RESAMPLES)
        resamples = max(_LEAST_RESAMPLES, _RESAMPLES // len(self.items))
        folds = [
            _variances(metric, targets, [model[fold] for model in models], resamples)
            for fold, targets in enumerate(self.targets)
        ]
        # Repeats test the same items again, so only the distinct ones shrink the variance.
        return np.mean(folds, axis=0) * np.mean(list(map(len, self.items))) / self.distinct

    def difference_on(
        self, chosen: Array, metric: Metric, pair: list[Predictions]
    ) -> dict[str, Any] | None:
        """Compare two models on the items marked in `chosen`, in the folds that allow it."""
        part, models, differences = Tested([], []), [[], []], []  # type: ignore[var-annotated]
        for fold, (items, targets) in enumerate(zip(*self, strict=True)):
            rows = chosen[items]
            both = [[seed[rows] for seed in model[fold]] for model in pair]
            one, other = ([score_or_nan(metric, targets[rows], x) for x in each] for each in both)
            if np.isfinite([one, other]).all():
                part.items.append(items[rows])
                part.targets.append(targets[rows])
                differences.append(np.subtract(one, other).tolist())
                for model, each in zip(models, both, strict=True):
                    model.append(each)
        if not differences:
            return None
        variance = float(part.variances(metric, models)[0, 1])
        return {"items": part.distinct, "differences": differences, "variance": variance}


def _variances(metric: Metric, targets: Array, models: list[list[Array]], resamples: int) -> Array:
    """Use each item's own score where the metric is a mean, and else a paired bootstrap."""
    if metric.by_item is not None and not np.isnan(targets).any():
        by_item = metric.by_item
        own = [np.mean([by_item(targets, seed) for seed in model], axis=0) for model in models]
        samples, divisor = np.reshape(own, (len(own), len(targets), -1)).mean(axis=2), len(targets)
    else:
        generator, rows = np.random.default_rng(0), []
        for _ in range(resamples):
            drawn = generator.integers(len(targets), size=len(targets))
            row = [
                np.mean([score_or_nan(metric, targets[drawn], seed[drawn]) for seed in model])
                for model in models
            ]
            rows += [row] if all(map(math.isfinite, row)) else []
        samples, divisor = np.reshape(rows, (-1, len(models))).T, 1
    if samples.shape[1] < 2:
        return np.zeros((len(models), len(models)))
    return np.array([np.var(samples - row, axis=1, ddof=1) for row in samples]) / divisor
