"""Count non-backtracking walks, so that one can be drawn uniformly step by step.

f_k(u→v) is the number of ways to go on for k steps after the edge u→v: f₀ = 1, and
f_{k+1}(u→v) = Σ f_k(v→w) over w ≠ u. A walk on l nodes is drawn as two arms from its middle
node, which needs only half as many levels k as a draw from one end.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...support.typing import Array
from ..runtime.jit import kernel, signed
from ..runtime.workers import run
from ..space import CycleSpace


class Walks(NamedTuple):
    """What a draw of walks on `length` nodes reads."""

    length: int
    start: Array
    neighbors: Array  # Sorted for each node.
    reverse: Array  # The slot of v→u, for that of u→v.
    sums: Array  # By level and slot: the running sum of f_k over a node's edges, rescaled.
    middles: Array  # The running sum over the nodes of their pairs of arms,
    guide: Array  # and where in it each of as many equal steps begins.
    log_count: float  # Of all pairs of arms. Each cycle is 2l of them.


class WalkTables:
    """The levels of one graph, which grow as longer walks are asked for."""

    def __init__(self, space: CycleSpace) -> None:
        blocks = space.blocks
        self._blocks, self._limits, self._work = blocks, space.limits, space.tree_work
        graph = blocks.start, blocks.neighbors
        self._neighbors, self._reverse = run(lambda _: _sorted_slots(*graph), self._work)
        self._odd = run(lambda _: _has_odd_cycle(blocks.node_start, *graph), self._work)
        self._sums = np.empty((0, len(blocks.neighbors)))
        self._log_scales = np.empty((0, len(self._odd)))  # By level and block.
        self.trials: dict[tuple[int, int, int], Any] = {}

    def may_occur(self, length: int) -> bool:
        """Tell whether some block is large enough for `length`, and not bipartite if it is odd."""
        return bool(self._hosts(length).any())

    def fits(self, length: int) -> bool:
        """Tell whether the levels for `length` are within the limit."""
        return length // 2 * len(self._neighbors) <= self._limits.table_entries

    def walks(self, length: int) -> Walks:
        """Prepare a `length` that may occur and fits."""
        self._grow(length // 2)
        blocks, levels = self._blocks, [(length - 1) // 2 - 1, length // 2 - 1]
        log_scales = np.where(self._hosts(length), self._log_scales[levels].sum(axis=0), -np.inf)
        largest = log_scales.max()
        arms = self._sums[levels[0]], self._sums[levels[1]], np.exp(log_scales - largest)
        middles, guide = run(lambda _: _middles(blocks.node_start, blocks.start, *arms), self._work)
        graph = blocks.start, self._neighbors, self._reverse
        return Walks(length, *graph, self._sums, middles, guide, largest + math.log(middles[-1]))

    def _hosts(self, length: int) -> Array:
        return (np.diff(self._blocks.node_start) >= length) & (self._odd | (length % 2 == 0))

    def _grow(self, levels: int) -> None:
        known = len(self._sums)
        if known >= levels:
            return
        sums, log_scales = (
            np.empty((levels, len(self._neighbors))),
            np.empty((levels, len(self._odd))),
        )
        sums[:known], log_scales[:known] = self._sums, self._log_scales
        graph = self._blocks.node_start, self._blocks.start, self._neighbors, self._reverse
        for level in range(known, levels):
            run(lambda _: _fill_level(*graph, sums, log_scales, level), self._work)  # noqa: B023
        self._sums, self._log_scales = sums, log_scales


def walk_tables(space: CycleSpace) -> WalkTables:
    """Give the tables of `space`."""
    return space.state(WalkTables)


@kernel
def _sorted_slots(start: Array, neighbors: Array) -> tuple[Array, Array]:
    ordered, reverse = np.zeros(len(neighbors), np.uint32), np.zeros(len(neighbors), np.uint32)
    cursor = start.copy()
    for node in range(len(start) - 1):
        for other in neighbors[start[node] : start[node + 1]]:
            ordered[cursor[other]] = node
            cursor[other] += 1
    cursor = start.copy()
    for slot, other in enumerate(ordered):
        reverse[slot] = cursor[other]
        cursor[other] += 1
    return ordered, reverse


@kernel
def _has_odd_cycle(node_start: Array, start: Array, neighbors: Array) -> Array:
    odd = np.zeros(len(node_start) - 1, np.bool_)
    side, queue = np.zeros(len(start), np.int8), np.zeros(len(start), np.uint32)
    for block in range(len(odd)):
        queue[0], side[node_start[block]], done, reached = node_start[block], 1, 0, 1
        while done < reached and not odd[block]:
            node = queue[done]
            done += 1
            for other in neighbors[start[node] : start[node + 1]]:
                odd[block] |= side[other] == side[node]
                if side[other] == 0:
                    side[other], queue[reached] = -side[node], other
                    reached += 1
    return odd


@kernel
def _fill_level(
    node_start: Array,
    start: Array,
    neighbors: Array,
    reverse: Array,
    sums: Array,
    log_scales: Array,
    level: int,
) -> None:
    """Sum f from the very numbers that a draw will choose by, so that rounding skews nothing."""
    row, below = sums[level], sums[max(level - 1, 0)]
    for block in range(len(node_start) - 1):
        largest = 0.0
        for node in range(node_start[block], node_start[block + 1]):
            total = 0.0
            for slot in range(signed(start[node]), signed(start[node + 1])):
                before, after, head = 1.0, 0.0, neighbors[slot]
                if level:
                    back = reverse[slot]
                    before = below[back - np.uint32(1)] if back > start[head] else 0.0
                    after = below[start[head + 1] - np.uint32(1)] - below[back]
                total += before + after
                row[slot] = total
            largest = max(largest, total)
        exponent = math.frexp(largest)[1]  # A power of two rescales without rounding.
        factor = math.ldexp(1.0, -exponent)
        for slot in range(signed(start[node_start[block]]), signed(start[node_start[block + 1]])):
            row[slot] *= factor
        log_scales[level, block] = exponent * math.log(2)
        log_scales[level, block] += log_scales[level - 1, block] if level else 0.0


@kernel
def _middles(
    node_start: Array, start: Array, one_arm: Array, other_arm: Array, scales: Array
) -> tuple[Array, Array]:
    middles, total = np.zeros(len(start) - 1, np.float64), 0.0
    for block, scale in enumerate(scales):
        for node in range(node_start[block], node_start[block + 1]):
            last = signed(start[node + 1]) - 1
            total += scale * one_arm[last] * other_arm[last]
            middles[node] = total
    guide, node = np.zeros(len(middles), np.uint32), 0
    for step in range(len(guide)):
        while middles[node] < (step - 0.5) / len(guide) * total:  # Early, in case of rounding.
            node += 1
        guide[step] = node
    return middles, guide
