"""Divide the graphs into training, validation and test sets."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from sklearn.model_selection import KFold, StratifiedKFold, train_test_split

from ...cycles.runtime.jit import Array
from .task import Task

_VALIDATION_SHARE = 0.1


class Split(NamedTuple):
    """Positions in the dataset."""

    train: list[int]
    validation: list[int]
    test: list[int]


def make_splits(task: Task, folds: int, seed: int) -> list[Split]:
    """Make shuffled folds, stratified for classification."""
    everything = np.arange(len(task.graphs))
    if task.labels is not None and (sizes := np.bincount(task.labels)).min() < folds:
        raise ValueError(
            f"Class {task.classes[sizes.argmin()]} has {sizes.min()} graphs, fewer than the "
            f"{folds} folds. Use fewer folds, leave the class out, give your own splits, "
            "or choose the task regression if the labels are amounts."
        )
    if len(everything) < max(folds, 4):
        raise ValueError(f"{len(everything)} graphs are too few for {folds} folds.")
    splitter = KFold if task.labels is None else StratifiedKFold
    parts = splitter(folds, shuffle=True, random_state=seed).split(everything, task.labels)
    return [_hold_out(task, rest, test, seed) for rest, test in parts]


def check_splits(task: Task, splits: Iterable[Sequence[Any]], seed: int) -> list[Split]:
    """Check given ``(train, test)`` or ``(train, validation, test)`` indices."""
    checked = []
    for number, split in enumerate(splits):
        if not isinstance(split, Sequence) or len(split) not in (2, 3):
            raise ValueError(
                f"Split {number} must be (train, test) or (train, validation, test) indices."
            )
        parts = [np.asarray(part) for part in split]
        if any(part.ndim != 1 or not len(part) or part.dtype.kind not in "iu" for part in parts):
            raise ValueError(f"Each part of split {number} must be a non-empty list of integers.")
        indices, times = np.unique(np.concatenate(parts), return_counts=True)
        if indices[0] < 0 or indices[-1] >= len(task.graphs):
            raise ValueError(f"Split {number} has an index outside 0 to {len(task.graphs) - 1}.")
        if times.max() > 1:
            raise ValueError(
                f"Split {number} uses graph {indices[times.argmax()]} twice. "
                "Its training, validation and test sets must not overlap."
            )
        if len(parts) == 2:
            checked.append(_hold_out(task, parts[0], parts[1], seed))
        else:
            checked.append(Split(*(part.tolist() for part in parts)))
    if not checked:
        raise ValueError("splits is empty. Give at least one, or None for cross-validation.")
    return checked


def _hold_out(task: Task, rest: Array, test: Array, seed: int) -> Split:
    if len(rest) < 2:
        raise ValueError("A training set needs two graphs or more, to spare one for validation.")
    size, strata = max(1, round(_VALIDATION_SHARE * len(rest))), None
    if task.labels is not None:
        _, counts = np.unique(task.labels[rest], return_counts=True)
        if counts.min() >= 2:
            size, strata = max(size, len(counts)), task.labels[rest]
    train, validation = train_test_split(rest, test_size=size, stratify=strata, random_state=seed)
    return Split(sorted(train.tolist()), sorted(validation.tolist()), test.tolist())
