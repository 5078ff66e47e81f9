"""Split a graph into its biconnected components, where all its cycles lie."""

from typing import Any, NamedTuple

import numpy as np

from ...support.typing import Array
from ..runtime.jit import inner_kernel, kernel
from ..runtime.streams import subkey
from ..runtime.workers import run
from .cycle_list import CycleList, offsets
from .skeleton import Skeleton, adjacency, edge_keys, group_by


class Blocks(NamedTuple):
    """The blocks that hold a cycle, laid side by side as one graph.

    A cut node has a copy in each of its blocks. Within a block, nodes are numbered by
    falling degree: enumeration is rid of hubs early, and nodes of degree 2 come last.
    """

    node_start: Array  # Block b owns the nodes node_start[b] … node_start[b + 1] − 1,
    edge_start: Array  # and likewise the edges.
    original: Array  # Each node's number in the skeleton.
    tails: Array
    heads: Array
    start: Array
    neighbors: Array
    largest: int  # Nodes in the largest block, which bounds a cycle's length.
    cycle_rank: int
    listing_bound: float  # No list of all cycles holds more nodes.
    fingerprint: int  # A hash of all edges, bridges too.


def split_blocks(skeleton: Skeleton) -> Blocks:
    """Find the blocks of `skeleton` in linear time."""
    return Blocks(*run(lambda _: _split_flat(*skeleton), 20 * len(skeleton.keys)))


@kernel
def _split_flat(num_nodes: int, keys: Array) -> tuple[Any, ...]:
    return split(num_nodes, keys)[:]


def into_blocks(blocks: Blocks, cycles: CycleList) -> tuple[CycleList, Array]:
    """Rewrite cycles of the skeleton in block nodes, and give the block of each."""
    keys = edge_keys(blocks.original[blocks.tails], blocks.original[blocks.heads])
    order = np.argsort(keys)
    edges = order[cycles.boundary_edges(keys[order])]
    tails, heads = blocks.tails[edges], blocks.heads[edges]
    nodes = np.where(blocks.original[tails] == cycles.nodes, tails, heads)
    first_edges = edges[offsets(cycles.lengths)[:-1]]
    owner = np.searchsorted(blocks.edge_start, first_edges, side="right") - 1
    return CycleList(nodes, cycles.lengths), owner


@kernel
def _depth_first_search(start: Array, neighbors: Array) -> tuple[Array, Array, Array]:
    """Run Hopcroft and Tarjan's search without recursion.

    Gives each node's visiting time, the block of the edge to its parent (−1 for a bridge),
    and the node through which each block was entered.
    """
    num_nodes = len(start) - 1
    time = np.zeros(num_nodes, np.int32)
    low = np.zeros(num_nodes, np.int32)
    block = np.zeros(num_nodes, np.int32)
    entry = np.zeros(num_nodes, np.int32)
    path = np.zeros(num_nodes, np.int32)
    waiting = np.zeros(num_nodes, np.int32)
    cursor = np.zeros(num_nodes, np.int64)
    clock = blocks = pending = 0
    for root in range(num_nodes):
        if time[root]:
            continue
        clock += 1
        time[root] = low[root] = clock
        path[0], cursor[0], depth = root, start[root], 0
        while True:
            node = path[depth]
            if cursor[depth] < start[node + 1]:
                other = neighbors[cursor[depth]]
                cursor[depth] += 1
                if time[other]:
                    low[node] = min(low[node], time[other])
                    continue
                clock += 1
                time[other] = low[other] = clock
                depth += 1
                path[depth], cursor[depth] = other, start[other]
                waiting[pending] = other
                pending += 1
                continue
            if depth == 0:
                break
            depth -= 1
            parent = path[depth]
            low[parent] = min(low[parent], low[node])
            if low[node] < time[parent]:
                continue
            if waiting[pending - 1] == node:
                pending -= 1
                block[node] = -1
                continue
            while pending and time[waiting[pending - 1]] >= time[node]:
                pending -= 1
                block[waiting[pending]] = blocks
            entry[blocks] = parent
            blocks += 1
    return time, block, entry[:blocks]


