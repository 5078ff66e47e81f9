"""Candidates of given lengths from trees: more trees where they fall short, and then a list."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...support.typing import Array
from ..graph.candidates import Candidates, Listed
from ..space import CycleSpace
from ..trees.pool import pilot_run
from ..trees.pooled import Pooled
from ..trees.reserve import Reserve
from ..trees.tables import tree_tables
from .request import CandidateSet

# A pool is fair if capping moves under this share of a length's cells,
FAIR_OVERFLOW = 0.01
# and if it is complete or has this many effective cycles.
FAIR_SIZE = 40
MIN_POOL = 256  # So that the weights' own noise stays well under `FAIR_SIZE`'s.
SEARCH_STEPS = 2**21  # A few milliseconds, which any search is worth.

_SURELY = 4  # A prediction so many times past a bound is believed.
_ROUNDS = 6  # Of more trees and larger pools.
_ALL_TREE_STEPS = 2_000_000_000  # A few seconds,
_MIN_TREES, _MAX_TREES = 32, 2**20  # within these bounds.
# The first trees should induce a length so often in all, and so often for each cell.
_FIRST_HITS, _FIRST_HITS_PER_CELL = 2048, 32
GROWTH = 4  # Of the trees, when they have not yet filled a pool.
# Pooled cycles for each cell. Long ones are costly to weigh. Thinning follows ρ̃, so under the
# approximation it leaves the weights level.
_POOL_FACTOR, _LONG_POOL_FACTOR, _LONG, _LEVEL_POOL_FACTOR = 8, 4, 40, 1.5

TargetsFunction = Callable[[Array], Array]  # From cycle counts to cells wanted, both by length.


class TreeBudget(NamedTuple):
    """How many trees to start with, and how many there may be."""

    initial: int
    maximum: int

    @classmethod
    def plan(cls, space: CycleSpace, num_trees: int | None, wanted: float) -> "TreeBudget":
        """Obey `num_trees`, or else take `wanted` trees as far as the graph's size allows."""
        if num_trees is not None:
            return cls(num_trees, num_trees)
        initial, maximum = (_first_trees(each, space.tree_work) for each in (wanted, _MAX_TREES))
        return cls(initial, maximum)


