"""The provably powerful graph network, which is more expressive than a GNN without any cells."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.utils.checkpoint import checkpoint

from ..cycles.graph.cycle_list import offsets
from ..inputs.arguments import check_int
from ..pyg import CellData
from ..pyg.devices import upload
from ..support.typing import Array
from .encoder import Inputs
from .readout import NodeReadout

MAX_NODES = 1000
_PAIRS = 2**17  # Computed at once. Larger batches are done in parts, to bound the memory.
_GAIN = 10  # On the product, which passes the messages. Without it, a narrow model learns slowly.


class PPGN(nn.Module):
    """A provably powerful graph network (PPGN), an expressive baseline that uses no cells.

    The model follows Maron et al. 2019 (arXiv:1905.11136), and is more expressive than message
    passing on edges. It takes the same batches as `CWN`, and ignores their cells. Calling it
    returns a tensor with `out_channels` columns and a row for each graph, or for each node under
    ``level="node"``.

    Parameters
    ----------
    in_channels : int
        The number of columns of `x`. With 0 or 1, graphs without `x` get one constant feature.
    hidden_channels : int
        The width of the state of each pair of nodes.
    out_channels : int
        The number of outputs, such as one logit for each class.
    num_layers : int, default 3
        The number of layers.
    edge_dim : int, optional
        The number of columns of `edge_attr`. Without it or `edge_categories`, the model ignores
        `edge_attr`.
    dropout : float, default 0.0
        The dropout probability before the last linear layer.
    readout : {"sum", "mean"}, default "sum"
        How the states of a graph's nodes are pooled.
    level : {"graph", "node"}, default "graph"
        Whether the output has a row for each graph or for each node.
    node_categories, edge_categories : list of int, optional
        For each column of `x` or of `edge_attr`, the number of categories to embed, or 0 if the
        column is continuous.
    typical_size : float, optional
        The graphs' mean number of nodes. Give it for a regression on centred targets, as in `CWN`.
    max_nodes : int, default 1000
        A graph with more nodes is refused. Training on a graph of 1,000 nodes takes about 7 GB at a
        width of 64.

    Notes
    -----
    Each ordered pair of nodes has a state. A layer multiplies two n × n matrices for each channel,
    so a graph costs time cubic and memory quadratic in its number of nodes n::

        H′ = LayerNorm(Linear[H ‖ 10 MLP₁(H) · MLP₂(H)])

    A node's pair with itself starts from its features, an edge from its own and those of its two
    ends, and any other pair from 0. Each factor is first centred over the graph's pairs, so that a
    sparse graph's many distant pairs do not drown its edges. Graphs of one size are multiplied
    together and none is padded, so a graph's output does not depend on its batch.

    Examples
    --------
    >>> import networkx as nx
    >>> import raccoon_topo as rt
    >>> data = rt.NoCellLifting(output="data")(nx.petersen_graph())
    >>> rt.nn.PPGN(1, 16, 3)(data).shape
    torch.Size([1, 3])
    """

    def __init__(
        self,
        in_channels: int,
        hidden_channels: int,
        out_channels: int,
        num_layers: int = 3,
        *,
        edge_dim: int | None = None,
        dropout: float = 0.0,
        readout: str = "sum",
        level: str = "graph",
        node_categories: Sequence[int] | None = None,
        edge_categories: Sequence[int] | None = None,
        typical_size: float | None = None,
        max_nodes: int = MAX_NODES,
    ) -> None:
        super().__init__()
        hidden = check_int("hidden_channels", hidden_channels, 1)
        depth = check_int("num_layers", num_layers, 1)
        self.max_nodes = check_int("max_nodes", max_nodes, 1)
        self.inputs = Inputs(
            in_channels,
            hidden,
            edge_dim=edge_dim,
            node_categories=node_categories,
            edge_categories=edge_categories,
        )
        if self.inputs.nodes.linear is not None:  # A one-hot label gets the size of an embedding.
            nn.init.normal_(self.inputs.nodes.linear.weight)
        self.adjacent = nn.Parameter(0.3 * torch.randn(hidden))
        self.layers = nn.ModuleList(_Layer(hidden) for _ in range(depth))
        self.readout = NodeReadout(
            2 * depth * hidden,
            2 * hidden,
            out_channels,
            dropout=dropout,
            readout=readout,
            level=level,
            typical_size=typical_size,
        )

    def forward(self, data: CellData) -> Tensor:
        """Compute the logits, or the values of a regression.

        Parameters
        ----------
        data : CellData
            A lifted graph, or a batch of them.

        Returns
        -------
        Tensor of shape [graphs or nodes, out_channels]
            A row for each graph, or for each node under ``level="node"``.
        """
        nodes, edges = self.inputs(data)
        owners, ends = data.rank_batch(0).numpy(force=True), data.skeleton_index.numpy(force=True)
        tails, heads = data.skeleton_index
        of_ends = nodes.index_select(0, tails) + nodes.index_select(0, heads) + self.adjacent
        edges = of_ends if edges is None else edges + of_ends
        sizes = np.bincount(owners)
        check_size(int(sizes.max(initial=0)), self.max_nodes)
        states = nodes.new_zeros(len(nodes), 2 * len(self.layers) * nodes.size(1))
        parts = [_Pairs(graphs, owners, ends, nodes.device) for graphs in _parts(sizes)]
        for pairs in parts:
            if len(parts) > 1 and torch.is_grad_enabled():  # It is computed again for the gradient.
                found = checkpoint(self._node_states, pairs, nodes, edges, use_reentrant=False)
            else:
                found = self._node_states(pairs, nodes, edges)
            states = states.index_copy(0, pairs.nodes, found.to(states.dtype))
        return self.readout(data, states)

    def _node_states(self, pairs: "_Pairs", nodes: Tensor, edges: Tensor) -> Tensor:
        """Give, after every layer, each node's pair with itself and the mean of its row."""
        given = torch.cat([nodes[pairs.nodes], edges[pairs.edges].repeat(2, 1)])
        states, found = given.new_zeros(pairs.count, given.size(1)), []
        states = states.index_copy(0, torch.cat([pairs.diagonal, pairs.arcs]), given)
        for layer in self.layers:
            states = layer(states, pairs)
            rows = [block.mean(dim=2).flatten(0, 1) for block in pairs.matrices(states)]
            found += [states[pairs.diagonal], torch.cat(rows)]
        return torch.cat(found, dim=1)


