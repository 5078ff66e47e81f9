"""Choose a graph's lengths once, so that each further draw costs little more than its cells.

A plain number of cells goes to the shortest lengths, which are listed in full, and then to those
that walks reach cheaply. Both give every cycle of a length the same chance, in every draw.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...support.typing import Array
from ..graph.cycle_list import CycleList
from ..listing.enumeration import lengths_up_to
from ..runtime.jit import kernel
from ..runtime.streams import subkey, uniform
from ..space import CycleSpace
from ..walks.rejection import Trial, draw_distinct, try_walks
from ..walks.tables import walk_tables
from .one_length import ROUGH
from .request import Request
from .sampler import SELECTION, SHARES, cells_wanted, scaled, walk_key
from .selection import round_shares, share_evenly

# A further length is listed while there are under so many cycles for each cell, unless it has over.
_ENOUGH_CYCLES, _MOST_CYCLES = 64, 512
_MOST_NODES = 2**24  # In the list of one length.
_SEARCH_STEPS = 2**14  # For each edge, over all lengths.
# A draw's walks may take so many steps for each edge past those of a small graph.
_WALK_STEPS, _SMALL_GRAPH = 1000, 500
_STEPS_PER_LENGTH = 4000  # What a length costs beside its walks.
_LONGEST_WALK = 64
_SPARSE = 8  # A draw takes at most one in so many cycles, unless all are listed.


class Prepared(NamedTuple):
    """All that a draw on one graph reads."""

    cells: float  # Before the request's ratio.
    fingerprint: int
    original: Array
    nodes: Array  # Of the listed cycles, length after length, in block nodes.
    counts: Array  # Of the listed cycles, by length.
    walks: list[Trial]
    space: CycleSpace | None  # For the walks.

    @property
    def nbytes(self) -> int:
        """About the memory that it holds."""
        own = self.nodes.nbytes + self.original.nbytes + self.counts.nbytes
        if self.space is None:
            return own
        return own + 8 * len(self.space.blocks.neighbors) * (len(self.counts) // 2 + 4)

    def draw(self, request: Request, key: int) -> CycleList:
        """Draw cells in the skeleton's nodes."""
        key, capacity = subkey(key, self.fingerprint), self.counts.astype(np.float64)
        for trial in self.walks:
            capacity[trial.length] = math.inf
        shares = share_evenly(scaled(self.cells, request, key, 0), capacity)
        targets = round_shares(shares, subkey(key, SHARES))
        parts = [CycleList(*_choose(self.nodes, self.counts, targets, subkey(key, SELECTION)))]
        for trial in self.walks:
            assert self.space is not None
            cells, stream = int(targets[trial.length]), walk_key(key, trial.length)
            walked = draw_distinct(self.space, trial, cells, len(targets), stream)
            parts.append(walked.fetch(np.arange(cells)))
        return CycleList.join(parts).canonical(self.original)[0]


def may_prepare(request: Request) -> bool:
    """Tell whether `request` leaves the choice of lengths and methods to the sampler."""
    plain = request.probability is None and not isinstance(request.num_cells, dict)
    free = request.method == "trees" and request.occurrence == "auto" and not request.num_trees
    chooses = request.lengths is None and request.num_cells not in ("ring_lengths", "given_lengths")
    if request.exclude == "given":  # Those cells may be other ones in each draw.
        return False
    return plain and free and chooses and request.count == "exact"


def prepare(space: CycleSpace, request: Request) -> Prepared | None:
    """Prepare a graph, or give None if the cheap lengths leave too little choice."""
    blocks, cells = space.blocks, cells_wanted(space, request)
    assert not isinstance(cells, dict)
    total, longest = (
        math.ceil(cells * request.ratio),
        len(lengths_up_to(blocks, request.max_length)) - 1,
    )
    space.limits.check_output(total, 3 * total)
    lists = _shortest(space, total, longest)
    counts = [0, 0, 0, *(len(each.lengths) for each in lists)]
    walks = _cheap_walks(space, total, counts, min(longest, _LONGEST_WALK))
    if not walks and sum(counts) < _SPARSE * total and len(counts) <= longest:
        return None
    counts += [0] * (walks[-1].length + 1 - len(counts) if walks else 0)
    nodes = CycleList.join(lists).nodes.astype(
        np.uint16 if len(blocks.original) <= 2**16 else np.uint32
    )
    if walks:
        walk_tables(space).trials.clear()
    listed = nodes, np.array(counts, np.int64)
    return Prepared(
        cells, blocks.fingerprint, blocks.original, *listed, walks, space if walks else None
    )


def _shortest(space: CycleSpace, total: int, longest: int) -> list[CycleList]:
    """List length after length, until there is an ample choice for `total` cells."""
    blocks, lists, found = space.blocks, list[CycleList](), 0
    bounds = {
        "cells": min(space.limits.cells, max(1, _MOST_CYCLES * total)),
        "total_length": min(space.limits.total_length, _MOST_NODES),
    }
    settings = space.occurrence, replace(space.limits, **bounds), 1, False, space.excluded_rings
    bounded, steps = CycleSpace(blocks, *settings), _SEARCH_STEPS * len(blocks.tails)
    for length in range(3, min(longest, _LONGEST_WALK) + 1):
        if found >= _ENOUGH_CYCLES * total:
            break
        if (cycles := bounded.try_listing(np.arange(length + 1) == length, steps)) is None:
            break
        lists.append(cycles)
        found += len(cycles.lengths)
    return lists


def _cheap_walks(space: CycleSpace, total: int, counts: list[int], longest: int) -> list[Trial]:
    """Add lengths after the listed ones, while the walks of a draw stay within their budget."""
    budget, walks = _WALK_STEPS * (len(space.blocks.tails) - _SMALL_GRAPH), list[Trial]()
    for length in range(len(counts), longest + 1) if total and budget > 0 else ():
        tables = walk_tables(space)
        if not tables.may_occur(length) or (length == 3 and space.excluded_rings):
            continue
        capacity = np.array([*counts, *[math.inf] * (len(walks) + 1)], np.float64)
        share = math.ceil(share_evenly(float(total), capacity)[-1])
        left = budget - sum(_STEPS_PER_LENGTH + share * each.steps_per_cycle for each in walks)
        if (affordable := (left - _STEPS_PER_LENGTH) / share) < length or not tables.fits(length):
            break
        trial = try_walks(space, length, ROUGH, int(ROUGH * affordable))
        if trial.accepted < ROUGH or trial.steps_per_cycle > affordable:
            break
        if trial.cycles < _SPARSE * share:
            break
        walks.append(trial)
    return walks


@kernel
def _choose(nodes: Array, counts: Array, targets: Array, key: int) -> tuple[Array, Array]:
    """Choose ``targets[l]`` of the listed cycles of each length uniformly, by Floyd's method."""
    cells = size = 0
    for length, count in enumerate(counts):
        cells += min(count, int(targets[length]))
        size += min(count, int(targets[length])) * length
    chosen, lengths = np.zeros(size, np.uint32), np.zeros(cells, np.int64)
    cells = size = first = 0
    for length, count in enumerate(counts):
        taken, stream = np.zeros(count if targets[length] else 0, np.bool_), subkey(key, length)
        for last in range(count - min(count, int(targets[length])), count):
            cycle = int(uniform(stream, last) * (last + 1))
            cycle = last if taken[cycle] else cycle
            taken[cycle], lengths[cells] = True, length
            for step in range(length):
                chosen[size + step] = nodes[first + cycle * length + step]
            cells, size = cells + 1, size + length
        first += count * length
    return chosen, lengths
