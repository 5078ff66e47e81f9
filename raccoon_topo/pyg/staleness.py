"""Keep a graph's cells true to its `edge_index`, or refuse to read them."""

import weakref
from typing import Any

import numpy as np
import torch

from ..cycles.graph.skeleton import Skeleton, edge_keys, find_edge
from ..cycles.runtime.jit import kernel
from ..inputs.attributes import CELL_FIELDS
from ..inputs.given import CELL_ATTR
from ..inputs.graphs import edge_pairs
from ..support.private_pyg import fields_in, fields_of, store_of
from ..support.private_torch import write_count
from ..support.typing import Array
from .reindexing import FOLLOWERS, node_numbers, reindex_cells

# A store's notes, which are never saved.
MEMO = "_fresh"  # The state in which it passed.
AS_LIFTED = "_as_lifted"  # Its cells before they first followed `edge_index`, and after.
LINKS = "_has_links"  # Some of its edges were listed apart, as for a test, after the lifting.
NOTES = MEMO, AS_LIFTED, LINKS

NO_CELLS = (
    "The graph has no cells. If its links were split after it was lifted, as by RandomLinkSplit, "
    "its cells were dropped, since they would give away the test links. Lift it after the split."
)

_REMEDY = "Apply the lifting last, or lift the graph again."
_SAME, _OTHER_EDGES, _OUT_OF_RANGE = range(3)


def check_fresh(data: Any) -> None:
    """Let the cells follow the edges, and raise if they cannot.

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
        edges = _plain(skeleton.numpy(force=True))
    except RuntimeError:  # Under torch.func, no tensor can be read.
        return
    pairs = edges if edge_index is skeleton else _plain(edge_pairs(store))
    outcome = _compare(pairs, edges, int(nodes))
    if outcome == _OUT_OF_RANGE:
        raise ValueError(
            f"The cells are stale: they lie on more than the {nodes} nodes that the graph has "
            f"now. {_REMEDY} To keep the cells, remove nodes with subgraph()."
        )
    if outcome == _OTHER_EDGES:
        _follow(store, pairs, int(nodes))
    mark_fresh(data)


def check_cells(data: Any) -> None:
    """Check a graph whose cells are about to be read."""
    check_fresh(data)
    if "cell_lengths" not in fields_of(data):
        raise ValueError(NO_CELLS)


def _follow(store: Any, pairs: Array, num_nodes: int) -> None:
    """Give the skeleton the edges of `pairs`, and keep the lifting's cells that lie on them."""
    fields = fields_in(store)
    # A loop may drop other edges in each step, so the cells of edges that come back return.
    lifted = _as_lifted(store)
    _refuse_renumbering(pairs, lifted["skeleton_index"].numpy(force=True), num_nodes)
    followed = reindex_cells(lifted, np.arange(num_nodes), pairs)
    fields.update({key: value.to(fields[key].device) for key, value in followed.items()})
    vars(store)[AS_LIFTED] = lifted, _followers(store)


def note_origin(part: Any, whole: Any) -> None:
    """Note that the cells of a graph with some of the edges were chosen on the `whole` one."""
    vars(store_of(part))[AS_LIFTED] = _as_lifted(store_of(whole)), _followers(store_of(part))


def _as_lifted(store: Any) -> dict[str, Any]:
    """Return the skeleton and the cells as they were before they followed `edge_index`."""
    current = _followers(store)
    lifted, followed = vars(store).get(AS_LIFTED, (current, current))
    return lifted if _are_equal(current, followed) else current


def _followers(store: Any) -> dict[str, Any]:
    fields = fields_in(store)
    return {key: fields[key] for key in FOLLOWERS if key in fields}


def _are_equal(one: dict[str, Any], other: dict[str, Any]) -> bool:
    return one.keys() == other.keys() and all(
        value is other[key] or (torch.is_tensor(value) and value.cpu().equal(other[key].cpu()))
        for key, value in one.items()
    )


