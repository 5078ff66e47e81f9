"""Draw cells: turn a request into targets by length, find candidates, and select."""

import math
from dataclasses import replace

import numpy as np

from ...support.typing import Array
from ..graph.cycle_list import CycleList
from ..listing.enumeration import lengths_up_to, list_rings
from ..runtime.streams import subkey
from ..space import CycleSpace
from ..walks.rejection import Walked, draw_distinct, draw_independently
from .methods import candidates_for_lengths, candidates_for_total
from .plan import BY_LENGTH, Plan, Wanted
from .planned import draw_planned, plan_for, wanted_of
from .request import ROUNDING, SELECTION, SHARES, TREES, WALKS, CandidateSet, Draw, Request
from .selection import round_shares, rounded, select, select_independently, share_evenly


def draw_cells(space: CycleSpace, request: Request, key: int) -> Draw:
    """Draw the cells of `request`. They depend on `key` and the graph's structure alone."""
    wanted = wanted_of(request, space.limits)
    if wanted and (plan := _plan(space, wanted)):
        return _draw_from_plan(space, wanted, plan, key)
    key = subkey(key, space.blocks.fingerprint)
    if request.probability is not None:
        return _draw_with_probability(space, request, request.probability, key)
    cells = _cells_wanted(space, request)
    if isinstance(cells, dict):
        numbers = {
            length: _scaled(number, request, key, length) for length, number in cells.items()
        }
        return _draw_by_length(space, request, numbers, key)
    total = _scaled(cells, request, key, 0)
    if request.lengths is not None:
        return _draw_on_lengths(space, request, request.lengths, total, key)
    allowed = lengths_up_to(space.blocks, request.max_length if total else 1)
    candidates = candidates_for_total(space, request, allowed, total, subkey(key, TREES))
    targets = _shares(request, total, candidates.capacity(len(allowed)), key)
    return Draw(*_select_counts(space, request, candidates, targets, key), total, targets)


def _plan(space: CycleSpace, wanted: Wanted) -> Plan | None:
    """Return the plan, which repeated draws on one `space` work out only once."""
    name = wanted._replace(numbers=wanted.numbers.tobytes())  # type: ignore[arg-type]
    if name not in space.plans:
        space.plans[name] = plan_for(space, wanted)
    return space.plans[name]


def _draw_from_plan(space: CycleSpace, wanted: Wanted, plan: Plan, key: int) -> Draw:
    cycles, asked, shares = draw_planned(space, wanted, plan, key)
    lengths = np.flatnonzero(plan.counts).tolist()
    methods = np.where(plan.is_walked, "walks", "enumerate").tolist()
    counted = {length: (float(plan.counts[length]), methods[length]) for length in lengths}
    targets = asked if wanted.kind >= BY_LENGTH else shares
    return Draw(cycles, CandidateSet([], counted=counted), float(asked.sum()), targets)


def _cells_wanted(space: CycleSpace, request: Request) -> float | dict[int, float]:
    """Give the number of cells that `request` stands for on this graph, or those by length."""
    if not isinstance(request.num_cells, str):
        return request.num_cells or 0
    if request.num_cells == "cycle_rank":
        return space.blocks.cycle_rank
    lengths = list_rings(space.blocks, request.ring_length, space.limits, space.progress).lengths
    if request.num_cells == "rings":
        return len(lengths)
    return {length: count for length, count in enumerate(np.bincount(lengths).tolist()) if count}


def _scaled(number: float, request: Request, key: int, length: int) -> float:
    """Apply the ratio, and round at random if the count is to be exact."""
    mean = number * request.ratio
    return mean if request.count == "expected" else rounded(mean, subkey(key, ROUNDING), length)


def _shares(request: Request, total: float, capacity: Array, key: int) -> Array:
    shares = share_evenly(total, capacity)
    return round_shares(shares, subkey(key, SHARES)) if request.count == "exact" else shares


