"""Count short cycles, and pick some by their rank, by joining their two halves.

A cycle is two paths from its first node that end in the same node and share no other. There are
far fewer such halves than cycles, and one AND of two bit masks checks a pair of them. No cycle is
stored unless it is picked, and the order of the cycles depends on the blocks alone.
"""

from typing import NamedTuple

import numpy as np

from ...support.typing import Array
from ..graph.blocks import Blocks
from ..runtime.jit import borrowing_kernel, inner_kernel, signed
from ..runtime.workers import STOP
from .enumeration import FINISHED, TOO_SLOW, remove_root
from .exclusion import Excluded, is_excluded

LONGEST = 12  # Of longer halves, too few pairs are disjoint.

_DEPTH = LONGEST // 2
_BITS = 64
_MOST_HALVES = 2**24  # From one node.
_HALF_STEPS = 4  # A half takes about as long as so many steps of a search, and a pair one.


class Tally(NamedTuple):
    """What a pass has found, and is to pick. Each array but the last two runs by length."""

    counts: Array
    next_pick: Array  # The place in `ranks` of the next cycle to pick,
    end_pick: Array  # and that past the last one.
    next_node: Array  # The place in `nodes` for that cycle.
    ranks: Array  # Rising within each length.
    nodes: Array


class _Halves(NamedTuple):
    """The paths from one root, level by level. Nodes are numbered as they were met."""

    tip: Array
    parent: Array  # The same path without its last edge.
    first: Array  # The path of its first edge.
    inner: Array  # A bit for each node but its tip. Nodes past the 64th share theirs.
    order: Array  # Each level sorted by tip, and within that by first edge.
    sorted_inner: Array
    level_start: Array


@inner_kernel
def new_tally(picks: Array, ranks: Array) -> Tally:
    """Begin a pass that picks ``picks[l]`` cycles of each length l, which have these `ranks`."""
    fields = np.zeros((4, LONGEST + 1), np.int64)
    cycles = nodes = 0
    for length in range(min(len(picks), LONGEST + 1)):
        fields[1, length] = cycles
        fields[3, length] = nodes
        cycles += picks[length]
        nodes += picks[length] * length
        fields[2, length] = cycles
    return Tally(fields[0], fields[1], fields[2], fields[3], ranks, np.zeros(nodes, np.uint32))


