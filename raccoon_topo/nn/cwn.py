"""The CW network of the paper's ablation."""

import torch
from torch import Tensor, nn
from torch.nn import functional
from torch_geometric.utils import scatter

from ..arguments import amount, optional_whole, whole
from ..pyg import CellData
from .layer import CINLayer
from .readout import check_lifted, sum_per_graph


class CWN(nn.Module):
    """The sparse CIN of Bodnar et al. 2021 (arXiv:2106.12575), with one output row per graph.

    Edges and cells start from the mean of their nodes' features. A step costs time linear
    in the total length of the cells.

    Parameters
    ----------
    in_channels : int
        The width of `x`. With 0 or 1, graphs without `x` get one constant feature.
    hidden_channels, out_channels, num_layers : int
    edge_dim : int, optional
        The width of `edge_attr`. It is appended to the edges' features, and its mean to
        the cells'. By default `edge_attr` is ignored.
    dropout : float
        Applied before the last linear layer.

    Examples
    --------
    >>> import networkx as nx
    >>> from raccoon_topo import RingLifting
    >>> data = RingLifting(output="data")(nx.petersen_graph())
    >>> CWN(1, 16, 3)(data).shape
    torch.Size([1, 3])
    """

    def __init__(
        self,
        in_channels: int,
        hidden_channels: int,
        out_channels: int,
        num_layers: int = 4,
        *,
        edge_dim: int | None = None,
        dropout: float = 0.0,
    ) -> None:
        super().__init__()
        self.in_channels = max(1, whole("in_channels", in_channels, 0))
        self.edge_dim = optional_whole("edge_dim", edge_dim, 0) or 0
        hidden = whole("hidden_channels", hidden_channels, 1)
        depth = whole("num_layers", num_layers, 1)
        widths = [self.in_channels + self.edge_dim] + [hidden] * (depth - 1)
        self.layers = nn.ModuleList(CINLayer(width, hidden) for width in widths)
        self.readouts = nn.ModuleList(
            nn.Linear(depth * hidden, 2 * hidden, bias=False) for _ in range(3)
        )
        self.dropout = nn.Dropout(amount("dropout", dropout, 1))
        self.head = nn.Linear(2 * hidden, whole("out_channels", out_channels, 1))

    def forward(self, data: CellData) -> Tensor:
        """Give logits of the shape [graphs, out_channels]."""
        boundary = check_lifted(data).boundary(2)
        states, history = self._first_states(data), []
        for layer in self.layers:
            states = layer(states, data.skeleton_index, boundary)
            history.append(states)
        ranks = [
            readout(torch.cat(sum_per_graph(data, rank, [step[rank] for step in history]), dim=1))
            for rank, readout in enumerate(self.readouts)
        ]
        return self.head(self.dropout(torch.stack(ranks).relu().sum(0)))

    def _first_states(self, data: CellData) -> list[Tensor]:
        states = [data.features(rank) for rank in range(3)]
        _check_width("x", states[0], "in_channels", self.in_channels)
        if self.edge_dim:
            of_edges = data.edge_features()
            _check_width("edge_attr", of_edges, "edge_dim", self.edge_dim)
            edges, cells = data.boundary(2)
            of_cells = scatter(of_edges[edges], cells, dim_size=data.num_cells, reduce="mean")
            states = [
                functional.pad(states[0], (0, self.edge_dim)),
                torch.cat([states[1], of_edges], dim=1),
                torch.cat([states[2], of_cells], dim=1),
            ]
        return [state.to(self.head.weight.dtype) for state in states]


def _check_width(field: str, rows: Tensor, argument: str, width: int) -> None:
    if rows.shape[1:] != (width,):
        raise ValueError(
            f"{field} has the shape {list(rows.shape)}, but the model has {argument}={width}."
        )
