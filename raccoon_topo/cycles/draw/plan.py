"""Choose the lengths of a number of cells, and for each the cheaper of a list and walks.

The lengths depend on the graph and the request alone. They run from 3 to 12, and further until the
graph offers four cycles for each cell. Where walks seldom close at 12, as on hubs and clusters,
they end sooner, once it offers 25,000 cycles, and 64 for each cell and each independent cycle.

A length that is too costly to count is left out, if the shorter ones have enough cycles. If they
have not, walks or else trees take over. Those bounds are fixed here, so a caller's limit can only
refuse a plan, and never changes one.

All of it is compiled, so that a batch of small graphs needs no Python.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...support.typing import Array
from ..graph.blocks import Blocks
from ..graph.cycle_list import take
from ..graph.skeleton import group_by
from ..listing.enumeration import FINISHED, TOO_MANY, TOO_SLOW, search
from ..listing.exclusion import Excluded, without_excluded
from ..listing.halves import LONGEST, join_halves, new_tally
from ..runtime.jit import formula, inner_kernel, kernel, signed
from ..runtime.limits import DEFAULT_LIMITS
from ..runtime.streams import subkey
from ..runtime.workers import STOP
from ..trees.tables import AUTO_EXACT_NODES
from ..walks.attempts import STEP_WORK, walk_until
from ..walks.rejection import TRIAL
from ..walks.tables import Walks, levels_for, may_occur, no_levels, walks_of
from .one_length import ROUGH
from .trees_by_length import SEARCH_STEPS

ENOUGH, AMPLE = 4, 64  # Cycles for each cell.
LEAST_AMPLE = 25_000
EASY_STEPS = 1000  # Walks close easily if a cycle takes at most so many steps.

# Further outcomes. Without a plan, a request is left to `methods`.
TOO_MANY_RINGS, TOO_MANY_ENTRIES, NO_PLAN = 10, 20, 30
# What is wanted. From `BY_LENGTH` on, it has a number for each length.
NUMBER, CYCLE_RANK, RINGS, BY_LENGTH, RING_LENGTHS = range(5)

FEW_NODES = 4096  # If all of a graph's cycles have no more, one search lists them.
_CYCLES, _NODES = DEFAULT_LIMITS.cells, DEFAULT_LIMITS.total_length
_STEPS, _LIMITED_EDGES = DEFAULT_LIMITS.search_steps, 250_000
_OVERSHOOT = 4  # The last length is counted up to so many times what decides it.
_HARD_STEPS = 2.0 * EASY_STEPS
_FEW_CELLS = 8  # Independent cycles for each cell.
_GAP_STEPS, _GAP_EDGE_STEPS = 2**25, 200  # To count a length between those that are walked.
_PATIENCE = 4000  # Steps for each cell or independent cycle, to count more than enough cycles.
_RARE_STEPS = 16.0 * EASY_STEPS  # As for an odd length in a graph that is nearly bipartite.
# Numba would compile the search again for each literal.
_TRUE: Any = np.True_
_FALSE: Any = np.False_


class Wanted(NamedTuple):
    """A `Request` and its `Limits`, in numbers."""

    kind: int
    numbers: Array  # By length. A plain number stands at 0.
    ratio: float
    exact: bool
    max_length: int
    ring_length: int
    lists_only: bool
    most_cycles: int
    most_nodes: int
    most_entries: int
    most_steps: int


class Plan(NamedTuple):
    """All that a draw on one graph needs beside its blocks. The first four run by length."""

    means: Array  # The cells that are wanted. A plain number stands at 0.
    counts: Array  # The cycles, as an estimate where they are walked.
    is_walked: Array
    kept_start: Array  # Where a length's cycles begin among the nodes in `kept`, or −1.
    kept: Array  # Bytes, `node_bytes` to a node.


@kernel
def node_bytes(blocks: Blocks) -> int:
    """Return the bytes that a node of the `blocks` needs."""
    size = len(blocks.original)
    return 1 + int(size > 2**8) + int(size > 2**16) + int(size > 2**24)


@kernel
def with_kept(blocks: Blocks, plan: Plan, counts: Array, nodes: Array) -> tuple[Array, Array]:
    """Add the `nodes` of so many cycles of each length to the plan's last two fields.

    The cycles come by length, and a count of −1 skips one.
    """
    width, used = node_bytes(blocks), len(plan.kept)
    kept = np.empty(used + width * len(nodes), np.uint8)
    for place, byte in enumerate(plan.kept):
        kept[place] = byte
    for place, node in enumerate(nodes):
        for byte in range(width):
            kept[used + place * width + byte] = node >> 8 * byte & 255
    start, kept_start = used // width, plan.kept_start.copy()
    for length, count in enumerate(counts):
        if count >= 0:
            kept_start[length] = start
            start += count * length
    return kept_start, kept


@inner_kernel
def make_plan(
    blocks: Blocks, excluded: Excluded, wanted: Wanted, signals: Array
) -> tuple[int, Plan]:
    """Return the outcome, and a plan if that is `FINISHED`."""
    outcome, means = _means(blocks, wanted, signals)
    by_length = wanted.kind >= BY_LENGTH
    total = math.ceil(min(means[0], 2.0**60))
    longest = min(blocks.largest, len(means) - 1 if by_length else wanted.max_length)
    if outcome != FINISHED or longest < 3 or not (by_length or total):
        return outcome, _empty_plan(means, 2)
    if not (by_length or wanted.lists_only or blocks.listing_bound <= FEW_NODES):
        return _spread(blocks, excluded, wanted, means, longest, signals)

    lengths = _marked(3, longest)
    steps = wanted.most_steps
    if by_length:
        for length in range(longest + 1):
            lengths[length] = means[length] > 0
        steps = steps if wanted.lists_only else min(steps, SEARCH_STEPS)
    bounds = wanted.most_cycles, wanted.most_nodes, steps
    outcome, plan = _listed(blocks, excluded, _empty_plan(means, longest), lengths, bounds, signals)
    if outcome != FINISHED and by_length and not wanted.lists_only:
        return NO_PLAN, plan
    if not (by_length or wanted.lists_only):  # So few cycles are never ample.
        plan.counts[_first_with(plan.counts, ENOUGH * total, LONGEST) + 1 :] = 0
    return outcome, plan


@inner_kernel
def _means(blocks: Blocks, wanted: Wanted, signals: Array) -> tuple[int, Array]:
    """Return the outcome, and the mean number of cells by length."""
    means = wanted.numbers.copy()
    if wanted.kind == CYCLE_RANK:
        means[0] = blocks.cycle_rank
    elif wanted.kind in (RINGS, RING_LENGTHS):
        ringed = _marked(3, min(blocks.largest, wanted.ring_length))
        cycles, nodes, steps = wanted.most_cycles, wanted.most_nodes, wanted.most_steps
        outcome, _, lengths = search(
            blocks.start, blocks.neighbors, ringed, _TRUE, cycles, nodes, steps, signals
        )
        if outcome != FINISHED:
            return TOO_MANY_RINGS + outcome, means
        means = np.zeros(len(ringed) if wanted.kind == RING_LENGTHS else 1)
        for length in lengths:
            means[length if wanted.kind == RING_LENGTHS else 0] += 1
    for length in range(len(means)):
        means[length] *= wanted.ratio
    return FINISHED, means


@inner_kernel
def _spread(
    blocks: Blocks, excluded: Excluded, wanted: Wanted, means: Array, longest: int, signals: Array
) -> tuple[int, Plan]:
    """Count length after length, until the rule ends them."""
    total = math.ceil(min(means[0], 2.0**60))
    ample = max(AMPLE * float(max(total, blocks.cycle_rank)), LEAST_AMPLE)
    longest = min(longest, _longest_possible(blocks))
    plan = _empty_plan(means, min(longest, LONGEST))
    last = counted = signed(2)  # The last length, and the last whose count no trial has touched.
    spare = blocks.cycle_rank / max(total, ROUGH * (LONGEST - 2))
    if spare >= _FEW_CELLS:  # They can afford many steps each, and a count would cost more.
        outcome = _add_walks(blocks, excluded, wanted, plan, last, spare * EASY_STEPS, signals)
        if outcome != FINISHED or plan.is_walked.any():
            return outcome, plan
    found = 0.0
    while last < longest and found < (ample if last < LONGEST else ENOUGH * total):
        goal = ample if last < LONGEST else ENOUGH * float(total)
        if total > wanted.most_cycles:  # It can be met only if the graph has fewer cycles.
            goal = wanted.most_cycles
        coming = _next_count(plan.counts, last)
        high = min(longest, last + 1 + (0 if found + coming >= goal else max(1, last // 8)))
        plan = _longer_plan(plan, high)
        most = goal if coming > _OVERSHOOT * goal else _OVERSHOOT * goal
        steps = _patience(blocks, total, found)
        own = _within(wanted, steps) if found >= total or _suits_trees(blocks) else wanted
        outcome, plan, high = _count(blocks, excluded, own, plan, last + 1, high, most, signals)
        if outcome != FINISHED:
            plan.counts[last + 1 :] = 0
            if signals[STOP] or not _is_own_bound(own, steps, outcome):
                return outcome, plan
            return _without_count(blocks, excluded, wanted, plan, last, outcome, signals), plan
        while last < high and found < goal:
            last += 1
            found += plan.counts[last]
        if min(total, found) > wanted.most_cycles:
            return TOO_MANY, plan
        counted = last if plan.counts[last] <= most else last - 1
        if counted < last:
            outcome, plan = _settle(blocks, excluded, wanted, plan, last, total, signals)
            if outcome != FINISHED:
                return outcome, plan
    plan.counts[last + 1 :] = 0
    if last < min(longest, LONGEST) and _forecast(blocks, plan.counts, counted) <= EASY_STEPS:
        return _add_walks(blocks, excluded, wanted, plan, last, _HARD_STEPS, signals), plan
    return FINISHED, plan


@inner_kernel
def _suits_trees(blocks: Blocks) -> bool:
    return blocks.largest <= AUTO_EXACT_NODES


@inner_kernel
def _patience(blocks: Blocks, cells: int, found: float) -> int:
    """Return the steps that one more count is worth, once so many cycles are `found`."""
    steps = steps_on(len(blocks.tails), _STEPS)
    if found >= ENOUGH * cells or _suits_trees(blocks):
        return min(steps, _PATIENCE * max(cells, blocks.cycle_rank, LEAST_AMPLE))
    return steps


@inner_kernel
def _without_count(
    blocks: Blocks,
    excluded: Excluded,
    wanted: Wanted,
    plan: Plan,
    last: int,
    outcome: int,
    signals: Array,
) -> int:
    """Make do where the lengths after the `last` could not be counted, for this `outcome`."""
    cells, found = plan.means[0], plan.counts.sum()
    if found >= (2 if _suits_trees(blocks) else 1) * cells:
        return FINISHED
    of_walks = _add_walks(blocks, excluded, wanted, plan, last, _RARE_STEPS, signals)
    if of_walks != FINISHED or plan.is_walked.any():
        return of_walks
    return NO_PLAN if _suits_trees(blocks) else outcome


@inner_kernel
def _longest_possible(blocks: Blocks) -> int:
    """Bound a cycle's length, since at most every other node is in an independent set."""
    is_covering = np.zeros(len(blocks.original), np.bool_)
    longest = 2
    for block in range(len(blocks.node_start) - 1):
        first, end = signed(blocks.node_start[block]), signed(blocks.node_start[block + 1])
        covering = 0
        for node in range(end - 1, first - 1, -1):  # Later nodes have fewer neighbours.
            covering += is_covering[node]
            if not is_covering[node]:
                for slot in range(blocks.start[node], blocks.start[node + 1]):
                    is_covering[blocks.neighbors[slot]] = True
        longest = max(longest, min(end - first, 2 * covering))
    return longest


