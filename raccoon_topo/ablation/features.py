"""The form in which a run gives features to its models."""

import torch
from torch import Tensor
from torch_geometric.data import Data


def as_matrix(field: Tensor) -> Tensor:
    """Return a field as a dense matrix of float32, with its rows as they are."""
    rows = field.to_dense().float()
    return rows.unsqueeze(1) if rows.dim() == 1 else rows.flatten(1)


def node_features(graph: Data, num_nodes: int) -> Tensor:
    """Return `x` as a matrix. A graph without it gets a constant feature."""
    x = graph.x
    if x is None or x.shape[1:] == (0,):
        device = getattr(graph.edge_index, "device", None)
        return torch.ones(num_nodes, 1, device=device)
    return as_matrix(x)


def positions(graph: Data) -> Tensor | None:
    """Return the nodes' coordinates: PyG's `pos`, or the `position` of a mesh from TopoNetX."""
    for name in ("pos", "position"):
        value = graph.get(name)
        if isinstance(value, Tensor) and value.dim() == 2 and len(value) == graph.num_nodes:
            return value.float()
    return None
