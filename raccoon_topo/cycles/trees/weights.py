"""Weigh each pooled cycle by the inverse of its chance ι to be in the pool."""

import math

import numpy as np

from ...support.typing import Array
from ..runtime.jit import kernel
from .pool import Pool
from .tables import tree_tables


def rough_log_occurrence(pool: Pool) -> Array:
    """Give log ρ̃ of the pooled cycles, which the scan has already found."""
    return pool.sightings["log_occurrence"].copy()


def refine(pool: Pool, log_occurrence: Array, first: int = 0, end: int | None = None) -> Array:
    """Put the exact log ρ into ``log_occurrence[first:end]``, in the blocks that get it."""
    space, edges = pool.space, pool.sightings["edge"][first:end]
    owner = np.searchsorted(space.blocks.edge_start, edges, side="right") - 1
    ids = np.flatnonzero(tree_tables(space).exact_blocks[owner])
    if len(ids):
        cycles, sightings = pool.trace(first + ids), pool.sightings[first:end]
        # Which of a cycle's trees is on record depends on the threads, and rounding must not.
        kin = np.where(sightings["times"] == 1, sightings["tree"].astype(np.int64), -1)[ids]
        exact = tree_tables(space).exact
        log_occurrence[first + ids] = exact.log_occurrence(cycles, owner[ids], kin)
    return log_occurrence


def log_weights(pool: Pool, log_occurrence: Array) -> Array:
    """Give −log ι, with ι = (1 − (1 − ρ)^s) · min(1, t / π̃)."""
    return _log_weights(pool.sightings, log_occurrence, pool.log_threshold, pool.trees)


@kernel
def log_seen(log_occurrence: float, trees: int) -> float:
    """Give the log of the chance that one of `trees` trees induces a cycle."""
    if log_occurrence < -50:
        return math.log(trees) + log_occurrence
    return math.log(-math.expm1(trees * math.log1p(-math.exp(log_occurrence))))


@kernel
def _log_weights(
    sightings: Array, log_occurrence: Array, log_threshold: Array, trees: int
) -> Array:
    log_trees = math.log(trees)
    result = np.zeros(len(sightings), np.float64)
    for cycle, log_rho in enumerate(log_occurrence):
        entry = sightings[cycle]
        log_cap = min(0.0, log_trees + entry.log_occurrence)
        result[cycle] = -log_seen(log_rho, trees) - min(0.0, log_threshold[entry.length] - log_cap)
    return result


@kernel
def tree_overflow(
    log_weight: Array,
    log_occurrence: Array,
    start: Array,
    log_total: Array,
    targets: Array,
    trees: int,
) -> Array:
    """Predict `overflow` for another number of trees, with a pool of unbounded size."""
    lost = np.zeros(len(targets), np.float64)
    for length, target in enumerate(targets):
        if target <= 0:
            continue
        log_rate = min(0.0, math.log(target) - log_total[length])
        for cycle in range(start[length], start[length + 1]):
            missed = 1 - math.exp(min(0.0, log_seen(log_occurrence[cycle], trees) - log_rate))
            lost[length] += math.exp(log_rate + log_weight[cycle]) * missed
    return lost
