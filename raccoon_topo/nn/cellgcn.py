"""A light model for the nodes of one large graph, of which few may have a label."""

from typing import Any

import torch
from torch import Tensor, nn
from torch_geometric.utils import degree, scatter

from ..pyg import CellData
from .encoder import Inputs

_LONGEST = 32  # Longer cells share this length's embedding.


class CellGCN(nn.Module):
    """A GCN (Kipf and Welling 2017) whose nodes also aggregate from the cells that they lie on.

    With Â the adjacency matrix with loops, normalised by the degrees on both sides, a layer is

        c(δ) = mean of h(v) over v ⊂ δ + Embedding[length of δ]
        h′(v) = Linear[(Â h)(v) + g ⊙ log(1 + number of δ ⊃ v) · mean of c(δ) over δ ⊃ v]

    The gate g has one weight for each channel, since a matrix would overfit a few labels.
    Between two layers come a ReLU and dropout. The features' embedding stands for the first
    layer's outer Linear. `typical_norm` is the mean length of a row of asinh(x), by which the
    features are divided so that weight decay acts alike in any unit. The other arguments are
    those of `CWN`.
    """

    def __init__(
        self,
        in_channels: int,
        hidden_channels: int,
        out_channels: int,
        num_layers: int = 2,
        *,
        dropout: float = 0.0,
        typical_norm: float = 1.0,
        **features: Any,
    ) -> None:
        super().__init__()
        self.inputs = Inputs(in_channels, hidden_channels, **features)
        self.inputs.nodes.squash = typical_norm  # A hub may lie on thousands of rings.
        inner = [
            nn.Linear(hidden_channels, hidden_channels) if at else nn.Identity()
            for at in range(num_layers - 1)
        ]
        updates = [*inner, nn.Linear(hidden_channels, out_channels)]
        self.layers = nn.ModuleList(_Layer(hidden_channels, update) for update in updates)
        self.dropout = nn.Dropout(dropout)

    def forward(self, data: CellData) -> Tensor:
        """Give logits of the shape [nodes, out_channels]."""
        nodes, edges = self.inputs(data)
        if edges is not None:
            ends = data.skeleton_index.flatten()
            nodes = nodes + scatter(edges.repeat(2, 1), ends, 0, len(nodes), "mean")
        for layer in self.layers:
            nodes = layer(data, self.dropout(nodes if layer is self.layers[0] else nodes.relu()))
        return nodes


class _Layer(nn.Module):
    def __init__(self, inputs: int, update: nn.Module) -> None:
        super().__init__()
        # Both are 0, so that every arm starts as the same GCN.
        self.lengths = nn.Parameter(torch.zeros(_LONGEST + 1, inputs))
        self.gate = nn.Parameter(torch.zeros(inputs))
        self.update = update

    def forward(self, data: CellData, nodes: Tensor) -> Tensor:
        senders, receivers = data.skeleton_index.flatten(), data.skeleton_index.flip(0).flatten()
        scale = (1 + degree(senders, len(nodes), nodes.dtype)).rsqrt().unsqueeze(1)
        scaled = nodes * scale
        mixed = scaled.index_add(0, receivers, scaled.index_select(0, senders)) * scale
        return self.update(mixed + self._of_cells(data, nodes) if data.num_cells else mixed)

    def _of_cells(self, data: CellData, nodes: Tensor) -> Tensor:
        members, owners = data.cell_node_index, data.boundary(2)[1]
        cells = scatter(nodes.index_select(0, members), owners, 0, data.num_cells, "mean")
        cells = cells + self.lengths.index_select(0, data.cell_lengths.clamp(max=_LONGEST))
        means = scatter(cells.index_select(0, owners), members, 0, len(nodes), "mean")
        return self.gate * means * degree(members, len(nodes), nodes.dtype).log1p().unsqueeze(1)