def check_size(nodes: int, max_nodes: int = MAX_NODES) -> None:
    """Refuse a graph whose pairs would not fit."""
    if nodes > max_nodes:
        raise ValueError(
            f"PPGN takes graphs of up to {max_nodes:,} nodes, since its cost is cubic, and one has "
            f"{nodes:,}. Leave out the large graphs or the arm, or use an nn.PPGN of your own "
            "with a higher max_nodes."
        )


def _parts(sizes: Array) -> Iterator[list[int]]:
    """Divide the graphs that have nodes into parts of few pairs, in the order of their sizes."""
    part, pairs = list[int](), 0
    for graph in np.argsort(sizes, kind="stable")[np.count_nonzero(sizes == 0) :].tolist():
        if part and pairs + sizes[graph] ** 2 > _PAIRS:
            yield part
            part, pairs = [], 0
        part.append(graph)
        pairs += sizes[graph] ** 2
    if part:
        yield part


class _Pairs:
    """Lays out the matrices of some of a batch's `graphs` end to end, with a row for each pair."""

    def __init__(self, graphs: list[int], owners: Array, ends: Array, device: Any) -> None:
        sizes, by_graph = np.bincount(owners), np.argsort(owners, kind="stable")
        firsts, starts = offsets(sizes), offsets(sizes[graphs] ** 2)
        nodes = np.concatenate([by_graph[firsts[graph] : firsts[graph + 1]] for graph in graphs])
        column, row = np.full((2, len(owners)), -1, np.int64)  # NumPy 1 on Windows has 32 bits.
        column[nodes] = np.concatenate([np.arange(size) for size in sizes[graphs]])
        row[nodes] = np.repeat(starts[:-1], sizes[graphs]) + column[nodes] * sizes[owners[nodes]]
        edges = np.flatnonzero(column[ends[0]] >= 0)
        tails, heads = ends[:, edges]
        arcs = np.concatenate([row[tails] + column[heads], row[heads] + column[tails]])
        self.count, self._groups = int(starts[-1]), Counter(sizes[graphs].tolist())
        self.nodes, self.edges = upload(nodes, device), upload(edges, device)
        self.diagonal, self.arcs = upload(row[nodes] + column[nodes], device), upload(arcs, device)

    def matrices(self, rows: Tensor) -> list[Tensor]:
        """Give the `rows` of each size n as a tensor of the shape [graphs, n, n, channels]."""
        blocks = rows.split([graphs * n * n for n, graphs in self._groups.items()])
        return [x.unflatten(0, (-1, n, n)) for x, n in zip(blocks, self._groups, strict=True)]


class _Layer(nn.Module):
    def __init__(self, width: int) -> None:
        def mlp() -> nn.Module:
            return nn.Sequential(
                nn.Linear(width, width), nn.ReLU(True), nn.Linear(width, width, bias=False)
            )

        super().__init__()
        self.left, self.right = mlp(), mlp()
        self.merge = nn.Sequential(nn.Linear(2 * width, width), nn.LayerNorm(width))

    def forward(self, states: Tensor, pairs: _Pairs) -> Tensor:
        factors = pairs.matrices(self.left(states)), pairs.matrices(self.right(states))
        products = torch.cat(list(map(_product, *factors)))
        return self.merge(torch.cat([states, _GAIN * products], dim=1))


def _product(left: Tensor, right: Tensor) -> Tensor:
    """Multiply the centred matrices of each graph and channel, and give a row for each pair."""
    left, right = (
        (x - x.mean((1, 2), keepdim=True)).permute(0, 3, 1, 2).contiguous() for x in (left, right)
    )
    return (left @ right).permute(0, 2, 3, 1).flatten(0, 2)