@inner_kernel
def join_halves(
    blocks: Blocks,
    excluded: Excluded,
    wanted: Array,
    tally: Tally,
    most_cycles: float,
    max_steps: int,
    signals: Array,
) -> int:
    """Count or pick the cycles of the `wanted` lengths, and return the outcome.

    A length is unmarked in `wanted` once its last pick is made, or once it has over `most_cycles`.
    In the second case, so are all longer ones.
    """
    start, neighbors = blocks.start, blocks.neighbors
    num_nodes = len(start) - 1
    degree = np.zeros(num_nodes, np.int64)
    for node in range(num_nodes):
        degree[node] = signed(start[node + 1]) - signed(start[node])
    number = np.zeros(num_nodes, np.int32)  # One more than its place in `met`, or 0.
    met = np.zeros(num_nodes, np.uint32)
    marks = np.zeros(num_nodes, np.bool_)
    cycle = np.zeros(LONGEST, np.uint32)
    halves = _new_halves(signed(1024))
    buckets = np.zeros((_DEPTH + 1, _BITS + 2), np.int32)
    longest = _longest(wanted)
    steps = 0
    for root in range(num_nodes):
        if degree[root] < 2:
            continue
        depth = (longest + 1) // 2
        while True:
            num_met = _grow(start, neighbors, degree, root, depth, halves, number, met)
            if num_met:
                break
            if len(halves.tip) >= _MOST_HALVES:
                return TOO_SLOW
            halves = _new_halves(4 * len(halves.tip))
        if num_met + 2 > buckets.shape[1]:
            buckets = np.zeros((_DEPTH + 1, 2 * num_met), np.int32)
        steps += _HALF_STEPS * halves.level_start[depth + 1]
        _sort(halves, buckets, num_met, _shortest(wanted) // 2, depth)
        for length in range(3, longest + 1):
            if not wanted[length]:
                continue
            bounds = most_cycles, max_steps - steps
            scratch = met[:num_met], marks, cycle
            steps += _pair(
                blocks, excluded, halves, buckets, length, tally, bounds, scratch, signals
            )
            if steps > max_steps or signals[STOP]:
                return TOO_SLOW
            if tally.counts[length] > most_cycles:
                wanted[length:] = False
            elif len(tally.ranks) and tally.next_pick[length] == tally.end_pick[length]:
                wanted[length] = False
        longest = _longest(wanted)
        if not longest:
            break
        remove_root(start, neighbors, degree, root, met)
    return FINISHED


@borrowing_kernel
def _longest(wanted: Array) -> int:
    length = len(wanted) - 1
    while length and not wanted[length]:
        length -= 1
    return length


@borrowing_kernel
def _shortest(wanted: Array) -> int:
    length = 3
    while not wanted[length]:
        length += 1
    return length


@inner_kernel
def _new_halves(size: int) -> _Halves:
    indices = np.empty((4, size), np.uint32)
    masks = np.empty((2, size), np.uint64)
    levels = np.zeros(_DEPTH + 2, np.int64)
    return _Halves(indices[0], indices[1], indices[2], masks[0], indices[3], masks[1], levels)


@borrowing_kernel
def _grow(
    start: Array,
    neighbors: Array,
    degree: Array,
    root: int,
    depth: int,
    halves: _Halves,
    number: Array,
    met: Array,
) -> int:
    """List the paths of up to `depth` edges. Return the number of their nodes, or 0 if full."""
    tip, parent, first, inner = halves.tip, halves.parent, halves.first, halves.inner
    met[0], number[root], num_met = root, 1, 1
    tip[0], parent[0], inner[0], size = 0, 0, 0, np.uint64(1)
    halves.level_start[1] = 1
    is_full = False
    for level in range(1, depth + 1):
        for path in range(halves.level_start[level - 1], halves.level_start[level]):
            end = tip[np.uint64(path)]
            node = met[end]
            low, high = start[node], start[node + np.uint32(1)]
            is_full |= signed(size) + signed(high - low) > len(tip)
            if is_full:
                break
            visited = inner[np.uint64(path)] | _bit(end)
            beginning = first[np.uint64(path)]
            for slot in range(low, high):
                other = neighbors[np.uint64(slot)]
                if degree[other] < 2:
                    continue
                if not number[other]:
                    met[np.uint64(num_met)] = other
                    num_met += 1
                    number[other] = num_met
                place = number[other] - 1
                is_new = visited & _bit(place) == 0
                if num_met > _BITS and not is_new:
                    is_new = not _passes(tip, parent, path, place)
                # Written in any case, since the processor could not predict a branch.
                tip[size], parent[size], inner[size] = place, path, visited
                first[size] = beginning if level > 1 else size
                size += np.uint64(is_new)
        halves.level_start[level + 1] = size
    for place in range(num_met):
        number[met[place]] = 0
    return 0 if is_full else num_met


@borrowing_kernel
def _bit(node: int) -> np.uint64:
    """Return a node's bit. The root shares its own with no other, since every half has it."""
    return np.uint64(1) << np.uint64(max(signed(node) & 63, signed(node > 0)))


@borrowing_kernel
def _passes(tip: Array, parent: Array, path: int, node: int) -> bool:
    """Return True if a `path` has the `node`, whose bit another may share."""
    while path and tip[np.uint64(path)] != node:
        path = signed(parent[np.uint64(path)])
    return bool(tip[np.uint64(path)] == node)


@borrowing_kernel
def _sort(halves: _Halves, buckets: Array, num_met: int, lowest: int, depth: int) -> None:
    """Put a level's paths to node v at ``buckets[level, v]:buckets[level, v + 1]`` of `order`."""
    for level in range(lowest, depth + 1):
        first, end = halves.level_start[level], halves.level_start[level + 1]
        bucket = buckets[level]
        bucket[: num_met + 2] = 0
        bucket[0] = bucket[1] = first
        for path in range(first, end):
            bucket[halves.tip[np.uint64(path)] + np.uint32(2)] += 1
        for node in range(num_met):
            bucket[node + 2] += bucket[node + 1]
        for path in range(first, end):
            slot = halves.tip[np.uint64(path)] + np.uint32(1)
            place = np.uint64(bucket[slot])
            bucket[slot] += 1
            halves.order[place] = path
            halves.sorted_inner[place] = halves.inner[np.uint64(path)]


@borrowing_kernel
def _pair(
    blocks: Blocks,
    excluded: Excluded,
    halves: _Halves,
    buckets: Array,
    length: int,
    tally: Tally,
    bounds: tuple[float, int],
    scratch: tuple[Array, Array, Array],
    signals: Array,
) -> int:
    """Tally the cycles of one `length` through the root, and return the steps taken."""
    met, marks, cycle = scratch
    order, masks, first = halves.order, halves.sorted_inner, halves.first
    shorter, longer = buckets[length // 2], buckets[(length + 1) // 2]
    are_bits_exact = len(met) <= _BITS
    may_exclude = length <= excluded.longest
    root_degree = signed(blocks.start[met[0] + 1]) - signed(blocks.start[met[0]])
    count, steps = tally.counts[length], 0
    next_rank = _next_rank(tally, length)
    for node in range(1, len(met)):
        low, high = signed(longer[node]), signed(longer[node + 1])
        for place in range(shorter[node], shorter[node + 1]):
            one = order[np.uint64(place)]
            # A cycle is met from both sides, and counts where its shorter half leaves first.
            while low < high and first[order[np.uint64(low)]] <= first[one]:
                low += 1
            if low == high:
                break
            mask = masks[np.uint64(place)] & ~np.uint64(1)
            steps += high - low
            if are_bits_exact and not may_exclude:
                disjoint = 0
                for partner in range(low, high):
                    disjoint += masks[np.uint64(partner)] & mask == 0
                if count + disjoint <= next_rank:
                    count += disjoint
                    continue
            for partner in range(low, high):
                other = order[np.uint64(partner)]
                if masks[np.uint64(partner)] & mask and (
                    are_bits_exact or _meet(halves.tip, halves.parent, one, other)
                ):
                    continue
                if may_exclude or count == next_rank:
                    _write(halves, met, one, other, cycle[:length])
                if may_exclude and is_excluded(blocks, excluded, cycle[:length], marks):
                    steps += root_degree  # A ring shows itself only after all its neighbours.
                    continue
                if count == next_rank:
                    for step in range(length):
                        tally.nodes[tally.next_node[length] + step] = cycle[step]
                    tally.next_node[length] += length
                    tally.next_pick[length] += 1
                    next_rank = _next_rank(tally, length)
                count += 1
            if count > bounds[0] or steps > bounds[1] or signals[STOP]:
                tally.counts[length] = count
                return steps
    tally.counts[length] = count
    return steps


@borrowing_kernel
def _next_rank(tally: Tally, length: int) -> int:
    place = tally.next_pick[length]
    return signed(tally.ranks[place]) if place < tally.end_pick[length] else 2**62


@borrowing_kernel
def _meet(tip: Array, parent: Array, one: int, other: int) -> bool:
    """Return True if two paths share a node between their ends."""
    path = parent[one]
    while path:
        if _passes(tip, parent, signed(parent[other]), signed(tip[path])):
            return True
        path = parent[path]
    return False


@borrowing_kernel
def _write(halves: _Halves, met: Array, shorter: int, longer: int, cycle: Array) -> None:
    middle = len(cycle) // 2
    path = shorter
    for step in range(middle, -1, -1):
        cycle[step] = met[halves.tip[path]]
        path = halves.parent[path]
    path = longer
    for step in range(middle + 1, len(cycle)):
        path = halves.parent[path]
        cycle[step] = met[halves.tip[path]]
