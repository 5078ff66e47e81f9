"""Choose the lengths over which a plain number of cells is spread."""

import math

import numpy as np

from .candidates import Listed, Pooled
from .enumeration import lengths_up_to
from .jit import Array, kernel
from .pool import Pool, gather, survey
from .selection import share_evenly
from .space import CycleSpace
from .supply import Effort, Supply, pool_sizes, supply_lengths, trees_needed
from .weights import refine, rough_log_occurrence

_LEAST_HITS = 48
_HITS_PER_CELL = 8
_MAX_NOISE = 1 / 24
_MAX_OVERFLOW = 0.02
_MORE_TREES = 16  # Past this many times the trees, fewer lengths are the better bargain.
# Without max_length, long lengths are left out rather than pass this many nodes in all.
_OUTPUT_NODES = 10_000_000


def supply_spread(
    space: CycleSpace, total: float, max_length: int | None, effort: Effort, key: int
) -> Supply:
    """Find candidates for `total` cells, on the lengths that can be drawn fairly."""
    allowed = lengths_up_to(space.blocks, max_length)
    narrow = effort.may_list and space.is_narrow()
    if narrow and (shortest := _shortest_cycles(space, total, allowed, 3)):
        return Supply([shortest])
    rates = survey(space, key, effort.first, len(allowed))
    output = _OUTPUT_NODES if max_length is None else math.inf
    trees = effort.first
    while True:
        expected = _reached(rates * trees, total, output)
        share = total / max(1, len(expected))
        longest = 1.25 * expected[-1] + 2 if len(expected) else len(allowed)
        targets = share * (allowed & (np.arange(len(allowed)) <= longest))
        sizes = pool_sizes(space, targets, 64 if max_length is None else 256)
        pool = gather(space, key, trees, sizes)
        pooled = _fair_lengths(pool, _reached(pool.hits * (sizes > 0), total, output), share)
        found_all = pool.hits @ (pooled.sizes > 0) == pool.hits.sum() and (
            pooled.counts.sum() < pooled.sizes.sum() + 0.5
        )
        if pooled.counts.sum() >= total or trees >= effort.most or found_all:
            break
        trees = min(4 * trees, effort.most)
        listed = space.try_listing(allowed, trees * space.tree_work) if effort.may_list else None
        if listed is not None:
            return Supply([Listed(listed, len(allowed))], pool.trees)

    lost = pooled.overflow(share_evenly(total, pooled.counts)).sum()
    if pooled.sizes.sum() >= total and lost <= _MAX_OVERFLOW * total:
        return Supply([pooled], trees)
    effort = effort._replace(most=min(effort.most, _MORE_TREES * trees))
    if supply := _with_more_effort(space, pooled, total, effort, key):
        return supply
    rough_counts = np.cumsum(Pooled(pool, rough_log_occurrence(pool)).counts)
    guess = int(np.searchsorted(rough_counts, total / 2))
    if shortest := _shortest_cycles(space, total, allowed, guess):
        return Supply([shortest], trees)
    return _whatever_trees_reach(space, pool, total, key)


def _reached(hits: Array, total: float, output: float) -> Array:
    """Give the most lengths that the trees all hit often enough for an even share."""
    lengths = np.flatnonzero(hits >= _LEAST_HITS)
    ranked = -np.sort(-hits[lengths])
    carried = ranked * np.arange(1, len(lengths) + 1)
    if len(lengths):
        enough = np.flatnonzero(carried >= min(_HITS_PER_CELL * total, carried.max()))
        lengths = lengths[hits[lengths] >= ranked[enough[-1]]]
    mean_length = np.cumsum(lengths) / np.arange(1, len(lengths) + 1)
    return lengths[: max(8, np.count_nonzero(mean_length * total <= output))]


def _fair_lengths(pool: Pool, lengths: Array, share: float) -> Pooled:
    """Weigh `lengths` from the shortest, and stop where the weights grow too uneven."""
    kept = np.zeros(len(pool.hits), np.bool_)
    kept[lengths] = True
    pool = pool.thinned(pool.sizes * kept)
    log_occurrence = rough_log_occurrence(pool)
    weighed, stage = 0, 27
    while True:
        end = int(np.searchsorted(lengths, stage, side="right"))
        first, last = pool.start[np.append(lengths, len(kept))[[weighed, end]]]
        pooled = Pooled(pool, refine(pool, log_occurrence, first, last))
        targets = np.minimum(share, pooled.counts)
        uneven = pooled.overflow(targets) > _MAX_OVERFLOW * targets
        uneven |= pooled.summary[2] > _MAX_NOISE
        fair = _before_majority(uneven[lengths[:end]])
        if fair < end - 2 or end == len(lengths):
            kept[lengths[fair:]] = False
            return pooled if fair == len(lengths) else pooled.only(kept)
        weighed, stage = end, stage * 3 // 2


@kernel
def _before_majority(uneven: Array) -> int:
    """Count the lengths before the first whose neighbours are mostly uneven.

    Judging a length by its own weights would drop it just when a rare cycle turns up,
    and so would bias the draw against rare cycles.
    """
    for middle in range(len(uneven)):
        first, end = max(0, middle - 2), min(len(uneven), middle + 3)
        votes = 0
        for place in range(first, end):
            votes += uneven[place]
        if 2 * votes > end - first:
            return middle
    return len(uneven)


def _with_more_effort(
    space: CycleSpace, pooled: Pooled, total: float, effort: Effort, key: int
) -> Supply | None:
    """Keep as many of the pool's lengths as more trees or larger pools can serve."""
    counts = pooled.counts
    while counts.sum() >= total:
        shares = share_evenly(total, counts)
        trees = trees_needed(pooled, shares, effort.most)
        if trees is not None:
            supply = supply_lengths(
                space,
                lambda counts: share_evenly(total, counts),
                pool_sizes(space, shares, 256),
                effort._replace(first=trees),
                key,
                sure=False,
            )
            enough = sum(part.sizes.sum() for part in supply.parts) >= total
            return supply if enough and not supply.unfair else None
        lengths = np.flatnonzero(counts)
        counts[lengths[len(lengths) * 4 // 5] :] = 0
    return None


def _shortest_cycles(space: CycleSpace, total: float, allowed: Array, guess: int) -> Listed | None:
    """Enumerate the shortest lengths that hold `total` cycles, or all there are.

    Further lengths follow while they are cheap, until there is a real choice of cells.
    """
    longest, budget, enough = max(3, guess), None, None
    while True:
        listed = space.try_listing(allowed & (np.arange(len(allowed)) <= longest), budget)
        if listed is None:
            return enough
        complete = longest >= len(allowed) - 1
        if complete or len(listed.lengths) >= total:
            enough, budget = Listed(listed, len(allowed)), 2**21 + 32 * space.tree_work
        if complete or len(listed.lengths) >= _HITS_PER_CELL * total:
            return enough
        longest += 1 + longest // 8


def _whatever_trees_reach(space: CycleSpace, pool: Pool, total: float, key: int) -> Supply:
    """Fill the count from the shortest lengths that the trees hit, fairly or not."""
    hits = pool.hits * (np.cumsum(pool.hits) - pool.hits < _HITS_PER_CELL * total)
    sizes = pool_sizes(space, share_evenly(total, hits.astype(np.float64)), 64)
    pooled = Pooled(gather(space, key, pool.trees, sizes))
    return Supply([pooled], pool.trees, tuple(np.flatnonzero(hits).tolist()) or (len(hits) - 1,))
