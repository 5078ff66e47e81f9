"""List every cycle, or every ring, of chosen lengths."""

import numpy as np

from ...support.typing import Array
from ..graph.blocks import Blocks
from ..graph.cycle_list import CycleList
from ..runtime.jit import kernel, signed
from ..runtime.limits import LimitError, Limits
from ..runtime.workers import DONE, INLINE_WORK, STOP, run

_FAR = 2**30
FINISHED, TOO_SLOW, TOO_MANY, TOO_LONG, _FULL = range(5)
# Slots of a search's counters.
_DEPTH, _EXITS, _CYCLES, _USED, _STEPS = range(5)
_EXCEEDED = {
    TOO_SLOW: ("search_steps", "takes too many steps"),
    TOO_MANY: ("cells", "finds too many"),
    TOO_LONG: ("total_length", "finds too many nodes in all"),
}


def lengths_up_to(blocks: Blocks, max_length: int | None) -> Array:
    """Mark the lengths up to `max_length` that a cycle in `blocks` can have."""
    wanted = np.zeros(max(2, min(blocks.largest, max_length or blocks.largest)) + 1, np.bool_)
    wanted[3:] = True
    return wanted


def list_cycles(
    blocks: Blocks,
    wanted: Array,
    limits: Limits,
    *,
    chordless: bool = False,
    budget: int | None = None,
    progress: bool = False,
) -> CycleList:
    """List the cycles whose length l has ``wanted[l]``, in block nodes.

    Raises `LimitError` past one of `limits`, or past `budget` steps.
    """
    steps = limits.search_steps if budget is None else min(budget, limits.search_steps)
    graph = blocks.start, blocks.neighbors, wanted, chordless, limits.cells, limits.total_length
    # Nearly all searches end at once, and a thread would cost more than they do.
    outcome, nodes, lengths = search(*graph, min(steps, INLINE_WORK), np.zeros(2, np.int64))
    if outcome == TOO_SLOW and steps > INLINE_WORK:
        bar = ("Searching", len(blocks.original)) if progress else None
        outcome, nodes, lengths = run(lambda signals: search(*graph, steps, signals), steps, 1, bar)
    if outcome != FINISHED:
        raise limit_error(outcome, len(wanted) - 1, chordless, limits)
    return CycleList(nodes, lengths)


def list_rings(blocks: Blocks, max_length: int | None, limits: Limits, progress: bool) -> CycleList:
    """List the chordless cycles up to `max_length`, in block nodes."""
    wanted = lengths_up_to(blocks, max_length)
    return list_cycles(blocks, wanted, limits, chordless=True, progress=progress)


def limit_error(outcome: int, max_length: int, chordless: bool, limits: Limits) -> LimitError:
    """Make the error for a search that did not finish."""
    name, effect = _EXCEEDED[outcome]
    kind = "rings" if chordless else "cycles"
    other = "ring_length) or give num_cells as a number" if chordless else "ask for fewer cells)"
    return limits.exceeded(
        name,
        f"The search for {kind} up to length {max_length} {effect}",
        f"Lower max_length (or {other}",
    )


@kernel
def _breadth_first_search(
    start: Array,
    neighbors: Array,
    degree: Array,
    root: int,
    radius: int,
    distance: Array,
    queue: Array,
) -> tuple[int, int]:
    """Write distances from `root` out to `radius`; give the nodes reached and the steps."""
    queue[0], distance[root] = root, 0
    done, reached, steps = 0, 1, 0
    while done < reached and distance[queue[done]] < radius:
        node = queue[done]
        done += 1
        for slot in range(signed(start[node]), signed(start[node + 1])):
            other = neighbors[slot]
            steps += 1
            if distance[other] == _FAR and degree[other] >= 2:
                distance[other] = distance[node] + 1
                queue[reached] = other
                reached += 1
    return reached, steps


@kernel
def remove_root(start: Array, neighbors: Array, degree: Array, root: int, stack: Array) -> None:
    """Remove `root`, then all that it leaves dangling. This keeps long cycles linear."""
    stack[0], degree[root], size = root, 0, 1
    while size:
        size -= 1
        node = stack[size]
        for slot in range(signed(start[node]), signed(start[node + 1])):
            other = neighbors[slot]
            degree[other] -= 1
            if degree[other] == 1:
                stack[size] = other
                size += 1


@kernel
def _doubled(values: Array) -> Array:
    larger = np.zeros(2 * len(values), np.uint32)
    for place, value in enumerate(values):
        larger[place] = value
    return larger


@kernel
def _unpacked(records: Array, count: int) -> tuple[Array, Array]:
    """Split records of a length followed by that many nodes, reusing their memory."""
    lengths = np.zeros(count, np.int64)
    read = written = 0
    for cycle in range(count):
        lengths[cycle] = records[read]
        for step in range(lengths[cycle]):
            records[written + step] = records[read + 1 + step]
        read += lengths[cycle] + 1
        written += lengths[cycle]
    return records[:written], lengths


