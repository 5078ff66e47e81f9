"""Draw cells: turn a request into targets, find candidates, and select."""

import math

import numpy as np

from ..graph.candidates import Listed
from ..graph.cycle_list import CycleList
from ..listing.enumeration import lengths_up_to, list_cycles
from ..runtime.jit import Array
from ..runtime.streams import subkey, uniform
from ..space import CycleSpace
from ..trees.pool import survey
from .request import Draw, Request, Supply
from .selection import round_shares, select, select_independently, share_evenly
from .spread import supply_spread
from .supply import Effort, pool_sizes, supply_lengths

_ROUNDING, _TREES, _SHARES, _SELECTION = range(4)


def draw_cells(space: CycleSpace, request: Request, key: int) -> Draw:
    """Draw the cells of `request`. They depend on `key` and the graph's structure alone."""
    key = subkey(key, space.blocks.fingerprint)
    if request.probability is not None:
        return _draw_with_probability(space, request, request.probability, key)
    wanted = _cells_wanted(space, request)
    if isinstance(wanted, dict):
        scaled = {
            length: _scaled(number, request, key, length) for length, number in wanted.items()
        }
        return _draw_by_length(space, request, scaled, key)
    return _draw_total(space, request, _scaled(wanted, request, key, 0), key)


def list_rings(space: CycleSpace, max_length: int | None) -> CycleList:
    """List the chordless cycles up to `max_length`, in block nodes."""
    wanted = lengths_up_to(space.blocks, max_length)
    return list_cycles(space.blocks, wanted, space.limits, chordless=True, progress=space.progress)


def _cells_wanted(space: CycleSpace, request: Request) -> float | dict[int, float]:
    if not isinstance(request.num_cells, str):
        return request.num_cells or 0
    if request.num_cells == "cycle_rank":
        return space.blocks.cycle_rank
    lengths = list_rings(space, request.ring_length).lengths
    if request.num_cells == "rings":
        return len(lengths)
    return {length: count for length, count in enumerate(np.bincount(lengths).tolist()) if count}


def _scaled(number: float, request: Request, key: int, length: int) -> float:
    scaled = number * request.ratio
    if request.count == "expected" or scaled == int(scaled):
        return float(scaled)
    return float(math.floor(scaled + uniform(subkey(key, _ROUNDING), length)))


def _draw_total(space: CycleSpace, request: Request, total: float, key: int) -> Draw:
    allowed = lengths_up_to(space.blocks, request.max_length if total else 1)
    wanted_trees = min(max(192, total / 2), 1000) if request.max_length is None else 1000
    effort = Effort.plan(space, request.num_trees, wanted_trees)
    supply = _listing(space, request, allowed, effort)
    if supply is None:
        space.limits.check_output(total, 3 * total)
        supply = supply_spread(space, total, request.max_length, effort, subkey(key, _TREES))
    room = supply.parts[0].sizes
    for part in supply.parts[1:]:
        room = room + part.sizes
    targets = share_evenly(total, room)
    if request.count == "exact":
        targets = round_shares(targets, subkey(key, _SHARES))
    return Draw(_select_counts(space, request, supply, targets, key), supply, total, targets)


def _draw_by_length(
    space: CycleSpace, request: Request, numbers: dict[int, float], key: int
) -> Draw:
    targets = _by_length(space, numbers)
    supply = _supply(space, request, targets, np.zeros_like(targets), subkey(key, _TREES))
    cycles = _select_counts(space, request, supply, targets, key)
    return Draw(cycles, supply, sum(numbers.values()), numbers)


def _draw_with_probability(
    space: CycleSpace, request: Request, probability: dict[int, float], key: int
) -> Draw:
    chances = _by_length(space, probability)
    supply = _supply(space, request, np.zeros_like(chances), chances, subkey(key, _TREES))
    chosen = [
        select_independently(part.log_weight, part.start, chances, subkey(key, _SELECTION + index))
        for index, part in enumerate(supply.parts)
    ]
    targets = chances * np.sum([part.counts for part in supply.parts], axis=0)
    return Draw(_fetch(space, supply, chosen), supply, float(targets.sum()), targets)


def _by_length(space: CycleSpace, values: dict[int, float]) -> Array:
    possible = {n: value for n, value in values.items() if value and n <= space.blocks.largest}
    table = np.zeros(max(possible, default=2) + 1)
    table[list(possible)] = list(possible.values())
    return table


def _listing(space: CycleSpace, request: Request, wanted: Array, effort: Effort) -> Supply | None:
    """Enumerate if the caller says so, or if it is cheaper than trees. It is exact too."""
    blocks, longest, steps = space.blocks, len(wanted) - 1, effort.steps(space)
    cycles = None
    if request.method == "enumerate" or longest < 3:
        cycles = space.listing(wanted)
    elif effort.may_list and (longest < max(10, blocks.largest) or blocks.listing_bound <= steps):
        cycles = space.try_listing(wanted, steps)
    return None if cycles is None else Supply([Listed(cycles, len(wanted))])


def _supply(
    space: CycleSpace, request: Request, numbers: Array, chances: Array, key: int
) -> Supply:
    """Find candidates for ``numbers[l]`` cells, or the share ``chances[l]``, of each length."""
    wanted = (numbers > 0) | (chances > 0)
    effort = Effort.plan(space, request.num_trees, min(max(256, numbers.sum()), 1000))
    supply = _listing(space, request, wanted, effort)
    if supply is not None:
        return supply

    rates = survey(space, key, effort.first, space.blocks.largest + 1)
    if not rates[1::2].any():  # One tree with no odd cycle proves the graph bipartite.
        wanted[1::2] = False
    seen = wanted & (rates[: len(wanted)] > 0)
    # Ample from the start: going on only when the weights look bad would bias the draw.
    trees = ((2048 + 32 * numbers[seen]) / rates[: len(wanted)][seen]).max(initial=effort.first)
    effort = effort._replace(first=int(min(trees, max(effort.first, effort.most // 4))))

    def demand(counts: Array) -> Array:
        targets: Array = (numbers + chances * counts) * wanted
        cells = np.minimum(targets, counts)
        space.limits.check_output(cells.sum(), float(cells @ np.arange(len(cells))))
        return targets

    sizes = pool_sizes(space, np.maximum(numbers, 1) * wanted, 256)
    return supply_lengths(space, demand, sizes, effort, key, sure=True)


def _select_counts(
    space: CycleSpace, request: Request, supply: Supply, targets: Array, key: int
) -> CycleList:
    exact, key = request.count == "exact", subkey(key, _SELECTION)
    chosen = [select(part.log_weight, part.start, targets, exact, key) for part in supply.parts]
    return _fetch(space, supply, chosen)


def _fetch(space: CycleSpace, supply: Supply, chosen: list[Array]) -> CycleList:
    parts = [part.fetch(ids) for part, ids in zip(supply.parts, chosen, strict=True)]
    return CycleList.join(parts).canonical(space.blocks.original)[0]
