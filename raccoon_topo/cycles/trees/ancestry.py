"""Tables that answer questions about a tree's induced cycles in constant time.

In preorder, the lowest common ancestor (LCA) of the nodes at places i < j is the earliest parent
of those in (i, j]. Windows of up to 16 places cover the two ends of that range, and a sparse
table over whole runs of 16 covers its middle. So memory is linear and a query has no branch.
On a small graph the windows grow to cover every range, which spares the second table.
"""

from typing import NamedTuple

import numpy as np

from ...support.typing import Array
from ..runtime.jit import kernel, signed
from ..runtime.streams import first_round, mix
from .approximation import Approximation, eta

_RUN_BITS = 4
_RUN = 1 << _RUN_BITS
SMALL = 4096
_NONE = 0xFFFFFFFF


class Ancestry(NamedTuple):
    """One tree with its sums from the root. Each thread refills its own."""

    parent: Array  # By node.
    order: Array
    place: Array
    depth: Array  # By place, from here on.
    path_hash: Array
    path_log: Array
    both_logs: Array  # What a common ancestor takes off the path_log of two paths.
    path_eta: Array
    near: Array  # Rows end to end. Row k holds the earliest parent in windows of 2^k places,
    far: Array  # and here row k + 1 that in 2^k runs. Row 0 stands for no run.
    near_start: Array  # On a large graph, by a range's size: its first window from i,
    near_end: Array  # and its last window from j.
    far_start: Array  # Likewise, by its number of whole runs.
    far_end: Array

    @classmethod
    def empty(cls, num_nodes: int) -> "Ancestry":
        """Allocate tables for `num_nodes`."""
        window, runs = (
            (max(2, num_nodes), 1) if num_nodes <= SMALL else (_RUN, num_nodes // _RUN + 2)
        )
        arrays: list[Array] = [
            *np.zeros((4, num_nodes), np.uint32),
            np.zeros(num_nodes, np.uint64),
            *np.zeros((3, num_nodes)),
            np.zeros(window.bit_length() * num_nodes, np.uint32),
            np.full((runs.bit_length() + 1) * runs, _NONE, np.uint32),
            *np.zeros((2, _RUN + 1), np.uint32),
            *np.zeros((2, runs), np.int64),
        ]
        tables = cls(*arrays)
        _locate_windows(tables)
        return tables


@kernel
def _locate_windows(tables: Ancestry) -> None:
    row = 0
    for size in range(1, len(tables.near_start)):
        row += size >> (row + 1)
        tables.near_start[size] = row * len(tables.parent) + 1
        tables.near_end[size] = row * len(tables.parent) + 1 - (1 << row)
    row, width = 0, len(tables.far_start)
    for size in range(1, width):
        row += size >> (row + 1)
        tables.far_start[size] = (row + 1) * width
        tables.far_end[size] = (row + 1) * width + size - (1 << row)


@kernel
def edge_hash(salt: np.uint64, low: int, high: int) -> np.uint64:
    """Give an edge its random key. A cycle's hash is the `mix` of the XOR of its edges' keys.

    The first round of that is linear in the bits, so each key has it done already.
    """
    return first_round(mix(salt + np.uint64(low << 32 | high)))


@kernel
def _double_windows(table: Array, source: int, target: int, count: int, half: int) -> None:
    for offset in range(count):
        one, other = table[np.uint64(source + offset)], table[np.uint64(source + offset + half)]
        table[np.uint64(target + offset)] = min(one, other)


@kernel
def fill_ancestry(tables: Ancestry, approximation: Approximation, salt: np.uint64) -> None:
    """Complete `tables` from its `parent` and `order`."""
    parent, order, place, depth = tables.parent, tables.order, tables.place, tables.depth
    path_hash, path_log, both_logs = tables.path_hash, tables.path_log, tables.both_logs
    path_eta, near, far = tables.path_eta, tables.near, tables.far
    terms, grid = approximation.terms, approximation.eta_grid
    num_nodes, width = len(parent), len(tables.far_start)

    # Several short loops, since a store whose address comes late holds up every later read.
    # A node's slot counts its descendants at first, and then holds its next child's place.
    slots, aboves = near[num_nodes:], near[:num_nodes]
    for step in range(num_nodes):
        slots[step], aboves[step] = 0, parent[order[step]]
    for step in range(num_nodes):
        last = np.uint64(num_nodes - 1 - step)
        slots[aboves[last]] += slots[order[last]] + 1
    for step in range(num_nodes):
        child, upper = order[step], aboves[step]
        free = np.uint32(step) if child == upper else slots[upper]
        slots[upper] = free + slots[child] + 1
        place[child], slots[child] = free, free + 1
    by_place = slots
    for node in range(num_nodes):
        by_place[place[node]] = node
    for at in range(num_nodes):
        node, above = signed(by_place[at]), signed(parent[by_place[at]])
        upper = near[at] = place[np.uint64(above)]
        if node == above:
            depth[at], path_hash[at], path_log[at], path_eta[at] = 0, 0, 0.0, 0.0
        else:
            depth[at] = depth[upper] + 1
            path_hash[at] = path_hash[upper] ^ edge_hash(salt, min(node, above), max(node, above))
            path_log[at] = path_log[upper] + terms[np.uint64(node), 0]
            path_eta[at] = path_eta[upper] + eta(terms, grid, node, above)
        both_logs[at] = 2 * path_log[at] - terms[np.uint64(node), 0]

    for row in range(len(near) // num_nodes - 1):
        count = num_nodes - (2 << row) + 1
        _double_windows(near, row * num_nodes, (row + 1) * num_nodes, count, 1 << row)
    runs = num_nodes >> _RUN_BITS if num_nodes > SMALL else 0
    for run in range(runs):
        far[width + run] = near[_RUN_BITS * num_nodes + run * _RUN]
    for row in range(1, len(far) // width - 1):
        _double_windows(far, row * width, (row + 1) * width, runs - (1 << row) + 1, 1 << (row - 1))


@kernel
def find_places(place: Array, tails: Array, heads: Array, ones: Array, others: Array) -> None:
    """Write the places of each edge's two ends."""
    for item in range(len(tails)):
        ones[item], others[item] = place[tails[item]], place[heads[item]]


@kernel
def lcas_from_windows(near: Array, width: int, ones: Array, others: Array, lcas: Array) -> None:
    """Write the place of each pair's LCA on a small graph. `lcas` has room for twice as many."""
    rights = lcas[len(ones) :]
    for item in range(len(ones)):
        low, high = min(ones[item], others[item]), max(ones[item], others[item])
        # A float's exponent gives the row without a look-up, so this loop vectorises.
        row = np.uint32((np.float32(np.int32(high - low)).view(np.int32) >> 23) - 127)
        first = np.uint32(row * np.uint32(width) + np.uint32(1))
        lcas[item], rights[item] = first + low, first + high - (np.uint32(1) << row)
    for item in range(len(ones)):
        lcas[item] = min(near[lcas[item]], near[rights[item]])


@kernel
def lcas_from_runs(tables: Ancestry, ones: Array, others: Array, lcas: Array) -> None:
    """Write the place of each pair's LCA on a graph of over `SMALL` nodes."""
    near, near_start, near_end = tables.near, tables.near_start, tables.near_end
    far, far_start, far_end = tables.far, tables.far_start, tables.far_end
    for item in range(len(ones)):
        ones[item], others[item] = min(ones[item], others[item]), max(ones[item], others[item])
    for item in range(len(ones)):
        low, high = ones[item], others[item]
        size = min(high - low, np.uint64(_RUN))
        run = (signed(low) + _RUN) >> _RUN_BITS
        runs = np.uint64(max(((signed(high) + 1) >> _RUN_BITS) - run, 0))
        lcas[item] = min(
            min(near[near_start[size] + low], near[near_end[size] + high]),
            min(far[np.uint64(far_start[runs] + run)], far[np.uint64(far_end[runs] + run)]),
        )
