"""The form in which a run gives features to its models."""

from typing import Any

import torch
from torch import Tensor
from torch_geometric.data import Data

from ..pyg.ring_counts import EDGE_COUNTS


def node_features(graph: Data, num_nodes: int) -> Tensor:
    """Give `x` as a dense matrix of float32. A graph without it gets a constant feature."""
    if graph.x is None or graph.x.shape[1:] == (0,):
        device = getattr(graph.edge_index, "device", None)
        return torch.ones(num_nodes, 1, device=device)
    x = graph.x.to_dense().float()
    return x.unsqueeze(1) if x.dim() == 1 else x.flatten(1)


def positions(graph: Data) -> Tensor | None:
    """Return the nodes' coordinates: PyG's `pos`, or the `position` of a mesh from TopoNetX."""
    for name in ("pos", "position"):
        value = graph.get(name)
        if isinstance(value, Tensor) and value.dim() == 2 and len(value) == graph.num_nodes:
            return value.float()
    return None


def edge_inputs(graph: Any, features: bool, counts: bool) -> Tensor:
    """Give each edge of a `CellData` its `features`, followed by its `counts` of cells."""
    fields = ["edge_attr"] * features + [EDGE_COUNTS] * counts
    return torch.cat([graph.edge_features(field) for field in fields], dim=1)
