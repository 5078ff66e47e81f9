"""Find enough candidates for given lengths: more trees first, then enumeration."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..graph.candidates import Candidates, Listed
from ..runtime.jit import Array
from ..space import CycleSpace
from ..trees.pool import gather
from ..trees.pooled import Pooled
from ..trees.tables import tree_tables
from .request import Supply

# A pool is fair if capping moves under this share of a length's cells,
FAIR_OVERFLOW = 0.01
# and if it is complete or has this many effective cycles.
FAIR_SIZE = 40
_ROUNDS = 6

Demand = Callable[[Array], Array]  # From cycle counts to cells wanted, both by length.


class Effort(NamedTuple):
    """How many trees to start with, and how many there may be."""

    first: int
    most: int
    may_list: bool  # Whether to enumerate where that is cheaper than the trees.

    @classmethod
    def plan(cls, space: CycleSpace, num_trees: int | None, wanted: float) -> "Effort":
        """Obey `num_trees`, or else take `wanted` trees as far as the graph's size allows."""
        if num_trees is not None:
            return cls(num_trees, num_trees, False)
        most = min(max(32, 2_000_000_000 // space.tree_work), 2**20)
        return cls(int(min(wanted, most)), most, space.occurrence == "auto")

    def steps(self, space: CycleSpace) -> int:
        """Give the search steps that are worth trying before the trees."""
        return 2**21 + self.first * space.tree_work // 4


def pool_sizes(space: CycleSpace, targets: Array, least: int) -> Array:
    """Size the pool of each length for `targets` cells."""
    if not tree_tables(space).exact_blocks.any():
        factor: Array | float = 1.5  # Thinning follows ρ̃, so it leaves the weights level.
    else:
        factor = np.where(np.arange(len(targets)) <= 40, 8, 4)  # Long cycles are dear to weigh.
    sizes = np.minimum(np.maximum(least, factor * targets), space.limits.cells)
    return np.where(targets > 0, sizes, 0).astype(np.int64)


def trees_needed(pooled: Pooled, targets: Array, most: int) -> int | None:
    """Predict how many trees give `targets` fairly, or None if `most` are too few."""
    trees = pooled.trees
    while (pooled.tree_overflow(targets, trees) > FAIR_OVERFLOW / 2 * targets).any():
        if trees >= most:
            return None
        trees = min(2 * trees, most)
    return trees


def supply_lengths(
    space: CycleSpace, demand: Demand, sizes: Array, effort: Effort, key: int, *, sure: bool
) -> Supply:
    """Meet `demand` on the lengths that have a pool in `sizes`.

    With `sure`, a length of which most cycles are wanted is enumerated, since trees can
    never show that they have missed none.
    """
    wanted, trees = sizes > 0, effort.first
    for _ in range(_ROUNDS):
        pooled = Pooled(gather(space, key, trees, sizes))
        targets = demand(pooled.counts)
        noisy = wanted & (pooled.summary[2] > 1 / FAIR_SIZE)
        short = noisy | (pooled.overflow(targets) > FAIR_OVERFLOW * targets)
        greedy = (pooled.sizes > 0) & (targets > pooled.counts / 2) & sure
        if not (short & ~greedy).any():
            break
        open_targets = np.where(short & ~greedy, np.maximum(targets, FAIR_SIZE / 2), 0)
        more = trees_needed(pooled, open_targets, effort.most) or effort.most
        thinned = np.isfinite(pooled.pool.log_threshold)
        if (short & ~greedy & ~thinned).any():
            more = max(more, min(4 * trees, effort.most))
        if more == trees and not _pool_is_the_fault(pooled, open_targets * thinned):
            break
        if effort.may_list:
            listed = space.try_listing(wanted, more * space.tree_work)
            if listed is not None:
                return Supply([Listed(listed, len(wanted))], trees)
        trees = more
        grown = np.maximum(np.minimum(2 * sizes, space.limits.cells), pool_sizes(space, targets, 0))
        sizes = np.where(short, grown, sizes)
    return _list_instead(
        space, pooled, short | greedy, short | (greedy & (targets >= pooled.sizes))
    )


def _pool_is_the_fault(pooled: Pooled, targets: Array) -> bool:
    """Tell whether the same trees would serve some length if its pool were larger."""
    served = pooled.tree_overflow(targets, pooled.trees) <= FAIR_OVERFLOW * targets
    return bool((served & (targets > 0)).any())


def _list_instead(space: CycleSpace, pooled: Pooled, lengths: Array, unfair: Array) -> Supply:
    """Replace the pools of `lengths` by enumeration, from the shortest, while the limits allow."""
    if not lengths.any():
        return Supply([pooled], pooled.trees)
    hopeful = lengths & (np.cumsum(pooled.counts * lengths) <= 2 * space.limits.cells)
    done, listed = hopeful, space.try_listing(hopeful)
    if listed is None:
        done = np.zeros_like(lengths)
        for length in np.flatnonzero(hopeful)[:-1]:
            more = hopeful & (np.arange(len(lengths)) <= length)
            longer = space.try_listing(more)
            if longer is None:
                break
            done, listed = more, longer
    parts: list[Candidates] = [pooled.only(~done)]
    if listed is not None:
        parts.append(Listed(listed, len(lengths)))
    return Supply(parts, pooled.trees, tuple(np.flatnonzero(unfair & ~done).tolist()))
