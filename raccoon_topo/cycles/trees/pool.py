"""Priority sampling: keep, per length, the distinct cycles of smallest priority.

The pool is a function of the set of trees alone, so threads may fill it in any order.
"""

import math
import threading
from dataclasses import dataclass, replace

import numpy as np

from ...support.typing import Array
from ..graph.cycle_list import CycleList, offsets
from ..graph.skeleton import group_by
from ..listing.exclusion import allowed_among
from ..runtime.jit import kernel, signed
from ..runtime.streams import subkey
from ..runtime.workers import WorkQueue, run
from ..space import CycleSpace
from .ancestry import Ancestry
from .scan import CHUNK, SIGHTING, Scan, edge_keys, reprioritised, scan_trees, trace_cycles
from .tables import tree_tables
from .wilson import slow_walk

_KEPT_PARENTS = 40_000_000  # Trees are kept while they fit in 80 MB.
_RECENT_BITS = 19  # Each thread remembers the cycles that it has reported, in up to 4 MB.
_STEPS_PER_CALL = 1_500_000  # A few milliseconds, between which Ctrl-C is handled.
# A pilot run takes one in so many of the trees, but stops at this many trees or steps.
_PILOT_SHARE, _PILOT_TREES, _PILOT_STEPS = 16, 16, 1_000_000


@dataclass(frozen=True)
class Pool:
    """Cycles sorted by length and then by priority."""

    space: CycleSpace
    scan: Scan
    trees: int
    sightings: Array
    start: Array  # Those of length l are sightings[start[l]:start[l + 1]].
    log_threshold: Array  # t by length: the smallest priority that was left out.
    hits: Array  # Induced cycles by length, repeats included.

    @property
    def sizes(self) -> Array:
        """The number of pooled cycles by length."""
        return self.start[1:] - self.start[:-1]

    def thinned(self, sizes: Array) -> "Pool":
        """Give the pool that the same trees would have left under smaller `sizes`."""
        kept = np.minimum(sizes, self.sizes)
        log_threshold = self.log_threshold.copy()
        cut = np.flatnonzero(kept < self.sizes)
        log_threshold[cut] = self.sightings["log_priority"][self.start[cut] + kept[cut]]
        start = offsets(kept)
        ids = np.arange(start[-1]) + np.repeat(self.start[:-1] - start[:-1], kept)
        sightings = self.sightings.take(ids)
        return Pool(self.space, self.scan, self.trees, sightings, start, log_threshold, self.hits)

    def trace(self, ids: Array) -> CycleList:
        """Give the nodes of the cycles `ids`."""
        space, walk, sightings = self.space, tree_tables(self.space).walk, self.sightings.take(ids)
        lengths = sightings["length"].astype(np.int64)
        start = offsets(lengths)
        space.limits.check_output(len(ids), start[-1])
        nodes = np.empty(start[-1], np.uint32)
        order, by_tree = group_by(sightings["tree"].astype(np.int64), self.trees)
        tree_work = 1 if len(self.scan.parents) >= self.trees else 10 * len(space.blocks.original)
        queue = WorkQueue(self.trees, _trees_per_call(self.trees, tree_work))

        def task(signals: Array) -> None:
            while trees := queue.take(signals):
                part = order[by_tree[trees.start] : by_tree[trees.stop]]
                trace_cycles(self.scan, walk, sightings, part, start, nodes)

        work = min(self.trees, len(ids)) * tree_work + start[-1]
        run(task, work, space.threads, ("Tracing", self.trees) if space.progress else None)
        return CycleList(nodes, lengths)


def gather(space: CycleSpace, key: int, trees: int, sizes: Array) -> Pool:
    """Draw `trees` trees, and keep up to ``sizes[l]`` cycles of each length l, less the rings."""
    return without_excluded(grow(empty_pool(space, key, trees, sizes > 0), trees, sizes))


