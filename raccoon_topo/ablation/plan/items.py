"""What is predicted: graphs or nodes. Each kind knows how it is split, batched and masked.

Items are numbered through the whole dataset, so nodes are counted on from graph to graph. A unit
is what a split lists and never divides: an item, or the graph that it lies in.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any, ClassVar

import numpy as np
import torch
from torch_geometric.data import Data

from ...cycles.graph.cycle_list import offsets
from ...support.typing import Array

MASKS = "train_mask", "val_mask", "test_mask"


@dataclass(frozen=True, eq=False)
class Items:
    """The items of a task. As it stands, each is a graph, and subclasses say what else differs."""

    starts: Array  # The first item of each graph, and last the number of items.

    level: ClassVar[str] = "graph"  # The noun for an item,
    unit: ClassVar[str] = "graph"  # and that for a unit.

    def __len__(self) -> int:
        return int(self.starts[-1])

    @property
    def units(self) -> Array:
        """The unit of each item."""
        return np.arange(len(self))

    @property
    def num_units(self) -> int:
        """The number of units."""
        return int(self.units[-1]) + 1

    def in_units(self, units: Array) -> Array:
        """Give the items of some `units`."""
        return units

    def unit_values(self, graphs: list[Data], field: str) -> Any:
        """Read a `field` that has a value for each unit."""
        return [graph[field] for graph in graphs]

    def graph_of(self, items: Any) -> Array:
        """Give the graph that each of the `items` is, or lies in."""
        return np.searchsorted(self.starts, items, side="right") - 1

    def graphs_of(self, items: Any) -> list[int]:
        """Give the graphs of the `items`, each once, in their order."""
        return list(dict.fromkeys(self.graph_of(items).tolist()))

    def in_graphs(self, graphs: Sequence[int]) -> Array:
        """Give all items of some `graphs`, in the order of a model's rows for their batch."""
        return np.concatenate([np.arange(self.starts[at], self.starts[at + 1]) for at in graphs])

    def bundles(self, items: list[int]) -> list[list[int]]:
        """Group the `items` by their unit, since a batch takes whole units."""
        return [[item] for item in items]

    def batch_size(self, wanted: int) -> int:
        """Give the number of units in a batch."""
        return wanted

    def evaluation_batches(self, parts: Sequence[list[int]], size: int) -> list[list[int]]:
        """Give the items of the batches that cover some `parts` of a split, in their order."""
        return [batch for part in parts for batch in in_batches(self.bundles(part), size)]

    def rows(self, items: list[int]) -> tuple[int, Array | None]:
        """Count a model's rows for the batch of `items`, and pick theirs. None stands for all."""
        return len(items), None

    def mask(self, graph: Data, index: int, masks: Array, side: int, blank: float) -> None:
        """Show in a `graph` which side of a split each item is on, and keep one side's labels."""


class Nodes(Items):
    """The nodes of a single graph, each of which is a unit."""

    level = "node"
    unit = "node"

    def unit_values(self, graphs: list[Data], field: str) -> Any:
        """Read a `field` that has a value for each unit."""
        return graphs[0][field]

    def batch_size(self, wanted: int) -> int:
        """Take all nodes at once, since the model reads the whole graph in any case."""
        return len(self)

    def evaluation_batches(self, parts: Sequence[list[int]], size: int) -> list[list[int]]:
        """Give one batch."""
        return [list(chain.from_iterable(parts))]

    def rows(self, items: list[int]) -> tuple[int, Array | None]:
        """Count a model's rows for the batch of `items`, and pick theirs."""
        graphs = np.array(self.graphs_of(items))
        sizes = self.starts[graphs + 1] - self.starts[graphs]
        shifts = np.zeros(len(self.starts), np.int64)  # From a node's number to its row.
        shifts[graphs] = np.cumsum(sizes) - sizes - self.starts[graphs]
        return int(sizes.sum()), items + shifts[self.graph_of(items)]

    def mask(self, graph: Data, index: int, masks: Array, side: int, blank: float) -> None:
        """Give the `graph` its three masks, and a `blank` label on the nodes of the other sides."""
        of_graph = torch.from_numpy(masks[:, self.starts[index] : self.starts[index + 1]].copy())
        graph.update(dict(zip(MASKS, of_graph, strict=True)))
        graph.y = graph.y.clone()
        graph.y[~of_graph[side]] = blank


class NodesOfGraphs(Nodes):
    """The nodes of many graphs. Those of one graph depend on each other, so it is their unit."""

    unit = "graph"

    # These go by units, which are graphs again.
    unit_values = Items.unit_values
    batch_size = Items.batch_size
    evaluation_batches = Items.evaluation_batches

    @property
    def units(self) -> Array:
        """The graph of each node."""
        return self.graph_of(np.arange(len(self)))

    def in_units(self, units: Array) -> Array:
        """Give the nodes of some graphs."""
        return np.flatnonzero(np.isin(self.units, units))

    def bundles(self, items: list[int]) -> list[list[int]]:
        """Group the nodes by their graph."""
        cuts = np.flatnonzero(np.diff(self.graph_of(items))) + 1
        return [part.tolist() for part in np.split(np.array(items), cuts)]


def items_of(graphs: list[Data], level: str) -> Items:
    """Give the items of `graphs` that have their labels on this `level`."""
    if level == "graph":
        return Items(np.arange(len(graphs) + 1))
    starts = offsets(np.array([len(graph.x) for graph in graphs]))
    return Nodes(starts) if len(graphs) == 1 else NodesOfGraphs(starts)


def in_batches(bundles: list[list[int]], size: int) -> list[list[int]]:
    """Give the items of each batch of `size` bundles."""
    firsts = range(0, len(bundles), size)
    return [list(chain.from_iterable(bundles[first : first + size])) for first in firsts]