@kernel
def _fingerprint(keys: Array, start: Array) -> int:
    # Isolated nodes are skipped, because an edge array cannot name them.
    rank = np.zeros(len(start), np.int64)
    for node in range(len(start) - 1):
        has_edges = start[node + 1] > start[node]
        rank[node + 1] = rank[node] + 1 if has_edges else rank[node]
    fingerprint = len(keys)
    for key in keys:
        fingerprint = subkey(fingerprint, rank[key >> 32] << 32 | rank[key & 0xFFFFFFFF])
    return fingerprint


@kernel
def _separate(num_nodes: int, keys: Array) -> tuple[Array, Array, Array, Array, int]:
    """Drop the bridges, and give block b the node ``num_nodes + b`` as a copy of its entry."""
    tails = np.zeros(len(keys), np.uint32)
    heads = np.zeros(len(keys), np.uint32)
    for edge, key in enumerate(keys):
        tails[edge], heads[edge] = key >> 32, key & 0xFFFFFFFF
    start, neighbors = adjacency(num_nodes, tails, heads)
    time, block, entry = _depth_first_search(start, neighbors)
    kept = 0
    for key in keys:
        upper, lower = key >> 32, key & 0xFFFFFFFF
        if time[upper] > time[lower]:
            upper, lower = lower, upper
        owner = block[lower]
        if owner >= 0:
            tails[kept] = num_nodes + owner if upper == entry[owner] else upper
            heads[kept] = lower
            kept += 1
    return tails[:kept], heads[:kept], block, entry, _fingerprint(keys, start)


@kernel
def _renumber(tails: Array, heads: Array, block: Array, entry: Array) -> tuple[Array, Array, Array]:
    """Order nodes by block, then by falling degree, and rewrite the edges to match."""
    num_nodes, blocks = len(block), len(entry)
    total = num_nodes + blocks
    missing = np.zeros(total, np.int64)
    for node in range(total):
        missing[node] = total
    for edge in range(len(tails)):
        missing[tails[edge]] -= 1
        missing[heads[edge]] -= 1
    by_degree, _ = group_by(missing, total + 1)
    owner = np.zeros(total, np.int64)
    for place, node in enumerate(by_degree):
        if missing[node] == total:
            owner[place] = blocks
        else:
            owner[place] = block[node] if node < num_nodes else node - num_nodes
    by_block, node_start = group_by(owner, blocks + 1)

    number = np.zeros(total, np.uint32)
    original = np.zeros(node_start[blocks], np.int64)
    for new in range(len(original)):
        node = by_degree[by_block[new]]
        number[node] = new
        original[new] = node if node < num_nodes else entry[node - num_nodes]
    edge_owner = np.zeros(len(tails), np.int64)
    for edge in range(len(tails)):
        edge_owner[edge] = block[heads[edge]]
        tails[edge], heads[edge] = number[tails[edge]], number[heads[edge]]
    return node_start[:-1], original, edge_owner


@inner_kernel
def split(num_nodes: int, keys: Array) -> Blocks:
    """Do what `split_blocks` does, for other kernels too."""
    loose_tails, loose_heads, block, entry, fingerprint = _separate(num_nodes, keys)
    node_start, original, edge_owner = _renumber(loose_tails, loose_heads, block, entry)
    order, edge_start = group_by(edge_owner, len(entry))
    tails = np.zeros(len(order), np.uint32)
    heads = np.zeros(len(order), np.uint32)
    for new, edge in enumerate(order):
        tails[new] = min(loose_tails[edge], loose_heads[edge])
        heads[new] = max(loose_tails[edge], loose_heads[edge])
    start, neighbors = adjacency(len(original), tails, heads)

    largest, cycle_rank, bound = 0, 0, 0.0
    for owner in range(len(entry)):
        size = node_start[owner + 1] - node_start[owner]
        rank = edge_start[owner + 1] - edge_start[owner] - size + 1
        largest = max(largest, size)
        cycle_rank += rank
        bound += size * ((1 << min(rank, 60)) - 1.0)
    return Blocks(
        node_start, edge_start, original, tails, heads, start, neighbors,
        largest, cycle_rank, bound, fingerprint,
    )  # fmt: skip
