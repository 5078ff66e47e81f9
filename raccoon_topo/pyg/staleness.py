"""Notice when a graph has changed under its cells."""

import weakref
from typing import Any

import numpy as np
import torch

from ..cycles.graph.skeleton import Skeleton, find_edge
from ..cycles.runtime.jit import kernel
from ..support.alerts import warn
from ..support.graphs import edge_pairs
from ..support.private_pyg import fields_of, store_of
from ..support.private_torch import write_count
from ..support.typing import Array

MEMO = "_fresh"  # A store's note of the state in which it passed, which is never saved.

_REMEDY = "Apply the lifting last, or lift the graph again."
_SAME, _OTHER_EDGES, _OUT_OF_RANGE = range(3)


def check_fresh(data: Any) -> None:
    """Raise if the cells' indices are wrong now, and warn if edges came or went.

    A graph that passed is not read again until a tensor is replaced or written to.
    """
    store = store_of(data)
    fields = fields_of(data)
    skeleton = fields.get("skeleton_index")
    nodes = store.num_nodes
    if skeleton is None or skeleton.is_meta:
        return
    x = fields.get("x")
    if isinstance(x, torch.Tensor) and x.dim() and x.size(0) != nodes:
        raise ValueError(
            f"x has {x.size(0)} rows, but the graph was lifted with {nodes} nodes. "
            f"Nodes were added, removed or padded since, as by ToDense. {_REMEDY}"
        )
    # Without edge_index, as after ToSparseTensor, the skeleton is all that is left to check.
    edge_index = fields.get("edge_index", skeleton)
    if is_marked_fresh(data):
        return
    try:
        edges = skeleton.numpy(force=True)
    except RuntimeError:  # Under torch.func, no tensor can be read.
        return
    pairs = edges if edge_index is skeleton else edge_pairs(store)
    outcome = _compare(_plain(pairs), _plain(edges), int(nodes))
    if outcome == _SAME:
        mark_fresh(data)
    elif outcome == _OUT_OF_RANGE:
        raise ValueError(
            f"The cells are stale: they lie on more than the {nodes} nodes that the graph has "
            f"now. {_REMEDY} To keep the cells, remove nodes with subgraph()."
        )
    else:
        _explain(_plain(pairs), edges, int(nodes))


def mark_fresh(data: Any) -> None:
    """Note that the skeleton has the edges of `edge_index`, as both are now."""
    edge_index, skeleton, state = _state(data)
    vars(store_of(data))[MEMO] = weakref.ref(edge_index), weakref.ref(skeleton), state


def is_marked_fresh(data: Any) -> bool:
    """Tell whether nothing has changed since `mark_fresh`, without reading a tensor."""
    memo = vars(store_of(data)).get(MEMO)
    if memo is None or "skeleton_index" not in fields_of(data):
        return False
    edge_index, skeleton, state = _state(data)
    return memo[0]() is edge_index and memo[1]() is skeleton and memo[2] == state


def passes_quietly(data: Any) -> bool:
    """Tell whether a graph on the CPU is fresh, and leave any complaint to whoever reads it."""
    tensors: list[Any] = [fields_of(data).get(key) for key in ("edge_index", "skeleton_index")]
    if is_marked_fresh(data):
        return True
    for each in tensors:
        dense = isinstance(each, torch.Tensor) and each.layout == torch.strided and each.is_cpu
        if not dense or each.dim() != 2 or len(each) != 2:
            return False
    pairs, edges = (_plain(each.numpy(force=True)) for each in tensors)
    return _compare(pairs, edges, int(store_of(data).num_nodes)) == _SAME


def _state(data: Any) -> tuple[torch.Tensor, torch.Tensor, Any]:
    fields = fields_of(data)
    skeleton = fields["skeleton_index"]
    edge_index = fields.get("edge_index", skeleton)
    state = store_of(data).num_nodes, write_count(edge_index), write_count(skeleton)
    return edge_index, skeleton, state


def same_edges(pairs: Array, edges: Array) -> bool:
    """Tell whether `pairs`, without directions, loops and repeats, are a skeleton's `edges`."""
    return _compare(_plain(pairs), _plain(edges), np.iinfo(np.int64).max) == _SAME


def _plain(pairs: Array) -> Array:
    return np.ascontiguousarray(pairs, np.int64)


def _explain(pairs: Array, edges: Array, nodes: int) -> None:
    now, then = (Skeleton.from_pairs(nodes, *ends) for ends in (pairs, edges))
    kept = len(np.intersect1d(now.keys, then.keys, assume_unique=True))
    added, removed = len(now.keys) - kept, len(then.keys) - kept
    # Renumbering keeps the degrees. Renumbering beside other changes leaves few edges in place.
    moved = added and removed and (kept < removed or _degrees(now) == _degrees(then))
    if moved or len(then.keys) != edges.shape[1]:
        raise ValueError(
            "The cells are stale: the nodes were renumbered, or the edges replaced, since the "
            f"graph was lifted. {_REMEDY} To keep the cells, renumber nodes with subgraph()."
        )
    change = "gained and lost" if added and removed else "gained" if added else "lost"
    warn(
        f"edge_index has {change} edges since the graph was lifted, but its cells, its "
        f"skeleton_index and the models that read them still have the old ones. {_REMEDY} "
        "To keep the other cells, remove edges with edge_subgraph()."
    )


def _degrees(skeleton: Skeleton) -> list[int]:
    return sorted(np.unique(skeleton.edges(), return_counts=True)[1].tolist())


@kernel
def _compare(pairs: Array, edges: Array, num_nodes: int) -> int:
    count, highest = edges.shape[1], -1
    for edge in range(count):
        highest = max(highest, edges[1, edge])
    if highest >= num_nodes:
        return _OUT_OF_RANGE
    keys = np.zeros(count, np.int64)
    for edge in range(count):
        keys[edge] = edges[0, edge] << 32 | edges[1, edge]
    seen, distinct = np.zeros(count, np.bool_), 0
    for column in range(pairs.shape[1]):
        if pairs[0, column] == pairs[1, column]:
            continue
        place = find_edge(keys, pairs[0, column], pairs[1, column])
        if place < 0:
            return _OTHER_EDGES
        if not seen[place]:
            distinct += 1
            seen[place] = True
    return _SAME if distinct == count else _OTHER_EDGES
