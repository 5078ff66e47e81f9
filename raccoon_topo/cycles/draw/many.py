"""Draw the cells of many small graphs in one compiled call.

Each graph gets the cells that `draw_cells` gives it alone. The kernel takes only the first of
the methods, a short search that lists all candidates, and leaves the other graphs to its caller.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...support.typing import Array
from ..graph.blocks import split
from ..graph.cycle_list import CycleList, canonical, take
from ..graph.many import Skeletons
from ..graph.skeleton import group_by
from ..listing.chords import chordless
from ..listing.enumeration import FINISHED, search
from ..listing.matching import are_among, cycle_hashes
from ..runtime.jit import kernel
from ..runtime.limits import Limits
from ..runtime.streams import subkey, uniform
from ..runtime.workers import INLINE_WORK
from ..space import tree_work
from .methods import (
    ALWAYS_SEARCHED,
    DEFAULT_TREES,
    MIN_TREES_BY_LENGTH,
    MIN_TREES_SPREAD,
    SHORT_SEARCH,
)
from .request import Request
from .sampler import ROUNDING, SELECTION, SHARES
from .selection import round_shares, select, share_evenly
from .trees_by_length import first_trees, search_steps

# What is wanted. From `_BY_LENGTH` on, it has a number for each length.
_NUMBER, _CYCLE_RANK, _RINGS, _GIVEN, _BY_LENGTH, _RING_LENGTHS, _GIVEN_LENGTHS = range(7)
_NAMED = {"cycle_rank": _CYCLE_RANK, "rings": _RINGS, "ring_lengths": _RING_LENGTHS}
_NAMED |= {"given": _GIVEN, "given_lengths": _GIVEN_LENGTHS}
# Numba would compile the search again for each literal.
_TRUE: Any = np.True_
_FALSE: Any = np.False_
_AT_ONCE = 1024  # Graphs, between which Ctrl-C is handled.
_LONGEST_NAMED = 10_000


class _Wanted(NamedTuple):
    """A `Request` and its `Limits`, in numbers."""

    kind: int
    numbers: Array  # By length. A plain number stands at 0.
    ratio: float
    exact: bool
    max_length: int  # Or 0.
    ring_length: int
    excluded_rings: int
    excludes_given: bool
    enumerates: bool
    bounds: tuple[int, int, int]  # Cycles, their nodes, and steps.


class _Given(NamedTuple):
    """The cells that the graphs have. Those of graph g lie from ``start[g]`` on."""

    start: Array
    lengths: Array
    hashes: Array  # In their graph's own nodes, and sorted within it. Only if they are excluded.


def draw_listed(
    graphs: Skeletons, request: Request, keys: Array, limits: Limits
) -> tuple[CycleList, list[int]]:
    """Give the cells of the graphs that are quick to list, in the union, and the other graphs."""
    if (wanted := _wanted(request, limits)) is None:
        return CycleList.join([]), list(range(graphs.count))
    given = _given(graphs, wanted.excludes_given)
    parts = []
    left = np.zeros(graphs.count, np.bool_)
    for first in range(0, graphs.count, _AT_ONCE):
        end = min(first + _AT_ONCE, graphs.count)
        layout = graphs.union.keys, graphs.node_start, graphs.edge_start
        parts.append(CycleList(*_draw_all(*layout, first, end, wanted, given, keys, left)))
    return CycleList.join(parts), np.flatnonzero(left).tolist()


def _given(graphs: Skeletons, are_excluded: bool) -> _Given:
    cycles = graphs.given or CycleList.join([])
    hashes = np.zeros(len(cycles.lengths), np.uint64)
    if are_excluded:
        shifts = np.repeat(graphs.node_start[:-1], np.diff(graphs.node_start))
        hashes = cycle_hashes(*cycles, np.arange(len(shifts)) - shifts)
        hashes = hashes[np.lexsort((hashes, graphs.owners(cycles)))]
    return _Given(graphs.cell_start(cycles), cycles.lengths, hashes)


def _wanted(request: Request, limits: Limits) -> _Wanted | None:
    free = request.method == "trees" and request.occurrence == "auto" and not request.num_trees
    if (
        request.probability is not None
        or request.lengths
        or not (free or request.method == "enumerate")
    ):
        return None
    cells = request.num_cells
    kind = _NUMBER
    numbers = np.zeros(1)
    if isinstance(cells, str):
        kind = _NAMED[cells]
    elif isinstance(cells, dict):
        if max(cells, default=0) > _LONGEST_NAMED:
            return None
        kind, numbers = _BY_LENGTH, np.zeros(max(cells, default=0) + 1)
        numbers[list(cells)] = list(cells.values())
    else:
        numbers[0] = cells or 0
    lengths = request.max_length or 0, request.ring_length, request.excluded_rings
    max_length, ring_length, excluded = (min(each, 2**31) for each in lengths)
    return _Wanted(
        kind,
        numbers,
        float(request.ratio),
        request.count == "exact",
        max_length,
        ring_length,
        excluded,
        request.exclude == "given",
        not free,
        (limits.cells, limits.total_length, min(limits.search_steps, INLINE_WORK)),
    )


@kernel
def _draw_all(
    edges: Array,
    node_start: Array,
    edge_start: Array,
    first: int,
    end: int,
    wanted: _Wanted,
    given: _Given,
    keys: Array,
    left: Array,
) -> tuple[Array, Array]:
    nodes, lengths = np.zeros(4096, np.uint32), np.zeros(4096, np.int64)
    used = cells = 0
    for graph in range(first, end):
        shift = node_start[graph]
        own = edges[edge_start[graph] : edge_start[graph + 1]].copy()
        for edge in range(len(own)):
            own[edge] -= shift << 32 | shift
        low, high = given.start[graph], given.start[graph + 1]
        done, found, sizes = _draw_one(
            node_start[graph + 1] - shift,
            own,
            wanted,
            keys[graph],
            given.lengths[low:high],
            given.hashes[low:high],
        )
        left[graph] = not done
        while used + len(found) > len(nodes):  # There are fewer cells than nodes in them.
            nodes, lengths = np.concatenate((nodes, nodes)), np.concatenate((lengths, lengths))
        for node in found:
            nodes[used] = node + shift
            used += 1
        for size in sizes:
            lengths[cells] = size
            cells += 1
    return nodes[:used], lengths[:cells]


@kernel
def _up_to(largest: int, max_length: int) -> Array:
    allowed = np.ones(max(2, min(largest, max_length or largest)) + 1, np.bool_)
    allowed[0] = allowed[1] = allowed[2] = False
    return allowed


@kernel
def _draw_one(
    num_nodes: int,
    edges: Array,
    wanted: _Wanted,
    key: int,
    given_lengths: Array,
    given_hashes: Array,
) -> tuple[bool, Array, Array]:
    """Follow `draw_cells` step by step, and tell whether a short search was enough."""
    nothing = np.zeros(0, np.uint32), np.zeros(0, np.int64)
    _, _, original, tails, _, start, neighbors, largest, rank, bound, fingerprint = split(
        num_nodes, edges
    )
    if not rank:
        return True, nothing[0], nothing[1]
    key, work = subkey(key, fingerprint), tree_work(len(original), len(tails))
    by_length, signals = wanted.kind >= _BY_LENGTH, np.zeros(2, np.int64)
    most_cycles, most_nodes, most_steps = wanted.bounds
    every_length = not by_length and not 0 < wanted.max_length < max(ALWAYS_SEARCHED, largest)
    if every_length and largest >= ALWAYS_SEARCHED and bound > search_steps(DEFAULT_TREES, work):
        return False, nothing[0], nothing[1]  # Before its rings are counted in vain.

    numbers = np.zeros(largest + 1, np.float64)
    if wanted.kind == _RINGS or wanted.kind == _RING_LENGTHS:
        ringed = _up_to(largest, wanted.ring_length)
        outcome, _, lengths = search(
            start, neighbors, ringed, _TRUE, most_cycles, most_nodes, most_steps, signals
        )
        if outcome != FINISHED:
            return False, nothing[0], nothing[1]
        for length in lengths:
            numbers[length if by_length else 0] += 1
    elif wanted.kind == _GIVEN or wanted.kind == _GIVEN_LENGTHS:
        for length in given_lengths:
            if length > largest or (by_length and 0 < wanted.max_length < length):
                return False, nothing[0], nothing[1]  # Its caller deals with such a cell.
            numbers[length if by_length else 0] += 1
    elif wanted.kind == _CYCLE_RANK:
        numbers[0] = rank
    else:
        for length in range(min(len(numbers), len(wanted.numbers))):
            numbers[length] = wanted.numbers[length]
    total, longest = 0.0, 2
    for length, number in enumerate(numbers):
        scaled = float(number * wanted.ratio)
        if wanted.exact and scaled != math.floor(scaled):
            scaled = math.floor(scaled + uniform(subkey(key, ROUNDING), length))
        numbers[length], total = scaled, total + scaled
        longest = length if scaled else longest
    if not total:
        return True, nothing[0], nothing[1]

    allowed = _up_to(largest, longest if by_length else wanted.max_length)
    for length in range(len(allowed)):
        if (by_length and not numbers[length]) or (length == 3 and wanted.excluded_rings):
            allowed[length] = False
    if not wanted.enumerates:
        trees = max(MIN_TREES_BY_LENGTH, total) if by_length else max(MIN_TREES_SPREAD, total / 2)
        trees = DEFAULT_TREES if wanted.max_length and not by_length else min(trees, DEFAULT_TREES)
        steps = search_steps(first_trees(trees, work), work)
        too_long = len(allowed) - 1 >= max(ALWAYS_SEARCHED, largest) and bound > steps
        if too_long or (by_length and steps > SHORT_SEARCH):
            return False, nothing[0], nothing[1]
        most_steps = min(most_steps, steps)
    outcome, nodes, lengths = search(
        start, neighbors, allowed, _FALSE, most_cycles, most_nodes, most_steps, signals
    )
    if outcome != FINISHED:
        return False, nothing[0], nothing[1]
    if wanted.excluded_rings:
        rings = chordless(start, neighbors, nodes, lengths, wanted.excluded_rings)
        nodes, lengths = take(nodes, lengths, np.flatnonzero(~rings))
    if wanted.excludes_given:
        are_given = are_among(cycle_hashes(nodes, lengths, original), given_hashes)
        nodes, lengths = take(nodes, lengths, np.flatnonzero(~are_given))

    order, firsts = group_by(lengths, len(allowed))
    targets = numbers[: len(allowed)]
    if not by_length:
        for length in range(len(targets)):
            targets[length] = firsts[length + 1] - firsts[length]
        targets = share_evenly(total, targets)
        targets = round_shares(targets, subkey(key, SHARES)) if wanted.exact else targets
    chosen = select(np.zeros(len(lengths)), firsts, targets, wanted.exact, subkey(key, SELECTION))
    for place, cycle in enumerate(chosen):
        chosen[place] = order[cycle]
    nodes, lengths = take(nodes, lengths, chosen)
    nodes, lengths, _ = canonical(nodes, lengths, original)
    return True, nodes, lengths
