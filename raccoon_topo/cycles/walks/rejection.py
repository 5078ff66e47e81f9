"""Use the accepted walks of one length: as a trial, as cells, or as a count."""

import math
from typing import NamedTuple

import numpy as np

from ...support.typing import Array
from ..graph.candidates import LOG_HUGE, Candidates
from ..graph.cycle_list import CycleList
from ..runtime.limits import LimitError, Limits
from ..runtime.streams import subkey
from ..space import CycleSpace
from .attempts import Found, as_cycles, attempt
from .tables import Walks, walk_tables

_FIRST_ATTEMPTS = 1024
_SPARE = 1.05  # A round aims a little high, which spares most draws another one.
TRIAL = -2  # Its stream, which no seed reaches: a method is chosen blind to the draw.


class Trial(NamedTuple):
    """What some walks tell of a length."""

    length: int
    log_walks: float
    found: Found

    @property
    def accepted(self) -> int:
        """The number of walks that were cycles."""
        return len(self.found.hashes)

    @property
    def log_cycles(self) -> float:
        """The log of the number of cycles: walks × acceptance / 2l."""
        share = self.accepted / max(1, self.found.attempts) / (2 * self.length)
        return self.log_walks + math.log(share) if share else -math.inf

    @property
    def cycles(self) -> float:
        """The number of cycles, cut off below a float's range."""
        return math.exp(min(self.log_cycles, LOG_HUGE))

    @property
    def steps_per_cycle(self) -> float:
        """The cost of one accepted walk."""
        return self.found.steps / self.accepted if self.accepted else math.inf


class Walked(Candidates):
    """Cycles of one length from walks. Each stands for `times` over all accepted of the count."""

    method = "walks"

    def __init__(self, trial: Trial, kept: Array, times: Array, groups: int) -> None:
        self.trial, self._rows = trial, trial.found.rows[kept]
        self.start = np.where(np.arange(groups + 1) > trial.length, len(kept), 0).astype(np.int64)
        self.log_weight = trial.log_cycles + np.log(times / max(1, times.sum()))

    def fetch(self, ids: Array) -> CycleList:
        """Give the nodes of the cycles `ids`."""
        return as_cycles(self._rows[ids])


def try_walks(space: CycleSpace, length: int, enough: int, steps: int) -> Trial:
    """Walk until `enough` cycles are accepted, or about `steps` steps are spent."""
    tables = walk_tables(space)
    if (length, enough, steps) not in tables.trials:
        walks, key = tables.walks(length), subkey(space.blocks.fingerprint, TRIAL)
        found = attempt(space, walks, key, 0, max(1, min(_FIRST_ATTEMPTS, steps // length)))
        while len(found.hashes) < enough and found.steps < steps:
            affordable = math.ceil((steps - found.steps) / found.steps * found.attempts)
            more = min(found.attempts, affordable)
            found = found.plus(attempt(space, walks, key, found.attempts, more))
        tables.trials[length, enough, steps] = Trial(length, walks.log_count, found)
    return tables.trials[length, enough, steps]


def draw_distinct(space: CycleSpace, trial: Trial, cells: int, groups: int, key: int) -> Walked:
    """Give the first `cells` distinct cycles, which are a uniform choice of so many."""
    walks, limits = walk_tables(space).walks(trial.length), space.limits
    found, first = attempt(space, walks, key, 0, 0), np.empty(0, np.int64)
    while len(first) < cells:
        if found.steps > 2 * limits.search_steps:  # Twice what the trial was held to.
            raise too_rare(limits, trial.length, cells)
        rate = (len(first) + trial.accepted) / (found.attempts + trial.found.attempts)
        more = max(_SPARE * (cells - len(first)) / rate, found.attempts / 8, 1)
        found = found.plus(attempt(space, walks, key, found.attempts, math.ceil(more)))
        first = found.distinct()[0]
    whole = Trial(trial.length, walks.log_count, found) if cells else trial
    return Walked(whole, first[:cells], np.ones(cells), groups)


def draw_independently(
    space: CycleSpace, trial: Trial, probability: float, groups: int, key: int
) -> Walked:
    """Give each cycle with `probability`: a Poisson number of walks hits them independently."""
    walks = walk_tables(space).walks(trial.length)
    log_mean = math.log(-math.log1p(-probability) / (2 * trial.length)) + walks.log_count
    attempts = int(np.random.default_rng(key).poisson(math.exp(log_mean)))
    drawn = _after(space, walks, attempts, key)
    first = drawn.found.distinct()[0]
    return Walked(drawn, first, np.ones(len(first)), groups)


def draw_weighted(space: CycleSpace, length: int, attempts: int, groups: int, key: int) -> Walked:
    """Give the cycles of a fixed number of `attempts`, whose weights sum to an unbiased count."""
    drawn = _after(space, walk_tables(space).walks(length), attempts, key)
    return Walked(drawn, *drawn.found.distinct(), groups)


def too_rare(limits: Limits, length: int, cells: float) -> LimitError:
    """Make the error for a length that walks cannot sample in time."""
    per_cycle = limits.walk_steps * max(1, cells) < limits.search_steps
    return limits.exceeded(
        "walk_steps" if per_cycle else "search_steps",
        f"Walks on {length} nodes close too seldom or never, so {cells:,.0f} cycles take too long",
        "Ask for fewer or shorter cycles, use method='trees'",
    )


def _after(space: CycleSpace, walks: Walks, attempts: int, key: int) -> Trial:
    return Trial(walks.length, walks.log_count, attempt(space, walks, key, 0, attempts))