def _draw_on_lengths(
    space: CycleSpace, request: Request, lengths: tuple[int, ...], total: float, key: int
) -> Draw:
    """Share `total` out again whenever a length proves to have too few cycles."""
    capacity = _by_length(space, dict.fromkeys(lengths, math.inf))
    while True:
        numbers = np.ceil(share_evenly(total, capacity))
        candidates = candidates_for_lengths(
            space, request, numbers, np.zeros_like(numbers), subkey(key, TREES)
        )
        # What trees could not sample keeps its share, and is refused.
        found = candidates.capacity(len(capacity))
        found[list(candidates.unfair)] = math.inf
        if not (short := found < numbers).any():
            break
        capacity[short] = found[short]
    targets = _shares(request, total, capacity, key)
    shown = {
        length: float(targets[length]) if length < len(capacity) else 0.0 for length in lengths
    }
    return Draw(*_select_counts(space, request, candidates, targets, key), total, shown)


def _draw_by_length(
    space: CycleSpace, request: Request, numbers: dict[int, float], key: int
) -> Draw:
    targets = _by_length(space, numbers)
    candidates = candidates_for_lengths(
        space, request, targets, np.zeros_like(targets), subkey(key, TREES)
    )
    cycles, candidates = _select_counts(space, request, candidates, targets, key)
    return Draw(cycles, candidates, sum(numbers.values()), numbers)


def _draw_with_probability(
    space: CycleSpace, request: Request, probability: dict[int, float], key: int
) -> Draw:
    probabilities = _by_length(space, probability)
    candidates = candidates_for_lengths(
        space, request, np.zeros_like(probabilities), probabilities, subkey(key, TREES)
    )
    chosen = [
        select_independently(
            part.log_weight, part.start, probabilities, subkey(key, SELECTION + index)
        )
        for index, part in enumerate(candidates.parts)
    ]
    targets = probabilities * sum(part.counts for part in candidates.parts)
    walked = []
    for trial in candidates.walks:
        p, stream = probabilities[trial.length], _walk_key(key, trial.length)
        walked.append(draw_independently(space, trial, p, len(probabilities), stream))
        targets[trial.length] = p * max(walked[-1].trial, trial, key=lambda t: t.accepted).cycles
    return Draw(*_fetch(space, candidates, chosen, walked), float(targets.sum()), targets)


def _by_length(space: CycleSpace, values: dict[int, float]) -> Array:
    possible = {n: value for n, value in values.items() if value and n <= space.blocks.largest}
    table = np.zeros(max(possible, default=2) + 1)
    table[list(possible)] = list(possible.values())
    return table


def _walk_key(key: int, length: int) -> int:
    """Give the stream of the walks of one length."""
    return subkey(subkey(key, WALKS), length)


def _select_counts(
    space: CycleSpace, request: Request, candidates: CandidateSet, targets: Array, key: int
) -> tuple[CycleList, CandidateSet]:
    exact, stream = request.count == "exact", subkey(key, SELECTION)
    chosen = [
        select(part.log_weight, part.start, targets, exact, stream) for part in candidates.parts
    ]
    walked = []
    if candidates.walks:
        space.limits.check_output(
            sum(targets[trial.length] for trial in candidates.walks),
            sum(targets[trial.length] * trial.length for trial in candidates.walks),
        )
    for trial in candidates.walks:
        mean, stream = targets[trial.length], _walk_key(key, trial.length)
        cells = int(mean if exact else np.random.default_rng(stream).poisson(mean))
        walked.append(draw_distinct(space, trial, cells, len(targets), stream))
    return _fetch(space, candidates, chosen, walked)


def _fetch(
    space: CycleSpace, candidates: CandidateSet, chosen: list[Array], walked: list[Walked]
) -> tuple[CycleList, CandidateSet]:
    """Give the cells, and the candidates with what the walks found among their parts."""
    if walked:
        chosen = chosen + [np.arange(len(part.log_weight)) for part in walked]
        candidates = replace(candidates, parts=[*candidates.parts, *walked])
    parts = [part.fetch(ids) for part, ids in zip(candidates.parts, chosen, strict=True)]
    return CycleList.join(parts).canonical(space.blocks.original)[0], candidates
