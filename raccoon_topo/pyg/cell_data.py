"""A PyG graph with 2-cells. Dataset caches store this module's path: never move it."""

from typing import TYPE_CHECKING, Any

import numpy as np
import torch
from torch import Tensor
from torch_geometric.data import Data
from torch_geometric.data.storage import GlobalStorage
from torch_geometric.utils import scatter

from ..arguments import choice
from ..attributes import CELL_FIELDS, first_columns
from ..cycles.graph.cycle_list import CycleList
from ..cycles.graph.skeleton import Skeleton, edge_keys
from ..graphs import Cycle, Graph, edge_pairs, read_complex
from . import sparse
from .fields import lifted_fields, warn_if_batched_otherwise

if TYPE_CHECKING:
    from toponetx import CellComplex


class CellStorage(GlobalStorage):
    """Keeps later transforms off the cells.

    PyG takes any tensor as long as the nodes or the edges for one of their attributes.
    """

    def is_node_attr(self, key: str) -> bool:
        """Tell whether `key` holds a row for each node."""
        return key not in CELL_FIELDS and bool(super().is_node_attr(key))

    def is_edge_attr(self, key: str) -> bool:
        """Tell whether `key` holds a row for each column of `edge_index`."""
        return key not in CELL_FIELDS and bool(super().is_edge_attr(key))


class CellData(Data):
    """A `Data` with 2-cells, as the liftings return it. All members work on a batch too.

    Attributes
    ----------
    skeleton_index : Tensor of shape [2, edges]
        Each undirected edge once, smaller end first, in sorted order.
    cell_lengths : Tensor of shape [cells]
    cell_node_index : Tensor of shape [total length]
        The nodes around each cell, cell after cell.
    cell_edge_index : Tensor of shape [total length]
        The column of `skeleton_index` that leads from each of those nodes to the next.

    Examples
    --------
    >>> import networkx as nx
    >>> from raccoon_topo import RingLifting
    >>> data = RingLifting(output="data")(nx.cycle_graph(3))
    >>> data.cells()
    [(0, 1, 2)]
    >>> data.incidence(2).to_dense().flatten().tolist()
    [1.0, -1.0, 1.0]
    """

    def __init__(self, *args: Any, **fields: Any) -> None:
        super().__init__(*args, **fields)
        self.__dict__["_store"] = CellStorage(self._store._mapping, _parent=self)

    def __inc__(self, key: str, value: Any, *args: Any, **kwargs: Any) -> Any:
        if key == "cell_edge_index":
            return self.skeleton_index.size(1)
        return super().__inc__(key, value, *args, **kwargs)

    @classmethod
    def from_complex(cls, cell_complex: "CellComplex") -> "CellData":
        """Convert a complex. Nodes are numbered in sorted order, and cells keep their order.

        Attributes of nodes, edges and the complex become fields; those of cells are dropped.
        """
        graph, cells = read_complex(cell_complex)
        return with_cells(graph, graph.number_cycles(cells), cls)

    def to_complex(self) -> "CellComplex":
        """Convert to TopoNetX, with rows of `x` and `edge_attr` as attributes."""
        from ..complexes import build_complex

        graph = self._graph()
        return build_complex(graph, graph.name_cycles(self._cycles()))

    @property
    def num_cells(self) -> int:
        """The number of 2-cells."""
        return int(self.cell_lengths.size(0))

    def cells(self) -> list[Cycle]:
        """List the cells: smallest node first, then its smaller neighbour."""
        return [_turned(cell) for cell in self._graph().name_cycles(self._cycles())]

    def rank_size(self, rank: int) -> int:
        """Count the nodes (rank 0), the undirected edges (1) or the cells (2)."""
        sizes = self.num_nodes, self.skeleton_index.size(1), self.num_cells
        return int(sizes[_check_rank(rank, 0, 1, 2)])

    def rank_batch(self, rank: int) -> Tensor:
        """Give the graph that each node, edge or cell belongs to, for a readout."""
        batch: Tensor | None = self.batch
        if batch is None:
            return self.skeleton_index.new_zeros(self.rank_size(rank))
        if _check_rank(rank, 0, 1, 2) == 0:
            return batch
        last = self.cell_lengths.cumsum(0) - 1
        return batch[self.skeleton_index[0] if rank == 1 else self.cell_node_index[last]]

    def boundary(self, rank: int) -> tuple[Tensor, Tensor]:
        """Give the rows and the columns of the entries of ``incidence(rank)``."""
        if _check_rank(rank, 1, 2) == 2:
            return self.cell_edge_index, torch.repeat_interleave(self.cell_lengths)
        edges = torch.arange(self.rank_size(1), device=self.skeleton_index.device)
        return self.skeleton_index.flatten(), edges.repeat(2)

    def incidence(self, rank: int, signed: bool = True) -> Tensor:
        """Give B₁ or B₂ as a sparse COO tensor, equal to TopoNetX's; B₀ has no rows."""
        if _check_rank(rank, 0, 1, 2) == 0:
            return sparse.zeros(0, self.rank_size(0), self.skeleton_index.device)
        rows, columns = self.boundary(rank)
        if rank == 1:
            positive = rows == self.skeleton_index[1, columns]
        else:
            positive = self.cell_node_index == self.skeleton_index[0, rows]
        values = torch.where(positive | (not signed), 1.0, -1.0)
        return sparse.matrix(rows, columns, values, self.rank_size(rank - 1), self.rank_size(rank))

    def adjacency(self, rank: int) -> Tensor:
        """Count the edges that two nodes share (rank 0), or the cells that two edges do (1)."""
        incidence = self.incidence(_check_rank(rank, 0, 1) + 1, signed=False)
        return sparse.off_diagonal(sparse.gram(incidence))

    def coadjacency(self, rank: int) -> Tensor:
        """Count the nodes that two edges share (rank 1), or the edges that two cells do (2)."""
        incidence = self.incidence(_check_rank(rank, 1, 2), signed=False)
        return sparse.off_diagonal(sparse.gram(incidence.t()))

    def laplacian(self, rank: int, part: str = "hodge") -> Tensor:
        """Give the ``"up"`` or the ``"down"`` Laplacian, or their sum, ``"hodge"``."""
        choice("part", part, "up", "down", "hodge")
        size = self.rank_size(rank)
        result = sparse.zeros(size, size, self.skeleton_index.device)
        if part != "down" and rank < 2:
            result = result + sparse.gram(self.incidence(rank + 1))
        if part != "up" and rank > 0:
            result = result + sparse.gram(self.incidence(rank).t())
        return sparse.without_zeros(result)

    def features(self, rank: int, reduce: str = "mean") -> Tensor:
        """Lift `x` to edges or cells by ``"mean"``, ``"sum"``, ``"min"`` or ``"max"``.

        A graph without `x` counts as having the single feature 1 at each node.
        """
        choice("reduce", reduce, "mean", "sum", "min", "max")
        device = self.skeleton_index.device
        x = torch.ones(self.rank_size(0), 1, device=device) if self.x is None else self.x
        x = _as_rows(x)
        if _check_rank(rank, 0, 1, 2) == 0:
            return x
        nodes, owners = self.boundary(rank)
        nodes = self.cell_node_index if rank == 2 else nodes
        return scatter(x[nodes], owners, dim_size=self.rank_size(rank), reduce=reduce)

    def edge_features(self) -> Tensor:
        """Give `edge_attr` with one row for each column of B₁, from the edge's first mention."""
        pairs = edge_pairs(self)
        if self.edge_attr is None or len(self.edge_attr) != pairs.shape[1]:
            raise ValueError("Edge features need edge_attr, with a row for each of edge_index.")
        columns = torch.from_numpy(first_columns(pairs, self._graph().skeleton.keys))
        return _as_rows(self.edge_attr)[columns.to(self.edge_attr.device)]

    def _graph(self) -> Graph:
        keys = edge_keys(*self.skeleton_index.numpy(force=True))
        return Graph(Skeleton(self.rank_size(0), keys), None, self)

    def _cycles(self) -> CycleList:
        nodes = self.cell_node_index.numpy(force=True).astype(np.uint32)
        return CycleList(nodes, self.cell_lengths.numpy(force=True))


