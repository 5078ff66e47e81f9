"""Show a caller's model or function the masks of its fold, and only the labels that it may see."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...support.typing import Array
from ..plan.splits import Split
from ..plan.task import Task

TRAINING, VALIDATION, TEST = range(3)  # The sides of a split.


class FoldLabels:
    """The labels of a task under one split. They reach a graph only through this class."""

    def __init__(self, task: Task, split: Split) -> None:
        self.task = task
        self._masks = np.zeros((len(split), len(task.items)), bool)
        for mask, items in zip(self._masks, split, strict=True):
            mask[items] = True

    def show_in_batch(self, batch: Any, graphs: Sequence[int]) -> None:
        """Give a model's `batch` its masks, and on nodes the training labels, to propagate."""
        if self.task.level == "graph":
            return
        items = self.task.items.in_graphs(graphs)
        self.task.items.mask(batch, self._masks[:, items])
        if self.task.level == "node":
            self._label(batch, items, TRAINING)

    def show_in_graph(self, graph: Any, index: int, side: int) -> None:
        """Give a `graph` its masks and the labels of one `side`, for a caller's `train`."""
        items = self.task.items.in_graphs([index])
        self.task.items.mask(graph, self._masks[:, items])
        if side == TEST:
            graph.y = None
        else:
            self._label(graph, items, side)

    def _label(self, data: Any, items: Array, side: int) -> None:
        task = self.task
        labels = task.targets[items]
        labels[~self._masks[side, items]] = task.blank
        task.items.label(data, labels, task.blank)
