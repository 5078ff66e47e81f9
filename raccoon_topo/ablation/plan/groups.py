"""Groups of items that must share a side of every split, and folds that keep them whole."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ...datasets.smiles import scaffolds
from ...support.typing import Array
from .task import Task


def read_groups(task: Task, given: Any) -> Array | None:
    """Give each item its group's number. `given` is a value for each unit, or a field's name."""
    if given is None:
        return None
    items = task.items
    if isinstance(given, str):
        if all(given in graph for graph in task.graphs):
            given = items.unit_values(task.graphs, given)
        elif given == "scaffold":
            given = scaffolds(task.required_smiles())
        else:
            raise ValueError(
                f"groups is {given!r}, but not every graph has a field of that name. Give a value "
                "for each graph, or name a table's column in read_molecules(groups=...)."
            )
    values = [_plain(each) for each in given]
    if len(values) != items.num_units:
        raise ValueError(
            f"groups has {len(values):,} values, for {items.num_units:,} {items.listed}s. "
            "Give one each."
        )
    if None in values:
        raise ValueError(
            f"{items.listed.title()} {values.index(None)} has no group. Give each one."
        )
    return items.by_item(numbered(values))


def numbered(values: Sequence[Any]) -> Array:
    """Give distinct values numbers, in the order of their first appearance."""
    numbers: dict[Any, int] = {}
    return np.array([numbers.setdefault(value, len(numbers)) for value in values], np.int64)


def merged(*groupings: Array | None) -> Array | None:
    """Join the groups that any of the `groupings` joins. None stands for each item on its own."""
    if not (given := [each for each in groupings if each is not None]):
        return None
    items = len(given[0])
    links = []
    for grouping in given:
        _, first, inverse = np.unique(grouping, return_index=True, return_inverse=True)
        links.append(first[inverse])
    ends = np.tile(np.arange(items), len(given)), np.concatenate(links)
    count, groups = connected_components(coo_array((np.ones(len(ends[0])), ends), (items, items)))
    return groups if count < items else None


def deal(groups: Array, labels: Array | None, folds: int, seed: int) -> Array:
    """Give each item's fold. From the largest group on, each goes where its class is rarest."""
    _, groups = np.unique(groups, return_inverse=True)
    labels = np.zeros_like(groups) if labels is None else labels
    counts = coo_array((np.ones_like(groups), (groups, labels))).toarray()
    order = np.random.default_rng(seed).permutation(len(counts))
    order = order[np.argsort(-counts.sum(axis=1)[order], kind="stable")]
    held = np.zeros((counts.shape[1], folds), np.int64)  # By class and fold.
    sizes = np.zeros(folds, np.int64)
    fold_of = np.empty(len(counts), np.int64)
    for group, commonest, size in zip(
        order, counts.argmax(axis=1)[order], counts.sum(axis=1)[order], strict=True
    ):
        fold_of[group] = fold = (held[commonest] * len(groups) + sizes).argmin()
        held[:, fold] += counts[group]
        sizes[fold] += size
    return fold_of[groups]


def _plain(value: Any) -> Any:
    """Give what can be hashed, and None for a missing value."""
    if hasattr(value, "tolist"):
        flat = np.ravel(value.tolist()).tolist()
        value = flat[0] if len(flat) == 1 else flat
    if isinstance(value, list):
        return tuple(value)
    return None if not isinstance(value, str) and str(value) in ("nan", "<NA>", "NaT") else value
