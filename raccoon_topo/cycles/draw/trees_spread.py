"""Candidates for a plain number of cells from trees, on the lengths that they reach fairly."""

import math
from fractions import Fraction

import numpy as np

from ...support.typing import Array
from ..graph.candidates import Listed
from ..listing.enumeration import lengths_up_to
from ..space import CycleSpace
from ..trees.pool import Pool, gather, pilot_run
from ..trees.pooled import Pooled
from ..trees.reach import HITS_PER_CELL, MAX_OVERFLOW, reached_lengths, weigh_fair_lengths
from ..trees.weights import rough_log_occurrence
from .request import CandidateSet
from .selection import share_evenly
from .trees_by_length import (
    GROWTH,
    MIN_POOL,
    SEARCH_STEPS,
    TreeBudget,
    meet_targets,
    pool_sizes,
    trees_needed,
)

_MORE_TREES = 16  # Past this many times the trees, fewer lengths are the better bargain.
# Without max_length, long lengths are left out rather than pass this many nodes in all.
_OUTPUT_NODES = 10_000_000
_REACH_FACTOR, _REACH_EXTRA = 1.25, 2  # All trees reach somewhat longer cycles than the pilot's.
_OPEN_POOL = 64  # The least pool where the lengths may be hundreds.
_KEPT_LENGTHS = Fraction(4, 5)  # The shortest of them, each time that they prove too many.
_TREES_FOR_A_CHOICE = 32  # A search beyond the cycles that are needed may cost as much as these.
_LENGTH_STEP = 8  # A search grows by one in so many of its length, so long ones are not repeated.


def tree_candidates_for_total(
    space: CycleSpace, total: float, max_length: int | None, budget: TreeBudget, key: int
) -> CandidateSet:
    """Find candidates for `total` cells, on the lengths that can be drawn fairly."""
    allowed = lengths_up_to(space.blocks, max_length)
    rates, trees = pilot_run(space, key, budget.initial, len(allowed)), budget.initial
    cycles = 0.0
    while True:
        pool, pooled = _pool_evenly(space, total, max_length, allowed, rates, trees, key)
        before, cycles = cycles, float(pooled.counts.sum())
        if cycles >= total or trees >= budget.maximum or _holds_all(pool, pooled):
            break
        rounds = math.log(budget.maximum / trees, GROWTH)
        # A count that stands still may yet jump, when the trees reach far longer cycles.
        if 0 < before < cycles - 1 and cycles * (cycles / before) ** rounds < total:
            break
        trees = min(GROWTH * trees, budget.maximum)

    return (
        _as_pooled(pooled, total)
        or _with_larger_budget(space, pooled, total, budget, key)
        or _shortest_instead(space, pool, total, allowed)
        or _whatever_trees_reach(space, pool, total, key)
    )


def _pool_evenly(
    space: CycleSpace,
    total: float,
    max_length: int | None,
    allowed: Array,
    rates: Array,
    trees: int,
    key: int,
) -> tuple[Pool, Pooled]:
    """Pool the lengths that the pilot run's `rates` promise, and weigh those that prove fair."""
    output = _OUTPUT_NODES if max_length is None else math.inf
    expected = reached_lengths(rates * trees, total, output)
    share = total / max(1, len(expected))
    longest = _REACH_FACTOR * expected[-1] + _REACH_EXTRA if len(expected) else len(allowed)
    targets = share * (allowed & (np.arange(len(allowed)) <= longest))
    sizes = pool_sizes(space, targets, _OPEN_POOL if max_length is None else MIN_POOL)
    pool = gather(space, key, trees, sizes)
    reached = reached_lengths(pool.hits * (sizes > 0), total, output)
    return pool, weigh_fair_lengths(pool, reached, share)


def _holds_all(pool: Pool, pooled: Pooled) -> bool:
    """Tell whether `pooled` has every length that was hit, and the weights miss no cycle."""
    every_length = pool.hits @ (pooled.sizes > 0) == pool.hits.sum()
    return bool(every_length and pooled.counts.sum() < pooled.sizes.sum() + 0.5)


def _as_pooled(pooled: Pooled, total: float) -> CandidateSet | None:
    """Take the pool as it is, if `total` cells can be drawn from it fairly."""
    lost = pooled.overflow(share_evenly(total, pooled.counts)).sum()
    fair = pooled.sizes.sum() >= total and lost <= MAX_OVERFLOW * total
    return CandidateSet([pooled], pooled.trees) if fair else None


def _with_larger_budget(
    space: CycleSpace, pooled: Pooled, total: float, budget: TreeBudget, key: int
) -> CandidateSet | None:
    """Keep as many of the pool's lengths as more trees or larger pools can make fair."""
    budget = budget._replace(maximum=min(budget.maximum, _MORE_TREES * pooled.trees))
    counts = pooled.counts
    while counts.sum() >= total:
        shares = share_evenly(total, counts)
        trees = trees_needed(pooled, shares, budget.maximum)
        if trees is not None:
            candidates = meet_targets(
                space,
                lambda counts: share_evenly(total, counts),
                pool_sizes(space, shares, MIN_POOL),
                budget._replace(initial=trees),
                key,
                list_dense=False,
            )
            enough = sum(part.sizes.sum() for part in candidates.parts) >= total
            return candidates if enough and not candidates.unfair else None
        lengths = np.flatnonzero(counts)
        counts[lengths[int(len(lengths) * _KEPT_LENGTHS)] :] = 0
    return None


def _shortest_instead(
    space: CycleSpace, pool: Pool, total: float, allowed: Array
) -> CandidateSet | None:
    """Enumerate the shortest cycles, with the pool's guess of the lengths that this takes."""
    rough_counts = np.cumsum(Pooled(pool, rough_log_occurrence(pool)).counts)
    guess = int(np.searchsorted(rough_counts, total / 2))
    shortest = _shortest_cycles(space, total, allowed, guess)
    return CandidateSet([shortest], pool.trees) if shortest else None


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
            enough, budget = (
                Listed(listed, len(allowed)),
                SEARCH_STEPS + _TREES_FOR_A_CHOICE * space.tree_work,
            )
        if complete or len(listed.lengths) >= HITS_PER_CELL * total:
            return enough
        longest += 1 + longest // _LENGTH_STEP


def _whatever_trees_reach(space: CycleSpace, pool: Pool, total: float, key: int) -> CandidateSet:
    """Fill the count from the shortest lengths that the trees hit, fairly or not."""
    hits = pool.hits * (np.cumsum(pool.hits) - pool.hits < HITS_PER_CELL * total)
    sizes = pool_sizes(space, share_evenly(total, hits.astype(np.float64)), _OPEN_POOL)
    pooled = Pooled(gather(space, key, pool.trees, sizes))
    return CandidateSet(
        [pooled], pool.trees, tuple(np.flatnonzero(hits).tolist()) or (len(hits) - 1,)
    )
