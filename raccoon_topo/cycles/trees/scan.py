"""Walk over the cycles that trees induce, and report those that may enter the pool."""

import math
from typing import NamedTuple

import numpy as np

from ...support.typing import Array
from ..runtime.instructions import leading_zeros
from ..runtime.jit import kernel, signed
from ..runtime.streams import last_round, middle_rounds, mix, subkey, to_unit
from .ancestry import (
    SMALL,
    Ancestry,
    edge_hash,
    fill_ancestry,
    find_places,
    lcas_from_runs,
    lcas_from_windows,
)
from .approximation import Approximation, eta
from .wilson import Walk, draw_tree

# A cycle is noted as a tree and an edge. Its nodes are traced only if they are needed.
SIGHTING = np.dtype(
    [
        ("log_priority", np.float64),
        ("log_occurrence", np.float64),  # log ρ̃
        ("tree", np.uint32),
        ("edge", np.uint32),
        ("length", np.uint32),
        ("climb", np.uint32),  # Steps from the edge's tail up to the common ancestor.
        ("times", np.int64),  # 1 if one tree alone induced it, and more otherwise.
    ]
)

CHUNK = 512
# By the leading zeros of a hash, a lower bound of the logarithm of its number between 0 and 1.
_LOG_UNIT = -math.log(2) * np.arange(1.0, 66.0) - 1e-9


class Scan(NamedTuple):
    """What all threads of one scan share."""

    edge_start: Array
    tails: Array
    heads: Array
    edge_keys: Array
    key: int
    parents: Array  # A row for each of the first trees. The others are drawn again when needed.


@kernel
def edge_keys(tails: Array, heads: Array, key: int) -> Array:
    """Give each edge its key in the scan `key`."""
    keys, salt = np.zeros(len(tails), np.uint64), mix(np.uint64(key))
    for edge in range(len(tails)):
        keys[edge] = edge_hash(salt, signed(tails[edge]), signed(heads[edge]))
    return keys


@kernel
def scan_trees(
    scan: Scan,
    log_trees: float,
    log_threshold: Array,
    walk: Walk,
    approximation: Approximation,
    tables: Ancestry,
    tree: int,
    end: int,
    edge: int,
    hits: Array,
    recent: Array,
    found: Array,
    count: int,
) -> tuple[int, int, int]:
    """Scan from `edge` of `tree` until tree `end`, or until `found` is nearly full.

    Gives the tree and edge at which to go on, and the new `count` of `found`, which is −1
    if a walk passed its limit. `hits` counts induced cycles by length. It and
    `log_threshold` go up to the length of the largest block.
    """
    edge_start, tails, heads, keys, key, parents = scan
    terms, log_gamma, floors, grid = approximation
    parent, place, depth, near = tables.parent, tables.place, tables.depth, tables.near
    sums = path_hash, path_log, both_logs = tables.path_hash, tables.path_log, tables.both_logs
    path_eta, node_start = tables.path_eta, walk.node_start
    ones, others = np.zeros(CHUNK, np.uint32), np.zeros(CHUNK, np.uint32)
    lcas, lengths = np.zeros(2 * CHUNK, np.uint32), np.zeros(CHUNK, np.uint32)
    shortlist, flags = np.zeros(CHUNK, np.uint32), np.zeros(CHUNK, np.uint8)
    hashes = np.zeros(CHUNK, np.uint64)
    block = 0
    while tree < end and count + CHUNK <= len(found):
        if edge == 0:
            if not draw_tree(walk, subkey(key, tree), parent, tables.order):
                return tree, edge, -1
            fill_ancestry(tables, approximation, mix(np.uint64(key)))
            if tree < len(parents):
                for node in range(len(parent)):
                    parents[np.uint64(tree), node] = parent[node]
            block = 0
        while edge >= edge_start[block + 1]:
            block += 1
        stop, table = min(edge + CHUNK, edge_start[block + 1]), node_start[block] - 1

        find_places(place, tails[edge:stop], heads[edge:stop], ones, others)
        if len(place) <= SMALL:
            lcas_from_windows(near, len(place), ones[: stop - edge], others, lcas)
        else:
            lcas_from_runs(tables, ones[: stop - edge], others, lcas)
        bounds = floors[table + 1 :], log_threshold, log_trees
        _flag_promising(keys[edge:stop], ones, others, lcas, depth, sums, bounds, lengths, flags)
        # Each step is a loop of its own, so that no read waits for a branch or a late store.
        listed = np.uint64(0)
        for item in range(stop - edge):
            hits[lengths[item]] += 1
            shortlist[listed] = item
            listed += flags[item]

        # Short cycles come back in tree after tree; two sightings tell all that counts.
        mask = np.uint64(len(recent) - 1)
        for rank, item in enumerate(shortlist[:listed]):
            word = path_hash[ones[item]] ^ path_hash[others[item]] ^ keys[np.uint64(edge + item)]
            cycle_hash = hashes[rank] = last_round(middle_rounds(word))
            flags[rank] = recent[cycle_hash & mask] != ~cycle_hash

        for rank, item in enumerate(shortlist[:listed]):
            if not flags[rank]:
                continue
            at, one, other, lca = edge + item, ones[item], others[item], lcas[item]
            cycle_hash, slot = hashes[rank], hashes[rank] & mask
            recent[slot] = ~cycle_hash if recent[slot] == cycle_hash else cycle_hash
            length = lengths[item]
            log_product = path_log[one] + path_log[other] - both_logs[lca]
            etas = path_eta[one] + path_eta[other] - 2 * path_eta[lca]
            etas += eta(terms, grid, signed(tails[at]), signed(heads[at]))
            log_occurrence = min(0.0, log_gamma[table + length] + log_product + math.log(etas))
            log_priority = _log_priority(cycle_hash, log_trees, log_occurrence)
            if log_priority < log_threshold[length]:
                entry = found[count]
                entry.log_priority, entry.log_occurrence = log_priority, log_occurrence
                entry.tree, entry.edge, entry.times = tree, at, 1
                entry.length, entry.climb = length, depth[place[tails[at]]] - depth[lca]
                count += 1
        tree, edge = (tree + 1, 0) if stop == len(tails) else (tree, stop)
    return tree, edge, count


