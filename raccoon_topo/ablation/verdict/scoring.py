"""From curves and predictions to scores, and to their variance over test items."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...support.typing import Array
from .bootstrap import resamples
from .metrics import Metric

Curve = Sequence[float]
Predictions = list[list[Array]]  # By fold and seed.

PATCHES = 32  # Of one graph.
_PATCHES_IN_REGION = 4
_FEWEST_REGIONS = 4  # That hold a test item.
_RESAMPLES, _LEAST_RESAMPLES = 400, 40  # Over all folds, and for one.


def number_test_sets(test_items: Sequence[Any]) -> list[int]:
    """Give each fold's test set a number, the same for those that hold the same items."""
    numbers: dict[bytes, int] = {}
    return [numbers.setdefault(np.sort(each).tobytes(), len(numbers)) for each in test_items]


def by_test_set(rows: Any, test_sets: Sequence[int]) -> list[list[float]]:
    """Join the rows of the folds that share a test set. Their trainings count as its seeds."""
    joined: dict[int, list[float]] = {}
    for number, row in zip(test_sets, rows, strict=True):
        joined.setdefault(number, []).extend(map(float, row))
    return list(joined.values())


def chosen_epoch(validation: Curve, metric: Metric, averaged: bool, stops: bool = False) -> int:
    """Give the place of the best validation score, the first one among equals.

    Averaged weights change slowly, so an early peak is luck: of them only the second half of
    the epochs counts, and the last among equals. A training that `stops` by itself has no half
    that is known in advance, so all its epochs count.
    """
    gains = metric.sign * np.asarray(validation)
    if not averaged:
        return int(np.argmax(gains))
    return len(gains) - 1 - int(np.argmax(gains[0 if stops else len(gains) // 2 :][::-1]))


def few_digits(values: Array) -> Array:
    """Prepare `values` for JSON. By way of text, a float32 keeps its few digits."""
    return values.astype(str).astype(float) if values.dtype.kind == "f" else values


def held(curves: Sequence[Curve]) -> Array:
    """Stack `curves`. One that stopped early stays at its last value."""
    epochs = max(map(len, curves))
    return np.array([np.pad(curve, (0, epochs - len(curve)), "edge") for curve in curves])


def score_arm(
    validation: Sequence[Curve],
    test: Sequence[Curve],
    metric: Metric,
    seeds: int,
    averaged: bool,
    stops: bool = False,
) -> dict[str, Any]:
    """Score each training at its chosen epoch, and at the peak of the mean test curve."""
    epochs = [chosen_epoch(curve, metric, averaged, stops) for curve in validation]
    peak = chosen_epoch(held(test).mean(axis=0), metric, False)
    scores = np.reshape([curve[at] for curve, at in zip(test, epochs, strict=True)], (-1, seeds))
    return {
        "test_scores": scores.mean(axis=1).tolist(),
        "seed_scores": scores.tolist(),
        "best_epochs": [epoch + 1 for epoch in epochs],
        "optimistic_scores": held(test)[:, peak].reshape(-1, seeds).mean(axis=1).tolist(),
        "optimistic_epoch": peak + 1,
    }


def constant_outputs(train: Array, items: int, task: str, metric: Metric, width: int) -> Array:
    """Give the best outputs that ignore the graph, for these `train` targets."""
    if task == "classification":
        row = np.bincount(train, minlength=width) / len(train)
    elif task == "flow":  # Any other value would depend on how the nodes are numbered.
        row = np.zeros(width)
    else:
        centre = getattr(np, metric.centre)
        known = [column[~np.isnan(column)] for column in train.T]
        row = np.array([centre(column) if len(column) else 0.0 for column in known])
    return np.tile(row, (items, 1))


class Tested(NamedTuple):
    """The test sets of a run, by fold: their positions in the dataset, and their targets."""

    items: list[Array]
    targets: list[Array]
    # By item of the dataset. Those of one group, such as copies, are no independent evidence.
    groups: Array | None = None
    patches: Array | None = None  # The same for the parts of one graph, which are far fewer.

    @property
    def distinct(self) -> int:
        """The number of items that are ever tested."""
        return len(np.unique(np.concatenate(self.items)))

    @property
    def independent(self) -> int:
        """The number of groups that are ever tested."""
        return len(np.unique(self._groups_of(np.concatenate(self.items))))

    def variances(self, metric: Metric, models: list[Predictions]) -> Array:
        """Give, for each two `models`, the variance over test items of their mean difference."""
        numbers = np.array(number_test_sets(self.items))
        draws, found = max(_LEAST_RESAMPLES, _RESAMPLES // len(set(numbers))), []
        for number in np.unique(numbers):
            orders = {f: np.argsort(self.items[f]) for f in np.flatnonzero(numbers == number)}
            joined = [[x[rows] for f, rows in orders.items() for x in model[f]] for model in models]
            fold, rows = orders.popitem()
            groups = np.unique(self._groups_of(self.items[fold][rows]), return_inverse=True)[1]
            found.append(_variances(metric, self.targets[fold][rows], groups, joined, draws))
        # Repeats test the same items again, so only the distinct ones shrink the variance.
        return np.mean(found, axis=0) * (np.mean(list(map(len, self.items))) / self.distinct)

    def over_patches(self, metric: Metric, models: list[Predictions]) -> tuple[Array, int] | None:
        """Return the variances of the mean differences over one graph, and its number of regions.

        A region is four patches. If the jackknife gives more over regions than over patches, the
        errors are alike over long distances, and that growth is carried on to the whole graph.
        """
        if self.patches is None:
            return None
        regions = self.patches // _PATCHES_IN_REGION
        count = len(np.unique(regions[np.concatenate(self.items)]))
        if count < _FEWEST_REGIONS:
            return None
        fine, coarse = (self._jackknife(metric, models, each) for each in (self.patches, regions))
        if not np.isfinite([fine, coarse]).all():  # A test set has one class outside some region.
            return None
        growth = np.divide(coarse, fine, out=np.ones_like(fine), where=fine > 0)
        steps = math.log(count, _PATCHES_IN_REGION)
        return np.maximum(fine, coarse * np.minimum(growth, _PATCHES_IN_REGION) ** steps), count

    def _jackknife(self, metric: Metric, models: list[Predictions], parts: Array) -> Array:
        """Leave out each of the `parts`, from all splits at once, since they test one network."""
        tested = np.unique(parts[np.concatenate(self.items)])
        without = np.zeros((len(models), len(tested)))
        for fold, (items, targets) in enumerate(zip(self.items, self.targets, strict=True)):
            kept = (parts[items, None] != tested).astype(np.float32)
            for row, model in zip(without, models, strict=True):
                row += np.mean([metric.resampled(targets, x, kept) for x in model[fold]], axis=0)
        without /= len(self.items)
        return np.array([np.var(without - row, axis=1) for row in without]) * (len(tested) - 1)

    def difference_on(
        self, chosen: Array, metric: Metric, pair: list[Predictions]
    ) -> tuple[int, list[list[float]], float] | None:
        """Compare two models on the items marked in `chosen`, in the folds that allow it.

        It gives the number of those items, the differences by test set, and their variance.
        """
        part = Tested([], [], self.groups)
        models: list[Predictions] = [[], []]
        differences = []
        for fold, (items, targets) in enumerate(zip(self.items, self.targets, strict=True)):
            rows = chosen[items]
            both = [[seed[rows] for seed in model[fold]] for model in pair]
            one, other = ([metric.score_or_nan(targets[rows], x) for x in each] for each in both)
            if np.isfinite([one, other]).all():
                part.items.append(items[rows])
                part.targets.append(targets[rows])
                differences.append(np.subtract(one, other))
                for model, each in zip(models, both, strict=True):
                    model.append(each)
        if not differences:
            return None
        by_set = by_test_set(differences, number_test_sets(part.items))
        return part.distinct, by_set, float(part.variances(metric, models)[0, 1])

    def _groups_of(self, items: Array) -> Array:
        return items if self.groups is None else self.groups[items]


def _variances(
    metric: Metric, targets: Array, groups: Array, models: list[list[Array]], draws: int
) -> Array:
    """Use each group's own score where the metric is a mean, and else a paired bootstrap."""
    count = int(groups.max()) + 1
    if metric.by_item is not None and not np.isnan(targets).any():
        by_item = metric.by_item
        own = [np.mean([by_item(targets, seed) for seed in model], axis=0) for model in models]
        scores = np.reshape(own, (len(own), len(targets), -1)).mean(axis=2)
        samples = np.array([np.bincount(groups, row - row.mean()) for row in scores])
        divisor = len(targets) ** 2 / count
    else:
        blocks = [
            [
                np.mean([metric.resampled(targets, x, counts) for x in model], axis=0)
                for model in models
            ]
            for counts in resamples(groups, draws)
        ]
        samples, divisor = np.concatenate(blocks, axis=1), 1
        samples = samples[:, np.isfinite(samples).all(axis=0)]
    if samples.shape[1] < 2:
        return np.zeros((len(models), len(models)))
    return np.array([np.var(samples - row, axis=1, ddof=1) for row in samples]) / divisor


def target_scores(metric: Metric, tested: Tested, model: Predictions) -> list[float | None]:
    """Score each target on its own, as the mean over the trainings in which it has a score."""
    found: list[float | None] = []
    for at in range(tested.targets[0].shape[1]):
        scores = [
            metric.score_or_nan(targets[:, [at]], predictions[:, [at]])
            for targets, seeds in zip(tested.targets, model, strict=True)
            for predictions in seeds
        ]
        defined = [score for score in scores if np.isfinite(score)]
        found.append(float(np.mean(defined)) if defined else None)
    return found
