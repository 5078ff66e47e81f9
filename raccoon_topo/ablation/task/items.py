"""What is predicted: graphs, nodes or edges. Each kind knows how it is split, batched and masked.

Items are numbered through the whole dataset, so nodes are counted on from graph to graph. An edge
is undirected, and has its place in `skeleton_index`. A unit is what a caller's split lists: an
item, the graph that it lies in, or a column of `edge_index`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any, ClassVar

import numpy as np
import torch
from torch import Tensor
from torch_geometric.data import Data

from ...cycles.graph.cycle_list import offsets
from ...inputs.columns import Columns
from ...pyg.devices import upload
from ...support.typing import Array

MASKS = "train_mask", "val_mask", "test_mask"
_STEPS_ON_FLOWS = 5


@dataclass(frozen=True, eq=False)
class Items:
    """The items of a task. As it stands, each is a graph, and subclasses say what else differs."""

    starts: Array  # The first item of each graph, and last the number of items.

    level: ClassVar[str] = "graph"  # The noun for an item,
    unit: ClassVar[str] = "graph"  # that for what folds keep whole,
    listed: ClassVar[str] = "graph"  # and that for a unit in a caller's list.
    are_flows: ClassVar[bool] = False

    def __len__(self) -> int:
        return int(self.starts[-1])

    @property
    def units(self) -> Array:
        """The unit of each item."""
        return np.arange(len(self))

    @property
    def num_units(self) -> int:
        """The number of units."""
        return len(self)

    def singly(self) -> "Items":
        """Give the same items as masks list them, which may divide a graph."""
        return self

    def by_item(self, values: Array) -> Array:
        """Give each item the value of its unit."""
        return values[self.units]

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

    def batch_size(self, wanted: int, bundles: int) -> int:
        """Give the number of units in a batch, of so many for training."""
        return wanted

    def evaluation_batches(self, parts: Sequence[list[int]], size: int) -> list[list[int]]:
        """Give the items of the batches that cover some `parts` of a split, in their order."""
        return [batch for part in parts for batch in in_batches(self.bundles(part), size)]

    def rows(self, items: list[int]) -> tuple[int, Array | None]:
        """Count a model's rows for the batch of `items`, and pick theirs. None stands for all."""
        return len(items), None

    def on_items(self, output: Tensor, batch: Any) -> Tensor:
        """Give a model's `output` a row for each item, if it has another form that is allowed."""
        return output

    def mask(self, graph: Data, masks: Array) -> None:
        """Give a `graph` the three `masks` of its items. A whole graph needs none."""

    def label(self, graph: Data, labels: Array, blank: float) -> None:
        """Give a `graph` the `labels` of its items."""
        graph.y = torch.from_numpy(labels)


class _Parts(Items):
    """The nodes or the edges of a single graph."""

    def unit_values(self, graphs: list[Data], field: str) -> Any:
        """Read a `field` that has a value for each unit."""
        return graphs[0][field]

    def batch_size(self, wanted: int, bundles: int) -> int:
        """Take all items at once, since the model reads the whole graph in any case."""
        return len(self)

    def evaluation_batches(self, parts: Sequence[list[int]], size: int) -> list[list[int]]:
        """Give one batch."""
        return [list(chain.from_iterable(parts))]

    def rows(self, items: list[int]) -> tuple[int, Array | None]:
        """Count a model's rows for the batch of `items`, and pick theirs."""
        graphs = np.array(self.graphs_of(items))
        sizes = self.starts[graphs + 1] - self.starts[graphs]
        shifts = np.zeros(len(self.starts), np.int64)  # From an item's number to its row.
        shifts[graphs] = np.cumsum(sizes) - sizes - self.starts[graphs]
        return int(sizes.sum()), items + shifts[self.graph_of(items)]


class _OfGraphs(_Parts):
    """The nodes or the edges of many graphs. Those of one depend on each other, so it is a unit."""

    unit = "graph"
    listed = "graph"

    # These go by units, which are graphs again.
    by_item = Items.by_item
    unit_values = Items.unit_values
    batch_size = Items.batch_size
    evaluation_batches = Items.evaluation_batches

    @property
    def units(self) -> Array:
        """The graph of each item."""
        return self.graph_of(np.arange(len(self)))

    @property
    def num_units(self) -> int:
        """The number of graphs."""
        return len(self.starts) - 1

    def in_units(self, units: Array) -> Array:
        """Give the items of some graphs."""
        return np.flatnonzero(np.isin(self.units, units))

    def bundles(self, items: list[int]) -> list[list[int]]:
        """Group the items by their graph."""
        cuts = np.flatnonzero(np.diff(self.graph_of(items))) + 1
        return [part.tolist() for part in np.split(np.array(items), cuts)]


