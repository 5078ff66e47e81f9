"""Draw the spheres of a complex, size by size, within the limits."""

import math
from collections.abc import Mapping
from functools import partial

import numpy as np

from ...support.typing import Array
from ..graph.cycle_list import CycleList
from ..graph.skeleton import Skeleton
from ..runtime.limits import LimitError, Limits
from ..runtime.streams import subkey
from ..runtime.workers import INLINE_WORK, run
from .bounds import completion_bounds
from .forecast import forecast
from .patch import Faces, Patch
from .search import TOO_MANY, TOO_SLOW, Stack, search

_FORECAST_STEPS = 30_000_000
_BLIND = 8  # Without a sure forecast, a search gets one such part of the limit, a few seconds.
_HOPELESS = 4  # A forecast is rough, so only one that is this many times past a limit is believed.


def draw_spheres(
    skeleton: Skeleton,
    cycles: CycleList,
    probabilities: Mapping[int, float],
    key: int,
    limits: Limits,
    progress: bool,
) -> list[Array]:
    """Draw each sphere of `cycles` with the probability of its size.

    It gives an array for each size, in which a row has the numbers of a sphere's cycles.
    """
    sizes = [size for size, chance in probabilities.items() if chance > 0]
    sizes = [size for size in sizes if size <= len(cycles.lengths)]
    if not sizes:
        return []
    # The draw must not depend on how the cycles are listed.
    ordered, numbers = cycles.canonical(np.arange(skeleton.num_nodes, dtype=np.int64))
    faces = Faces.of(skeleton, ordered)
    drawn: list[Array] = []
    for size in sizes:
        room = Room(limits, drawn, size)
        spheres = _draw_size(faces, size, probabilities[size], subkey(key, size), room, progress)
        drawn.append(numbers[spheres])
    return drawn


class Room:
    """How many more `cells` of a `size` the limits allow, beside those that are drawn."""

    def __init__(self, limits: Limits, drawn: list[Array], size: int) -> None:
        self.limits = limits
        by_number = limits.cells - sum(len(rows) for rows in drawn)
        by_length = (limits.total_length - sum(rows.size for rows in drawn)) // size
        self.cells = min(by_number, by_length)
        self._limit = "cells" if by_number <= by_length else "total_length"

    def exceeded(self, cause: str) -> LimitError:
        """Make the error for drawing more than that."""
        return self.limits.exceeded(self._limit, cause, "Lower their probability")


def _draw_size(
    faces: Faces, size: int, probability: float, key: int, room: Room, progress: bool
) -> Array:
    limits = room.limits
    horizon = math.inf if probability == 1 else -math.log1p(-probability)
    bounds = completion_bounds(faces, size)

    def attempt(steps: int, signals: Array) -> tuple[int, Array]:
        state = Patch.empty(faces), Stack.empty(size)
        return search(faces, *state, bounds, horizon, key, room.cells, steps, signals)

    def estimate(signals: Array) -> tuple[float, float, bool]:
        state = Patch.empty(faces), np.zeros(size, np.int64)
        return forecast(faces, *state, bounds, horizon, _FORECAST_STEPS, signals)

    # Most searches end at once, and a forecast or a thread would cost more than they do.
    outcome, spheres = attempt(min(limits.search_steps, INLINE_WORK), np.zeros(2, np.int64))
    if outcome == TOO_SLOW and limits.search_steps > INLINE_WORK:
        steps, count, is_sure = run(estimate, _FORECAST_STEPS)
        if count > _HOPELESS * max(room.cells, 1):
            raise room.exceeded(f"This would draw about {count:.1g} spheres of {size} cells")
        if steps > (1 if is_sure else _HOPELESS) * limits.search_steps:
            raise _too_slow(limits, size, f"would take about {steps:.1g} steps")
        bar = (f"Spheres of {size} cells", len(faces.start) - 1) if progress else None
        # What a sure forecast has let through should not fail at its very end.
        most = min(2 * limits.search_steps, 2**62) if is_sure else limits.search_steps // _BLIND
        outcome, spheres = run(partial(attempt, most), limits.search_steps, 1, bar)
    if outcome == TOO_SLOW:
        raise _too_slow(limits, size, "takes too many steps")
    if outcome == TOO_MANY:
        raise room.exceeded(f"This draws too many spheres of {size} cells")
    return spheres


def _too_slow(limits: Limits, size: int, effect: str) -> LimitError:
    return limits.exceeded(
        "search_steps",
        f"The search for spheres of {size} cells {effect}",
        "Lower their probability or their size, use fewer or shorter 2-cells",
    )
