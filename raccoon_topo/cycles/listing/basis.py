"""A fundamental cycle basis, by the method of Paton (1969)."""

import numpy as np

from ...support.typing import Array
from ..graph.cycle_list import CycleList
from ..graph.skeleton import Skeleton, adjacency, find_edge
from ..runtime.jit import kernel, signed
from ..runtime.limits import Limits
from ..runtime.workers import run


def list_basis(skeleton: Skeleton, max_length: int | None, limits: Limits) -> CycleList:
    """List the cycles of `networkx.cycle_basis` that have up to `max_length` nodes."""
    count, keys = skeleton
    graph = *adjacency(count, *skeleton.edges().astype(np.uint32)), keys
    longest, work = min(max_length or count, count), 20 * len(keys)
    lengths = run(lambda _: _basis(*graph, longest, np.empty(0, np.uint32)), work)
    limits.check_output(len(lengths), lengths.sum())
    nodes = np.empty(lengths.sum(), np.uint32)
    run(lambda _: _basis(*graph, longest, nodes), work)
    return CycleList(nodes, lengths)


@kernel
def _basis(start: Array, neighbors: Array, keys: Array, longest: int, nodes: Array) -> Array:
    """Give the cycles' lengths, and write their `nodes` unless there is no room for any.

    An edge to a node that waits on the stack closes a cycle, by way of the nearest ancestor
    that is joined to that node.
    """
    count = len(start) - 1
    parent, done = np.full(count, -1, np.int64), np.zeros(count, np.bool_)
    stack, path = np.zeros(count, np.int64), np.zeros(longest + 2, np.int64)
    lengths, cycles, used = np.zeros(len(keys), np.int64), 0, 0
    for root in range(count - 1, -1, -1):
        if parent[root] >= 0:
            continue
        parent[root], stack[0], size = root, root, 1
        while size:
            size -= 1
            node = stack[size]
            done[node] = True
            for slot in range(signed(start[node]), signed(start[node + 1])):
                other = signed(neighbors[slot])
                if parent[other] < 0:
                    parent[other], stack[size] = node, other
                    size += 1
                elif not done[other]:
                    path[0], path[1], path[2], length = other, node, parent[node], 3
                    while length <= longest and find_edge(keys, path[length - 1], other) < 0:
                        path[length] = parent[path[length - 1]]
                        length += 1
                    if length <= longest:
                        for step in range(length if len(nodes) else 0):
                            nodes[used + step] = path[step]
                        lengths[cycles], cycles, used = length, cycles + 1, used + length
    return lengths[:cycles]
