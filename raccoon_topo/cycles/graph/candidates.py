"""Cycles to choose cells from: all of them, or weighted ones that stand for all."""

import math
from functools import cached_property

import numpy as np

from ...support.typing import Array
from ..runtime.jit import kernel
from .cycle_list import CycleList
from .skeleton import group_by

LOG_HUGE = 700.0


class Candidates:
    """Weighted cycles, of which those of length l lie at ``start[l]:start[l + 1]``."""

    start: Array
    log_weight: Array
    method: str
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
        return np.exp(np.minimum(self.summary[0], LOG_HUGE))

    def overflow(self, targets: Array) -> Array:
        """Estimate, by length, how many of `targets` cells cannot be drawn fairly."""
        return overflow(self.log_weight, self.start, self.summary[0], targets)


class Listed(Candidates):
    """Every cycle of some lengths below `groups`, each with weight 1."""

    method = "enumerate"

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


@kernel
def summarise(log_weight: Array, start: Array) -> tuple[Array, Array, Array]:
    """Give, by length, log Σw, the effective size (Σw)²/Σw², and the noise Σw(w − 1)/(Σw)².

    The noise is the relative variance of Σw for independent entries: 0 for a pool that
    holds every cycle, and about one over the effective size otherwise.
    """
    groups = len(start) - 1
    log_total = np.zeros(groups, np.float64)
    effective = np.zeros(groups, np.float64)
    noise = np.zeros(groups, np.float64)
    for length in range(groups):
        largest, total, squares = -np.inf, 0.0, 0.0
        for cycle in range(start[length], start[length + 1]):
            largest = max(largest, log_weight[cycle])
        for cycle in range(start[length], start[length + 1]):
            weight = math.exp(log_weight[cycle] - largest)
            total += weight
            squares += weight * weight
        if total == 0:
            log_total[length], noise[length] = -np.inf, 1.0
            continue
        log_total[length] = largest + math.log(total)
        effective[length] = total * total / squares
        noise[length] = max(0.0, 1 / effective[length] - math.exp(-log_total[length]))
    return log_total, effective, noise


@kernel
def overflow(log_weight: Array, start: Array, log_total: Array, targets: Array) -> Array:
    """Estimate, by length, how many of `targets` cells a fair draw needs and the pool lacks.

    It is the sum of what the inclusion probabilities lose when they are capped at 1.
    """
    lost = np.zeros(len(targets), np.float64)
    for length, target in enumerate(targets):
        if start[length] == start[length + 1]:
            lost[length] = target
        for cycle in range(start[length], start[length + 1]):
            lost[length] += max(0.0, target * math.exp(log_weight[cycle] - log_total[length]) - 1)
    return lost
