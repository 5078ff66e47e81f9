"""Choose which flows are observed."""

from typing import Any

import numpy as np

from ...support.typing import Array
from .splits import Split, make_splits
from .task import Task

DEFAULT_SHARE = 0.4
_VALIDATION_SHARE = 0.2  # Of the observed edges.


def split_flows(
    task: Task,
    share: float | None,
    folds: int,
    given: Any,
    seeds: list[int],
    groups: Array | None,
    copies: Array | None,
) -> tuple[list[list[Split]], float]:
    """Give the splits of each repeat, as `make_splits` does, and the share that is observed."""
    if task.items.unit == "graph":
        if isinstance(given, str) and given == "masks":
            raise ValueError("Flows on many graphs are split by graph. Leave splits='masks' out.")
        share = share or DEFAULT_SHARE
        by_repeat = []
        for seed in seeds:
            hidden = task._replace(labelled=_hidden_in_each_graph(task, share, seed))
            by_repeat += make_splits(hidden, folds, given, [seed], groups, copies)
        return by_repeat, share
    if given is None:
        share = share or DEFAULT_SHARE
        return [_random_splits(task, share, folds, seed, groups) for seed in seeds], share
    if share is not None:
        raise ValueError(
            "The splits or the masks say which flows are observed. Leave observed out, or pass "
            "folds to draw them at random."
        )
    by_repeat = make_splits(task, folds, given, seeds, groups)
    seen = np.mean([len(split.train) + len(split.validation) for split in by_repeat[0]])
    return by_repeat, round(float(seen) / len(task.labelled), 4)


def _random_splits(
    task: Task, share: float, count: int, seed: int, groups: Array | None
) -> list[Split]:
    """Draw the observed edges of one graph anew for each split, in whole groups."""
    edges = task.labelled
    _, numbers = np.unique(edges if groups is None else groups[edges], return_inverse=True)
    sizes = np.bincount(numbers)
    ends = np.round(len(edges) * share * np.array([1 - _VALIDATION_SHARE, 1]))
    generator = np.random.default_rng(seed)
    splits = []
    for _ in range(count):
        order = generator.permutation(len(sizes))
        middles = np.cumsum(sizes[order]) - sizes[order] / 2
        sides = np.empty(len(sizes), np.int64)
        sides[order] = np.searchsorted(ends, middles)
        split = Split(*(edges[sides[numbers] == side].tolist() for side in range(3)))
        if len(split.train) < 2 or not split.validation or not split.test:
            noun = "known flows" if groups is None else "groups of edges"
            raise ValueError(
                f"{len(sizes):,} {noun} are too few to train, validate and test with {share:.0%} "
                "of them observed. Choose another share, or a larger graph."
            )
        splits.append(split)
    return splits


def _hidden_in_each_graph(task: Task, share: float, seed: int) -> Array:
    generator = np.random.default_rng(seed)
    hidden = []
    for edges in map(np.array, task.items.bundles(task.labelled.tolist())):
        # Rounded at random, so that the share holds on small graphs too.
        observed = int(share * len(edges) + generator.random())
        hidden.append(np.sort(generator.permutation(edges)[observed:]))
    return np.concatenate(hidden)