@kernel
def _mark_neighbors(start: Array, neighbors: Array, blocked: Array, node: int, change: int) -> None:
    for slot in range(signed(start[node]), signed(start[node + 1])):
        blocked[neighbors[slot]] += change


@kernel
def _extend(
    graph: tuple[Array, Array, Array],
    wanted: Array,
    chordless: bool,
    bounds: tuple[int, int, int],
    walked: tuple[Array, Array, Array, Array],
    counters: Array,
    records: Array,
    signals: Array,
) -> int:
    """Record the cycles through ``path[0]``, by paths that can still return in time.

    When `records` is full it returns, and goes on from there at the next call.
    """
    start, neighbors, distance = graph
    path, cursor, blocked, was_first = walked
    max_cycles, max_nodes, max_steps = bounds
    depth, exits, steps = counters[_DEPTH], counters[_EXITS], counters[_STEPS]
    max_length, stamp, allowed = len(wanted) - 1, signed(path[0]) + 1, 1 if chordless else 0
    outcome = FINISHED
    while depth > 0 or exits > 1:
        node = signed(path[depth])
        slot, end, other = cursor[depth], signed(start[node + 1]), 0
        while slot < end:
            other = signed(neighbors[np.uint64(slot)])
            if (blocked[other] <= allowed) & (depth + distance[other] < max_length):
                break
            slot += 1
        steps += slot + 1 - cursor[depth]
        cursor[depth] = slot + 1
        if steps > max_steps or signals[STOP]:
            outcome = TOO_SLOW
            break
        if slot == end:
            blocked[node] -= 2
            if chordless:
                _mark_neighbors(start, neighbors, blocked, node, -1)
            depth -= 1
            continue

        if depth == 0:
            # Cycles that end here were found in the other direction, or will be now.
            was_first[other] = stamp
            exits -= 1
        elif distance[other] == 1:
            length, used = depth + 2, counters[_USED]
            if was_first[other] != stamp and wanted[length]:
                if counters[_CYCLES] == max_cycles or used - counters[_CYCLES] + length > max_nodes:
                    outcome = TOO_MANY if counters[_CYCLES] == max_cycles else TOO_LONG
                    break
                if used + length + 1 > len(records):
                    outcome, cursor[depth] = _FULL, slot
                    break
                records[used], records[used + length] = length, other
                for step in range(length - 1):
                    records[used + 1 + step] = path[step]
                counters[_USED] += length + 1
                counters[_CYCLES] += 1
                steps += length
            if chordless or length == max_length:
                continue
        depth += 1
        path[depth], cursor[depth] = other, start[other]
        blocked[other] += 2
        if chordless:
            _mark_neighbors(start, neighbors, blocked, other, 1)
            steps += signed(start[other + 1]) - signed(start[other])
    counters[_DEPTH], counters[_EXITS], counters[_STEPS] = depth, exits, steps
    return outcome


@kernel
def search(
    start: Array,
    neighbors: Array,
    wanted: Array,
    chordless: bool,
    max_cycles: int,
    max_nodes: int,
    max_steps: int,
    signals: Array,
) -> tuple[int, Array, Array]:
    """Find each cycle once, from its first node, which is then removed."""
    num_nodes, radius = len(start) - 1, (len(wanted) - 1) // 2
    degree = np.zeros(num_nodes, np.int64)
    distance = np.zeros(num_nodes, np.int32)
    for node in range(num_nodes):
        degree[node] = signed(start[node + 1]) - signed(start[node])
        distance[node] = _FAR
    # A node is blocked while it is on the path, or would give a ring a chord.
    blocked = np.zeros(num_nodes, np.int32)
    path, cursor = np.zeros(len(wanted), np.uint32), np.zeros(len(wanted), np.int64)
    walked = path, cursor, blocked, np.zeros(num_nodes, np.int32)
    graph, bounds = (start, neighbors, distance), (max_cycles, max_nodes, max_steps)
    queue, records = np.zeros(num_nodes, np.uint32), np.zeros(256, np.uint32)
    counters = np.zeros(5, np.int64)

    for root in range(num_nodes):
        if degree[root] < 2:
            continue
        signals[DONE] = root
        reached, steps = _breadth_first_search(
            start, neighbors, degree, root, radius, distance, queue
        )
        path[0], cursor[0], blocked[root] = root, start[root], 2
        counters[_EXITS], counters[_STEPS] = degree[root], counters[_STEPS] + steps
        while True:
            outcome = _extend(graph, wanted, chordless, bounds, walked, counters, records, signals)
            if outcome != _FULL:
                break
            records = _doubled(records)
        if outcome != FINISHED:
            return outcome, records, cursor
        for place in range(reached):
            distance[queue[place]] = _FAR
        remove_root(start, neighbors, degree, root, queue)
    nodes, lengths = _unpacked(records, counters[_CYCLES])
    return FINISHED, nodes, lengths
