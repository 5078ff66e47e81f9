"""The fields of a lifted graph, from a graph and its cells."""

from copy import deepcopy
from typing import Any

import numpy as np
import torch

from ..cycles.cycle_list import CycleList
from ..graphs import Graph, is_data
from ..networks import CELL_FIELDS, build_network


def lifted_fields(graph: Graph, cycles: CycleList) -> dict[str, Any]:
    """Copy the graph's own fields, and add those that hold `cycles`."""
    edges = torch.from_numpy(graph.skeleton.edges())
    if is_data(graph.source):
        fields = {key: _copied(value) for key, value in graph.source._store.items()}
        if "edge_index" not in fields:
            fields["edge_index"] = edges.clone()
    else:
        fields = _attribute_fields(graph, edges)
    fields["num_nodes"] = graph.skeleton.num_nodes
    cell_edges = cycles.boundary_edges(graph.skeleton.keys)
    arrays = cycles.lengths, cycles.nodes.astype(np.int64), cell_edges
    tensors = [edges, *map(torch.from_numpy, arrays)]
    if not fields["edge_index"].is_cpu:
        tensors = [tensor.to(fields["edge_index"].device) for tensor in tensors]
    fields.update(zip(CELL_FIELDS, tensors, strict=True))
    return fields


def _copied(value: Any) -> Any:
    return value.clone() if isinstance(value, torch.Tensor) else deepcopy(value)


def _attribute_fields(graph: Graph, edges: torch.Tensor) -> dict[str, Any]:
    """Make a field of each attribute. As in PyG, every edge is listed in both directions."""
    network = build_network(graph)
    fields = {str(key): _as_tensor(value) for key, value in network.graph.items()}
    for key, column in _columns([values for _, values in network.nodes(data=True)]).items():
        fields[f"node_{key}" if key in fields else key] = _as_tensor(column)
    both = torch.cat([edges, edges.flip(0)], dim=1)
    order = torch.argsort(both[0] * graph.skeleton.num_nodes + both[1])
    of_edges = [network.edges[edge] for edge in graph.edges()] * 2
    for key, column in _columns([of_edges[place] for place in order.tolist()]).items():
        fields[f"edge_{key}" if key in fields else key] = _as_tensor(column)
    for key in ("edge_index", *CELL_FIELDS):
        if key in fields:
            raise ValueError(f"The attribute {key!r} is a field of CellData. Rename it first.")
    return {**fields, "edge_index": both[:, order]}


def _columns(rows: list[dict[Any, Any]]) -> dict[str, list[Any]]:
    """Turn rows into columns, with None where a row lacks the key."""
    keys = dict.fromkeys(key for row in rows for key in row)
    return {str(key): [row.get(key) for row in rows] for key in keys}


def _as_tensor(value: Any) -> Any:
    """Convert what is numeric and regular, and leave the rest."""
    try:
        if isinstance(value, list) and value and isinstance(value[0], torch.Tensor):
            return torch.stack(value)
        if isinstance(value, list) and value and isinstance(value[0], np.ndarray):
            return torch.from_numpy(np.stack(value))
        return torch.as_tensor(value)
    except (TypeError, ValueError, RuntimeError):
        return value
