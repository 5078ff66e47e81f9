"""What is predicted: graphs, nodes or edges. Each kind knows how it is split, batched and masked.

Items are numbered through the whole dataset, so nodes are counted on from graph to graph. A unit is
what a caller's split lists: an item, the graph that it lies in, or a column of `edge_index`. The
kinds for edges and flows are in `edges`.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any, ClassVar

import numpy as np
import torch
from torch import Tensor
from torch_geometric.data import Data

from ...cycles.graph.cycle_list import offsets
from ...cycles.graph.many import spans
from ...inputs.columns import Columns
from ...inputs.graphs import read_graph
from ...support.typing import Array
from ..doubts import Doubt
from .patches import patches_of

_PLACES = "node_places_in_the_run"
MASKS = "train_mask", "val_mask", "test_mask"


@dataclass(frozen=True, eq=False)
class Items:
    """The items of a task. As it stands, each is a graph, and subclasses say what else differs."""

    starts: Array  # The first item of each graph, and last the number of items.

    level: ClassVar[str] = "graph"  # The noun for an item,
    unit: ClassVar[str] = "graph"  # that for what folds keep whole,
    listed: ClassVar[str] = "graph"  # and that for a unit in a caller's list.
    predicted: ClassVar[str] = "graph"  # As the registry of models names it.
    trait: ClassVar[str | None] = None  # By which a preset adapts to it.
    are_flows: ClassVar[bool] = False
    on_edges: ClassVar[bool] = False
    are_in_time: ClassVar[bool] = False  # The order of the graphs is that of time.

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
        return spans(self.starts, np.asarray(graphs))[0]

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

    def hide_labels(self, graphs: list[Data], targets: Array, blank: float) -> None:
        """Give our copies of the `graphs` a `y` with the targets' shape, and only blanks."""
        blanks = np.split(np.full_like(targets, blank), self.starts[1:-1])
        for graph, y in zip(graphs, blanks, strict=True):
            graph.y = torch.from_numpy(y)

    def show_to_model(self, batch: Any, masks: Array, labels: Array, blank: float) -> None:
        """Give a caller's model what it may see of its items' `masks` and training `labels`."""

    def in_order(self, graphs: list[Data], read: Collection[str]) -> tuple[list[Data], list[Doubt]]:
        """Return the `graphs` as models must get them, and doubts about the fields `read`."""
        return graphs, []

    def usual_values(self, targets: Array, train: list[int]) -> Array | None:
        """Return what the `train` items say of each item, before a model has read anything."""
        return None

    def patches(self, graphs: list[Data]) -> Array | None:
        """Return the patch of each item, if the items lie in one graph that has room for them."""
        return None

    def mark(self, graph: Data) -> None:
        """Prepare the copy of a `graph` that a lifting is about to get, for `check_lifted`."""

    def check_lifted(self, graph: Data, lifted: Data) -> None:
        """Refuse a `lifted` graph whose items are no longer those of the `graph`."""

    def columns_of(self, graphs: Sequence[Data]) -> Columns | None:
        """Return the columns of `edge_index`, if a caller's predictions may be for those."""
        return None


class Parts(Items):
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


class OfGraphs(Parts):
    """The nodes or the edges of many graphs. Those of one depend on each other, so it is a unit."""

    unit = "graph"
    listed = "graph"
    trait: ClassVar[str | None] = None

    # These go by units, which are graphs again.
    by_item = Items.by_item
    unit_values = Items.unit_values
    batch_size = Items.batch_size
    evaluation_batches = Items.evaluation_batches
    patches = Items.patches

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


class Nodes(Parts):
    """The nodes of a single graph, each of which is a unit."""

    level = "node"
    unit = "node"
    listed = "node"
    predicted = "node"
    trait: ClassVar[str | None] = "nodes of one graph"

    def singly(self) -> "Nodes":
        """Give the same items as masks list them, which may divide a graph."""
        return Nodes(self.starts)

    def mask(self, graph: Data, masks: Array) -> None:
        """Give a `graph` the three `masks` of its nodes."""
        graph.update(dict(zip(MASKS, torch.from_numpy(masks.copy()), strict=True)))

    def show_to_model(self, batch: Any, masks: Array, labels: Array, blank: float) -> None:
        """Give a caller's model the masks, and the training labels to propagate."""
        self.mask(batch, masks)
        self.label(batch, labels, blank)

    def patches(self, graphs: list[Data]) -> Array | None:
        """Return the patch of each node."""
        nodes = np.arange(len(self))
        return patches_of(read_graph(graphs[0]).skeleton, np.stack([nodes, nodes]))

    def mark(self, graph: Data) -> None:
        """Give the nodes numbers, in a field that follows any renumbering."""
        graph[_PLACES] = torch.arange(len(graph.x), device="cpu")

    def check_lifted(self, graph: Data, lifted: Data) -> None:
        """Refuse a lifting that has renumbered the nodes, or has made others."""
        places = lifted.pop(_PLACES, None)
        if places is not None and places.tolist() != list(range(len(places))):
            raise ValueError(
                "The transform has renumbered the nodes, whose labels would no longer fit. Keep "
                "their order, or renumber them before the run."
            )
        if lifted.num_nodes != len(graph.x):
            raise ValueError(
                f"The transform gave {lifted.num_nodes} nodes for {len(graph.x)}, so their labels "
                "would no longer fit. In a task on nodes, choose a lifting that keeps them."
            )


class NodesOfGraphs(OfGraphs, Nodes):
    """The nodes of many graphs."""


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
