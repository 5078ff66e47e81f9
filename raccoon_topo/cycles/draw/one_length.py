"""Choose between the two exact methods for one length: a list of its cycles, or walks."""

import math
from typing import NamedTuple

import numpy as np

from ..graph.candidates import Listed
from ..graph.cycle_list import CycleList
from ..space import CycleSpace
from ..walks.attempts import STEP_WORK
from ..walks.rejection import Trial, try_walks
from ..walks.tables import walk_tables

ROUGH = 16  # Accepted walks that tell their cost to a quarter,
_SURE = 64  # and that tell the number of cycles well enough to ask for half of them.
_FIRST_STEPS, _GROWTH = 2**15, 8  # Walks and a search take turns, each time with more steps.
_FUTILE_STEPS = 2**24  # Walks that have closed no cycle by then, about a second, are given up.
_LISTING_STEPS = 4  # A search takes at least about so many for each node that it lists.
_MAX_SHARE_BY_WALKS = 0.8  # Of a length's cycles, where they cannot be listed. Repeats take over.


class Target(NamedTuple):
    """The cycles wanted of one `length`: a number of `cells`, plus a `share` of them all."""

    length: int
    cells: float
    share: float = 0.0

    def cells_wanted(self, cycles: float) -> float:
        """Give the cycles that are wanted if there are so many."""
        return self.cells + self.share * cycles


def choose_method(
    space: CycleSpace,
    target: Target,
    groups: int,
    *,
    prefer_walks: bool = False,
    max_cost: float = math.inf,
) -> Listed | Trial | None:
    """Give the cheaper method, or None if both pass a limit or `max_cost` steps for a cycle.

    Walks that are preferred still give way where most cycles are wanted, or none turns up.
    """
    tables, limits = walk_tables(space), space.limits
    if not tables.may_occur(target.length) or (target.length == 3 and space.excluded.are_rings):
        return Listed(CycleList.join([]), groups)
    wanted = np.arange(groups) == target.length

    def listed(steps: float | None) -> Listed | None:
        cycles = space.try_listing(wanted, None if steps is None else int(steps))
        return None if cycles is None else Listed(cycles, groups)

    max_cost = min(max_cost, limits.walk_steps, limits.search_steps / max(1, target.cells))
    max_steps = int(min(ROUGH * max_cost, limits.walk_steps, limits.search_steps))
    steps, trial = _FIRST_STEPS, None
    while tables.fits(target.length):
        trial = try_walks(space, target.length, ROUGH, min(steps, max_steps))
        if trial.accepted >= ROUGH or steps >= max_steps:
            break
        if not trial.accepted and steps >= _FUTILE_STEPS:
            break
        if (found := listed(STEP_WORK * steps)) and not (prefer_walks and found.sizes.any()):
            return found
        steps *= _GROWTH
    if trial is None or trial.steps_per_cycle > max_cost:
        return listed(STEP_WORK * max_cost * max(ROUGH, target.cells))

    if target.cells_wanted(trial.cycles) > trial.cycles / _GROWTH:
        trial = try_walks(space, target.length, _SURE, _GROWTH * max_steps)
    cells = target.cells_wanted(trial.cycles)
    limits.check_output(min(cells, trial.cycles), min(cells, trial.cycles) * target.length)
    cost, may_list = cells * trial.steps_per_cycle, trial.cycles < 2 * limits.cells
    if cells > trial.cycles / 2 or cost > limits.search_steps:
        possible = cells <= _MAX_SHARE_BY_WALKS * trial.cycles and cost <= limits.search_steps / 2
        return (listed(None) if may_list else None) or (trial if possible else None)
    if not prefer_walks and _LISTING_STEPS * target.length * trial.cycles < STEP_WORK * cost:
        return listed(STEP_WORK * cost) or trial
    return trial