@kernel
def _log_priority(cycle_hash: np.uint64, log_trees: float, log_occurrence: float) -> float:
    return math.log(to_unit(cycle_hash)) + min(0.0, log_trees + log_occurrence)


@kernel
def reprioritised(sightings: Array, nodes: Array, key: int, log_trees: float) -> Array:
    """Give the sightings of the cycles in `nodes` their priorities among more trees."""
    result, salt, end = sightings.copy(), mix(np.uint64(key)), 0
    for entry in result:
        end += signed(entry.length)
        keys, previous = np.uint64(0), signed(nodes[end - 1])
        for node in nodes[end - signed(entry.length) : end]:
            keys ^= edge_hash(salt, min(previous, signed(node)), max(previous, signed(node)))
            previous = signed(node)
        cycle_hash = last_round(middle_rounds(keys))
        entry.log_priority = _log_priority(cycle_hash, log_trees, entry.log_occurrence)
    return result


@kernel
def _flag_promising(
    keys: Array,
    ones: Array,
    others: Array,
    lcas: Array,
    depth: Array,
    sums: tuple[Array, Array, Array],
    bounds: tuple[Array, Array, float],
    lengths: Array,
    flags: Array,
) -> None:
    """Write each edge's cycle length, and flag those that may have a low priority.

    Most of a scan's time goes here, so a bound stands in for each logarithm.
    Tree edges have length 2, whose threshold is −∞.
    """
    (path_hash, path_log, both_logs), (floors, log_threshold, log_trees) = sums, bounds
    for item in range(len(keys)):
        one, other, lca = ones[item], others[item], lcas[item]
        steps = depth[one] + depth[other] - depth[lca] - depth[lca]
        length = steps + np.uint64(1)
        log_product = path_log[one] + path_log[other] - both_logs[lca]
        log_rough = floors[steps].offset + floors[steps].slope * log_product
        zeros = leading_zeros(middle_rounds(path_hash[one] ^ path_hash[other] ^ keys[item]))
        flags[item] = _LOG_UNIT[zeros] + min(log_rough + log_trees, 0.0) < log_threshold[length]
        lengths[item] = length


@kernel
def trace_cycles(
    scan: Scan, walk: Walk, sightings: Array, ids: Array, start: Array, nodes: Array
) -> None:
    """Write the nodes of the sightings `ids`, which are sorted by tree."""
    parent = np.zeros(len(walk.chain_edges), np.uint32)
    order = np.zeros(len(parent), np.uint32)
    tails, heads, parents, tree = scan.tails, scan.heads, scan.parents, -1
    for cycle in ids:
        entry = sightings[cycle]
        if entry.tree != tree:
            tree = signed(entry.tree)
            if tree < len(parents):
                for node in range(len(parent)):
                    parent[node] = parents[np.uint64(tree), node]
            else:
                draw_tree(walk, subkey(scan.key, tree), parent, order)
        # Both ends climb at once, so that neither waits for its reads.
        first, last = start[cycle], start[cycle + 1] - 1
        top, one, other = first + entry.climb, tails[entry.edge], heads[entry.edge]
        while first <= top or last > top:
            if first <= top:
                nodes[np.uint64(first)], one, first = one, parent[one], first + 1
            if last > top:
                nodes[np.uint64(last)], other, last = other, parent[other], last - 1
