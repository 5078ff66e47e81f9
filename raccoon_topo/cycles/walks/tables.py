"""Count non-backtracking walks, so that one can be drawn uniformly step by step.

f_k(u→v) is the number of ways to go on for k steps after the edge u→v: f₀ = 1, and
f_{k+1}(u→v) = Σ f_k(v→w) over w ≠ u. A walk on l nodes is drawn as two arms from its middle
node, which needs only half as many levels k as a draw from one end.
"""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...support.typing import Array
from ..graph.blocks import Blocks
from ..runtime.jit import inner_kernel, kernel, signed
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


class Levels(NamedTuple):
    """The counts of one graph's walks, from which those of any length are drawn."""

    neighbors: Array
    reverse: Array
    odd: Array  # Marks the blocks that are not bipartite.
    sums: Array
    log_scales: Array  # By level and block.


class WalkTables:
    """The levels of one graph, which grow as longer walks are asked for."""

    def __init__(self, space: CycleSpace) -> None:
        self._blocks, self._limits, self._work = space.blocks, space.limits, space.tree_work
        self._levels = Levels(*run(lambda _: _no_levels_flat(self._blocks), self._work))
        self.trials: dict[tuple[int, int, int], Any] = {}

    def may_occur(self, length: int) -> bool:
        """Tell whether some block is large enough for `length`, and not bipartite if it is odd."""
        return may_occur(self._blocks, self._levels.odd, length)

    def fits(self, length: int) -> bool:
        """Tell whether the levels for `length` are within the limit."""
        return length // 2 * len(self._blocks.neighbors) <= self._limits.table_entries

    def walks(self, length: int) -> Walks:
        """Prepare a `length` that may occur and fits."""
        if len(self._levels.sums) < length // 2:
            grow = partial(_levels_flat, self._blocks, self._levels, length)
            self._levels = Levels(*run(lambda _: grow(), length * self._work))
        return Walks(*run(lambda _: _walks_flat(self._blocks, self._levels, length), self._work))


def walk_tables(space: CycleSpace) -> WalkTables:
    """Give the tables of `space`."""
    return space.state(WalkTables)


@kernel
def _no_levels_flat(blocks: Blocks) -> tuple[Any, ...]:
    return no_levels(blocks)[:]


@kernel
def _levels_flat(blocks: Blocks, known: Levels, length: int) -> tuple[Any, ...]:
    return levels_for(blocks, known, length)[:]


@kernel
def _walks_flat(blocks: Blocks, levels: Levels, length: int) -> tuple[Any, ...]:
    return walks_of(blocks, levels, length)[:]


@inner_kernel
def no_levels(blocks: Blocks) -> Levels:
    """Return what comes before the first level."""
    neighbors, reverse = _sorted_slots(blocks.start, blocks.neighbors)
    odd = _has_odd_cycle(blocks.node_start, blocks.start, blocks.neighbors)
    return Levels(neighbors, reverse, odd, np.zeros((0, len(reverse))), np.zeros((0, len(odd))))


@kernel
def may_occur(blocks: Blocks, odd: Array, length: int) -> bool:
    """Return True if some block is large enough for `length`, and not bipartite if it is odd."""
    for block in range(len(odd)):  # noqa: SIM110
        if _may_host(blocks.node_start, odd, block, length):
            return True
    return False


@kernel
def _may_host(node_start: Array, odd: Array, block: int, length: int) -> bool:
    is_large = node_start[block + 1] - node_start[block] >= length
    return bool(is_large and (odd[block] or length % 2 == 0))


@inner_kernel
def levels_for(blocks: Blocks, known: Levels, length: int) -> Levels:
    """Add the levels that walks on `length` nodes lack."""
    neighbors, reverse, odd = known.neighbors, known.reverse, known.odd
    count = length // 2
    if len(known.sums) >= count:
        return known
    sums, log_scales = np.empty((count, len(reverse))), np.empty((count, len(odd)))
    for level in range(count):
        _fill_level(blocks.node_start, blocks.start, neighbors, reverse, sums, log_scales, level)
    return Levels(neighbors, reverse, odd, sums, log_scales)


@inner_kernel
def walks_of(blocks: Blocks, levels: Levels, length: int) -> Walks:
    """Prepare a `length` that may occur, and whose `levels` are there."""
    one, other = (length - 1) // 2 - 1, length // 2 - 1
    scales = np.zeros(len(levels.odd))
    largest = -np.inf
    for block in range(len(scales)):
        scales[block] = -np.inf
        if _may_host(blocks.node_start, levels.odd, block, length):
            scales[block] = levels.log_scales[one, block] + levels.log_scales[other, block]
        largest = max(largest, scales[block])
    for block in range(len(scales)):
        scales[block] = math.exp(scales[block] - largest)
    sums = levels.sums
    middles, guide = _middles(blocks.node_start, blocks.start, sums[one], sums[other], scales)
    log_count = largest + math.log(middles[-1])
    return Walks(
        length, blocks.start, levels.neighbors, levels.reverse, sums, middles, guide, log_count
    )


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
