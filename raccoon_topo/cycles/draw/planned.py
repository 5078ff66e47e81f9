"""Draw the cells of a plan, for one graph or for many in one call."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ...support.typing import Array
from ..graph.blocks import Blocks, split
from ..graph.cycle_list import CycleList, canonical
from ..graph.many import Skeletons
from ..listing.enumeration import FINISHED, TOO_LONG, TOO_MANY, TOO_SLOW, limit_error
from ..listing.exclusion import Excluded, given_cells
from ..listing.halves import LONGEST, join_halves, new_tally
from ..runtime.jit import inner_kernel, kernel
from ..runtime.limits import LimitError, Limits
from ..runtime.streams import subkey, uniform
from ..runtime.workers import INLINE_WORK, run
from ..space import CycleSpace
from ..walks.attempts import walk_until
from ..walks.tables import levels_for, no_levels, walks_of
from . import plan as plans
from .plan import BY_LENGTH, FEW_NODES, NUMBER, Plan, Wanted, make_plan, node_bytes, with_kept
from .request import ROUNDING, SELECTION, SHARES, WALKS, Request
from .selection import round_shares, rounded, share_evenly, subset

_NAMED = {"cycle_rank": plans.CYCLE_RANK, "rings": plans.RINGS, "ring_lengths": plans.RING_LENGTHS}
_NAMED |= {"given": NUMBER, "given_lengths": BY_LENGTH}
_UNBOUNDED = 2**31
_NO_CELLS = CycleList.join([])
_LONGEST_NAMED = 10_000
_AT_ONCE = 1024  # Graphs, between which Ctrl-C is handled.
_INLINE_EDGES = 10_000  # On more, or past so many
_INLINE_STEPS = 10 * INLINE_WORK  # steps, a kernel runs on a thread and leaves Ctrl-C to this one.


def wanted_of(request: Request, limits: Limits) -> Wanted | None:
    """Put a request into numbers, if it is of a kind that has a plan."""
    if request.probability is not None or request.lengths:
        return None
    if request.method not in ("auto", "enumerate"):
        return None
    cells = request.num_cells
    kind, numbers = NUMBER, np.zeros(1)
    if isinstance(cells, str):
        kind = _NAMED[cells]
    elif isinstance(cells, dict):
        if max(cells, default=0) > _LONGEST_NAMED:
            return None
        kind, numbers = BY_LENGTH, np.zeros(max(cells, default=0) + 1)
        numbers[list(cells)] = list(cells.values())
    else:
        numbers[0] = cells or 0
    return Wanted(
        kind,
        numbers,
        float(request.ratio),
        request.count == "exact",
        min(request.max_length or _UNBOUNDED, _UNBOUNDED),
        min(request.ring_length, _UNBOUNDED),
        request.method == "enumerate",
        limits.cells,
        limits.total_length,
        limits.table_entries,
        limits.search_steps,
    )


def plan_for(space: CycleSpace, wanted: Wanted) -> Plan | None:
    """Return the plan, or None if the cycles are too long to search for."""
    outcome, *fields = _call(space, wanted, partial(_plan_flat, space.blocks, space.excluded))
    plan = Plan(*fields)
    if outcome == plans.NO_PLAN:
        return None
    if outcome != FINISHED:
        raise _limit_error(space, wanted, plan, outcome)
    return plan


@kernel
def _plan_flat(
    blocks: Blocks, excluded: Excluded, wanted: Wanted, signals: Array
) -> tuple[Any, ...]:
    outcome, plan = make_plan(blocks, excluded, wanted, signals)
    return outcome, plan.means, plan.counts, plan.is_walked, plan.kept_start, plan.kept


def draw_planned(
    space: CycleSpace, wanted: Wanted, plan: Plan, key: int
) -> tuple[CycleList, Array, Array]:
    """Return the cells in the skeleton's nodes, those asked for, and each length's share."""
    draw = partial(_draw, space.blocks, space.excluded, plan, key)
    outcome, nodes, lengths, asked, shares = _call(space, wanted, draw)
    if outcome in (TOO_MANY, TOO_LONG):
        cells = np.minimum(shares, plan.counts)
        space.limits.check_output(cells.sum(), cells @ np.arange(len(cells)))
    if outcome != FINISHED:
        raise _limit_error(space, wanted, plan, outcome)
    return CycleList(nodes, lengths), asked, shares


def kept_bytes(space: CycleSpace, plan: Plan) -> int:
    """Return the size of the cycles that `with_all_kept` would add."""
    picks = _unkept(plan)
    return node_bytes(space.blocks) * int(picks @ np.arange(len(picks)))


def with_all_kept(space: CycleSpace, wanted: Wanted, plan: Plan) -> Plan:
    """Return a plan that has its listed cycles at hand, and so draws the same cells sooner."""
    picks = _unkept(plan)
    if not picks.any():
        return plan
    ranks = np.arange(picks.sum()) - np.repeat(np.cumsum(picks) - picks, picks)
    pick = partial(_pick, space.blocks, space.excluded, picks, ranks)
    outcome, nodes = _call(space, wanted, pick)
    if outcome != FINISHED:
        return plan
    return Plan(*plan[:3], *with_kept(space.blocks, plan, np.where(picks > 0, picks, -1), nodes))


def _unkept(plan: Plan) -> Array:
    return np.where(plan.is_walked | (plan.kept_start >= 0), 0, plan.counts).astype(np.int64)


def _call(space: CycleSpace, wanted: Wanted, task: Callable[[Wanted, Array], Any]) -> Any:
    """Run a kernel whose first result is an outcome: here if it ends soon, else on a thread."""
    edges = len(space.blocks.tails)
    if edges <= _INLINE_EDGES:
        steps = min(wanted.most_steps, _INLINE_STEPS)
        result = task(wanted._replace(most_steps=steps), np.zeros(2, np.int64))
        if result[0] % plans.TOO_MANY_RINGS != TOO_SLOW or steps == wanted.most_steps:
            return result
    steps = plans.steps_on(edges, wanted.most_steps)
    bar = ("Searching", len(space.blocks.original)) if space.progress else None
    return run(partial(task, wanted._replace(most_steps=steps)), math.inf, 1, bar)


def _limit_error(space: CycleSpace, wanted: Wanted, plan: Plan, outcome: int) -> LimitError:
    limits = space.limits
    if outcome == plans.TOO_MANY_ENTRIES:
        cause = f"Walks on {len(space.blocks.tails):,} edges take too large tables"
        return limits.exceeded("table_entries", cause, "Lower max_length")
    if outcome > plans.TOO_MANY_RINGS:
        return limit_error(outcome - plans.TOO_MANY_RINGS, wanted.ring_length, True, limits)
    return limit_error(outcome, len(plan.counts) - 1, False, limits)


def draw_small(
    graphs: Skeletons, request: Request, wanted: Wanted | None, keys: Array
) -> tuple[CycleList, list[int]]:
    """Return the cells of the graphs that one short search lists, and the other graphs.

    The cells are in the union's nodes. Each graph has those that it would get alone.
    """
    if wanted is None:
        return _NO_CELLS, list(range(graphs.count))
    given = graphs.given or _NO_CELLS
    cell_start = graphs.cell_start(given) if graphs.given else np.zeros(graphs.count + 1, np.int64)
    layout = graphs.union.keys, graphs.node_start, graphs.edge_start, cell_start
    uses = request.num_cells in ("given", "given_lengths"), request.exclude == "given"
    wanted = wanted._replace(most_steps=min(wanted.most_steps, INLINE_WORK))
    settings = (given.nodes, given.lengths), uses, request.excluded_rings, wanted, keys
    parts = []
    left = np.zeros(graphs.count, np.bool_)
    for first in range(0, graphs.count, _AT_ONCE):
        end = min(first + _AT_ONCE, graphs.count)
        parts.append(CycleList(*_draw_all(layout, first, end, *settings, left)))
    return CycleList.join(parts), np.flatnonzero(left).tolist()


@kernel
def _draw_all(
    layout: tuple[Array, Array, Array, Array],
    first: int,
    end: int,
    given: tuple[Array, Array],
    uses: tuple[bool, bool],
    excluded_rings: int,
    wanted: Wanted,
    keys: Array,
    left: Array,
) -> tuple[Array, Array]:
    edges, node_start, edge_start, cell_start = layout
    matches_given, excludes_given = uses
    nodes, lengths = np.zeros(256, np.uint32), np.zeros(256, np.int64)
    signals = np.zeros(2, np.int64)
    used = cells = read = 0
    for length in given[1][: cell_start[first]]:
        read += length
    for graph in range(first, end):
        shift = node_start[graph]
        own_lengths = given[1][cell_start[graph] : cell_start[graph + 1]]
        excluded = Excluded(excluded_rings, excluded_rings > 0, np.zeros(0, np.uint64))
        if excludes_given:
            excluded = Excluded(*given_cells(given[0][read:], own_lengths, shift))
        longest = 0
        for length in own_lengths:
            read += length
            longest = max(longest, length)
        own = _matching(wanted, own_lengths, longest) if matches_given else wanted
        by_length = own.kind >= BY_LENGTH
        left[graph] = True
        if edge_start[graph + 1] - edge_start[graph] > _INLINE_EDGES:
            continue
        if by_length and longest > own.max_length:  # Its caller will say so.
            continue

        own_edges = edges[edge_start[graph] : edge_start[graph + 1]].copy()
        for edge in range(len(own_edges)):
            own_edges[edge] -= shift << 32 | shift
        blocks = split(node_start[graph + 1] - shift, own_edges)
        if not by_length and blocks.listing_bound > FEW_NODES:  # Its plan is worth keeping.
            continue
        outcome, plan = make_plan(blocks, excluded, own, signals)
        if outcome != FINISHED:
            continue
        outcome, found, sizes, _, _ = _draw(blocks, excluded, plan, keys[graph], own, signals)
        left[graph] = outcome != FINISHED
        while used + len(found) > len(nodes):  # There are fewer cells than nodes in them.
            nodes, lengths = np.concatenate((nodes, nodes)), np.concatenate((lengths, lengths))
        for node in found:
            nodes[used] = node + shift
            used += 1
        for size in sizes:
            lengths[cells] = size
            cells += 1
    return nodes[:used], lengths[:cells]


@inner_kernel
def _matching(wanted: Wanted, lengths: Array, longest: int) -> Wanted:
    """Ask for as many cells as there are `lengths`, in all or by length."""
    by_length = wanted.kind == BY_LENGTH
    numbers = np.zeros(longest + 1 if by_length else 1)
    for length in lengths:
        numbers[length if by_length else 0] += 1
    return Wanted(wanted.kind, numbers, *wanted[2:])


@kernel
def _draw(
    blocks: Blocks, excluded: Excluded, plan: Plan, key: int, wanted: Wanted, signals: Array
) -> tuple[int, Array, Array, Array, Array]:
    key = subkey(key, blocks.fingerprint)
    asked, shares = _shares(plan, wanted, key)
    picks = np.zeros(len(shares), np.int64)
    cells = size = 0.0
    for length, share in enumerate(shares):
        cells += min(share, plan.counts[length])
        size += min(share, plan.counts[length]) * length
    if cells > wanted.most_cycles or size > wanted.most_nodes:
        outcome = TOO_MANY if cells > wanted.most_cycles else TOO_LONG
        return outcome, np.zeros(0, np.uint32), picks[:0], asked, shares
    for length, share in enumerate(shares):
        count = plan.counts[length]
        picks[length] = min(share, count)
        if not wanted.exact and 0 < share < count:
            picks[length] = _binomial(count, share / count, subkey(subkey(key, SHARES), length))

    starts = np.zeros(len(picks) + 1, np.int64)  # Of each length among the nodes.
    lengths = np.zeros(picks.sum(), np.int64)
    done = 0
    for length, number in enumerate(picks):
        starts[length + 1] = starts[length] + number * length
        lengths[done : done + number] = length
        done += int(number)
    nodes = np.zeros(starts[-1], np.uint32)
    parts = picks, starts, nodes
    outcome = _from_lists(blocks, excluded, plan, parts, subkey(key, SELECTION), wanted, signals)
    if outcome == FINISHED and plan.is_walked.any():
        outcome = _from_walks(blocks, excluded, plan, parts, subkey(key, WALKS), wanted, signals)
    if outcome != FINISHED:
        return outcome, nodes[:0], lengths[:0], asked, shares
    nodes, lengths, _ = canonical(nodes, lengths, blocks.original)
    return FINISHED, nodes, lengths, asked, shares


@inner_kernel
def _shares(plan: Plan, wanted: Wanted, key: int) -> tuple[Array, Array]:
    """Return the cells that are asked for, as in `Plan.means`, and those for each length."""
    asked = plan.means.copy()
    for length in range(len(asked) if wanted.exact else 0):
        asked[length] = rounded(asked[length], subkey(key, ROUNDING), length)
    if wanted.kind < BY_LENGTH:
        shares = share_evenly(asked[0], plan.counts)
        return asked, round_shares(shares, subkey(key, SHARES)) if wanted.exact else shares
    shares = np.zeros(len(plan.counts))
    for length in range(min(len(asked), len(shares))):
        shares[length] = asked[length]
    return asked, shares


@inner_kernel
def _binomial(count: float, chance: float, key: int) -> int:
    """Count the successes among so many trials, by skipping from one to the next."""
    successes, trials = 0, 0.0
    while True:
        trials += 1 + np.floor(math.log(uniform(key, successes)) / math.log1p(-chance))
        if trials > count:
            return successes
        successes += 1


@inner_kernel
def _from_lists(
    blocks: Blocks,
    excluded: Excluded,
    plan: Plan,
    parts: tuple[Array, Array, Array],
    key: int,
    wanted: Wanted,
    signals: Array,
) -> int:
    """Write the cells of the listed lengths. They have the same ranks, whether kept or not."""
    picks, starts, nodes = parts
    width = node_bytes(blocks)
    unkept = np.zeros(LONGEST + 1, np.int64)
    all_ranks, used = np.zeros(picks.sum(), np.int64), 0
    for length, number in enumerate(picks):
        if not number or plan.is_walked[length]:
            continue
        ranks = subset(int(plan.counts[length]), number, subkey(key, length))
        for place, rank in enumerate(ranks):
            if plan.kept_start[length] < 0:
                all_ranks[used] = rank
                unkept[length] += 1
                used += 1
                continue
            read, written = plan.kept_start[length] + rank * length, starts[length] + place * length
            for step in range(length):
                for byte in range(width):
                    value = plan.kept[(read + step) * width + byte]
                    nodes[written + step] |= np.uint32(value) << 8 * byte
    if not used:
        return FINISHED
    outcome, picked = _pick(blocks, excluded, unkept, all_ranks[:used], wanted, signals)
    read = 0
    for length, number in enumerate(unkept):
        for place in range(number * length):
            nodes[starts[length] + place] = picked[read + place]
        read += number * length
    return outcome


@kernel
def _pick(
    blocks: Blocks, excluded: Excluded, picks: Array, ranks: Array, wanted: Wanted, signals: Array
) -> tuple[int, Array]:
    lengths = np.zeros(LONGEST + 1, np.bool_)
    for length in range(min(len(picks), len(lengths))):
        lengths[length] = picks[length] > 0
    tally = new_tally(picks, ranks)
    # Each of the passes that counted them was within the limit.
    steps = min(wanted.most_steps, 2**58) * LONGEST
    return join_halves(blocks, excluded, lengths, tally, np.inf, steps, signals), tally.nodes


@inner_kernel
def _from_walks(
    blocks: Blocks,
    excluded: Excluded,
    plan: Plan,
    parts: tuple[Array, Array, Array],
    key: int,
    wanted: Wanted,
    signals: Array,
) -> int:
    """Write the cells of the walked lengths."""
    picks, starts, nodes = parts
    levels = no_levels(blocks)
    for length in range(len(picks) - 1, 2, -1):  # The longest first, which has all the levels.
        if not (picks[length] and plan.is_walked[length]):
            continue
        levels = levels_for(blocks, levels, length)
        walks, stream = walks_of(blocks, levels, length), subkey(key, length)
        cells, steps = picks[length], wanted.most_steps
        rows = walk_until(blocks, excluded, walks, stream, cells, steps, signals)[0]
        if len(rows) < cells:
            return TOO_SLOW
        for place, node in enumerate(rows.ravel()):
            nodes[starts[length] + place] = node
    return FINISHED
