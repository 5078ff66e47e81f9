"""The fields of a lifted graph, from a graph and its cells."""

from collections.abc import Collection
from copy import deepcopy
from typing import Any

import numpy as np
import torch
from torch_geometric.data import Data

from ..cycles.graph.cycle_list import CycleList
from ..cycles.graph.skeleton import Skeleton
from ..inputs.attributes import CELL_FIELDS, build_network
from ..inputs.given import CELL_ATTR, cell_attributes, cell_rows, has_cells, matrix_fields
from ..inputs.graphs import Graph, is_complex, is_data
from ..support.alerts import warn
from ..support.private_pyg import fields_of, store_of
from .devices import upload


def lifted_fields(graph: Graph, cycles: CycleList, keeps_matrices: bool) -> dict[str, Any]:
    """Copy the graph's own fields, and add those that hold `cycles`."""
    if isinstance(graph.source, Data):
        fields = copied_fields(graph.source, () if keeps_matrices else matrix_fields(graph.source))
        if has_cells(graph.source):  # Its rows were of the cells that are replaced.
            fields.pop(CELL_ATTR, None)
        if "edge_index" not in fields:
            fields["edge_index"] = torch.from_numpy(graph.skeleton.edges())
            if "face" in fields:
                fields["edge_index"] = mesh_edges(graph.skeleton, fields["face"].device)
    else:
        fields = _attribute_fields(graph, torch.from_numpy(graph.skeleton.edges()))
        if len(cycles.lengths) and is_complex(graph.source) and CELL_ATTR in graph.source.complex:
            del fields[CELL_ATTR]  # A complex without cells keeps the width of their rows there.
    fields["num_nodes"] = graph.skeleton.num_nodes
    fields.update(cell_fields(graph.skeleton, cycles, fields["edge_index"].device))
    return fields


def mesh_edges(skeleton: Skeleton, device: torch.device) -> torch.Tensor:
    """Give each edge in both directions and sorted, as PyG's `FaceToEdge` does."""
    edges = skeleton.edges()
    both = np.concatenate([edges, edges[::-1]], axis=1)
    return upload(np.ascontiguousarray(both[:, np.lexsort(both[::-1])]), device)


def attribute_rows(graph: Graph) -> torch.Tensor | None:
    """Give the `cell_attr` of the cells that a graph's source has, if they have one."""
    source = graph.source
    if is_data(source):
        return cell_rows(graph) if has_cells(source) and CELL_ATTR in source else None
    rows = [each.get(CELL_ATTR) for each in cell_attributes(graph)] if is_complex(source) else []
    if all(row is None for row in rows):
        return None
    stacked = _as_tensor(rows)
    if not isinstance(stacked, torch.Tensor):
        raise ValueError("Give every cell a cell_attr, as numbers of one shape, or give none one.")
    return stacked


def copied_fields(data: Data, without: Collection[str] = ()) -> dict[str, Any]:
    """Copy the fields of `data`."""
    return {key: _copied(value) for key, value in fields_of(data).items() if key not in without}


def cell_fields(
    skeleton: Skeleton, cycles: CycleList, device: torch.device
) -> dict[str, torch.Tensor]:
    """Give the four fields that hold `cycles`."""
    cell_edges = cycles.boundary_edges(skeleton.keys)
    arrays = skeleton.edges(), cycles.lengths, cycles.nodes.astype(np.int64), cell_edges
    tensors = list(map(torch.from_numpy, arrays))
    if device.type != "cpu":
        tensors = [upload(tensor, device) for tensor in tensors]
    return dict(zip(CELL_FIELDS, tensors, strict=True))


def warn_if_batched_otherwise(source: Data, lifted: Data) -> None:
    """Name the fields that `source`'s class offsets or joins in a way that `lifted` does not."""
    kind = type(source)
    if kind.__inc__ is Data.__inc__ and kind.__cat_dim__ is Data.__cat_dim__:
        return
    tensors = [key for key, value in source if isinstance(value, torch.Tensor) and key in lifted]
    if changed := [key for key in tensors if _batching(source, key) != _batching(lifted, key)]:
        warn(
            f"{kind.__name__} has its own __inc__ or __cat_dim__ for {', '.join(changed)}, which "
            f"the lifted graph loses, so its batches will be wrong. Derive {kind.__name__} from "
            "raccoon_topo.CellData in place of Data, and liftings will keep its class."
        )


def _batching(data: Data, key: str) -> tuple[Any, Any]:
    field = key, data[key], store_of(data)
    offset = data.__inc__(*field)
    return data.__cat_dim__(*field), offset.tolist() if torch.is_tensor(offset) else offset


def _copied(value: Any) -> Any:
    if type(value) is list and set(map(type, value)) <= {str, int, float}:  # As a batch's SMILES.
        return value.copy()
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
