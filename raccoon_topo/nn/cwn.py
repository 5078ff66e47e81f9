"""The CW network of the paper's ablation."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional
from torch_geometric.utils import scatter

from ..alerts import warn
from ..arguments import check_choice, check_int, check_number, check_optional_int
from ..pyg import CellData
from .encoder import Encoder, check_categories
from .fast import model as shared
from .layer import NORMS, CINLayer
from .readout import check_lifted, sizes_per_graph, sum_per_graph, touching_all_weights


class CWN(nn.Module):
    """The sparse CIN of Bodnar et al. 2021 (arXiv:2106.12575).

    A step costs time linear in the total length of the cells.

    Parameters
    ----------
    in_channels : int
        The width of `x`. With 0 or 1, graphs without `x` get one constant feature.
    hidden_channels, out_channels, num_layers : int
    edge_dim : int, optional
        The width of `edge_attr`. By default `edge_attr` is ignored.
    dropout : float
        Applied before the last linear layer. For nodes, also to the first states.
    norm : {"batch", "damped", "layer", "none"} or None
        Graphs without features, or with constant ones, need ``"layer"`` or ``"damped"``, which
        is batch normalisation with a large ε, and learns them faster.
    readout : {"sum", "mean"}
        How a graph's nodes, edges and cells are pooled.
    level : {"graph", "node"}
        What gets a row of the output.
    start : {"mean", "sum"}
        How edges and cells get their first states from their nodes and edges.
    node_categories, edge_categories : list of int, optional
        For each column of `x` or `edge_attr`, its number of categories, or 0 if it is
        continuous. With either, or for nodes, features are first embedded in `hidden_channels`.
    fast : bool
        On a CPU, compute each distinct state of a batch only once, which pays with discrete
        features. The weights and the function are the same, but there is one backward pass only,
        and no second derivative. Wherever that way does not apply, the plain one is taken.

    Examples
    --------
    >>> import networkx as nx
    >>> from raccoon_topo import RingLifting
    >>> data = RingLifting(output="data")(nx.petersen_graph())
    >>> CWN(1, 16, 3, norm="layer")(data).shape
    torch.Size([1, 3])
    """

    # A model that was pickled before these options existed has their defaults.
    norm, level, readout, start = "batch", "graph", "sum", "mean"
    fast = _embeds = _watches_features = False

    def __init__(
        self,
        in_channels: int,
        hidden_channels: int,
        out_channels: int,
        num_layers: int = 4,
        *,
        edge_dim: int | None = None,
        dropout: float = 0.0,
        norm: str | None = "batch",
        readout: str = "sum",
        level: str = "graph",
        start: str = "mean",
        node_categories: Sequence[int] | None = None,
        edge_categories: Sequence[int] | None = None,
        fast: bool = False,
    ) -> None:
        super().__init__()
        self.fast = bool(fast)
        self.in_channels = max(1, check_int("in_channels", in_channels, 0))
        self.edge_dim = check_optional_int("edge_dim", edge_dim, 0) or len(edge_categories or ())
        hidden = check_int("hidden_channels", hidden_channels, 1)
        depth = check_int("num_layers", num_layers, 1)
        norm = check_choice("norm", "none" if norm is None else norm, *NORMS)
        self.norm = norm
        self.readout = check_choice("readout", readout, "sum", "mean")
        self.level = check_choice("level", level, "graph", "node")
        self.start = check_choice("start", start, "mean", "sum")
        self._watches_features = norm == "batch"
        self._embeds = bool(node_categories or edge_categories) or level == "node"
        if self._embeds:
            self.node_encoder = _encoder("x", node_categories, self.in_channels, hidden)
            if self.edge_dim:
                self.edge_encoder = _encoder("edge_attr", edge_categories, self.edge_dim, hidden)
        first = hidden if self._embeds else self.in_channels + self.edge_dim
        widths = [first] + [hidden] * (depth - 1)
        self.layers = nn.ModuleList(CINLayer(width, hidden, norm) for width in widths)
        self.readouts = nn.ModuleList(
            nn.Linear(depth * hidden, 2 * hidden, bias=False)
            for _ in range(3 if level == "graph" else 1)
        )
        self.dropout = nn.Dropout(check_number("dropout", dropout, 1))
        self.head = nn.Linear(2 * hidden, check_int("out_channels", out_channels, 1))

    def forward(self, data: CellData) -> Tensor:
        """Give logits of the shape [graphs or nodes, out_channels]."""
        check_lifted(data)
        if self.fast and self.level == "graph" and shared.is_suited(self, data):
            pooled = shared.read_out(self.layers, data, self._first_states(data, fast=True))
        else:
            pooled = self._read_out(data, self._first_states(data))
        if self.readout == "mean" and self.level == "graph":
            pooled = [sums / sizes_per_graph(data, rank) for rank, sums in enumerate(pooled)]
        ranks = [readout(rows) for readout, rows in zip(self.readouts, pooled, strict=True)]
        return touching_all_weights(self, self.head(self.dropout(torch.stack(ranks).relu().sum(0))))

    def _read_out(self, data: CellData, states: list[Tensor]) -> list[Tensor]:
        """Give all layers' states side by side: of the nodes, or summed by rank and graph."""
        boundary, ends, history = data.boundary(2), data.skeleton_index, []
        for layer in self.layers:
            if self.level == "node" and layer is self.layers[-1]:
                states = [layer.update_nodes(states, ends)]  # type: ignore[operator]
            else:
                states = layer(states, ends, boundary)
            history.append(states)
        if self.level == "node":
            return [torch.cat([step[0] for step in history], dim=1)]
        return [
            torch.cat(sum_per_graph(data, rank, [step[rank] for step in history]), dim=1)
            for rank in range(3)
        ]

    def _encode(self, encoder: nn.Module, rows: Tensor, fast: bool) -> Tensor:
        if fast and rows.dtype == torch.float32:
            return shared.encode(encoder, rows)
        return encoder(rows).to(self.head.weight.dtype)

    def _first_states(self, data: CellData, fast: bool = False) -> list[Tensor]:
        nodes = _checked("x", data.features(0), "in_channels", self.in_channels)
        if self.edge_dim:
            edge_features = _checked("edge_attr", data.edge_features(), "edge_dim", self.edge_dim)
        if self._watches_features and self.training:
            self._warn_of_constant_features(data, nodes)
        if self._embeds:
            of_edges = [(self.edge_encoder, edge_features)] if self.edge_dim else []
            check_categories([(self.node_encoder, nodes), *of_edges])
            nodes = self._encode(self.node_encoder, nodes, fast)
            nodes = self.dropout(nodes) if self.level == "node" else nodes
        tails, heads = data.skeleton_index
        edges = nodes.index_select(0, tails) + nodes.index_select(0, heads)
        edges = edges / 2 if self.start == "mean" else edges
        states = [nodes, edges, self._on_cells(data, nodes, data.cell_node_index)]
        if self.edge_dim:
            if self._embeds:
                edge_features = self._encode(self.edge_encoder, edge_features, fast)
            on_cells = self._on_cells(data, edge_features, data.cell_edge_index)
            if self._embeds:
                return [nodes, edges + edge_features, states[2] + on_cells]
            states = [
                functional.pad(nodes, (0, self.edge_dim)),
                torch.cat([edges, edge_features], dim=1),
                torch.cat([states[2], on_cells], dim=1),
            ]
        return [state.to(self.head.weight.dtype) for state in states]

    def _on_cells(self, data: CellData, rows: Tensor, members: Tensor) -> Tensor:
        cells = data.boundary(2)[1]
        return scatter(rows.index_select(0, members), cells, 0, data.num_cells, self.start)

    def _warn_of_constant_features(self, data: CellData, nodes: Tensor) -> None:
        """Warn once, if training starts on features that do not vary."""
        constant = bool((nodes == nodes[:1]).all())
        # One graph of equal nodes says little about its dataset.
        if constant and data.x is not None and data.x.numel() and data.batch is None:
            return
        self._watches_features = False
        if constant:
            warn(
                "All nodes have the same features, or none. Batch normalisation then sees no "
                "variance, and the model may train well yet score chance. "
                'Pass norm="damped" or norm="layer".'
            )


def _encoder(field: str, categories: Sequence[int] | None, width: int, hidden: int) -> Encoder:
    if categories and len(categories) != width:
        raise ValueError(
            f"{field} has {width} columns, but there are {len(categories)} numbers of categories. "
            "Give one for each column, with 0 for a continuous one."
        )
    return Encoder(field, categories or [0] * width, hidden)


def _checked(field: str, rows: Tensor, argument: str, width: int) -> Tensor:
    if rows.shape[1:] != (width,):
        raise ValueError(
            f"{field} has the shape {list(rows.shape)}, but the model has {argument}={width}."
        )
    return rows
