"""Turn the trainings of a run into its result."""

import math
import platform
from importlib.metadata import version
from typing import Any

import numpy as np

from ... import __version__
from ...support.typing import Array
from ..folds import number_test_sets
from ..plan.splits import Split
from ..plan.task import Task
from ..training.job import Outcome, Place
from ..verdict.design import find_design
from ..verdict.metrics import METRICS, Metric, perfect_outputs
from ..verdict.result import AblationResult
from ..verdict.scoring import (
    Predictions,
    Tested,
    constant_outputs,
    few_digits,
    score_arm,
    target_scores,
)
from .cells import CellStatistics

_LIBRARIES = ("torch", "torch_geometric", "numpy", "scipy", "numba", "scikit-learn", "toponetx")
_UNBALANCED = 0.9  # The share of the largest class from which accuracy says little.


class Scorer:
    """Knows a run's test sets and its constant predictor, before any training."""

    def __init__(
        self, task: Task, splits: list[list[Split]], metric: Metric, groups: Array | None = None
    ) -> None:
        """Refuse a split on which the `metric` is undefined. `groups` are as in `Tested`."""
        self._task, self._metric = task, metric
        self._splits = [split for repeat in splits for split in repeat]
        for number, split in enumerate(self._splits):
            for part, items in zip(("validation", "test"), split[1:], strict=True):
                if not math.isfinite(metric.score_or_nan(*self._constant(split, items))):
                    cause = "have one class or no label"
                    if metric.probes:
                        cause += ", or when all predictions are equal"
                    raise ValueError(
                        f"The metric {metric.name} is undefined on the {part} set of split "
                        f"{number + 1}, whose {len(items)} {task.level}s {cause}. "
                        "Use fewer folds, another split or another metric."
                    )
        constant = [self._constant(split, split.test) for split in self._splits]
        self._constant_scores = [metric.score(*each) for each in constant]
        self._constant_predictions = [[predictions] for _, predictions in constant]
        tests = [np.array(split.test) for split in self._splits]
        self._tested = Tested(tests, [targets for targets, _ in constant], groups)

    def default_margin(self) -> float:
        """Give the metric's margin for this dataset."""
        task, metric = self._task, self._metric
        right = metric.predictions(perfect_outputs(task.known, task.kind), task.kind)
        constant = float(np.mean(self._constant_scores))
        return metric.default_margin(constant, metric.score(task.known, right))

    def notes(self) -> list[str]:
        """Warn of a metric that suits the labels badly."""
        labels = self._task.known[~np.isnan(self._task.known)]
        if self._metric.name != "accuracy":
            return []
        if (share := np.unique(labels, return_counts=True)[1].max() / len(labels)) < _UNBALANCED:
            return []
        return [
            f"The classes are very unbalanced: {share:.1%} of the labels are in one, so accuracy "
            "says little. Use the metric roc_auc, average_precision or balanced_accuracy."
        ]

    def result(
        self,
        outcomes: dict[Place, Outcome],
        cells: CellStatistics,
        settings: dict[str, Any],
        seeds: dict[str, Any],
        record: dict[str, Any],
    ) -> AblationResult:
        """Score the arms. `record` is what else the result's evidence is to hold."""
        arms, metric, tested = {}, self._metric, self._tested
        predicted = all(outcome["predictions"] is not None for outcome in outcomes.values())
        for arm in settings["arms"]:
            runs = [outcomes[place] for place in sorted(outcomes) if place.arm == arm]
            arms[arm] = {**self._scores(runs, settings), **cells.statistics(arm)}
            if predicted:
                arms[arm]["differs"] = cells.unlike_rings(arm)
                arms[arm]["predictions"] = [run["predictions"] for run in runs]
        test_sets = number_test_sets(tested.items)
        evidence = {
            **record,
            "num_weights": {
                place.arm: each.get("num_weights")
                for place, each in sorted(outcomes.items())
                if each.get("num_weights")
            },
            "constant_scores": self._constant_scores,
            "fixed_split": max(test_sets) == 0,
            "test_sets": test_sets,
            "items": tested.distinct,
            "independent_items": tested.independent,
            "example": cells.example(),
            "test_items": [items.tolist() for items in tested.items],
            "test_targets": list(map(_without_nan, tested.targets)),
            **(self._over_items(arms, cells, settings) if predicted else {}),
        }
        if metric.name not in METRICS:
            evidence["metric"] = {
                key: getattr(metric, key) for key in ("label", "higher_is_better")
            }
        sizes = np.sum([list(map(len, split)) for split in self._splits], axis=0)
        versions = {"raccoon-topo": __version__, "python": platform.python_version()}
        versions.update({library: version(library) for library in _LIBRARIES})
        ratio = float(sizes[2] / (sizes[0] + sizes[1]))
        return AblationResult(
            settings["dataset"], metric.name, arms, settings, seeds, versions, ratio, evidence
        )

    def _scores(self, runs: list[Outcome], settings: dict[str, Any]) -> dict[str, Any]:
        if runs[0]["curves"] is None:
            scores = np.reshape([run["score"] for run in runs], (-1, settings["seeds"]))
            return {"test_scores": scores.mean(axis=1).tolist(), "seed_scores": scores.tolist()}
        curves = {kind: [run["curves"][kind] for run in runs] for kind in runs[0]["curves"]}
        how = settings["seeds"], settings["average"], bool(settings.get("stop_below"))
        return {
            **score_arm(curves["validation"], curves["test"], self._metric, *how),
            "curves": curves,
        }

    def _constant(self, split: Split, items: list[int]) -> tuple[Array, Array]:
        task, metric = self._task, self._metric
        train = task.targets[split.train]
        outputs = constant_outputs(train, len(items), task.kind, metric, task.out_channels)
        return task.targets[items], metric.predictions(outputs, task.kind)

    def _over_items(
        self, arms: dict[str, dict[str, Any]], cells: CellStatistics, settings: dict[str, Any]
    ) -> dict[str, Any]:
        tested, seeds = self._tested, settings["seeds"]
        models: dict[str, Predictions] = {}
        for name, arm in arms.items():
            runs = list(map(np.array, arm["predictions"]))
            models[name] = [runs[first : first + seeds] for first in range(0, len(runs), seeds)]
        differing = []
        design = find_design(arms, settings["roles"])
        for first, second in design.planned:
            chosen = cells.differing(first, second)
            if self._task.level == "graph" and second != design.features and not chosen.all():
                part = tested.difference_on(chosen, self._metric, [models[first], models[second]])
                differing += [{"first": first, "second": second, **part}] if part else []
        variances = tested.variances(self._metric, [*models.values(), self._constant_predictions])
        found = {"variances": variances.tolist(), "where_cells_differ": differing}
        if self._task.kind != "classification" and self._task.out_channels > 1:
            metric = self._metric
            if self._task.kind == "regression" and metric.name != "rmse":
                metric = METRICS["mae"]  # In each target's own unit.
            found["target_scores"] = {
                "metric": metric.name,
                "arms": {arm: target_scores(metric, tested, each) for arm, each in models.items()},
                "constant": target_scores(metric, tested, self._constant_predictions),
            }
        return found


def _without_nan(targets: Array) -> list[Any]:
    if targets.dtype.kind != "f":
        return targets.tolist()
    shortest: Any = few_digits(targets).astype(object)
    shortest[np.isnan(targets)] = None
    return shortest.tolist()
