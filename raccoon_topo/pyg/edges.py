"""From a row for each column of `edge_index` to a row for each undirected edge."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..cycles.graph.skeleton import edge_keys
from ..inputs.attributes import first_columns
from ..inputs.columns import Columns
from ..inputs.graphs import edge_pairs
from .staleness import check_fresh, is_marked_fresh


def on_edges(
    data: Any, values: Tensor, name: str, oriented: bool = False, must_agree: bool = False
) -> Tensor:
    """Give each edge of a `CellData` the row of its first mention among the `values` of a field.

    Rows that are `oriented` get the sign of the edge's direction, and their mentions must agree.
    """
    rows = as_rows(values)
    if data.get("edge_index") is data.skeleton_index:
        return rows
    checks = oriented or must_agree
    if not checks and is_marked_fresh(data) and "edge_index" in data and not data.edge_index.is_cpu:
        return rows.index_select(0, _first_columns(data.edge_index, data.skeleton_index))
    check_fresh(data)
    keys = edge_keys(*data.skeleton_index.numpy(force=True))
    first = first_columns(edge_pairs(data), keys)
    rows_of_edges = rows[torch.from_numpy(first).to(rows.device)]
    if not checks:
        return rows_of_edges
    columns = Columns.of(data, keys)
    plain = rows.detach().cpu().double().numpy()
    if problem := columns.disagreement(plain, oriented):
        remedy = "Give all mentions of an edge the same value."
        if oriented:
            remedy = (
                "A flow changes its sign with the direction. List each edge once, or give its "
                "other direction the negative. For traffic both ways, take the difference. A "
                "complex or a NetworkX graph gives both directions one value, so start from a Data."
            )
        raise ValueError(f"{name} is {problem}. {remedy}")
    if not oriented:
        return rows_of_edges
    flows = rows_of_edges * torch.from_numpy(columns.signs[first, None]).to(rows)
    if np.isnan(plain).any():  # Another mention may know the flow.
        flows = torch.where(
            flows.isnan(), torch.from_numpy(columns.gathered(plain, True)).to(rows), flows
        )
    return flows


def as_rows(values: Tensor) -> Tensor:
    """Give a field as a dense matrix of floats."""
    values = values.to_dense()
    values = values if values.is_floating_point() else values.to(torch.get_default_dtype())
    return values.unsqueeze(1) if values.dim() == 1 else values


def _first_columns(pairs: Tensor, edges: Tensor) -> Tensor:
    """Find the first of `pairs` for each of a skeleton's `edges`, without waiting for a device."""
    smaller, larger = pairs.long().aminmax(dim=0)
    keys, order = (smaller * 2**32 + larger).sort(stable=True)
    return order[torch.searchsorted(keys, edges[0] * 2**32 + edges[1])]
