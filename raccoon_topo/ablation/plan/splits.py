"""Divide the graphs, or their nodes or edges, into training, validation and test sets."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from sklearn.model_selection import KFold, StratifiedKFold, train_test_split

from ...datasets.smiles import scaffolds
from ...datasets.split_files import PARTS, SCAFFOLD_SPLITS
from ...support.arguments import check_choice
from ...support.typing import Array
from .groups import deal, merged, numbered
from .items import MASKS, Items
from .task import Task

_VALIDATION_SHARE = 0.1
_SCAFFOLD_SHARES = 0.8, 0.9  # Of the training set, and of it with the validation set.


class Split(NamedTuple):
    """Positions in the dataset. Nodes and edges are counted on from graph to graph."""

    train: list[int]
    validation: list[int]
    test: list[int]


def make_splits(
    task: Task,
    folds: int,
    given: Any,
    seeds: list[int],
    groups: Array | None = None,
    copies: Array | None = None,
) -> list[list[Split]]:
    """Give the splits of each repeat: the `given` ones in any of their forms, or else folds.

    No split parts one of the `groups`, and none that is made here parts `copies`.
    """
    by_masks = isinstance(given, str) and given == "masks"
    items = task.items.singly() if by_masks else task.items
    together = merged(groups, copies, items.units)
    if given is None:
        return [_make_folds(task, folds, seed, together) for seed in seeds]
    if isinstance(given, str):
        check_choice("splits, as a name,", given, *SCAFFOLD_SPLITS, "masks")
        given = _by_masks(task) if by_masks else [_by_scaffold(task, given, together)]
    given = [given] if isinstance(given, Mapping) else list(given)
    if not given:
        raise ValueError("splits is empty. Give at least one, or pass folds in its place.")
    checked = [_checked(task, items, number, split, groups) for number, split in enumerate(given)]
    return [[_completed(task, parts, seed, together) for parts in checked] for seed in seeds]


def has_masks(graph: Any) -> bool:
    """Tell whether a graph brings its own split of its nodes or edges."""
    return all(getattr(graph, f"{part}_mask", None) is not None for part in ("train", "test"))


def _make_folds(task: Task, folds: int, seed: int, together: Array | None) -> list[Split]:
    """Make shuffled folds, stratified for classification."""
    items = task.labelled
    labels = None if task.labels is None else task.known
    if labels is not None and (sizes := np.bincount(labels)).min() < folds:
        raise ValueError(
            f"Class {task.classes[sizes.argmin()]} has {sizes.min()} {task.level}s, fewer than the "
            f"{folds} folds. Use fewer folds, leave the class out, give your own splits, "
            "or choose the task regression if the labels are quantities."
        )
    units = len(items) if together is None else len(np.unique(together[items]))
    if units < max(folds, 4):
        if together is None:
            raise ValueError(f"{units} {task.level}s are too few for {folds} folds.")
        raise ValueError(
            f"{units} graphs or groups of graphs are too few for {folds} folds, since each group, "
            "and all copies of a graph, stay in one fold. Use fewer folds. If copies are the point "
            "of the task, pass copies='allow'."
        )
    if together is None:
        splitter = KFold if labels is None else StratifiedKFold
        parts = splitter(folds, shuffle=True, random_state=seed).split(items, labels)
    else:
        fold_of = deal(together[items], labels, folds, seed)
        parts = ((fold_of != fold, fold_of == fold) for fold in range(folds))
    return [_completed(task, [items[rest], items[test]], seed, together) for rest, test in parts]


def _by_scaffold(task: Task, name: str, together: Array | None) -> list[list[int]]:
    """Fill the training set with the commonest scaffolds, as MoleculeNet and OGB do."""
    smiles = task.required_smiles()
    numbers = numbered(scaffolds(smiles, chiral=name == "ogb-scaffold"))
    # A molecule without bonds has no edge, and goes with a neighbour in the list.
    first_items = np.minimum(task.items.starts[:-1], len(task.items) - 1)
    joined = merged(numbers, None if together is None else together[first_items])
    groups = defaultdict(list)
    for index, number in enumerate(numbers if joined is None else joined):
        groups[number].append(index)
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
    if task.level == "graph" or not all(map(has_masks, task.graphs)):
        raise ValueError("splits='masks' needs node or edge labels, a train_mask and a test_mask.")
    names = [name for name in MASKS if all(name in graph for graph in task.graphs)]
    columns = [np.concatenate([graph[name].numpy() for graph in task.graphs]) for name in names]
    items = task.items.singly()
    if any(len(mask) != items.num_units or mask.max() > 1 for mask in columns):
        raise ValueError(f"Each mask needs a True or a False for every {items.listed}.")
    columns = list(np.broadcast_arrays(*(mask.reshape(len(mask), -1) for mask in columns)))
    return [[np.flatnonzero(mask[:, at]) for mask in columns] for at in range(columns[0].shape[1])]


def _checked(
    task: Task, items: Items, number: int, split: Any, groups: Array | None
) -> list[Array]:
    """Give the labelled items of each part of a `split`, which lists units."""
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
    if indices[0] < 0 or indices[-1] >= items.num_units:
        raise ValueError(f"Split {number} has an index outside 0 to {items.num_units - 1}.")
    if times.max() > 1:
        raise ValueError(
            f"Split {number} uses {items.listed} {indices[times.argmax()]} twice. "
            "Its training, validation and test sets must not overlap."
        )
    parts = list(map(items.in_units, parts))
    if parted := int((np.bincount(np.concatenate(parts)) > 1).sum()):
        raise ValueError(
            f"Split {number} has the two directions of {parted:,} edges on two sides, which would "
            "show their labels in training. Put both on one side, or pass folds."
        )
    parts = [part[np.isin(part, task.labelled)] for part in parts]
    if not all(map(len, parts)):
        raise ValueError(f"A part of split {number} has no label. Choose another split.")
    if groups is not None:
        sides = np.concatenate([np.unique(groups[part]) for part in parts])
        if parted := int((np.bincount(sides) > 1).sum()):
            raise ValueError(
                f"Split {number} parts {parted:,} of the groups, and a given split is never "
                "changed. Pass folds to make folds that keep them whole, or leave groups out."
            )
    return parts


def _completed(task: Task, parts: list[Array], seed: int, together: Array | None) -> Split:
    """Hold out a validation set, if the `parts` have none."""
    if len(parts) == 3:
        return Split(*(part.tolist() for part in parts))
    rest, test = parts
    labels = None if task.labels is None else task.labels[rest]
    units = len(rest) if together is None else len(np.unique(together[rest]))
    if units < 2:
        noun = f"{task.level}s" if together is None else "groups"
        raise ValueError(f"A training set needs two {noun}, to spare one for validation.")
    size = max(1, round(_VALIDATION_SHARE * len(rest)))
    if together is not None:
        fold_of = deal(together[rest], labels, min(units, round(1 / _VALIDATION_SHARE)), seed)

        def merit(held: Array) -> tuple[int, int]:
            return 0 if labels is None else len(np.unique(labels[held])), -abs(held.sum() - size)

        held = max((fold_of == fold for fold in np.unique(fold_of)), key=merit)
        train, validation = rest[~held], rest[held]
    else:
        counts = None if labels is None else np.unique(labels, return_counts=True)[1]
        if counts is None or counts.min() < 2:
            labels = None
        else:
            size = max(size, len(counts))
        train, validation = train_test_split(
            rest, test_size=size, stratify=labels, random_state=seed
        )
    return Split(sorted(train.tolist()), sorted(validation.tolist()), test.tolist())
