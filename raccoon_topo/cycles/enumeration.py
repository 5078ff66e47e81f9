"""List every cycle, or every ring, of chosen lengths."""

import numpy as np

from .blocks import Blocks
from .cycle_list import CycleList
from .jit import Array, kernel, signed
from .limits import LimitError, Limits
from .workers import DONE, INLINE_WORK, STOP, run

_FAR = 2**30
_FINISHED, _TOO_SLOW, _TOO_MANY, _TOO_LONG = range(4)
_PASSED = {
    _TOO_SLOW: ("search_steps", "takes too many steps"),
    _TOO_MANY: ("cells", "finds too many"),
    _TOO_LONG: ("total_length", "finds too many nodes in all"),
}


def lengths_up_to(blocks: Blocks, max_length: int | None) -> Array:
    """Mark the lengths up to `max_length` that a cycle in `blocks` can have."""
    wanted = np.ones(max(2, min(blocks.largest, max_length or blocks.largest)) + 1, np.bool_)
    wanted[:3] = False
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
    outcome, nodes, lengths = _search(*graph, min(steps, INLINE_WORK), np.zeros(2, np.int64))
    if outcome == _TOO_SLOW and steps > INLINE_WORK:
        bar = ("Searching", len(blocks.original)) if progress else None
        outcome, nodes, lengths = run(
            lambda signals: _search(*graph, steps, signals), steps, 1, bar
        )
    if outcome != _FINISHED:
        raise _refusal(outcome, len(wanted) - 1, chordless, limits)
    return CycleList(nodes, lengths)


def _refusal(outcome: int, max_length: int, chordless: bool, limits: Limits) -> LimitError:
    name, effect = _PASSED[outcome]
    kind = "rings" if chordless else "cycles"
    other = "ring_length) or give num_cells as a number" if chordless else "use method='trees')"
    return limits.exceeded(
        name,
        f"The search for {kind} up to length {max_length} {effect}",
        f"Lower max_length (or {other}",
    )


@kernel
def _measure(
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
def _remove(start: Array, neighbors: Array, degree: Array, root: int, stack: Array) -> None:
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
def _doubled(values: Array, needed: int) -> Array:
    larger = np.zeros(max(2 * len(values), needed), np.uint32)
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
def _search(
    start: Array,
    neighbors: Array,
    wanted: Array,
    chordless: bool,
    max_cycles: int,
    max_nodes: int,
    max_steps: int,
    signals: Array,
) -> tuple[int, Array, Array]:
    """Find each cycle once, from its first node, by paths that can still return in time."""
    num_nodes, max_length = len(start) - 1, len(wanted) - 1
    degree = np.zeros(num_nodes, np.int64)
    distance = np.zeros(num_nodes, np.int64)
    for node in range(num_nodes):
        degree[node] = signed(start[node + 1]) - signed(start[node])
        distance[node] = _FAR
    # A node is barred while it is on the path, or would give a ring a chord.
    barred = np.zeros(num_nodes, np.int32)
    was_first = np.zeros(num_nodes, np.int32)
    queue = np.zeros(num_nodes, np.uint32)
    path = np.zeros(max_length + 1, np.uint32)
    cursor = np.zeros(max_length + 1, np.int64)
    records = np.zeros(256, np.uint32)
    count = used = steps = 0
    allowed = 1 if chordless else 0

    for root in range(num_nodes):
        if degree[root] < 2:
            continue
        signals[DONE] = root
        reached, cost = _measure(start, neighbors, degree, root, max_length // 2, distance, queue)
        steps += cost
        path[0], cursor[0], depth, exits = root, start[root], 0, degree[root]
        barred[root] += 2
        while depth > 0 or exits > 1:
            node = path[depth]
            if cursor[depth] == start[node + 1]:
                barred[node] -= 2
                if chordless:
                    for slot in range(signed(start[node]), signed(start[node + 1])):
                        barred[neighbors[slot]] -= 1
                depth -= 1
                continue
            other = neighbors[cursor[depth]]
            cursor[depth] += 1
            steps += 1
            if barred[other] > allowed or depth + 1 + distance[other] > max_length:
                continue
            if steps > max_steps or signals[STOP]:
                return _TOO_SLOW, records, cursor
            if depth == 0:
                # Cycles that end here were found in the other direction, or will be now.
                was_first[other] = root + 1
                exits -= 1
            elif distance[other] == 1:
                length = depth + 2
                if was_first[other] != root + 1 and wanted[length]:
                    if count == max_cycles:
                        return _TOO_MANY, records, cursor
                    if used - count + length > max_nodes:
                        return _TOO_LONG, records, cursor
                    if used + length + 1 > len(records):
                        records = _doubled(records, used + length + 1)
                    records[used], records[used + length] = length, other
                    for step in range(length - 1):
                        records[used + 1 + step] = path[step]
                    used += length + 1
                    count += 1
                    steps += length
                if chordless or length == max_length:
                    continue
            depth += 1
            path[depth], cursor[depth] = other, start[other]
            barred[other] += 2
            if chordless:
                for slot in range(signed(start[other]), signed(start[other + 1])):
                    barred[neighbors[slot]] += 1
                    steps += 1
        for place in range(reached):
            distance[queue[place]] = _FAR
        _remove(start, neighbors, degree, root, queue)
    nodes, lengths = _unpacked(records[:used], count)
    return _FINISHED, nodes, lengths