def drop_cells_if_split(store: Any, key: str, value: Any) -> None:
    """Drop the cells if the field that is about to be set completes a split of the links.

    A split lists some of the lifted edges in a new field, and takes some out of `edge_index`, in
    either order. Even the cells that avoid the test links were chosen with them.
    """
    fields = fields_in(store)
    if "cell_lengths" not in fields or "skeleton_index" not in fields:
        return
    if key == "edge_index" and LINKS in vars(store):
        edge_index = value
    elif key != "edge_index" and key not in fields and _lists_links(key, value, store):
        vars(store)[LINKS] = True
        edge_index = fields.get("edge_index")
    else:
        return
    lifted = _keys(_as_lifted(store)["skeleton_index"])
    if edge_index is None or not np.isin(lifted, _keys(edge_index)).all():
        for name in (*CELL_FIELDS[1:], CELL_ATTR):
            fields.pop(name, None)
        if edge_index is None:
            del fields["skeleton_index"]


def _lists_links(key: str, value: Any, store: Any) -> bool:
    """Return True if a field holds links to predict, or some but not all of the lifted edges."""
    if not _are_pairs(value) or value.is_meta:
        return False
    if key.endswith("edge_label_index"):
        return True
    is_listed = np.isin(_keys(_as_lifted(store)["skeleton_index"]), _keys(value))
    return bool(is_listed.any() and not is_listed.all())


def _are_pairs(value: Any) -> bool:
    is_dense = isinstance(value, torch.Tensor) and value.layout == torch.strided
    return is_dense and value.dim() == 2 and len(value) == 2 and not value.is_floating_point()


def _keys(pairs: torch.Tensor) -> Array:
    return edge_keys(*_plain(pairs.numpy(force=True)))


def reindex_if_compacted(fields: dict[str, Any], edge_index: Any) -> None:
    """Renumber the cells if `edge_index` is the old one without the gaps of isolated nodes.

    `RemoveIsolatedNodes` does that, and not through `subgraph`.
    """
    old = fields["edge_index"]
    if old is edge_index or "skeleton_index" not in fields:
        return
    if not (_are_pairs(old) and _are_pairs(edge_index)):
        return
    if old.shape != edge_index.shape or old.device != edge_index.device or old.is_meta:
        return
    before, after = old.numpy(force=True), edge_index.numpy(force=True)
    if np.array_equal(before, after):
        return
    used, places = np.unique(before, return_inverse=True)
    edges = fields["skeleton_index"].numpy(force=True)
    if np.array_equal(places.reshape(after.shape), after) and not _is_renumbered(before, edges):
        number = node_numbers(torch.from_numpy(used), 1 + max(used[-1], edges.max(initial=0)))
        fields.update(reindex_cells(fields, number, after))


def mark_fresh(data: Any) -> None:
    """Note that the skeleton has the edges of `edge_index`, as both are now."""
    edge_index, skeleton, state = _state(data)
    vars(store_of(data))[MEMO] = weakref.ref(edge_index), weakref.ref(skeleton), state


def forget_changes(data: Any) -> None:
    """Remove the notes of a graph that has just been given new cells."""
    for note in NOTES:
        vars(store_of(data)).pop(note, None)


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


def _plain(pairs: Array) -> Array:
    return np.ascontiguousarray(pairs, np.int64)


def _refuse_renumbering(pairs: Array, edges: Array, num_nodes: int) -> None:
    is_in_range = pairs.min(initial=0) >= 0 and pairs.max(initial=-1) < num_nodes
    if not is_in_range or _is_renumbered(pairs, edges):
        raise ValueError(
            "The cells are stale: the nodes were renumbered, or the edges replaced, since the "
            f"graph was lifted. {_REMEDY} To keep the cells, renumber nodes with subgraph()."
        )


def _is_renumbered(pairs: Array, edges: Array) -> bool:
    """Return True if `pairs` are not a skeleton's `edges` with some added or removed."""
    num_nodes = 1 + int(max(pairs.max(initial=0), edges.max(initial=0)))
    now, then = (Skeleton.from_pairs(num_nodes, *_plain(ends)) for ends in (pairs, edges))
    kept = len(np.intersect1d(now.keys, then.keys, assume_unique=True))
    added, removed = len(now.keys) - kept, len(then.keys) - kept
    # Renumbering keeps the degrees. Renumbering beside other changes leaves few edges in place.
    moved = added and removed and (kept < removed or _degrees(now) == _degrees(then))
    return bool(moved) or len(then.keys) != edges.shape[1]


def _degrees(skeleton: Skeleton) -> list[int]:
    return sorted(np.unique(skeleton.edges(), return_counts=True)[1].tolist())


@kernel
def _compare(pairs: Array, edges: Array, num_nodes: int) -> int:
    count = edges.shape[1]
    if count and (edges.min() < 0 or edges.max() >= num_nodes):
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