class Nodes(_Parts):
    """The nodes of a single graph, each of which is a unit."""

    level = "node"
    unit = "node"
    listed = "node"

    def singly(self) -> "Nodes":
        """Give the same items as masks list them, which may divide a graph."""
        return Nodes(self.starts)

    def mask(self, graph: Data, masks: Array) -> None:
        """Give a `graph` the three `masks` of its nodes."""
        graph.update(dict(zip(MASKS, torch.from_numpy(masks.copy()), strict=True)))


class NodesOfGraphs(_OfGraphs, Nodes):
    """The nodes of many graphs."""


@dataclass(frozen=True, eq=False)
class Edges(_Parts):
    """The edges of a single graph. A caller lists columns, of which an edge may have several."""

    of_columns: Array  # The edge of each column, as the caller has them, or −1 for a loop.

    level = "edge"
    unit = "edge"
    listed = "column"

    @property
    def num_units(self) -> int:
        """The number of columns."""
        return len(self.of_columns)

    def singly(self) -> "Edges":
        """Give the same items as masks list them, which may divide a graph."""
        return Edges(self.starts, self.of_columns)

    def by_item(self, values: Array) -> Array:
        """Give each edge the value of its columns, which must agree."""
        is_edge = self.of_columns >= 0
        edges = self.of_columns[is_edge]
        of_edges = np.empty(len(self), values.dtype)
        of_edges[edges] = values[is_edge]
        if (of_edges[edges] != values[is_edge]).any():
            raise ValueError("The two directions of an edge are in two groups. Give them one.")
        return of_edges

    def in_units(self, units: Array) -> Array:
        """Give the edges of some columns."""
        return np.setdiff1d(self.of_columns[units], [-1])

    def on_items(self, output: Tensor, batch: Any) -> Tensor:
        """Average a row for each column into one for each edge."""
        count = batch.skeleton_index.size(1)
        if len(output) == count or output.shape[:-1] != (batch.edge_index.size(1),):
            return output
        columns = Columns.of(batch)
        places = np.flatnonzero(columns.edges >= 0)
        edges = columns.edges[places]
        weights = (columns.signs[places] if self.are_flows else 1) / np.bincount(edges)[edges]
        rows = output.index_select(0, upload(places, output.device))
        rows = rows * upload(torch.from_numpy(weights[:, None]).to(output.dtype), output.device)
        totals = output.new_zeros(count, output.size(1))
        return totals.index_add(0, upload(edges, output.device), rows)

    def mask(self, graph: Data, masks: Array) -> None:
        """Give each column of a `graph` the three `masks` of its edge."""
        columns = Columns.of(graph)
        for name, mask in zip(MASKS, masks, strict=True):
            graph[name] = torch.from_numpy(columns.spread(mask, False))

    def label(self, graph: Data, labels: Array, blank: float) -> None:
        """Give each column of a `graph` the label of its edge."""
        graph.y = torch.from_numpy(Columns.of(graph).spread(labels, blank, self.are_flows))


class EdgesOfGraphs(_OfGraphs, Edges):
    """The edges of many graphs."""


class Flows(Edges):
    """The edges of a single graph, whose targets have a direction and are partly observed."""

    are_flows = True

    def batch_size(self, wanted: int, bundles: int) -> int:
        """Ask for a part of the training edges in each step, so that the others can be observed."""
        return math.ceil(bundles / _STEPS_ON_FLOWS)

    def evaluation_batches(self, parts: Sequence[list[int]], size: int) -> list[list[int]]:
        """Give each part a batch, since the test edges are predicted from the validation's too."""
        return list(parts)


class FlowsOfGraphs(_OfGraphs, Flows):
    """The edges of many graphs, each with flows that are partly observed."""


def items_of(graphs: list[Data], level: str) -> Items:
    """Give the items of `graphs` that have their labels on the `level` graph or node."""
    if level == "graph":
        return Items(np.arange(len(graphs) + 1))
    starts = offsets(np.array([len(graph.x) for graph in graphs]))
    return Nodes(starts) if len(graphs) == 1 else NodesOfGraphs(starts)


def in_batches(bundles: list[list[int]], size: int) -> list[list[int]]:
    """Give the items of each batch of `size` bundles."""
    firsts = range(0, len(bundles), size)
    return [list(chain.from_iterable(bundles[first : first + size])) for first in firsts]
