"""Reindex cells when their graph loses nodes or edges, or is renumbered."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..cycles.graph.cycle_list import CycleList
from ..cycles.graph.skeleton import Skeleton
from ..support.attributes import CELL_FIELDS
from ..support.given import CELL_ATTR
from ..support.typing import Array
from .fields import cell_fields
from .staleness import same_edges


def reindex_cells(fields: dict[str, Any], number: Array, pairs: Array | None) -> dict[str, Tensor]:
    """Give the cell fields for a graph in which node u is ``number[u]``, or gone if that is −1.

    `pairs` are its edges; by default, the old ones between the nodes that are left.
    A cell that lost a node or an edge is dropped, and so is its row of `cell_attr`.
    """
    edges, lengths, nodes, _ = (fields[key].numpy(force=True) for key in CELL_FIELDS)
    if pairs is None:
        pairs = number[edges][:, (number[edges] >= 0).all(axis=0)]
    skeleton = Skeleton.from_pairs(len(number), *pairs.astype(np.int64))
    moved = CycleList(np.maximum(number[nodes], 0).astype(np.uint32), lengths)
    broken = (number[nodes] < 0) | (moved.boundary_edges(skeleton.keys) < 0)
    whole = np.ones(len(lengths), np.bool_)
    whole[np.repeat(np.arange(len(lengths)), lengths)[broken]] = False
    kept = np.flatnonzero(whole)
    reindexed = cell_fields(skeleton, moved.take(kept), fields["skeleton_index"].device)
    rows = fields.get(CELL_ATTR)
    if isinstance(rows, Tensor) and rows.shape[:1] == lengths.shape:
        reindexed[CELL_ATTR] = rows[torch.from_numpy(kept)]
    return reindexed


def node_numbers(subset: Tensor, num_nodes: int) -> Array:
    """Give each node its number in the subgraph on `subset`, or −1."""
    chosen = np.arange(num_nodes)[subset.numpy(force=True)]
    number = np.full(num_nodes, -1, np.int64)
    number[chosen] = np.arange(len(chosen))
    if np.count_nonzero(number >= 0) < len(chosen):
        raise ValueError(
            "The subset names a node more than once, and only one copy would keep its edges and "
            "cells. Name each once, or lift the graph afterwards."
        )
    return number


def reindex_if_compacted(fields: dict[str, Any], edge_index: Any) -> None:
    """Renumber the cells if `edge_index` is the old one without the gaps of isolated nodes.

    `RemoveIsolatedNodes` does that, and not through `subgraph`.
    """
    old = fields.get("edge_index")
    if old is edge_index or not all(isinstance(each, Tensor) for each in (old, edge_index)):
        return
    assert old is not None
    if old.shape != edge_index.shape or old.device != edge_index.device or old.is_meta:
        return
    if not all(key in fields for key in CELL_FIELDS) or old.layout != edge_index.layout:
        return
    before, after = old.numpy(force=True), edge_index.numpy(force=True)
    if np.array_equal(before, after) or before.ndim != 2:
        return
    used, places = np.unique(before, return_inverse=True)
    edges = fields["skeleton_index"].numpy(force=True)
    if np.array_equal(places.reshape(after.shape), after) and same_edges(before, edges):
        number = node_numbers(torch.from_numpy(used), int(used[-1]) + 1)
        fields.update(reindex_cells(fields, number, after))