def empty_pool(space: CycleSpace, key: int, max_trees: int, lengths: Array) -> Pool:
    """Give a pool of no trees, for the lengths that are marked in `lengths`."""
    blocks, nodes = space.blocks, len(space.blocks.original)
    log_threshold = np.where(lengths, np.inf, -np.inf)
    log_threshold[:3] = -np.inf
    rows = min(max_trees, _KEPT_PARENTS // max(1, nodes)) if nodes <= 2**16 else 0
    parents = np.empty((rows, nodes), np.uint16)
    edges = blocks.tails, blocks.heads, edge_keys(blocks.tails, blocks.heads, key)
    none = np.zeros(len(lengths), np.int64)
    scan = Scan(blocks.edge_start, *edges, key, parents)
    return Pool(space, scan, 0, np.empty(0, SIGHTING), offsets(none), log_threshold, none)


def grow(pool: Pool, trees: int, sizes: Array) -> Pool:
    """Add trees until there are `trees`, and keep up to ``sizes[l]`` cycles of each length l.

    More trees only raise a cycle's priority, so none that was left out is below the thresholds.
    """
    space, scan, log_trees = pool.space, pool.scan, math.log(trees)
    walk, approximation = tree_tables(space).walk, tree_tables(space).approximation
    nodes, groups = len(space.blocks.original), len(sizes)
    log_threshold = np.full(max(groups, space.blocks.largest + 1), -np.inf)
    log_threshold[:groups] = pool.log_threshold
    kept = np.empty(0, SIGHTING)
    all_hits = np.zeros(len(log_threshold), np.int64)
    lock, new = threading.Lock(), trees - pool.trees
    queue = WorkQueue(new if nodes else 0, _trees_per_call(new, space.tree_work))

    def merge(found: Array) -> None:
        nonlocal kept
        order = np.argsort(found["log_priority"])
        with lock:
            kept = _merge(kept, found, order, sizes, log_threshold)

    def task(signals: Array) -> None:
        tables = Ancestry.empty(nodes)
        hits = np.zeros(len(log_threshold), np.int64)
        recent = np.zeros(2 ** min(int(4 * sizes.sum()).bit_length(), _RECENT_BITS), np.uint64)
        found, count = np.empty(4096, SIGHTING), 0
        while part := queue.take(signals):
            tree, end, edge = pool.trees + part.start, pool.trees + part.stop, 0
            while tree < end:
                tree, edge, count = scan_trees(
                    scan,
                    log_trees,
                    log_threshold,
                    walk,
                    approximation,
                    tables,
                    tree,
                    end,
                    edge,
                    hits,
                    recent,
                    found,
                    count,
                )
                if count < 0:
                    raise slow_walk(space.limits)
                if count + CHUNK > len(found):
                    merge(found[:count])
                    found, count = np.empty(max(len(found), len(kept) // 3), SIGHTING), 0
        merge(found[:count])
        with lock:
            all_hits[:] += hits

    if len(pool.sightings):
        cycles = pool.trace(np.arange(len(pool.sightings)))
        merge(reprioritised(pool.sightings, cycles.nodes, scan.key, log_trees))
    run(task, new * space.tree_work, space.threads, ("Trees", new) if space.progress else None)
    all_hits[:3] = 0  # Tree edges.
    start, hits = offsets(np.bincount(kept["length"], minlength=groups)), all_hits[:groups]
    return Pool(space, scan, trees, kept, start, log_threshold[:groups], pool.hits + hits)


def without_excluded(pool: Pool) -> Pool:
    """Drop what may not be drawn. The rest keep their chances to be pooled, and their weights."""
    space = pool.space
    if not space.excluded.longest:
        return pool
    longest = min(space.excluded.longest, len(pool.sizes) - 1)
    kept = np.ones(len(pool.sightings), np.bool_)
    short = np.arange(pool.start[longest + 1])
    kept[short] = False
    kept[allowed_among(space.blocks, space.excluded, *pool.trace(short))] = True
    sightings = pool.sightings[kept]
    sizes = np.bincount(sightings["length"], minlength=len(pool.sizes)).astype(np.int64)
    hits = np.where(pool.sizes > 0, pool.hits * sizes // np.maximum(pool.sizes, 1), pool.hits)
    return replace(pool, sightings=sightings, start=offsets(sizes), hits=hits)


def pilot_run(space: CycleSpace, key: int, trees: int, groups: int) -> Array:
    """Give the cycles that one tree induces by length, from a small trial before `trees`."""
    affordable = max(_PILOT_TREES, _PILOT_STEPS // space.tree_work)
    trial = max(1, min(trees // _PILOT_SHARE, affordable))
    return gather(space, subkey(key, -1), trial, np.zeros(groups, np.int64)).hits / trial


def _trees_per_call(trees: int, tree_work: int) -> int:
    return min(trees, _STEPS_PER_CALL // tree_work)


@kernel
def _merge(kept: Array, found: Array, order: Array, sizes: Array, log_threshold: Array) -> Array:
    """Merge `found`, which `order` sorts by priority, and lower the thresholds.

    One cycle has one priority in every tree, so equal neighbours are repeats.
    """
    lengths = np.zeros(len(found), np.int64)
    longest = signed(kept[-1].length) if len(kept) else 0
    for place, item in enumerate(order):
        lengths[place] = found[item].length
        longest = max(longest, lengths[place])
    by_length, start = group_by(lengths, longest + 1)
    new = np.empty(len(found), SIGHTING)
    for place, item in enumerate(by_length):
        new[place] = found[order[item]]

    merged = np.empty(len(kept) + len(found), SIGHTING)
    old_end = count = 0
    for length in range(longest + 1):
        old, fresh, fresh_end = old_end, start[length], start[length + 1]
        while old_end < len(kept) and kept[old_end].length == length:
            old_end += 1
        full, threshold, previous = count + sizes[length], log_threshold[length], -np.inf
        while old < old_end or fresh < fresh_end:
            is_old = fresh == fresh_end or (
                old < old_end and kept[old].log_priority <= new[fresh].log_priority
            )
            entry = kept[np.uint64(old)] if is_old else new[np.uint64(fresh)]
            old, fresh = old + is_old, fresh + (not is_old)
            if entry.log_priority >= threshold:
                break
            if entry.log_priority == previous:
                merged[count - 1].times += entry.times
            elif count == full:
                log_threshold[length] = entry.log_priority
                break
            else:
                merged[np.uint64(count)], previous = entry, entry.log_priority
                count += 1
    return merged[:count]
