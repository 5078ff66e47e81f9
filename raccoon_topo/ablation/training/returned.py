"""Read what a caller's `train` function returns, and refuse what only looks like predictions."""

from typing import Any, NamedTuple

import numpy as np
import torch
from scipy.special import expit, logit, softmax

from ...support.columns import Columns
from ...support.typing import Array
from ..plan.task import Task
from ..verdict.metrics import Metric
from .job import TrainingError
from .probabilities import keeps_order, unsaturated

_SURE = 0.9  # A probability, and an accuracy, that weak logits do not reach by luck.
_CLEAR_GAIN = 0.25  # Of accuracy.


class Returned(NamedTuple):
    """The outputs for the test items: probabilities, or the values of a regression."""

    outputs: Array
    resembles: str | None = None  # What they look like, if they were read as logits even so.


def read_returned(
    returned: Any, task: Task, items: list[int], metric: Metric, columns: Columns | None = None
) -> Returned:
    """Turn logits, probabilities or class numbers for the test `items` into outputs.

    On edges, `columns` are those of the test graphs.
    """
    rows = _as_array(returned)
    rows = _test_rows(rows if columns is None else _on_edges(rows, columns, task), task, items)
    width = task.out_channels
    if task.kind == "classification" and rows.shape[1] == 1:
        if width > 2 or rows.dtype.kind != "f":
            return Returned(_of_classes(rows[:, 0], task, metric))
        if set(rows[:, 0]) == {1, 2} and not metric.only_ranks:
            raise TrainingError(
                "train returned only the numbers 1 and 2. Return logits or probabilities, or for "
                "an accuracy the class numbers 0 and 1, which the graphs have in y."
            )
        positive = _of_labels(rows, task.targets[items, None], metric)
        return positive._replace(outputs=np.hstack([1 - positive.outputs, positive.outputs]))
    if rows.shape[1] != width:
        raise TrainingError(f"train returned {rows.shape[1]} columns, and the task has {width}.")
    if task.kind == "regression":
        return Returned(rows.astype(np.float32))
    if task.kind == "multilabel":
        return _of_labels(rows, task.targets[items], metric)
    for whole in (1, 100):  # Shares of 1, or percentages.
        if 0 <= rows.min() <= rows.max() <= whole and np.allclose(rows.sum(1), whole, rtol=0.01):
            return Returned(_narrowed(rows / whole if whole > 1 else rows))
    return Returned(unsaturated(softmax(rows.astype(np.float32), axis=1), [rows], task.kind))


def _as_array(returned: Any) -> Array:
    if isinstance(returned, list | tuple) and returned and isinstance(returned[0], torch.Tensor):
        join = torch.cat if returned[0].dim() > 1 else torch.stack
        returned = join(list(returned))
    if isinstance(returned, torch.Tensor):
        if returned.is_floating_point() and returned.dtype != torch.float64:
            returned = returned.float()  # NumPy has no bfloat16.
        returned = returned.numpy(force=True)
    try:
        array = np.asarray(returned)
    except ValueError:
        array = np.asarray(None)
    if array.dtype.kind not in "biuf" or array.ndim not in (1, 2):
        raise TrainingError(
            "train must return its predictions for the test graphs, as a tensor or an array with "
            f"a row for each. It returned a {type(returned).__name__} of the shape {array.shape}."
        )
    if not np.isfinite(array).all():
        raise TrainingError("train's predictions hold NaN or infinity. Lower its learning rate.")
    return array.reshape(len(array), -1) if array.size else array.reshape(0, 1)


def _on_edges(rows: Array, columns: Columns, task: Task) -> Array:
    """Give a row for each edge of the test graphs, from one for each edge or for each column."""
    if len(rows) == columns.num_edges:
        return rows
    if len(rows) != len(columns.edges):
        raise TrainingError(
            f"train returned {len(rows)} rows. It must give one for each of the test graphs' "
            f"{len(columns.edges)} columns of edge_index, or {columns.num_edges} of skeleton_index."
        )
    if task.kind != "classification" or rows.shape[1] > 1:
        return columns.gathered(rows, task.items.are_flows)
    if rows.dtype.kind == "f" and task.out_channels == 2:
        return columns.gathered(rows)
    if problem := columns.disagreement(rows, oriented=False, exact=True):
        raise TrainingError(
            f"train returned the classes {problem}. Return logits or probabilities, which can be "
            "averaged."
        )
    return columns.gathered(rows).astype(np.int64)


def _test_rows(rows: Array, task: Task, items: list[int]) -> Array:
    """Give the rows of the test `items`, from one for each test graph or each of its nodes."""
    every = task.items.in_graphs(task.items.graphs_of(items))
    for listed in (every, every[np.isin(every, items)]):
        if len(rows) == len(listed):
            order = np.argsort(listed)
            return rows[order[np.searchsorted(listed, items, sorter=order)]]
    wanted = "test graphs"
    if task.level == "node":
        wanted = f"nodes of the test graphs, or for the {len(items)} in test_mask"
    raise TrainingError(
        f"train returned {len(rows)} rows. It must give one for each of the {len(every)} "
        f"{wanted}, in their order."
    )


def _of_classes(numbers: Array, task: Task, metric: Metric) -> Array:
    width = task.out_channels
    if not metric.reads_classes or not np.isin(numbers, range(width)).all():
        raise TrainingError(
            f"train returned one number for each {task.level}. Return {width} logits or "
            f"probabilities, or for an accuracy a class number from 0 to {width - 1}."
        )
    return np.eye(width, dtype=np.float32)[numbers.astype(np.int64)]


def _of_labels(rows: Array, targets: Array, metric: Metric) -> Returned:
    """Read a column for each yes-or-no label: probabilities if they can be, and else logits."""
    if 0 <= rows.min() <= rows.max() <= 1:
        return Returned(_narrowed(rows))
    outputs = unsaturated(expit(rows.astype(np.float32)), [rows], "multilabel")
    if metric.only_ranks:  # Every other reading has the same order.
        return Returned(outputs)
    if rows.max() <= 0:
        return Returned(outputs, _resembling("log-probabilities", np.exp(rows), outputs, targets))
    if 0 <= rows.min() <= rows.max() <= 100:
        return Returned(outputs, _resembling("percentages", rows / 100, outputs, targets))
    return Returned(outputs)


def _resembling(name: str, as_such: Array, as_logits: Array, targets: Array) -> str | None:
    """Weigh another reading of numbers that, as logits, would give every item the same class.

    A weak model may give such logits, so they are refused only if the other reading is far better.
    """
    if len(np.unique(as_such > 0.5)) < 2:
        return None
    known = ~np.isnan(targets)
    right = np.mean(((as_such > 0.5) == targets)[known])
    right_as_logits = np.mean(((as_logits > 0.5) == targets)[known])
    if min(right, as_such.max()) >= _SURE and right - right_as_logits >= _CLEAR_GAIN:
        raise TrainingError(
            f"train's predictions look like {name}. Numbers outside 0 to 1 are read as logits, "
            "which would give every item the same class. Return logits, or probabilities."
        )
    return name


def _narrowed(probabilities: Array) -> Array:
    """Round to float32, which stores fewer digits, unless that would tie confident predictions."""
    narrow = probabilities.astype(np.float32)
    log_odds = np.nan_to_num(logit(probabilities.astype(np.float64)), posinf=50, neginf=-800)
    return narrow if keeps_order(narrow, log_odds) else probabilities.astype(np.float64)