@formula
def steps_on(edges: int, steps: int) -> int:
    """Scale a limit on `steps`. Counting takes linear time, so a large graph gets more."""
    return int(min(2.0**62, float(steps) * max(1, edges // _LIMITED_EDGES)))


@inner_kernel
def _within(wanted: Wanted, steps: int) -> Wanted:
    """Lower the limits to so many `steps`, and to the default ones."""
    cycles, nodes = min(wanted.most_cycles, _CYCLES), min(wanted.most_nodes, _NODES)
    return Wanted(*wanted[:7], cycles, nodes, wanted.most_entries, min(wanted.most_steps, steps))


@inner_kernel
def _is_own_bound(wanted: Wanted, steps: int, outcome: int) -> bool:
    """Return True if the `outcome` is due to a bound of `_within`, and not to a caller's."""
    if outcome == TOO_SLOW:
        return wanted.most_steps == steps
    return wanted.most_cycles == _CYCLES if outcome == TOO_MANY else wanted.most_nodes == _NODES


@inner_kernel
def _next_count(counts: Array, last: int) -> float:
    """Guess the cycles of the length after the `last`, or return 0."""
    if last < 4 or not counts[last - 1]:
        return 0.0
    if counts[last - 2]:
        return float(counts[last - 1] * counts[last] / counts[last - 2])
    return float(counts[last] ** 2 / counts[last - 1])


@inner_kernel
def _count(
    blocks: Blocks,
    excluded: Excluded,
    wanted: Wanted,
    plan: Plan,
    low: int,
    high: int,
    most: float,
    signals: Array,
) -> tuple[int, Plan, int]:
    """Count the cycles from length `low` on, and return the last length that was reached.

    That is `high`, or a shorter one. If it has over the `most` cycles, its count is incomplete.
    """
    steps = wanted.most_steps
    if high <= LONGEST:
        tally = new_tally(np.zeros(0, np.int64), np.zeros(0, np.int64))
        outcome = join_halves(blocks, excluded, _marked(low, high), tally, most, steps, signals)
        for length in range(low, high + 1):
            plan.counts[length] = tally.counts[length]
        return outcome, plan, high
    while True:
        # The search finds the excluded cycles too, which are no evidence of many others.
        may_stop = excluded.longest < low or not excluded.are_rings
        cycles = int(min(most + len(excluded.hashes) + 1, 2.0**62)) if may_stop else 2**62
        bounds = min(cycles, wanted.most_cycles), wanted.most_nodes, steps
        outcome, listed = _listed(blocks, excluded, plan, _marked(low, high), bounds, signals)
        if outcome == FINISHED or (high == low and (outcome != TOO_MANY or bounds[0] < cycles)):
            return outcome, listed, high
        if high == low:
            plan.counts[low] = most + 1
            return FINISHED, plan, low
        if outcome == TOO_SLOW:
            return outcome, plan, high
        high = (low + high) // 2


@inner_kernel
def _settle(
    blocks: Blocks,
    excluded: Excluded,
    wanted: Wanted,
    plan: Plan,
    length: int,
    cells: int,
    signals: Array,
) -> tuple[int, Plan]:
    """Choose between walks and a list for a `length` whose count is incomplete.

    They take turns, each time with more steps, so the choice costs little more than the cheaper.
    """
    if plan.kept_start[length] >= 0:
        return FINISHED, plan
    if length // 2 * len(blocks.neighbors) > wanted.most_entries:
        return TOO_MANY_ENTRIES, plan
    walks = walks_of(blocks, levels_for(blocks, no_levels(blocks), length), length)
    share = cells / max(1, int(np.count_nonzero(plan.counts[: length + 1])))
    budget = int(_OVERSHOOT * plan.counts[length]) + SEARCH_STEPS // 16
    while not signals[STOP]:
        steps = min(budget, wanted.most_steps)
        trial_steps = int(min(1, ROUGH / share) * steps / STEP_WORK)
        cycles, cost = _tried(blocks, excluded, walks, trial_steps, signals)
        if STEP_WORK * cost * share <= max(steps, min(cycles, wanted.most_steps)):
            plan.counts[length] = max(cycles, plan.counts[length])
            plan.is_walked[length] = True
            return FINISHED, plan
        lengths = _marked(length, length)
        if length > LONGEST:
            bounds = wanted.most_cycles, wanted.most_nodes, steps
            outcome, listed = _listed(blocks, excluded, plan, lengths, bounds, signals)
            if outcome == FINISHED:
                return outcome, listed
        else:
            tally = new_tally(np.zeros(0, np.int64), np.zeros(0, np.int64))
            outcome = join_halves(blocks, excluded, lengths, tally, np.inf, steps, signals)
            if outcome == FINISHED:
                plan.counts[length] = tally.counts[length]
                return outcome, plan
        if steps == wanted.most_steps:
            break
        budget *= _OVERSHOOT
    return TOO_SLOW, plan


@inner_kernel
def _add_walks(
    blocks: Blocks,
    excluded: Excluded,
    wanted: Wanted,
    plan: Plan,
    last: int,
    most_cost: float,
    signals: Array,
) -> int:
    """Add the lengths after the `last`, if a cycle of the longest takes at most so many steps."""
    levels = no_levels(blocks)
    longest = min(len(plan.counts) - 1, LONGEST)
    longest -= not may_occur(blocks, levels.odd, longest)
    if longest <= last:
        return FINISHED
    if longest // 2 * len(blocks.neighbors) > wanted.most_entries:
        return TOO_MANY_ENTRIES
    levels = levels_for(blocks, levels, longest)
    for length in range(longest, last, -1):
        if not may_occur(blocks, levels.odd, length):
            continue
        walks = walks_of(blocks, levels, length)
        cycles, cost = _tried(blocks, excluded, walks, int(ROUGH * most_cost), signals)
        if cost <= most_cost and cycles >= ENOUGH * plan.means[0]:
            plan.is_walked[length] = True
            plan.counts[length] = cycles
        if length == longest:
            if not plan.is_walked[length]:
                break
            most_cost = max(_RARE_STEPS, _OVERSHOOT * cost)
    if not plan.is_walked[longest]:
        return FINISHED
    # A length whose cycles are too rare for walks is counted.
    steps = min(
        steps_on(len(blocks.tails), _STEPS), _GAP_STEPS + _GAP_EDGE_STEPS * len(blocks.tails)
    )
    own = _within(wanted, steps)
    for length in range(last + 1, longest):
        if may_occur(blocks, levels.odd, length) and not plan.is_walked[length]:
            outcome = _count(blocks, excluded, own, plan, length, length, np.inf, signals)[0]
            if outcome != FINISHED:
                plan.counts[length] = 0
                return FINISHED if _is_own_bound(own, steps, outcome) else outcome
    return FINISHED


@inner_kernel
def _forecast(blocks: Blocks, counts: Array, last: int) -> float:
    """Estimate the steps of walks for one cycle of 12 nodes, from the `counts` up to the `last`.

    The share of walks that close is taken to keep falling as it has. Unlike a trial, this does not
    depend on how the nodes are numbered.
    """
    last -= counts[last] == 0  # As in a bipartite graph.
    if last < 3 or not counts[last]:
        return 0.0
    ends = onward = 0.0
    for node in range(len(blocks.original)):
        degree = float(blocks.start[node + 1] - blocks.start[node])
        ends += degree
        onward += degree * (degree - 1)
    branching = onward / ends
    share = 2 * last * counts[last] / (ends * branching ** (last - 2))
    if last >= 5 and counts[last - 2]:
        fall = last * counts[last] / ((last - 2) * counts[last - 2] * branching**2)
        share *= min(1, fall) ** ((LONGEST - last) / 2)
    return float((LONGEST - 1) / share)


@inner_kernel
def _tried(
    blocks: Blocks, excluded: Excluded, walks: Walks, max_steps: int, signals: Array
) -> tuple[float, float]:
    """Estimate the number of cycles of a length, and the steps that walks take for one."""
    key = subkey(blocks.fingerprint, TRIAL)
    _, accepted, attempts, steps = walk_until(
        blocks, excluded, walks, key, signed(ROUGH), max(1, max_steps), signals
    )
    if accepted < ROUGH / 4:
        return 0.0, np.inf
    log_cycles = walks.log_count + math.log(accepted / attempts / (2 * walks.length))
    return math.exp(log_cycles), steps / accepted


@inner_kernel
def _listed(
    blocks: Blocks,
    excluded: Excluded,
    plan: Plan,
    lengths: Array,
    bounds: tuple[int, int, int],
    signals: Array,
) -> tuple[int, Plan]:
    """Search for the cycles of the marked `lengths`, and keep them in the `plan`."""
    outcome, nodes, sizes = search(
        blocks.start, blocks.neighbors, lengths, _FALSE, bounds[0], bounds[1], bounds[2], signals
    )
    if outcome != FINISHED:
        return outcome, plan
    nodes, sizes = without_excluded(blocks, excluded, nodes, sizes)
    order, start = group_by(sizes, len(lengths))
    counts = np.full(len(lengths), -1, np.int64)
    for length, is_wanted in enumerate(lengths):
        if is_wanted:
            plan.counts[length] = counts[length] = start[length + 1] - start[length]
    kept_start, kept = with_kept(blocks, plan, counts, take(nodes, sizes, order)[0])
    return FINISHED, Plan(plan.means, plan.counts, plan.is_walked, kept_start, kept)


@inner_kernel
def _first_with(counts: Array, cycles: float, least: int) -> int:
    """Return the first length from `least` on up to which there are so many `cycles`."""
    found = 0.0
    for length, count in enumerate(counts):
        found += count
        if found >= cycles and length >= least:
            return length
    return len(counts) - 1


@inner_kernel
def _marked(low: int, high: int) -> Array:
    lengths = np.zeros(max(2, high) + 1, np.bool_)
    lengths[low:] = True
    return lengths


@inner_kernel
def _empty_plan(means: Array, longest: int) -> Plan:
    size = longest + 1
    kept_start = np.full(size, -1, np.int64)
    return Plan(means, np.zeros(size), np.zeros(size, np.bool_), kept_start, np.zeros(0, np.uint8))


@inner_kernel
def _longer_plan(plan: Plan, longest: int) -> Plan:
    if longest < len(plan.counts):
        return plan
    longer = _empty_plan(plan.means, longest)
    for length in range(len(plan.counts)):
        longer.counts[length] = plan.counts[length]
        longer.is_walked[length] = plan.is_walked[length]
        longer.kept_start[length] = plan.kept_start[length]
    return Plan(plan.means, longer.counts, longer.is_walked, longer.kept_start, plan.kept)
