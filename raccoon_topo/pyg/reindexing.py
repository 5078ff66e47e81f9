"""Reindex cells when their graph loses nodes or edges, or is renumbered."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..cycles.graph.cycle_list import CycleList
from ..cycles.graph.skeleton import Skeleton
from ..inputs.attributes import CELL_FIELDS
from ..inputs.given import CELL_ATTR
from ..support.typing import Array
from .devices import upload
from .fields import cell_fields

FOLLOWERS = frozenset({*CELL_FIELDS, CELL_ATTR, "face"})  # The fields that follow the edges.


def reindex_cells(fields: dict[str, Any], number: Array, pairs: Array | None) -> dict[str, Tensor]:
    """Give the `FOLLOWERS` of a graph in which node u is ``number[u]``, or gone if that is −1.

    `pairs` are its edges; by default, the old ones between the nodes that are left.
    A cell or a face that lost a node or an edge is dropped, and so is its row of `cell_attr`.
    """
    edges = fields["skeleton_index"].numpy(force=True)
    device = fields["skeleton_index"].device
    if pairs is None:
        pairs = number[edges][:, (number[edges] >= 0).all(axis=0)]
    skeleton = Skeleton.from_pairs(len(number), *pairs.astype(np.int64))
    reindexed = {"skeleton_index": upload(skeleton.edges(), device)}
    if "cell_lengths" in fields:
        lengths = fields["cell_lengths"].numpy(force=True)
        nodes = fields["cell_node_index"].numpy(force=True)
        cycles, kept = _unbroken(number[nodes], lengths, skeleton)
        reindexed = cell_fields(skeleton, cycles, device)
        rows = fields.get(CELL_ATTR)
        if isinstance(rows, Tensor) and rows.shape[:1] == lengths.shape:
            reindexed[CELL_ATTR] = rows[torch.from_numpy(kept)]
    face = fields.get("face")
    if isinstance(face, Tensor) and face.dim() == 2:
        corners = number[face.numpy(force=True).T.ravel()]
        _, kept = _unbroken(corners, np.full(face.size(1), len(face)), skeleton)
        reindexed["face"] = torch.from_numpy(corners.reshape(-1, len(face))[kept].T.copy()).to(face)
    return reindexed


def _unbroken(nodes: Array, lengths: Array, skeleton: Skeleton) -> tuple[CycleList, Array]:
    """Return the cycles that have all their `nodes` and edges, and their positions."""
    cycles = CycleList(np.maximum(nodes, 0).astype(np.uint32), lengths)
    is_broken = (nodes < 0) | (cycles.boundary_edges(skeleton.keys) < 0)
    is_whole = np.ones(len(lengths), np.bool_)
    is_whole[np.repeat(np.arange(len(lengths)), lengths)[is_broken]] = False
    kept = np.flatnonzero(is_whole)
    return cycles.take(kept), kept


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
