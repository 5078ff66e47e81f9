"""Judge which lengths the trees reach often and evenly enough for a fair draw."""

import numpy as np

from ...support.typing import Array
from ..runtime.jit import kernel
from .pool import Pool
from .pooled import Pooled
from .weights import refine, rough_log_occurrence

HITS_PER_CELL = 8  # Fewer leave so little choice that the weights are capped.
MAX_OVERFLOW = 0.02  # The share of a length's cells that capping may move.
_MIN_HITS = 48  # Twice the least effective pool,
_MAX_NOISE = 1 / 24  # at which a length's count is known to a fifth.
_MIN_LENGTHS = 8  # Kept however large the output is.
# Weighing costs l³, so lengths go in stages: up to this one first, then half as far again.
_FIRST_STAGE = 27
_NEIGHBOURS = 2  # The lengths on each side that vote on a length.


def reached_lengths(hits: Array, total: float, output: float) -> Array:
    """Give the most lengths that the trees all hit often enough for an even share."""
    lengths = np.flatnonzero(hits >= _MIN_HITS)
    ranked = -np.sort(-hits[lengths])
    carried = ranked * np.arange(1, len(lengths) + 1)
    if len(lengths):
        enough = np.flatnonzero(carried >= min(HITS_PER_CELL * total, carried.max()))
        lengths = lengths[hits[lengths] >= ranked[enough[-1]]]
    mean_length = np.cumsum(lengths) / np.arange(1, len(lengths) + 1)
    return lengths[: max(_MIN_LENGTHS, np.count_nonzero(mean_length * total <= output))]


def weigh_fair_lengths(pool: Pool, lengths: Array, share: float) -> Pooled:
    """Weigh `lengths` from the shortest, and stop where the weights grow too uneven."""
    kept = np.zeros(len(pool.hits), np.bool_)
    kept[lengths] = True
    pool = pool.thinned(pool.sizes * kept)
    log_occurrence = rough_log_occurrence(pool)
    weighed, stage = 0, _FIRST_STAGE
    while True:
        end = int(np.searchsorted(lengths, stage, side="right"))
        first, last = pool.start[np.append(lengths, len(kept))[[weighed, end]]]
        pooled = Pooled(pool, refine(pool, log_occurrence, first, last))
        targets = np.minimum(share, pooled.counts)
        uneven = pooled.overflow(targets) > MAX_OVERFLOW * targets
        uneven |= pooled.summary[2] > _MAX_NOISE
        fair = _before_majority(uneven[lengths[:end]])
        if fair < end - _NEIGHBOURS or end == len(lengths):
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
        first, end = max(0, middle - _NEIGHBOURS), min(len(uneven), middle + _NEIGHBOURS + 1)
        votes = 0
        for place in range(first, end):
            if uneven[place]:
                votes += 1
        if 2 * votes > end - first:
            return middle
    return len(uneven)
