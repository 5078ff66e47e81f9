"""Choose the task and the metric together, so that the scores mean what the user meant."""

from contextlib import suppress
from typing import Any

import numpy as np

from ...datasets.graph_set import GraphSet, Labels
from ..plan.labels import is_one_hot
from ..plan.settings import Settings
from ..plan.task import Task, prepare_task
from ..verdict.metrics import Metric, choose_metric, depends_on_positive, spreads

_UNLIKE = 2  # Targets whose spreads differ by more than this factor are in different units.


def task_and_metric(dataset: Any, settings: Settings) -> tuple[Task, Metric]:
    """Read `dataset`. The task's notes say what is doubtful."""
    task = prepare_task(dataset, settings.task, settings.level, settings.missing_label)
    named, notes = settings.metric, []
    if task.kind == "regression" and named in (None, "mae", "rmse"):
        scales = spreads(task.known)
        if scales.max() > _UNLIKE * scales.min() and named is None:
            named = "scaled_mae"
        elif scales.max() > _UNLIKE * scales.min():
            notes.append(
                f"The targets' standard deviations run from {scales.min():.3g} to "
                f"{scales.max():.3g}, so the widest decides the {named}. The metric scaled_mae "
                "weighs them alike, in any unit."
            )
    metric = choose_metric(named, task.kind, task.known)
    if settings.task == "auto" and task.kind == "multilabel" and is_one_hot(task.targets):
        if not metric.reads_classes and named is None:
            notes.append(
                f"Each {task.level} has exactly one of the labels, and each label is scored on "
                "its own. To score them as classes, pass task='classification'."
            )
        elif metric.reads_classes:  # Column by column, most guesses would be right.
            with suppress(ValueError):  # A function for two classes only, such as F1.
                as_classes = prepare_task(task.graphs, "classification", task.level)
                metric = choose_metric(named, "classification", as_classes.known)
                task = as_classes._replace(integer_features=task.integer_features)
    labels = dataset.labels if isinstance(dataset, GraphSet) else Labels()
    _check_positive(task, metric, labels)
    for name, words in zip(labels.targets, labels.classes, strict=False):
        if task.kind == "regression" and len(words) > 2 and isinstance(words[0], str):
            coding = ", ".join(f"{word} = {number}" for number, word in enumerate(words))
            notes.append(
                f"The words in {name!r} are regressed on their alphabetical order: {coding}. "
                "If that is not their order, write numbers in their place."
            )
    return task._replace(notes=(*task.notes, *notes)), metric


def describe_labels(dataset: Any, task: Task) -> dict[str, Any]:
    """Name the targets and the classes, for the result's evidence."""
    labels = dataset.labels if isinstance(dataset, GraphSet) else Labels()
    targets, classes = list(labels.targets), task.classes
    if task.kind != "classification":
        width = task.out_channels
        targets = targets or (["y"] if width == 1 else [f"y[{at}]" for at in range(width)])
    elif len(targets) > 1:  # One-hot columns.
        classes = [targets[number] for number in classes]
    elif labels.classes and labels.classes[0]:
        classes = [labels.classes[0][number] for number in classes]
    found = {"targets": targets or ["y"], "classes": classes}
    if task.kind == "multilabel" and any(labels.classes):
        found["target_classes"] = list(map(list, labels.classes))
    return found | {"unlabelled": len(task.targets) - len(task.items)}


def _check_positive(task: Task, metric: Metric, labels: Labels) -> None:
    if labels.guessed and task.kind != "regression" and np.ptp(np.nan_to_num(task.known)) == 1:
        name = labels.guessed[0]
        one, other = labels.classes[labels.targets.index(name)]
        if depends_on_positive(metric, task.known, task.kind):
            raise ValueError(
                f"The {metric.label} depends on which class of {name!r} is the positive one. "
                f"Pass positive={one!r} or positive={other!r} to read_molecules, or --positive."
            )