def _first_trees(wanted: float, tree_work: int) -> int:
    """Give `wanted` trees, as far as the graph's size allows."""
    return int(min(wanted, max(_MIN_TREES, _ALL_TREE_STEPS // tree_work), _MAX_TREES))


def pool_sizes(space: CycleSpace, targets: Array, min_size: int) -> Array:
    """Size the pool of each length for `targets` cells."""
    factor: Array | float = _LEVEL_POOL_FACTOR
    if tree_tables(space).exact_blocks.any():
        factor = np.where(np.arange(len(targets)) <= _LONG, _POOL_FACTOR, _LONG_POOL_FACTOR)
    sizes = np.minimum(np.maximum(min_size, factor * targets), space.limits.cells)
    return np.where(targets > 0, sizes, 0).astype(np.int64)


def trees_needed(pooled: Pooled, targets: Array, max_trees: int) -> int | None:
    """Predict how many trees give `targets` fairly, or None if `max_trees` are too few."""
    trees = pooled.trees
    while (pooled.tree_overflow(targets, trees) > FAIR_OVERFLOW / 2 * targets).any():
        if trees >= max_trees:
            return None
        trees = min(2 * trees, max_trees)
    return trees


def tree_candidates_for_lengths(
    space: CycleSpace, numbers: Array, probabilities: Array, budget: TreeBudget, key: int
) -> CandidateSet:
    """Find candidates by length: for ``numbers[l]`` cells, or the share ``probabilities[l]``."""
    wanted = (numbers > 0) | (probabilities > 0)
    rates = pilot_run(space, key, budget.initial, space.blocks.largest + 1)
    if not rates[1::2].any():
        wanted[1::2] = False  # One tree with no odd cycle proves the graph bipartite.
    seen = wanted & (rates[: len(wanted)] > 0)
    # Ample from the start: going on only when the weights look bad would bias the draw.
    hits = _FIRST_HITS + _FIRST_HITS_PER_CELL * numbers[seen]
    trees = (hits / rates[: len(wanted)][seen]).max(initial=budget.initial)
    budget = budget._replace(initial=int(min(trees, max(budget.initial, budget.maximum // GROWTH))))

    def targets_for(counts: Array) -> Array:
        targets: Array = (numbers + probabilities * counts) * wanted
        cells = np.minimum(targets, counts)
        space.limits.check_output(cells.sum(), float(cells @ np.arange(len(cells))))
        return targets

    sizes = pool_sizes(space, np.maximum(numbers, 1) * wanted, MIN_POOL)
    return meet_targets(space, targets_for, sizes, budget, key, list_dense=True)


def meet_targets(
    space: CycleSpace,
    targets_for: TargetsFunction,
    sizes: Array,
    budget: TreeBudget,
    key: int,
    *,
    list_dense: bool,
) -> CandidateSet:
    """Find candidates for ``targets_for(counts)`` on the lengths that have a pool in `sizes`.

    With `list_dense`, a length of which most cycles are wanted is enumerated, since trees can
    never show that they have missed none.
    """
    wanted, trees = sizes > 0, budget.initial
    reserve = Reserve(space, key, budget.maximum, wanted)
    for _ in range(_ROUNDS):
        pooled = Pooled(reserve.gather(trees, sizes))
        targets = targets_for(pooled.counts)
        noisy = wanted & (pooled.summary[2] > 1 / FAIR_SIZE)
        short = noisy | (pooled.overflow(targets) > FAIR_OVERFLOW * targets)
        dense = (pooled.sizes > 0) & (targets > pooled.counts / 2) & list_dense
        needy = short & ~dense
        if list_dense and space.occurrence != "approximate":
            needy &= ~_out_of_reach(pooled, targets, budget.maximum)
        if not needy.any():
            break
        open_targets = np.where(needy, np.maximum(targets, FAIR_SIZE / 2), 0)
        more = trees_needed(pooled, open_targets, budget.maximum) or budget.maximum
        thinned = np.isfinite(pooled.pool.log_threshold)
        if (needy & ~thinned).any():
            more = max(more, min(GROWTH * trees, budget.maximum))
        if more == trees and not _pool_is_too_small(pooled, open_targets * thinned):
            break
        trees = more
        grown = np.maximum(np.minimum(2 * sizes, space.limits.cells), pool_sizes(space, targets, 0))
        sizes = np.where(short, grown, sizes)
    return _list_instead(space, pooled, short | dense, short | (dense & (targets >= pooled.sizes)))


def _out_of_reach(pooled: Pooled, targets: Array, max_trees: int) -> Array:
    """Mark the lengths that even `max_trees` would surely not give fairly."""
    are_unseen = (pooled.sizes + 1) * max_trees / pooled.trees < FAIR_SIZE / 2
    are_skewed = pooled.tree_overflow(targets, max_trees) > _SURELY * FAIR_OVERFLOW * targets
    marked: Array = are_unseen | are_skewed
    return marked


def _pool_is_too_small(pooled: Pooled, targets: Array) -> bool:
    """Tell whether the same trees would do for some length if its pool were larger."""
    sufficient = pooled.tree_overflow(targets, pooled.trees) <= FAIR_OVERFLOW * targets
    return bool((sufficient & (targets > 0)).any())


def _list_instead(space: CycleSpace, pooled: Pooled, lengths: Array, unfair: Array) -> CandidateSet:
    """Replace the pools of `lengths` by enumeration, from the shortest, while the limits allow."""
    if not lengths.any():
        return CandidateSet([pooled], pooled.trees)
    feasible = lengths & (np.cumsum(pooled.counts * lengths) <= 2 * space.limits.cells)
    done, listed = feasible, space.try_listing(feasible)
    if listed is None:
        done = np.zeros_like(lengths)
        for length in np.flatnonzero(feasible)[:-1]:
            more = feasible & (np.arange(len(lengths)) <= length)
            longer = space.try_listing(more)
            if longer is None:
                break
            done, listed = more, longer
    parts: list[Candidates] = [pooled.only(~done)]
    if listed is not None:
        parts.append(Listed(listed, len(lengths)))
    return CandidateSet(parts, pooled.trees, tuple(np.flatnonzero(unfair & ~done).tolist()))
