"""Cycles to choose cells from: all of them, or a weighted pool that stands for all."""

from functools import cached_property

import numpy as np

from .cycle_list import CycleList
from .jit import Array
from .pool import Pool
from .skeleton import group_by
from .weights import log_weights, overflow, refine, rough_log_occurrence, summarise, tree_overflow

_LOG_HUGE = 700.0


class Candidates:
    """Weighted cycles, of which those of length l lie at ``start[l]:start[l + 1]``."""

    start: Array
    log_weight: Array
    trees = 0

    def fetch(self, ids: Array) -> CycleList:
        """Give the nodes of the cycles `ids`."""
        raise NotImplementedError

    @property
    def sizes(self) -> Array:
        """The number of candidates by length."""
        return (self.start[1:] - self.start[:-1]).astype(np.float64)

    @cached_property
    def summary(self) -> tuple[Array, Array, Array]:
        """By length: the log of the estimated cycle count, the effective size, the noise."""
        return summarise(self.log_weight, self.start)

    @property
    def counts(self) -> Array:
        """The estimated cycle counts, cut off below a float's range."""
        return np.exp(np.minimum(self.summary[0], _LOG_HUGE))

    def overflow(self, targets: Array) -> Array:
        """Estimate, by length, how many of `targets` cells cannot be drawn fairly."""
        return overflow(self.log_weight, self.start, self.summary[0], targets)


class Listed(Candidates):
    """Every cycle of some lengths below `groups`, each with weight 1."""

    def __init__(self, cycles: CycleList, groups: int) -> None:
        self._cycles = cycles
        self._order, self.start = group_by(cycles.lengths, groups)
        self.log_weight = np.zeros(len(cycles.lengths))

    def fetch(self, ids: Array) -> CycleList:
        """Give the nodes of the cycles `ids`."""
        return self._cycles.take(self._order[ids])

    @property
    def counts(self) -> Array:
        """The cycle counts."""
        return self.sizes


class Pooled(Candidates):
    """A pool with its weights."""

    def __init__(self, pool: Pool, log_occurrence: Array | None = None) -> None:
        if log_occurrence is None:
            log_occurrence = refine(pool, rough_log_occurrence(pool))
        self.pool = pool
        self.log_occurrence = log_occurrence
        self.log_weight = log_weights(pool, log_occurrence)
        self.start = pool.start
        self.trees = pool.trees

    def fetch(self, ids: Array) -> CycleList:
        """Give the nodes of the cycles `ids`."""
        return self.pool.trace(ids)

    def only(self, lengths: Array) -> "Pooled":
        """Keep the lengths marked in `lengths`."""
        kept = np.repeat(lengths, self.pool.sizes)
        return Pooled(self.pool.thinned(self.pool.sizes * lengths), self.log_occurrence[kept])

    def tree_overflow(self, targets: Array, trees: int) -> Array:
        """Predict `overflow` for another number of trees, with a pool of unbounded size."""
        return tree_overflow(
            self.log_weight, self.log_occurrence, self.start, self.summary[0], targets, trees
        )
