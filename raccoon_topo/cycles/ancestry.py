"""Tables that answer questions about a tree's induced cycles in constant time.

In preorder, the lowest common ancestor of the nodes at places i < j is the earliest parent
of those in (i, j]. That range minimum comes from a sparse table over runs of 16 places,
with a prefix and a suffix minimum inside each run, so memory stays linear.
"""

from typing import NamedTuple

import numpy as np

from .approximation import Approximation, eta
from .jit import Array, kernel
from .streams import mix

RUN_BITS = 4
_NONE = 0xFFFFFFFF

# All that the loop over edges reads of a node, in half a cache line.
_NODE = np.dtype(
    [
        ("path_hash", np.uint64),
        ("path_log", np.float64),
        ("place", np.uint32),
        ("depth", np.uint32),
        ("run_before", np.uint32),
        ("run_after", np.uint32),
    ]
)
_FORK = np.dtype([("both_logs", np.float64), ("depth", np.uint32), ("node", np.uint32)])


class Ancestry(NamedTuple):
    """One tree with its sums from the root. Each thread refills its own."""

    parent: Array
    order: Array
    nodes: Array  # By node.
    path_eta: Array
    forks: Array  # By place: what a common ancestor takes off the sums of two paths.
    parent_place: Array
    minima: Array  # Row 0 stands for an empty range; row k + 1 covers 2^k runs.
    level: Array  # The row for a range of so many runs.

    @classmethod
    def empty(cls, num_nodes: int) -> "Ancestry":
        """Allocate tables for `num_nodes`."""
        runs = (num_nodes >> RUN_BITS) + 2
        parent, order, parent_place = np.zeros((3, num_nodes), np.uint32)
        return cls(
            parent,
            order,
            np.zeros(num_nodes, _NODE),
            np.zeros(num_nodes),
            np.zeros(num_nodes, _FORK),
            parent_place,
            np.full((runs.bit_length() + 1, runs), _NONE, np.uint32),
            np.frexp(np.arange(runs))[1].astype(np.uint8),
        )


@kernel
def edge_hash(salt: np.uint64, low: int, high: int) -> np.uint64:
    """Give an edge its random key. A cycle's hash is the XOR of its edges' keys."""
    return mix(salt + np.uint64(low << 32 | high))


@kernel
def fill_ancestry(tables: Ancestry, approximation: Approximation, salt: np.uint64) -> None:
    """Complete `tables` from its `parent` and `order`."""
    parent, order, nodes, path_eta, forks, parent_place, minima, _ = tables
    terms, grid = approximation.terms, approximation.eta_grid
    num_nodes = len(parent)

    # A node's slot counts its descendants at first, and then holds its next child's place.
    slots = np.zeros(num_nodes, np.uint32)
    for step in range(num_nodes - 1, -1, -1):
        child = order[step]
        slots[parent[child]] += slots[child] + 1
    for step in range(num_nodes):
        node = np.int64(order[step])
        above = np.int64(parent[node])
        own = nodes[node]
        if node == above:
            own.place, own.depth, own.path_hash, own.path_log = node, 0, 0, 0.0
            path_eta[node] = 0.0
        else:
            upper = nodes[above]
            own.place = slots[above]
            slots[above] += slots[node] + 1
            own.depth = upper.depth + 1
            own.path_hash = upper.path_hash ^ edge_hash(salt, min(node, above), max(node, above))
            own.path_log = upper.path_log + terms[node, 0]
            path_eta[node] = path_eta[above] + eta(terms, grid, node, above)
        slots[node] = own.place + 1
        parent_place[own.place] = nodes[above].place
        fork = forks[own.place]
        fork.both_logs, fork.depth, fork.node = 2 * own.path_log - terms[node, 0], own.depth, node

    runs = (num_nodes + (1 << RUN_BITS) - 1) >> RUN_BITS
    for run in range(runs):
        first, end = run << RUN_BITS, min((run + 1) << RUN_BITS, num_nodes)
        before = after = np.uint32(_NONE)
        for place in range(first, end):
            before = min(before, parent_place[place])
            nodes[forks[place].node].run_before = before
        for place in range(end - 1, first - 1, -1):
            nodes[forks[place].node].run_after = after
            after = min(after, parent_place[place])
        minima[1, run] = before
    for row in range(2, len(minima)):
        half = 1 << (row - 2)
        for run in range(runs - 2 * half + 1):
            minima[row, run] = min(minima[row - 1, run], minima[row - 1, run + half])
