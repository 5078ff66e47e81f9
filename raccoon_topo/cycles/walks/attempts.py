"""Draw walks, and keep those that close to a cycle.

Attempt i reads a random stream of its own, so threads may take them in any order.
"""

from typing import NamedTuple

import numpy as np

from ...support.typing import Array
from ..graph.blocks import Blocks
from ..graph.cycle_list import CycleList
from ..listing.exclusion import Excluded, allowed_among, is_excluded
from ..runtime.jit import inner_kernel, kernel, signed
from ..runtime.streams import STEP, mix, to_unit
from ..runtime.workers import STOP, WorkQueue, run
from ..space import CycleSpace
from .tables import Walks

STEP_WORK = 4  # A step takes about as long as so many steps of a search.
_LANES = 128
_NODES_PER_CALL = 2**18  # A few milliseconds, between which Ctrl-C is handled.


class Found(NamedTuple):
    """The cycles of some attempts, in their order and with repeats."""

    rows: Array  # Block nodes, one cycle to a row.
    hashes: Array
    attempts: int
    steps: int

    def plus(self, later: "Found") -> "Found":
        """Append the next attempts."""
        rows, hashes = map(np.concatenate, zip(self[:2], later[:2], strict=True))
        return Found(rows, hashes, self.attempts + later.attempts, self.steps + later.steps)

    def distinct(self) -> tuple[Array, Array]:
        """Give the place of each cycle's first appearance, in order, and how often it came."""
        _, first, times = np.unique(self.hashes, return_index=True, return_counts=True)
        order = np.argsort(first)
        return first[order], times[order]


def as_cycles(rows: Array) -> CycleList:
    """Turn rows of nodes into a list."""
    return CycleList(rows.ravel(), np.full(len(rows), rows.shape[1], np.int64))


