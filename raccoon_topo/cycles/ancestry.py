"""Tables that answer questions about a tree's induced cycles in constant time.

In preorder, the lowest common ancestor of the nodes at places i < j is the earliest parent
of those in (i, j]. That range minimum comes from a sparse table over runs of 16 places,
with a prefix and a suffix minimum inside each run, so memory stays linear.
"""

from typing import NamedTuple

import numpy as np

from .approximation import Approximation, eta
from .jit import Array, kernel, signed
from .streams import mix

_RUN_BITS = 4
_NONE = 0xFFFFFFFF

_NODE = np.dtype(
    [("path_hash", np.uint64), ("path_log", np.float64), ("place", np.uint32), ("depth", np.uint32)]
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
    up_to: Array  # The minimum of parent_place in a place's run, up to that place,
    beyond: Array  # and beyond it.
    minima: Array  # Rows end to end. Row 0 stands for no runs; row k + 1 covers 2^k.
    windows: Array  # Where in minima the two halves of a range of so many runs start.

    @classmethod
    def empty(cls, num_nodes: int) -> "Ancestry":
        """Allocate tables for `num_nodes`."""
        runs = (num_nodes >> _RUN_BITS) + 2
        parent, order, parent_place, up_to, beyond = np.zeros((5, num_nodes), np.uint32)
        spans = np.arange(runs)
        rows = np.frexp(spans)[1]
        windows = np.empty((runs, 2), np.uint32)
        windows[:, 0] = rows * runs
        windows[:, 1] = rows * runs + spans - ((1 << rows) >> 1)
        return cls(
            parent,
            order,
            np.zeros(num_nodes, _NODE),
            np.zeros(num_nodes),
            np.zeros(num_nodes, _FORK),
            parent_place,
            up_to,
            beyond,
            np.full((runs.bit_length() + 1) * runs, _NONE, np.uint32),
            windows.ravel(),
        )


@kernel
def edge_hash(salt: np.uint64, low: int, high: int) -> np.uint64:
    """Give an edge its random key. A cycle's hash is the XOR of its edges' keys."""
    return mix(salt + np.uint64(low << 32 | high))


@kernel
def fill_ancestry(tables: Ancestry, approximation: Approximation, salt: np.uint64) -> None:
    """Complete `tables` from its `parent` and `order`."""
    parent, order, nodes, path_eta, forks, parent_place, up_to, beyond, minima, windows = tables
    terms, grid = approximation.terms, approximation.eta_grid
    num_nodes = len(parent)

    # A node's slot counts its descendants at first, and then holds its next child's place.
    slots = np.zeros(num_nodes, np.uint32)
    for step in range(num_nodes - 1, -1, -1):
        child = order[step]
        slots[parent[child]] += slots[child] + 1
    for step in range(num_nodes):
        node = signed(order[step])
        above = signed(parent[node])
        own = nodes[node]
        if node == above:
            own.place, own.depth, own.path_hash, own.path_log = step, 0, 0, 0.0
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

    runs, width = (num_nodes + (1 << _RUN_BITS) - 1) >> _RUN_BITS, len(windows) // 2
    for run in range(runs):
        first, end = run << _RUN_BITS, min((run + 1) << _RUN_BITS, num_nodes)
        before = after = np.uint32(_NONE)
        for place in range(first, end):
            before = up_to[place] = min(before, parent_place[place])
        for place in range(end - 1, first - 1, -1):
            beyond[place], after = after, min(after, parent_place[place])
        minima[width + run] = before
    for row in range(2, len(minima) // width):
        half = 1 << (row - 2)
        for at in range((row - 1) * width, (row - 1) * width + runs - 2 * half + 1):
            minima[at + width] = min(minima[at], minima[at + half])


@kernel
def find_forks(tables: Ancestry, tails: Array, heads: Array, fork_places: Array) -> None:
    """Write the place of the lowest common ancestor of each edge's ends."""
    _, _, nodes, _, _, parent_place, up_to, beyond, minima, windows = tables
    for item in range(len(tails)):
        one, other = signed(nodes[tails[item]].place), signed(nodes[heads[item]].place)
        # A mask, because a branch on which end comes first is a coin toss.
        swap = (one ^ other) & ((other - one) >> 63)
        low, high = one ^ swap, other ^ swap
        run = (low >> _RUN_BITS) + 1
        span = (high >> _RUN_BITS) - run
        if span < 0:
            place = parent_place[np.uint64(high)]
            for between in range(low + 1, high):
                place = min(place, parent_place[np.uint64(between)])
        else:
            left = minima[np.uint64(windows[2 * span] + run)]
            right = minima[np.uint64(windows[2 * span + 1] + run)]
            place = min(min(beyond[np.uint64(low)], up_to[np.uint64(high)]), min(left, right))
        fork_places[item] = place
