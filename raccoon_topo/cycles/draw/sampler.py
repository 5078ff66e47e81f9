"""Draw cells: turn a request into targets by length, find candidates, and select."""

import math
from dataclasses import replace

import numpy as np

from ...typing import Array
from ..graph.cycle_list import CycleList
from ..listing.enumeration import lengths_up_to, list_rings
from ..runtime.streams import subkey, uniform
from ..space import CycleSpace
from ..walks.rejection import Walked, draw_distinct, draw_independently
from .methods import CHEAPEST, supply_lengths, supply_total
from .request import Draw, Request, Supply
from .selection import round_shares, select, select_independently, share_evenly

_ROUNDING, _TREES, _SHARES, _SELECTION = range(4)
_WALKS = -1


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
    total = _scaled(wanted, request, key, 0)
    if request.lengths is not None:
        return _draw_on_lengths(space, request, request.lengths, total, key)
    allowed = lengths_up_to(space.blocks, request.max_length if total else 1)
    supply = supply_total(space, request, allowed, total, subkey(key, _TREES))
    targets = _shares(request, total, supply.room(len(allowed)), key)
    return Draw(*_select_counts(space, request, supply, targets, key), total, targets)


def _cells_wanted(space: CycleSpace, request: Request) -> float | dict[int, float]:
    if not isinstance(request.num_cells, str):
        return request.num_cells or 0
    if request.num_cells == "cycle_rank":
        return space.blocks.cycle_rank
    lengths = list_rings(space.blocks, request.ring_length, space.limits, space.progress).lengths
    if request.num_cells == "rings":
        return len(lengths)
    return {length: count for length, count in enumerate(np.bincount(lengths).tolist()) if count}


def _scaled(number: float, request: Request, key: int, length: int) -> float:
    scaled = number * request.ratio
    if request.count == "expected" or scaled == int(scaled):
        return float(scaled)
    return float(math.floor(scaled + uniform(subkey(key, _ROUNDING), length)))


def _shares(request: Request, total: float, room: Array, key: int) -> Array:
    shares = share_evenly(total, room)
    return round_shares(shares, subkey(key, _SHARES)) if request.count == "exact" else shares


def _draw_on_lengths(
    space: CycleSpace, request: Request, lengths: tuple[int, ...], total: float, key: int
) -> Draw:
    """Share `total` out again whenever a length proves to have too few cycles."""
    request = replace(request, method=CHEAPEST) if request.method == "trees" else request
    room = _by_length(space, dict.fromkeys(lengths, math.inf))
    while True:
        numbers = np.ceil(share_evenly(total, room))
        supply = supply_lengths(space, request, numbers, 0 * numbers, subkey(key, _TREES))
        # What trees could not serve keeps its share, and is warned of.
        found = supply.room(len(room))
        found[list(supply.unfair)] = math.inf
        if not (short := found < numbers).any():
            break
        room[short] = found[short]
    targets = _shares(request, total, room, key)
    shown = {length: float(targets[length]) if length < len(room) else 0.0 for length in lengths}
    return Draw(*_select_counts(space, request, supply, targets, key), total, shown)


def _draw_by_length(
    space: CycleSpace, request: Request, numbers: dict[int, float], key: int
) -> Draw:
    targets = _by_length(space, numbers)
    supply = supply_lengths(space, request, targets, np.zeros_like(targets), subkey(key, _TREES))
    cycles, supply = _select_counts(space, request, supply, targets, key)
    return Draw(cycles, supply, sum(numbers.values()), numbers)


def _draw_with_probability(
    space: CycleSpace, request: Request, probability: dict[int, float], key: int
) -> Draw:
    chances = _by_length(space, probability)
    supply = supply_lengths(space, request, np.zeros_like(chances), chances, subkey(key, _TREES))
    chosen = [
        select_independently(part.log_weight, part.start, chances, subkey(key, _SELECTION + index))
        for index, part in enumerate(supply.parts)
    ]
    targets = chances * sum(part.counts for part in supply.parts)
    walked = []
    for trial in supply.walks:
        chance, stream = chances[trial.length], _walk_key(key, trial.length)
        walked.append(draw_independently(space, trial, chance, len(chances), stream))
        targets[trial.length] = (
            chance * max(walked[-1].trial, trial, key=lambda t: t.accepted).cycles
        )
    return Draw(*_fetch(space, supply, chosen, walked), float(targets.sum()), targets)


def _by_length(space: CycleSpace, values: dict[int, float]) -> Array:
    possible = {n: value for n, value in values.items() if value and n <= space.blocks.largest}
    table = np.zeros(max(possible, default=2) + 1)
    table[list(possible)] = list(possible.values())
    return table


def _walk_key(key: int, length: int) -> int:
    return subkey(subkey(key, _WALKS), length)


def _select_counts(
    space: CycleSpace, request: Request, supply: Supply, targets: Array, key: int
) -> tuple[CycleList, Supply]:
    exact, stream = request.count == "exact", subkey(key, _SELECTION)
    chosen = [select(part.log_weight, part.start, targets, exact, stream) for part in supply.parts]
    walked = []
    if supply.walks:
        space.limits.check_output(
            sum(targets[trial.length] for trial in supply.walks),
            sum(targets[trial.length] * trial.length for trial in supply.walks),
        )
    for trial in supply.walks:
        mean, stream = targets[trial.length], _walk_key(key, trial.length)
        cells = int(mean if exact else np.random.default_rng(stream).poisson(mean))
        walked.append(draw_distinct(space, trial, cells, len(targets), stream))
    return _fetch(space, supply, chosen, walked)


def _fetch(
    space: CycleSpace, supply: Supply, chosen: list[Array], walked: list[Walked]
) -> tuple[CycleList, Supply]:
    """Give the cells, and the supply with what the walks found among its parts."""
    if walked:
        chosen = chosen + [np.arange(len(part.log_weight)) for part in walked]
        supply = replace(supply, parts=[*supply.parts, *walked])
    parts = [part.fetch(ids) for part, ids in zip(supply.parts, chosen, strict=True)]
    return CycleList.join(parts).canonical(space.blocks.original)[0], supply
