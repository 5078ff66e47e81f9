"""Divide the graphs, or the nodes of one graph, into training, validation and test sets."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from sklearn.model_selection import KFold, StratifiedKFold, train_test_split

from ...arguments import check_choice
from ...datasets.smiles import scaffolds
from ...datasets.split_files import PARTS
from ...typing import Array
from .task import Task

_VALIDATION_SHARE = 0.1
_SCAFFOLD_SHARES = 0.8, 0.9  # Of the training set, and of it with the validation set.


class Split(NamedTuple):
    """Positions in the dataset."""

    train: list[int]
    validation: list[int]
    test: list[int]


def make_splits(task: Task, folds: int, given: Any, seeds: list[int]) -> list[list[Split]]:
    """Give the splits of each repeat: the `given` ones in any of their forms, or else folds."""
    if given is None:
        return [_make_folds(task, folds, seed) for seed in seeds]
    if isinstance(given, str):
        check_choice("splits, as a name,", given, "scaffold", "masks")
        given = [_by_scaffold(task)] if given == "scaffold" else _by_masks(task)
    given = [given] if isinstance(given, Mapping) else list(given)
    if not given:
        raise ValueError("splits is empty. Give at least one, or None for cross-validation.")
    return [[_checked(task, *each, seed) for each in enumerate(given)] for seed in seeds]


def has_masks(graph: Any) -> bool:
    """Tell whether a graph brings its own split of its nodes."""
    return all(getattr(graph, f"{part}_mask", None) is not None for part in ("train", "test"))


def _make_folds(task: Task, folds: int, seed: int) -> list[Split]:
    """Make shuffled folds, stratified for classification."""
    everything = np.arange(len(task.targets))
    if task.labels is not None and (sizes := np.bincount(task.labels)).min() < folds:
        raise ValueError(
            f"Class {task.classes[sizes.argmin()]} has {sizes.min()} {task.level}s, fewer than the "
            f"{folds} folds. Use fewer folds, leave the class out, give your own splits, "
            "or choose the task regression if the labels are quantities."
        )
    if len(everything) < max(folds, 4):
        raise ValueError(f"{len(everything)} {task.level}s are too few for {folds} folds.")
    splitter = KFold if task.labels is None else StratifiedKFold
    parts = splitter(folds, shuffle=True, random_state=seed).split(everything, task.labels)
    return [_hold_out(task, rest, test, seed) for rest, test in parts]


def _by_scaffold(task: Task) -> list[list[int]]:
    """Fill the training set with the commonest scaffolds, as MoleculeNet and OGB do."""
    smiles = [getattr(graph, "smiles", None) for graph in task.graphs]
    if not all(isinstance(text, str) for text in smiles):
        raise ValueError(
            "A scaffold split needs the field smiles in each graph. Read the molecules with "
            "read_molecules, or choose another split."
        )
    groups = defaultdict(list)
    for index, scaffold in enumerate(scaffolds(smiles)):  # type: ignore[arg-type]
        groups[scaffold].append(index)
    train, validation, test = parts = [[], [], []]  # type: ignore[var-annotated]
    train_size, with_validation = (share * len(smiles) for share in _SCAFFOLD_SHARES)
    for group in sorted(groups.values(), key=lambda each: (len(each), each[0]), reverse=True):
        if len(train) + len(group) <= train_size:
            train += group
        elif len(train) + len(validation) + len(group) <= with_validation:
            validation += group
        else:
            test += group
    if not all(parts):
        raise ValueError(
            f"The molecules have {len(groups)} scaffolds, too few or too uneven to fill three "
            "sets. Use cross-validation."
        )
    return list(map(sorted, parts))


def _by_masks(task: Task) -> list[list[Array]]:
    graph = task.graphs[0]
    if task.level != "node" or not has_masks(graph):
        raise ValueError(
            "splits='masks' needs one graph with node labels, train_mask and test_mask."
        )
    masks = [getattr(graph, f"{part}_mask", None) for part in ("train", "val", "test")]
    columns = [mask.numpy() for mask in masks if mask is not None]
    if any(len(mask) != len(task.targets) or mask.max() > 1 for mask in columns):
        raise ValueError("Each mask needs a True or a False for every node.")
    columns = list(np.broadcast_arrays(*(mask.reshape(len(mask), -1) for mask in columns)))
    return [[np.flatnonzero(mask[:, at]) for mask in columns] for at in range(columns[0].shape[1])]


def _checked(task: Task, number: int, split: Any, seed: int) -> Split:
    if isinstance(split, Mapping):
        named = {PARTS.get(str(key).casefold()): part for key, part in split.items()}
        if None in named or len(named) < len(split) or not {"train", "test"} <= named.keys():
            raise ValueError(f"Split {number} needs train, test and perhaps valid: {list(split)}.")
        split = [named[part] for part in ("train", "valid", "test") if part in named]
    if not isinstance(split, Sequence) or len(split) not in (2, 3):
        raise ValueError(
            f"Split {number} must be (train, test) or (train, validation, test) indices."
        )
    parts = [np.asarray(part) for part in split]
    if any(part.ndim != 1 or not len(part) or part.dtype.kind not in "iu" for part in parts):
        raise ValueError(f"Each part of split {number} must be a non-empty list of integers.")
    indices, times = np.unique(np.concatenate(parts), return_counts=True)
    if indices[0] < 0 or indices[-1] >= len(task.targets):
        raise ValueError(f"Split {number} has an index outside 0 to {len(task.targets) - 1}.")
    if times.max() > 1:
        raise ValueError(
            f"Split {number} uses {task.level} {indices[times.argmax()]} twice. "
            "Its training, validation and test sets must not overlap."
        )
    if len(parts) == 2:
        return _hold_out(task, parts[0], parts[1], seed)
    return Split(*(part.tolist() for part in parts))


def _hold_out(task: Task, rest: Array, test: Array, seed: int) -> Split:
    if len(rest) < 2:
        raise ValueError(f"A training set needs two {task.level}s, to spare one for validation.")
    size, strata = max(1, round(_VALIDATION_SHARE * len(rest))), None
    if task.labels is not None:
        _, counts = np.unique(task.labels[rest], return_counts=True)
        if counts.min() >= 2:
            size, strata = max(size, len(counts)), task.labels[rest]
    train, validation = train_test_split(rest, test_size=size, stratify=strata, random_state=seed)
    return Split(sorted(train.tolist()), sorted(validation.tolist()), test.tolist())
