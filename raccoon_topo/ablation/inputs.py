"""The form in which a run gives `x` to its models."""

import torch
from torch import Tensor
from torch_geometric.data import Data


def node_features(graph: Data, num_nodes: int) -> Tensor:
    """Give `x` as a dense matrix of float32. A graph without it gets a constant feature."""
    if graph.x is None or graph.x.shape[1:] == (0,):
        device = getattr(graph.edge_index, "device", None)
        return torch.ones(num_nodes, 1, device=device)
    x = graph.x.to_dense().float()
    return x.unsqueeze(1) if x.dim() == 1 else x.flatten(1)
