"""Choose the task and the metric together, so that the scores mean what the user meant."""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import torch

from ...datasets.graph_set import Labels
from ..doubts import of_data
from ..doubts.doubt import Doubt
from ..verdict.metrics import Metric, choose_metric, depends_on_positive, spreads
from .labels import is_one_hot, read_targets
from .request import DataSettings
from .task import Task, prepare_task, with_blank_labels

_UNLIKE = 2  # Targets whose spreads differ by more than this factor are in different units.


class LabelNames(NamedTuple):
    """What a result calls the targets and the classes."""

    targets: list[str]
    classes: list[Any]
    target_classes: list[list[Any]] | None  # Of several named labels, each one's two words.


def task_and_metric(dataset: Any, labels: Labels, settings: DataSettings) -> tuple[Task, Metric]:
    """Read `dataset`, whose reader has given its `labels` their names. See `prepare_task`."""
    task = prepare_task(dataset, settings.task, settings.level, settings.missing_label)
    wanted = settings.metric
    doubts = []
    if task.items.are_flows:
        wanted = wanted or "relative_error"
    elif settings.observed is not None:
        raise ValueError("observed is the share of flows that are shown. Pass task='flow' too.")
    if task.kind == "regression" and wanted in (None, "mae", "rmse"):
        scales = spreads(task.known)
        are_unlike = scales.max() > _UNLIKE * scales.min()
        if are_unlike and wanted is None:
            wanted = "scaled_mae"
        elif are_unlike:
            doubts.append(of_data.unlike_targets(scales.min(), scales.max(), wanted))
    metric = choose_metric(wanted, task.kind, task.known)

    if settings.task == "auto" and task.kind == "multilabel" and is_one_hot(task.targets):
        if metric.reads_classes:  # Column by column, most guesses would be right.
            with suppress(ValueError):  # A function for two classes only, such as F1.
                as_classes = _as_classes(task)
                metric = choose_metric(wanted, "classification", as_classes.known)
                task = as_classes
        elif wanted is None:
            doubts.append(of_data.multilabel_guessed(task.level))
    _check_positive(task, metric, labels)
    doubts += _ordered_words(task, labels)
    return task._replace(doubts=(*task.doubts, *doubts)), metric


def _as_classes(task: Task) -> Task:
    """Read one-hot rows as class numbers."""
    read = read_targets(torch.from_numpy(task.targets), "classification", task.level, None)
    task = task._replace(
        kind=read.kind,
        targets=read.values.numpy(),
        classes=read.classes,
        labelled=np.flatnonzero(read.labelled.numpy()),
    )
    return with_blank_labels(task)


def name_labels(task: Task, labels: Labels) -> LabelNames:
    """Name the targets and the classes as their reader did, or else by their place."""
    targets = list(labels.targets)
    classes = task.classes
    if task.kind != "classification":
        if not targets and task.out_channels > 1:
            targets = [f"y[{column}]" for column in range(task.out_channels)]
    elif len(targets) > 1:  # One-hot columns.
        classes = [targets[number] for number in classes]
    elif labels.classes and labels.classes[0]:
        classes = [labels.classes[0][number] for number in classes]
    target_classes = None
    if task.kind == "multilabel" and any(labels.classes):
        target_classes = list(map(list, labels.classes))
    return LabelNames(targets or ["y"], classes, target_classes)


def _ordered_words(task: Task, labels: Labels) -> list[Doubt]:
    if task.kind != "regression":
        return []
    return [
        of_data.ordered_words(target, list(words))
        for target, words in zip(labels.targets, labels.classes, strict=False)
        if len(words) > 2 and isinstance(words[0], str)
    ]


def _check_positive(task: Task, metric: Metric, labels: Labels) -> None:
    if labels.guessed and task.kind != "regression" and np.ptp(np.nan_to_num(task.known)) == 1:
        name = labels.guessed[0]
        one, other = labels.classes[labels.targets.index(name)]
        if depends_on_positive(metric, task.known, task.kind):
            raise ValueError(
                f"The {metric.label} depends on which class of {name!r} is the positive one. "
                f"Pass positive={one!r} or positive={other!r} to read_molecules, or --positive."
            )
