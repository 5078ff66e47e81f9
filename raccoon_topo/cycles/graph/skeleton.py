"""A simple undirected graph on the nodes 0 … n − 1."""

from typing import NamedTuple

import numpy as np

from ...support.typing import Array
from ..runtime.jit import borrowing_kernel, kernel

MAX_NODES = 2**31 - 1


class Skeleton(NamedTuple):
    """Edges as sorted keys ``smaller << 32 | larger``, which is TopoNetX's edge order."""

    num_nodes: int
    keys: Array

    @classmethod
    def from_pairs(cls, num_nodes: int, sources: Array, targets: Array) -> "Skeleton":
        """Drop loops, directions and repeats from int64 pairs that are known to be in range."""
        keys = edge_keys(sources, targets)
        keys.sort()
        return cls(num_nodes, _distinct_edges(keys))

    def edges(self) -> Array:
        """Give the edges as a ``(2, m)`` array, smaller ends first."""
        return _unpack(self.keys)


def edge_keys(sources: Array, targets: Array) -> Array:
    """Give each pair a key that ignores its direction."""
    keys: Array = np.minimum(sources, targets)
    keys <<= 32
    keys |= np.maximum(sources, targets)
    return keys


@borrowing_kernel
def find_edge(keys: Array, one: int, other: int) -> int:
    """Give the place of an edge among a skeleton's `keys`, or −1."""
    key = min(one, other) << 32 | max(one, other)
    low, high = 0, len(keys)
    while low < high:
        middle = (low + high) >> 1
        if keys[middle] < key:
            low = middle + 1
        else:
            high = middle
    return low if low < len(keys) and keys[low] == key else -1


@kernel
def _distinct_edges(keys: Array) -> Array:
    kept = 0
    for key in keys:
        if key >> 32 != key & 0xFFFFFFFF and (kept == 0 or key != keys[kept - 1]):
            keys[kept] = key
            kept += 1
    return keys[:kept]


@kernel
def _unpack(keys: Array) -> Array:
    edges = np.empty((2, len(keys)), np.int64)
    for edge, key in enumerate(keys):
        edges[0, edge] = key >> 32
        edges[1, edge] = key & 0xFFFFFFFF
    return edges


@kernel
def adjacency(num_nodes: int, tails: Array, heads: Array) -> tuple[Array, Array]:
    """Give ``(start, neighbors)``: node u is joined to ``neighbors[start[u]:start[u + 1]]``."""
    start = np.zeros(num_nodes + 2, np.uint32)
    for edge in range(len(tails)):
        start[tails[edge] + 2] += 1
        start[heads[edge] + 2] += 1
    for node in range(num_nodes):
        start[node + 2] += start[node + 1]
    neighbors = np.zeros(2 * len(tails), np.uint32)
    for edge in range(len(tails)):
        tail, head = tails[edge], heads[edge]
        neighbors[start[tail + 1]] = head
        neighbors[start[head + 1]] = tail
        start[tail + 1] += 1
        start[head + 1] += 1
    return start[:-1], neighbors


@kernel
def group_by(keys: Array, groups: int) -> tuple[Array, Array]:
    """Sort stably by small keys: those equal to g are at ``order[start[g]:start[g + 1]]``."""
    start = np.zeros(groups + 2, np.int64)
    for key in keys:
        start[key + 2] += 1
    for group in range(groups):
        start[group + 2] += start[group + 1]
    order = np.zeros(len(keys), np.int64)
    for item, key in enumerate(keys):
        order[start[key + 1]] = item
        start[key + 1] += 1
    return order, start[:-1]
