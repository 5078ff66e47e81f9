"""Score the trainings of a run on its test sets, beside the constant predictor."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..support.typing import Array
from . import doubts
from .doubts import Doubt
from .settings import TrainingSettings
from .task.reading import Task
from .task.splits import Split
from .training.job import Outcome
from .verdict.design import Pair
from .verdict.metrics import METRICS, Metric, check_margin_of_shares, perfect_outputs
from .verdict.record import ArmRecord, Evidence, Part, TargetScores, TrainedBy
from .verdict.scoring import (
    Predictions,
    Tested,
    constant_outputs,
    few_digits,
    number_test_sets,
    score_arm,
    target_scores,
)

_UNBALANCED = 0.9  # The share of the largest class from which accuracy says little.


class Scorer:
    """Knows a run's test sets and its constant predictor, before any training."""

    def __init__(
        self,
        task: Task,
        splits: list[list[Split]],
        metric: Metric,
        groups: Array | None = None,
        patches: Array | None = None,
    ) -> None:
        """Refuse a split on which the `metric` is undefined. The others are as in `Tested`."""
        self._task = task
        self._metric = metric
        self._splits = [split for repeat in splits for split in repeat]
        for number, split in enumerate(self._splits, start=1):
            self._check_defined(split, split.validation, f"validation set of split {number}")
            self._check_defined(split, split.test, f"test set of split {number}")
        constant = [self._constant(split, split.test) for split in self._splits]
        self._constant_scores = [metric.score(*each) for each in constant]
        self._constant_predictions = [[predictions] for _, predictions in constant]
        tests = [np.array(split.test) for split in self._splits]
        self._tested = Tested(tests, [targets for targets, _ in constant], groups, patches)

    @property
    def test_ratio(self) -> float:
        """The size of a test set over that of its training and validation sets."""
        train, validation, test = np.sum([list(map(len, split)) for split in self._splits], axis=0)
        return float(test / (train + validation))

    def margin(self, given: float | None) -> float:
        """Check a `given` margin against the metric's scale, or else give its default one."""
        task = self._task
        metric = self._metric
        right = metric.predictions(perfect_outputs(task.known, task.kind), task.kind)
        perfect = metric.score(task.known, right)
        if metric.higher_is_better and math.isclose(perfect, 1):
            check_margin_of_shares(given)
        return given or metric.default_margin(float(np.mean(self._constant_scores)), perfect)

    def doubts(self) -> list[Doubt]:
        """Doubt a metric that suits the labels badly."""
        if self._metric.name not in ("accuracy", "label_accuracy"):
            return []
        labels = self._task.known[~np.isnan(self._task.known)]
        largest_share = np.unique(labels, return_counts=True)[1].max() / len(labels)
        return [doubts.unbalanced_classes(largest_share)] if largest_share >= _UNBALANCED else []

    def score(self, outcomes: list[Outcome], seeds: int, settings: TrainingSettings) -> ArmRecord:
        """Score an arm, whose `outcomes` run by fold and then by seed."""
        predictions = [outcome.predictions for outcome in outcomes]
        all_curves = [outcome.curves for outcome in outcomes if outcome.curves]
        if all_curves:
            curves = {kind: [each[kind] for each in all_curves] for kind in all_curves[0]}
            stops = bool(settings.stop_below)
            protocol = self._metric, seeds, settings.average, stops
            scores = score_arm(curves["validation"], curves["test"], *protocol)
            arm = ArmRecord(**scores, curves=curves)
        else:
            by_fold = np.array([outcome.score for outcome in outcomes]).reshape(-1, seeds)
            arm = ArmRecord(by_fold.mean(axis=1).tolist(), by_fold.tolist())
        return replace(arm, predictions=predictions)

    def evidence(
        self,
        trained_by: TrainedBy,
        reference: str,
        arms: Mapping[str, ArmRecord],
        differing: Mapping[Pair, Array],
    ) -> Evidence:
        """Say what the test sets and the predictions show.

        A pair of arms is also compared on only the items that are marked as `differing`.
        """
        tested = self._tested
        metric = self._metric
        items = self._task.items
        # A repeat that observes other edges of the same snapshots is no further evidence.
        tested_units = (
            list(map(items.graphs_of, tested.items)) if items.are_in_time else tested.items
        )
        test_sets = number_test_sets(tested_units)
        evidence = Evidence(
            trained_by,
            reference,
            test_sets,
            fixed_split=max(test_sets) == 0,
            items=tested.distinct,
            test_items=[items.tolist() for items in tested.items],
            test_targets=list(map(_without_nan, tested.targets)),
            constant_scores=self._constant_scores,
        )
        if metric.probes:  # It is a caller's function.
            described = {"label": metric.label, "higher_is_better": metric.higher_is_better}
            evidence = replace(evidence, metric=described)

        predictions = {name: _by_fold(arm) for name, arm in arms.items()}
        parts = []
        for (first, second), marked in differing.items():
            pair = [predictions[first], predictions[second]]
            if difference := tested.difference_on(marked, metric, pair):
                parts.append(Part(first, second, *difference))
        models = [*predictions.values(), self._constant_predictions]
        variances, regions = tested.over_patches(metric, models) or (
            tested.variances(metric, models),
            None,
        )
        return replace(
            evidence,
            variances=variances.tolist(),
            regions=regions,
            # Regions keep any groups whole, so those need not count as one item each.
            independent_items=tested.distinct if regions else tested.independent,
            where_cells_differ=parts,
            target_scores=self._by_target(predictions),
        )

    def _check_defined(self, split: Split, items: list[int], part: str) -> None:
        metric = self._metric
        if math.isfinite(metric.score_or_nan(*self._constant(split, items))):
            return
        cause = "have one class or no label"
        if metric is METRICS["relative_error"]:
            cause = "all have the target 0"
        if metric.probes:
            cause += ", or when all predictions are equal"
        raise ValueError(
            f"The metric {metric.name} is undefined on the {part}, whose {len(items)} "
            f"{self._task.level}s {cause}. Use fewer folds, another split or another metric."
        )

    def _constant(self, split: Split, items: list[int]) -> tuple[Array, Array]:
        """Give the targets of some `items`, and the constant predictor's predictions for them."""
        task = self._task
        usual = task.items.usual_values(task.targets, split.train)
        if usual is not None:
            return task.targets[items], usual[items]
        train = task.targets[split.train]
        outputs = constant_outputs(train, len(items), task.name, self._metric, task.out_channels)
        return task.targets[items], self._metric.predictions(outputs, task.kind)

    def _by_target(self, predictions: Mapping[str, Predictions]) -> TargetScores | None:
        task = self._task
        if task.kind == "classification" or task.out_channels == 1:
            return None
        metric = self._metric
        if task.kind == "regression" and not metric.in_target_units:
            metric = METRICS["mae"]  # In each target's own unit.
        arms = {arm: target_scores(metric, self._tested, x) for arm, x in predictions.items()}
        constant = target_scores(metric, self._tested, self._constant_predictions)
        return TargetScores(metric.name, arms, constant)


def _by_fold(arm: ArmRecord) -> Predictions:
    trainings = list(map(np.array, arm.predictions or []))
    seeds = len(arm.seed_scores[0])
    return [trainings[first : first + seeds] for first in range(0, len(trainings), seeds)]


def _without_nan(targets: Array) -> list[Any]:
    if targets.dtype.kind != "f":
        return targets.tolist()
    shortest: Any = few_digits(targets).astype(object)
    shortest[np.isnan(targets)] = None
    return shortest.tolist()
