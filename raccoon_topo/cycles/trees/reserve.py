"""Pools that grow, in trees or in size, without the same trees being drawn twice."""

from contextlib import suppress

import numpy as np

from ...support.typing import Array
from ..runtime.limits import LimitError
from ..space import CycleSpace
from .pool import Pool, empty_pool, grow, without_excluded

# A reserve keeps one cycle for so many of the trees' steps, up to this many times the pool.
_SPARE_STEPS, _MOST_SPARE = 4000, 4
_MARGIN = 1.25  # More trees leave about as many cycles below a threshold, give or take.


class Reserve:
    """Gives the pools that `gather` would, out of a larger one that it keeps."""

    def __init__(self, space: CycleSpace, key: int, max_trees: int, lengths: Array) -> None:
        self._empty = self._pool = empty_pool(space, key, max_trees, lengths)

    def gather(self, trees: int, sizes: Array) -> Pool:
        """Give the pool of `trees` trees under `sizes`. Neither is less than the last time."""
        pool, space = self._pool, self._pool.space
        affordable = trees * space.tree_work // (_SPARE_STEPS * max(1, sizes.sum()))
        room = sizes * min(max(1, affordable), _MOST_SPARE) + (sizes > 0)
        if pool.trees < trees and _exceeds(pool, _MARGIN * sizes):
            with suppress(LimitError):  # Growing traces the whole pool, which may be too large.
                pool = grow(pool, trees, room)
        if pool.trees != trees or not _exceeds(pool, sizes):
            pool = grow(self._empty, trees, room)
        self._pool = pool
        return without_excluded(pool.thinned(sizes))


def _exceeds(pool: Pool, sizes: Array) -> bool:
    """Tell whether each length has more cycles than `sizes`, or else all that were induced."""
    return bool(((pool.sizes > sizes) | np.isinf(pool.log_threshold)).all())
