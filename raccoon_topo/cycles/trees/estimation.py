"""Estimate cycle counts, and their errors, from a weighted pool."""

import numpy as np

from ...support.typing import Array
from ..listing.enumeration import lengths_up_to
from ..runtime.streams import subkey
from ..space import CycleSpace
from .pool import gather, pilot_run
from .pooled import Pooled

_SMALLEST_POOL, _LARGEST_POOL = 8, 32_768  # The largest adds about 0.5% of noise.
_WEIGHING_STEPS = 2e8  # For one length, at l³ for a cycle.
_POOL_NODES = 20_000_000  # In all pools together: 80 MB when they are traced.


def counting_pool(space: CycleSpace, max_length: int | None, trees: int, key: int) -> Pooled:
    """Pool the cycles up to `max_length`: many short ones, and fewer of the costly long ones."""
    key = subkey(key, space.blocks.fingerprint)
    allowed = lengths_up_to(space.blocks, max_length)
    lengths = np.maximum(np.arange(len(allowed), dtype=np.float64), 1)
    sizes = np.clip(_WEIGHING_STEPS / lengths**3, _SMALLEST_POOL, _LARGEST_POOL) * allowed
    nodes = np.minimum(sizes, pilot_run(space, key, trees, len(allowed)) * trees) @ lengths
    sizes = np.maximum(sizes * min(1, _POOL_NODES / max(nodes, 1)), 2) * allowed
    return Pooled(gather(space, key, trees, sizes.astype(np.int64)))


def relative_errors(pooled: Pooled) -> Array:
    """Give the standard error of each length's count, as a share of the count.

    Cycles of one tree come and go together. Only those that a single tree induced would go
    with it, so their covariance is added to the variance of independent entries.
    """
    log_total, _, noise = pooled.summary
    sightings, groups = pooled.pool.sightings, len(noise)
    once = sightings["times"] == 1
    length = sightings["length"][once].astype(np.int64)
    share = np.exp(pooled.log_weight[once] - log_total[length])
    pairs, pair = np.unique(length * pooled.trees + sightings["tree"][once], return_inverse=True)
    together = np.bincount(pairs // pooled.trees, np.bincount(pair, share) ** 2, groups)
    alone = np.bincount(length, share**2, groups)
    expected = (np.bincount(length, share, groups) ** 2 - together) / max(1, pooled.trees - 1)
    covariance = together - alone - expected - alone / pooled.trees
    return np.sqrt(np.maximum(noise + covariance, noise / 4))
