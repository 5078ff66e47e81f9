"""A plain GNN, as a baseline of the ablation."""

from typing import Any

import torch
from torch import Tensor, nn
from torch_geometric.nn import GINConv, GINEConv

from ..pyg import CellData
from .encoder import Inputs
from .layer import NORMS
from .readout import NodeReadout


class GIN(nn.Module):
    """PyG's GIN layers (Xu et al. 2019), or with edge features its GINE layers. It ignores cells.

    The arguments are those of `CWN`.
    """

    def __init__(
        self,
        in_channels: int,
        hidden_channels: int,
        out_channels: int,
        num_layers: int = 4,
        *,
        dropout: float = 0.0,
        layer_dropout: float = 0.0,
        norm: str = "batch",
        readout: str = "sum",
        level: str = "graph",
        typical_size: float | None = None,
        **features: Any,
    ) -> None:
        def dense() -> list[nn.Module]:
            return [nn.Linear(hidden, hidden), NORMS[norm](hidden), nn.ReLU()]

        super().__init__()
        hidden = hidden_channels
        self.inputs = Inputs(in_channels, hidden, **features)
        kind = GINEConv if self.inputs.edge_dim else GINConv
        self.layers = nn.ModuleList(
            kind(nn.Sequential(*dense(), *dense())) for _ in range(num_layers)
        )
        self.layer_dropout = nn.Dropout(layer_dropout)
        self.readout = NodeReadout(
            num_layers * hidden,
            hidden,
            out_channels,
            dropout=dropout,
            readout=readout,
            level=level,
            typical_size=typical_size,
        )

    def forward(self, data: CellData) -> Tensor:
        """Give logits of the shape [graphs or nodes, out_channels]."""
        (nodes, edges), history = self.inputs(data), []
        arcs = torch.cat([data.skeleton_index, data.skeleton_index.flip(0)], dim=1)
        on_arcs = () if edges is None else (edges.repeat(2, 1),)
        for layer in self.layers:
            nodes = self.layer_dropout(layer(nodes, arcs, *on_arcs))
            history.append(nodes)
        return self.readout(data, torch.cat(history, dim=1))
