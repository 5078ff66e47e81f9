"""A pool with its weights, as candidates for a draw."""

import numpy as np

from ...support.typing import Array
from ..graph.candidates import Candidates
from ..graph.cycle_list import CycleList
from .pool import Pool
from .weights import log_weights, refine, rough_log_occurrence, tree_overflow


class Pooled(Candidates):
    """A pool with its weights."""

    method = "trees"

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