def with_cells(graph: Graph, cycles: CycleList, kind: type[CellData] = CellData) -> CellData:
    """Copy `graph` into a `CellData` that has `cycles` as its cells. A subclass stays one."""
    source = graph.source
    if isinstance(source, CellData):
        data = object.__new__(type(source))  # Its own constructor may want arguments.
        CellData.__init__(data)
    else:
        data = kind()
    data._store._mapping.update(lifted_fields(graph, cycles))  # Far faster than setattr.
    if isinstance(source, Data) and type(source) is not type(data):
        warn_if_batched_otherwise(source, data)
    return data


def _check_rank(rank: int, *ranks: int) -> int:
    if rank not in ranks:
        raise ValueError(f"rank must be {' or '.join(map(str, ranks))} here, not {rank!r}.")
    return rank


def _as_rows(values: Tensor) -> Tensor:
    values = values.to_dense()
    values = values if values.is_floating_point() else values.to(torch.get_default_dtype())
    return values.unsqueeze(1) if values.dim() == 1 else values


def _turned(cell: Cycle) -> Cycle:
    # A cell from a complex is stored as it came, because its direction sets the signs of B₂.
    first = cell.index(min(cell))
    cell = cell[first:] + cell[:first]
    return cell if cell[1] < cell[-1] else (cell[0], *cell[:0:-1])


torch.serialization.add_safe_globals([CellData, CellStorage])