def attempt(space: CycleSpace, walks: Walks, key: int, first: int, count: int) -> Found:
    """Make `count` attempts, from number `first` on."""
    size = min(count, max(1, _NODES_PER_CALL // walks.length))
    queue = WorkQueue(count, size)
    parts = {-1: (np.empty((0, walks.length), np.uint32), np.empty(0, np.uint64), 0)}

    def task(signals: Array) -> None:
        rows, hashes = np.empty((size, walks.length), np.uint32), np.empty(size, np.uint64)
        while part := queue.take(signals):
            kept, steps = _attempt(walks, key, first + part.start, len(part), rows, hashes)
            parts[part.start] = rows[:kept].copy(), hashes[:kept].copy(), steps

    bar = (f"Walks of length {walks.length}", count) if space.progress else None
    run(task, STEP_WORK * count * walks.length, space.threads, bar)
    all_rows, all_hashes, steps = zip(*(parts[place] for place in sorted(parts)), strict=True)
    rows, hashes = np.concatenate(all_rows), np.concatenate(all_hashes)
    if walks.length <= space.excluded.longest:
        others = allowed_among(space.blocks, space.excluded, *as_cycles(rows))
        rows, hashes = rows[others], hashes[others]
    return Found(rows, hashes, count, sum(steps))


@inner_kernel
def walk_until(
    blocks: Blocks,
    excluded: Excluded,
    walks: Walks,
    key: int,
    cells: int,
    max_steps: int,
    signals: Array,
) -> tuple[Array, int, int, int]:
    """Walk until there are so many distinct `cells`, or until about `max_steps` are spent.

    Return the cells, the walks that were cycles, the attempts and the steps.
    """
    found = np.zeros((cells, walks.length), np.uint32)
    seen = np.zeros(2 * cells + 1, np.uint64)  # A hash table.
    on_cycle = np.zeros(len(blocks.original) if excluded.longest else 0, np.bool_)
    most = max(_LANES, _NODES_PER_CALL // 16 // walks.length)
    rows, hashes = np.empty((most, walks.length), np.uint32), np.empty(most, np.uint64)
    distinct = accepted = steps = 0
    attempts = signed(0)
    while distinct < cells and steps < max_steps and not signals[STOP]:
        count = min(most, max(_LANES, attempts // 4))
        kept, taken = _attempt(walks, key, attempts, count, rows, hashes)
        attempts += count
        steps += taken
        for row in range(kept):
            if is_excluded(blocks, excluded, rows[row], on_cycle):
                continue
            accepted += 1
            slot = signed(hashes[row] % np.uint64(len(seen)))
            while seen[slot] and seen[slot] != hashes[row]:
                slot = (slot + 1) % len(seen)
            if distinct < cells and not seen[slot]:
                seen[slot] = hashes[row]
                for step in range(walks.length):
                    found[distinct, step] = rows[row, step]
                distinct += 1
    return found[:distinct], accepted, attempts, steps


@kernel
def _first_above(values: Array, low: int, high: int, target: float) -> int:
    """Give the first place from `low` whose value exceeds `target`, or else `high`."""
    size = high - low + 1
    while size > 1:
        half = size >> 1
        low += half * (values[np.uint64(low + half - 1)] <= target)
        size -= half
    return low


@kernel
def _attempt(
    walks: Walks, key: int, first: int, count: int, rows: Array, hashes: Array
) -> tuple[int, int]:
    """Write the cycles among these attempts, and give their number and the steps taken.

    Many walks go side by side, so that one's wait for memory overlaps the others' work.
    """
    length, start, neighbors = walks.length, walks.start, walks.neighbors
    paths = np.zeros((_LANES, length), np.uint32)  # The middle, and then the two arms by turns.
    backs = np.zeros((2, _LANES), np.int64)  # The slot by which each arm would turn back.
    states, seen = np.zeros(_LANES, np.uint64), np.zeros(_LANES, np.int64)
    alive, work = np.zeros(_LANES, np.uint32), np.zeros((2, _LANES), np.int64)
    targets = np.zeros(_LANES, np.float64)
    kept = steps = 0
    for number in range(first, first + count, _LANES):
        lanes = min(_LANES, first + count - number)
        for lane in range(lanes):
            states[lane] = mix(np.uint64(key) + np.uint64(number + lane) * STEP)
            paths[lane, 0] = _middle(walks.middles, walks.guide, to_unit(mix(states[lane])))
            alive[lane], seen[lane] = lane, 1 << (signed(paths[lane, 0]) & 63)
            backs[0, lane] = backs[1, lane] = -1
        for step in range(1, length):
            steps += lanes
            sums, back = walks.sums[(length - 1 - step) // 2], backs[step % 2]
            _choose(start, sums, alive[:lanes], paths, step, back, states, work, targets)
            lanes = _advance(neighbors, walks.reverse, alive[:lanes], paths, step, back, seen, work)
        for lane in alive[:lanes]:
            one, other = paths[lane, length - 1], paths[lane, length - 2]
            one, other = max(one, other), min(one, other)  # Later nodes have fewer neighbours.
            low, high = signed(start[one]), signed(start[one + 1]) - 1
            if neighbors[_first_above(neighbors, low, high, other - 0.5)] == other:
                for step in range(length):
                    rows[kept, (step + 1) // 2 if step % 2 else -(step // 2)] = paths[lane, step]
                hashes[kept] = _hash(rows[kept])
                kept += 1
    return kept, steps


@kernel
def _middle(middles: Array, guide: Array, chance: float) -> int:
    node = signed(guide[np.uint64(min(int(chance * len(guide)), len(guide) - 1))])
    while middles[np.uint64(node)] < chance * middles[len(middles) - 1]:
        node += 1
    return node


@kernel
def _choose(
    start: Array,
    sums: Array,
    alive: Array,
    paths: Array,
    step: int,
    back: Array,
    states: Array,
    work: Array,
    targets: Array,
) -> None:
    """Put each walk's next slot into ``work[0]``: by weight, and never the one `back`."""
    tip, largest = np.uint64(max(0, step - 2)), 1
    slots, sizes = work[0], work[1]
    for place, lane in enumerate(alive):
        node = paths[lane, tip]
        slots[place] = start[node]
        sizes[place] = signed(start[node + np.uint32(1)]) - signed(start[node])
        largest = max(largest, sizes[place])
    for place, lane in enumerate(alive):
        barred, low = back[lane], slots[place]
        # Products in place of branches, which the processor could not predict.
        before = sums[np.uint64(max(barred - 1, low))] * (barred > low)
        skipped = sums[np.uint64(max(barred, low))] * (barred >= 0)
        after = sums[np.uint64(low + sizes[place] - 1)] - skipped
        target = to_unit(mix(states[lane] + np.uint64(step) * STEP)) * (before + after)
        targets[place] = target if target < before else skipped + (target - before)
    while largest > 1:  # One step of every walk's binary search.
        for place in range(len(alive)):
            half = sizes[place] >> 1
            probe = sums[np.uint64(slots[place] + max(half, 1) - 1)]
            slots[place] += half * (probe <= targets[place])
            sizes[place] -= half
        largest -= largest >> 1


@kernel
def _advance(
    neighbors: Array,
    reverse: Array,
    alive: Array,
    paths: Array,
    step: int,
    back: Array,
    seen: Array,
    work: Array,
) -> int:
    """Take the chosen slots, drop the walks that meet themselves, and count the others."""
    for place, lane in enumerate(alive):
        slot = np.uint64(work[0, place])
        paths[lane, np.uint64(step)], back[lane] = neighbors[slot], reverse[slot]
    left = 0
    for lane in alive:
        head, simple = paths[lane, np.uint64(step)], True
        bit = 1 << (signed(head) & 63)
        if seen[lane] & bit:  # Most nodes are new by this bit alone.
            for earlier in range(step):
                simple &= paths[lane, np.uint64(earlier)] != head
        seen[lane] |= bit
        alive[np.uint64(left)] = lane
        left += simple
    return left


@kernel
def _hash(cycle: Array) -> np.uint64:
    total, previous = np.uint64(0), signed(cycle[-1])
    for entry in cycle:
        node = signed(entry)
        total += mix(np.uint64(min(node, previous) << 32 | max(node, previous)) * STEP)
        previous = node
    return total
