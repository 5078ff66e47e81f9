"""Walk over the cycles that trees induce, and report those that may enter the pool."""

import math
from typing import NamedTuple

import numpy as np

from .ancestry import RUN_BITS, Ancestry, edge_hash, fill_ancestry
from .approximation import Approximation, eta
from .jit import Array, kernel
from .streams import mix, subkey, to_unit
from .trees import Walk, draw_tree

# A cycle is noted as a tree and an edge. Its nodes are traced only if they are needed.
SIGHTING = np.dtype(
    [
        ("log_priority", np.float64),
        ("log_occurrence", np.float64),  # log ρ̃
        ("tree", np.uint32),
        ("edge", np.uint32),
        ("length", np.uint32),
        ("climb", np.uint32),  # Steps from the edge's tail up to the common ancestor.
        ("times", np.int64),  # How many trees induced it.
    ]
)

_ONE_BITS = 1023 << 52
_LOG_PER_BIT = math.log(2) / 2**52


class Scan(NamedTuple):
    """What all threads of one scan share."""

    edge_start: Array
    tails: Array
    heads: Array
    key: int
    log_trees: float
    log_threshold: Array  # By length. The last entry stands for all longer ones.


@kernel
def scan_trees(
    scan: Scan,
    walk: Walk,
    approximation: Approximation,
    tables: Ancestry,
    tree: int,
    end: int,
    edge: int,
    hits: Array,
    found: Array,
    count: int,
) -> tuple[int, int, int]:
    """Scan from `edge` of `tree` until tree `end`, or until `found` is full.

    Gives the tree and edge at which to go on, and the new `count` of `found`, which is −1
    if a walk passed its limit. `hits` counts induced cycles by length.
    """
    edge_start, tails, heads, key, log_trees, log_threshold = scan
    terms, log_gamma, log_floor, grid = approximation
    parent, order, nodes, path_eta, forks, parent_place, minima, level = tables
    salt = mix(np.uint64(key))
    overlong = len(log_threshold) - 1
    while tree < end:
        if edge == 0:
            if not draw_tree(walk, subkey(key, tree), parent, order):
                return tree, edge, -1
            fill_ancestry(tables, approximation, salt)
        for block in range(len(edge_start) - 1):
            table = walk.node_start[block] - 1
            for index in range(max(edge, edge_start[block]), edge_start[block + 1]):
                tail = np.int64(tails[np.uint64(index)])
                head = np.int64(heads[np.uint64(index)])
                one, other = nodes[tail], nodes[head]

                low = np.int64(min(one.place, other.place))
                high = np.int64(max(one.place, other.place))
                low_run, high_run = (low >> RUN_BITS) + 1, high >> RUN_BITS
                if low_run > high_run:
                    fork_place = parent_place[high]
                    for place in range(low + 1, high):
                        fork_place = min(fork_place, parent_place[place])
                else:
                    # A mask, because a branch on which end comes first is a coin toss.
                    swap = (tail ^ head) & -np.int64(one.place > other.place)
                    row = level[np.uint64(high_run - low_run)]
                    fork_place = min(
                        min(nodes[tail ^ swap].run_after, nodes[head ^ swap].run_before),
                        min(
                            minima[row, low_run],
                            minima[row, np.uint64(high_run - ((1 << row) >> 1))],
                        ),
                    )
                fork = forks[fork_place]
                climb = np.int64(one.depth) - np.int64(fork.depth)
                length = climb + np.int64(other.depth) - np.int64(fork.depth) + 1
                capped = np.uint64(min(length, overlong))
                hits[capped] += 1

                # A float's bits bound its logarithm from below, which turns away nearly
                # all edges. Tree edges have length 2, whose threshold is −∞.
                chance = to_unit(mix(one.path_hash ^ other.path_hash ^ edge_hash(salt, tail, head)))
                log_product = one.path_log + other.path_log - fork.both_logs
                at = np.uint64(table + length)
                bound = (np.float64(chance).view(np.int64) - _ONE_BITS) * _LOG_PER_BIT
                bound += min(0.0, log_trees + log_floor[at] + log_product)
                if bound - 1e-9 >= log_threshold[capped]:
                    continue

                etas = path_eta[tail] + path_eta[head] - 2 * path_eta[fork.node]
                etas += eta(terms, grid, tail, head)
                log_occurrence = min(0.0, log_gamma[at] + log_product + math.log(etas))
                log_priority = math.log(chance) + min(0.0, log_trees + log_occurrence)
                if log_priority >= log_threshold[capped]:
                    continue
                entry = found[count]
                entry.log_priority, entry.log_occurrence = log_priority, log_occurrence
                entry.tree, entry.edge, entry.times = tree, index, 1
                entry.length, entry.climb = length, climb
                count += 1
                if count == len(found):
                    return tree, index + 1, count
        tree, edge = tree + 1, 0
    return tree, edge, count


@kernel
def trace_cycles(
    scan: Scan, walk: Walk, sightings: Array, ids: Array, start: Array, nodes: Array
) -> None:
    """Write the nodes of the sightings `ids`, sorted by tree, by drawing their trees again."""
    parent = np.zeros(len(walk.chain_edges), np.uint32)
    order = np.zeros(len(parent), np.uint32)
    tree = -1
    for cycle in ids:
        entry = sightings[cycle]
        if entry.tree != tree:
            tree = np.int64(entry.tree)
            draw_tree(walk, subkey(scan.key, tree), parent, order)
        top = start[cycle] + entry.climb
        node = scan.tails[entry.edge]
        for place in range(start[cycle], top + 1):
            nodes[place], node = node, parent[node]
        node = scan.heads[entry.edge]
        for place in range(start[cycle + 1] - 1, top, -1):
            nodes[place], node = node, parent[node]
