"""Make a run's splits, and find what could leak across them."""

from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from ...support.typing import Array
from ..doubts import of_data
from ..doubts.doubt import Doubt
from ..verdict.text.advice import ENOUGH_FOLDS
from .copies import find_copies, find_flow_copies
from .flow_splits import split_flows
from .groups import merged, read_groups
from .items import Items
from .node_copies import find_node_copies
from .request import DataSettings
from .splits import Split, has_masks, make_splits
from .task import Task

_NOTABLE_SHARE = 0.05  # Of the test graphs or nodes, those with a copy in training.
_LARGE_SHARE = 0.2  # From there on, the scores are much about memory.


class Splits(NamedTuple):
    """The splits of each repeat, and what is known of their leaks."""

    by_repeat: list[list[Split]]
    dependent: Array | None  # Groups of items that are no independent evidence.
    # The share of test graphs, or nodes of one graph, with a copy in training.
    copied: float | None
    withheld: Doubt | None  # Why there can be no answer.
    doubts: list[Doubt]
    can_refold: bool  # Whether few folds could give way to ten.
    observed: float | None = None  # The share of the flows that a model sees.


def split_task(
    task: Task,
    settings: DataSettings,
    given: Any,
    groups: Any,
    seeds: list[int],
    fields: tuple[str, ...],
) -> Splits:
    """Split the `task` as `given`, or else into folds, once for each of the `seeds`.

    Graphs are copies if they agree in the `fields` that the run may read.
    """
    items = task.items
    groups = read_groups(task, groups)
    are_allowed = settings.copies == "allow"
    copies = _find_copies(task, fields)
    alike = items.units if are_allowed else copies[items.units]
    keeps_together = settings.copies == "together" and not are_allowed

    def split(together: Array | None) -> tuple[list[list[Split]], float | None, float]:
        arguments = settings.folds, given, seeds, groups, together
        if items.are_flows:
            splits, observed = split_flows(task, settings.observed, *arguments)
        else:
            splits = make_splits(task, *arguments)
            observed = None
        return splits, observed, _copied_share(items, copies, list(chain.from_iterable(splits)))

    together = alike if keeps_together and items.unit == "graph" else None
    splits, observed, share = split(together)
    # Most graphs have a few nodes with the same neighbours, which is no reason for other folds.
    if keeps_together and together is None and given is None and share >= _NOTABLE_SHARE:
        together = alike
        splits, observed, share = split(together)

    withheld = None
    doubts = []
    if share >= _LARGE_SHARE and not are_allowed:
        withheld = of_data.many_copies(share, items.unit, given is not None)
    elif share >= _NOTABLE_SHARE and not are_allowed:
        doubts.append(of_data.some_copies(share, items.unit, given is not None))
    if given is None and task.level != items.unit and all(map(has_masks, task.graphs)):
        doubts.append(of_data.ignored_masks())
    can_refold = given is None and _can_refold(task, settings.folds, groups, together)
    copied = None if items.unit == "edge" else share
    return Splits(splits, merged(groups, alike), copied, withheld, doubts, can_refold, observed)


def _find_copies(task: Task, fields: tuple[str, ...]) -> Array:
    """Give each graph, or each item of a single graph, the number of its first copy."""
    if task.items.unit == "edge":  # An edge's mentions are one item already.
        return task.items.units
    if task.items.unit == "node":
        return find_node_copies(task)
    return find_flow_copies(task) if task.items.are_flows else find_copies(task, fields)


def _copied_share(items: Items, copies: Array, splits: list[Split]) -> float:
    """Give the mean share of a test set's units of which another copy is in the training set."""
    units = items.units
    shares = []
    for split in splits:
        train = np.unique(units[split.train])
        test = np.unique(units[split.test])
        trained = np.bincount(copies[train], minlength=len(copies))[copies[test]]
        # Under masks, a graph has nodes on both sides without being its own copy.
        shares.append(np.mean(trained > np.isin(test, train)))
    return float(np.mean(shares))


def _can_refold(task: Task, folds: int, groups: Array | None, together: Array | None) -> bool:
    if folds >= ENOUGH_FOLDS:
        return False
    try:
        make_splits(task, 2 * ENOUGH_FOLDS, None, [0], groups, together)
    except ValueError:
        return False
    return True
