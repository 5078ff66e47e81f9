"""Tell a model about rings or cells through its features, and not through cells."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch_geometric.data import Batch
from torch_geometric.transforms import BaseTransform
from torch_geometric.utils import cumsum

from ..cycles.graph.cycle_list import CycleList
from ..cycles.graph.many import Skeletons
from ..cycles.runtime.limits import LimitError, Limits
from ..inputs.arguments import check_int, check_limits
from ..inputs.columns import Columns
from ..inputs.given import given_cycles
from ..inputs.graphs import Graph, is_data, read_data
from ..sampling import ring_cycles
from ..support.private_pyg import can_be_separated, register_field
from ..support.typing import Array
from .batches import as_sample, read_batch
from .tags import Tags

EDGE_COUNTS = "edge_counts"  # The field in which a run on edges gives them their counts.


class NodeCounts(BaseTransform):
    """Appends to each node the numbers of some cycles through it, which a subclass chooses."""

    def __init__(self, max_length: int, attr_name: str | None, edge_attr_name: str | None) -> None:
        self.max_length = check_int("max_length", max_length, 3)
        self.attr_name = attr_name
        self.edge_attr_name = edge_attr_name

    def forward(self, data: Any) -> Any:
        """Add the counts to a graph, or to each graph of a batch.

        Parameters
        ----------
        data : Data or Batch
            The graph, which is not changed.

        Returns
        -------
        Data or Batch
            A shallow copy of `data`, with the counts.
        """
        if not is_data(data):
            raise TypeError(
                f"{type(self).__name__} takes a PyG Data, not {type(data).__name__}. "
                "Convert the graph first, as with NoCellLifting(output='data')."
            )
        graph = Graph(read_data(data), None, data)  # A batch counts as one graph.
        cycles = self._cycles(graph)
        counts = self._counted(cycles.nodes, cycles.lengths, graph.skeleton.num_nodes)
        data = copy.copy(data)
        if self.edge_attr_name is not None:
            self._add_to_edges(data, self.edge_attr_name, cycles, graph.skeleton.keys)
        field = self.attr_name or "x"
        if self.attr_name is None and data.x is not None:
            data.x = _appended(data.x, counts)
            return data
        if isinstance(data, Batch):
            _register(data, field, slice(None))
        data[field] = counts.to(getattr(data.edge_index, "device", None), torch.get_default_dtype())
        return data

    def _cycles(self, graph: Graph) -> CycleList:
        raise NotImplementedError

    def _counted(self, places: Array, lengths: Array, count: int) -> Tensor:
        """Count the cycles on each of their `places`, by length. Longer ones share a column."""
        columns = np.minimum(np.repeat(lengths, lengths), self.max_length) - 3
        counts = np.zeros((count, self.max_length - 2), np.int64)
        np.add.at(counts, (places, columns), 1)
        return torch.from_numpy(counts)

    def _add_to_edges(self, data: Any, field: str, cycles: CycleList, keys: Array) -> None:
        of_edges = self._counted(cycles.boundary_edges(keys), cycles.lengths, len(keys)).numpy()
        counts = torch.from_numpy(Columns.of(data, keys).spread(of_edges, 0))
        if isinstance(data, Batch):
            _register(data, field, data.edge_index[0])
        data[field] = counts.to(getattr(data.edge_index, "device", None), torch.get_default_dtype())

    def _tags(self) -> Tags:
        return Tags(random=False, counts_rings=True)

    def __repr__(self) -> str:
        settings = f"max_length={self.max_length}, attr_name={self.attr_name!r}"
        if self.edge_attr_name is not None:
            settings += f", edge_attr_name={self.edge_attr_name!r}"
        return f"{type(self).__name__}({settings})"


class AddRingCounts(NodeCounts):
    """A transform that gives each node the number of rings of each length through it.

    A ring is a chordless cycle. The transform attaches no cells, so it tells an ordinary graph
    network about the rings. Calling it on a PyG `Data` or `Batch` returns a shallow copy that has
    the counts.

    Parameters
    ----------
    max_length : int, default 6
        The largest number of nodes in a ring. The counts have a column for each length from 3 to
        this one.
    attr_name : str, optional
        The field that gets the counts, as floats. By default they are appended to `x`, which stays
        an integer tensor if it was one. A graph without `x` gets the counts as its `x`.
    edge_attr_name : str, optional
        A further field, which gets the same counts for each column of `edge_index`.
    limits : Limits, optional
        Bounds on time and memory, in place of the default ones. A call that would pass one raises
        `LimitError`.

    Examples
    --------
    >>> import networkx as nx
    >>> import raccoon_topo as rt
    >>> from torch_geometric.utils import from_networkx
    >>> rt.AddRingCounts(4)(from_networkx(nx.house_graph())).x.tolist()
    [[0.0, 1.0], [0.0, 1.0], [1.0, 1.0], [1.0, 1.0], [1.0, 0.0]]
    """

    def __init__(
        self,
        max_length: int = 6,
        attr_name: str | None = None,
        *,
        edge_attr_name: str | None = None,
        limits: Limits | None = None,
    ) -> None:
        super().__init__(max_length, attr_name, edge_attr_name)
        self._limits = check_limits(limits)

    def _cycles(self, graph: Graph) -> CycleList:
        try:
            return ring_cycles(graph, self.max_length, self._limits)
        except LimitError:
            if not isinstance(graph.source, Batch):
                raise
        # The limits hold for each graph of a batch, and not for their sum.
        graphs = read_batch(graph.source)
        each = (self._cycles(Graph(graphs.one(at), None, None)) for at in range(graphs.count))
        return graphs.grouped(CycleList.join([]), dict(enumerate(each)))


class AddCellCounts(NodeCounts):
    """A transform that gives each node the number of the graph's own cells through it, by length.

    Calling it on a `CellData`, a mesh or a `Batch` of either returns a shallow copy that has the
    counts, and still has its cells. Follow it with `NoCellLifting` to tell a model about the cells
    through its features alone.

    Parameters
    ----------
    max_length : int, default 6
        The counts have a column for each length from 3 to this one. Longer cells share the last.
    attr_name : str, optional
        The field that gets the counts, as floats. By default they are appended to `x`, which stays
        an integer tensor if it was one. A graph without `x` gets the counts as its `x`.
    edge_attr_name : str, optional
        A further field, which gets the same counts for each column of `edge_index`.

    Examples
    --------
    >>> import networkx as nx
    >>> import raccoon_topo as rt
    >>> house = rt.CellData.from_cells(nx.house_graph(), [(2, 3, 4), (0, 1, 3, 4, 2)])
    >>> rt.AddCellCounts(4)(house).x.tolist()
    [[0.0, 1.0], [0.0, 1.0], [1.0, 1.0], [1.0, 1.0], [1.0, 1.0]]
    """

    def __init__(
        self,
        max_length: int = 6,
        attr_name: str | None = None,
        *,
        edge_attr_name: str | None = None,
    ) -> None:
        super().__init__(max_length, attr_name, edge_attr_name)

    def _cycles(self, graph: Graph) -> CycleList:
        return given_cycles(graph)

    def _counts_of(self, graphs: Skeletons) -> Tensor:
        """Return the counts on the nodes of many graphs."""
        assert graphs.given is not None
        return self._counted(*graphs.given, graphs.union.num_nodes)

    def _tags(self) -> Tags:
        return replace(super()._tags(), reads_cells=True)


def _register(batch: Any, field: str, nodes: Tensor | slice) -> None:
    """Tell `to_data_list` of a new field, whose rows belong to the graphs of these `nodes`."""
    if can_be_separated(batch) and as_sample(batch) is None:
        sizes = batch.batch[nodes].cpu().bincount(minlength=batch.num_graphs)
        register_field(batch, field, cumsum(sizes), torch.zeros_like(sizes))


def _appended(x: Tensor, counts: Tensor) -> Tensor:
    x = x.to_dense()
    # A narrow type would wrap or round a large count.
    kind = torch.promote_types(x.dtype, torch.float32 if x.is_floating_point() else torch.long)
    rows = x.unsqueeze(1) if x.dim() == 1 else x.flatten(1)
    return torch.cat([rows.to(kind), counts.to(x.device, kind)], dim=1)
