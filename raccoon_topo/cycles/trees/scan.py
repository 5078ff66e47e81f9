"""Walk over the cycles that trees induce, and report those that may enter the pool."""

import math
from typing import NamedTuple

import numpy as np

from ...typing import Array
from ..runtime.jit import kernel, signed
from ..runtime.streams import mix, subkey, to_unit
from .ancestry import Ancestry, edge_hash, fill_ancestry, find_lcas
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
RECENT = 4096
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
    parents: Array  # A row for each tree; or no rows, if trees are drawn again when needed.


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
    recent: Array,
    found: Array,
    count: int,
) -> tuple[int, int, int]:
    """Scan from `edge` of `tree` until tree `end`, or until `found` is nearly full.

    Gives the tree and edge at which to go on, and the new `count` of `found`, which is −1
    if a walk passed its limit. `hits` counts induced cycles by length.
    """
    edge_start, all_tails, all_heads, key, log_trees, log_threshold, parents = scan
    terms, log_gamma, log_floor, grid = approximation
    place, depth = tables.place, tables.depth
    path_log, both_logs, path_eta = tables.path_log, tables.both_logs, tables.path_eta
    salt = mix(np.uint64(key))
    all_lows, highs = np.zeros(CHUNK, np.uint32), np.zeros(CHUNK, np.uint32)
    lcas, shortlist = np.zeros(2 * CHUNK, np.uint32), np.zeros(CHUNK, np.uint32)
    hashes, margins = np.zeros(CHUNK, np.uint64), np.zeros(CHUNK, np.float64)
    all_paths, bounds = np.zeros(CHUNK, np.uint32), np.zeros((2, CHUNK), np.float64)
    block = 0
    while tree < end:
        if count + CHUNK > len(found):
            break
        if edge == 0:
            if not draw_tree(walk, subkey(key, tree), tables.parent, tables.order):
                return tree, edge, -1
            fill_ancestry(tables, approximation, salt)
            if len(parents):
                for node, above in enumerate(tables.parent):
                    parents[tree, node] = above
            block = 0
        while edge >= edge_start[block + 1]:
            block += 1
        stop = min(edge + CHUNK, edge_start[block + 1])
        tails, heads, table = all_tails[edge:stop], all_heads[edge:stop], walk.node_start[block] - 1

        # Short loops, one after the other, keep their values in registers or vectorise.
        lows, paths = all_lows[: len(tails)], all_paths[: len(tails)]
        find_lcas(tables, tails, heads, lows, highs, lcas)
        _sum_paths(tables, lows, highs, lcas, paths, margins, hashes)
        _set_margins(log_trees, log_threshold, log_floor[table + 1 :], paths, hits, bounds, margins)
        for item in shortlist[: _close_cycles(salt, tails, heads, hashes, margins, shortlist)]:
            # Short cycles come back in tree after tree; two sightings tell all that counts.
            cycle_hash = hashes[item]
            slot = cycle_hash % np.uint64(RECENT)
            if recent[slot] == ~cycle_hash:
                continue
            recent[slot] = ~cycle_hash if recent[slot] == cycle_hash else cycle_hash

            tail, head = signed(tails[item]), signed(heads[item])
            one, other, lca = place[tail], place[head], lcas[item]
            length, climb = signed(paths[item]) + 1, signed(depth[one]) - signed(depth[lca])
            log_product = path_log[one] + path_log[other] - both_logs[lca]
            etas = path_eta[one] + path_eta[other] - 2 * path_eta[lca]
            etas += eta(terms, grid, tail, head)
            log_occurrence = min(0.0, log_gamma[table + length] + log_product + math.log(etas))
            log_priority = math.log(to_unit(cycle_hash)) + min(0.0, log_trees + log_occurrence)
            if log_priority < log_threshold[length]:
                entry = found[count]
                entry.log_priority, entry.log_occurrence = log_priority, log_occurrence
                entry.tree, entry.edge, entry.times = tree, edge + item, 1
                entry.length, entry.climb = length, climb
                count += 1
        tree, edge = (tree + 1, 0) if stop == len(all_tails) else (tree, stop)
    return tree, edge, count


@kernel
def _sum_paths(
    tables: Ancestry,
    lows: Array,
    highs: Array,
    lcas: Array,
    paths: Array,
    logs: Array,
    hashes: Array,
) -> None:
    """Write the length, Σ log ϱ and the hash of the tree path between each edge's ends."""
    depth, path_hash = tables.depth, tables.path_hash
    path_log, both_logs = tables.path_log, tables.both_logs
    for item in range(len(lows)):
        one, other, lca = lows[item], highs[item], lcas[item]
        paths[item] = signed(depth[one]) + signed(depth[other]) - 2 * signed(depth[lca])
        logs[item] = path_log[one] + path_log[other] - both_logs[lca]
        hashes[item] = path_hash[one] ^ path_hash[other]


@kernel
def _set_margins(
    log_trees: float,
    log_threshold: Array,
    log_floor: Array,
    paths: Array,
    hits: Array,
    bounds: Array,
    logs: Array,
) -> None:
    """Count each edge's cycle, and turn its log into a bound on the log u that gets it pooled."""
    overlong = np.uint64(len(log_threshold) - 1)
    for item in range(len(paths)):
        length = min(paths[item] + np.uint64(1), overlong)
        bounds[0, item], bounds[1, item] = log_floor[paths[item]], log_threshold[length]
        hits[length] += 1
    for item in range(len(paths)):
        # Tree edges have length 2, whose threshold is −∞.
        logs[item] = bounds[1, item] - min(log_trees + bounds[0, item] + logs[item], 0.0)


@kernel
def _close_cycles(
    salt: np.uint64, tails: Array, heads: Array, hashes: Array, margins: Array, shortlist: Array
) -> int:
    """Finish each cycle's hash u, list those that may be within their margin, and count them.

    A float's bits bound its logarithm from below, which spares nearly all edges a real one.
    """
    for item in range(len(tails)):
        closing = edge_hash(salt, signed(tails[item]), signed(heads[item]))
        hashes[item] = mix(hashes[item] ^ closing)
        bits = np.float64(to_unit(hashes[item])).view(np.int64)
        margins[item] -= (bits - _ONE_BITS) * _LOG_PER_BIT - 1e-9
    count = 0
    for item in range(len(tails)):
        shortlist[np.uint64(count)] = item
        count += margins[item] > 0
    return count


@kernel
def trace_cycles(
    scan: Scan, walk: Walk, sightings: Array, ids: Array, start: Array, nodes: Array
) -> None:
    """Write the nodes of the sightings `ids`, which are sorted by tree."""
    parent = np.zeros(len(walk.chain_edges), np.uint32)
    order = np.zeros(len(parent), np.uint32)
    tree = -1
    for cycle in ids:
        entry = sightings[cycle]
        if entry.tree != tree:
            tree = signed(entry.tree)
            if len(scan.parents):
                parent = scan.parents[tree]
            else:
                draw_tree(walk, subkey(scan.key, tree), parent, order)
        top = start[cycle] + entry.climb
        node = scan.tails[entry.edge]
        for place in range(start[cycle], top + 1):
            nodes[place], node = node, parent[node]
        node = scan.heads[entry.edge]
        for place in range(start[cycle + 1] - 1, top, -1):
            nodes[place], node = node, parent[node]
