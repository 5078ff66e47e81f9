"""Estimate what a search would cost and find, from random descents of its tree."""

import numpy as np

from ...support.typing import Array
from ..runtime.jit import borrowing_kernel, kernel
from ..runtime.streams import subkey, uniform
from ..runtime.workers import STOP
from .patch import (
    GAP,
    OPEN_EDGES,
    STEPS,
    Faces,
    Patch,
    change,
    completions,
    next_choice,
    pass_root,
    tightest_edge,
)

_DESCENTS = 4000
_AGREEING = 30  # Effective descents, which tell the steps to a fifth.


@kernel
def forecast(
    faces: Faces,
    patch: Patch,
    path: Array,
    bounds: Array,
    horizon: float,
    max_steps: int,
    signals: Array,
) -> tuple[float, float, bool]:
    """Return the expected steps and spheres, and whether many descents agree on the steps.

    If that takes over `max_steps`, it gives only a part of them. It reads no seed.
    """
    roots = len(faces.start) - 1
    steps = 0.0
    spheres = 0.0
    squares = 0.0
    passed = 0
    for descent in range(_DESCENTS):
        if patch.counters[STEPS] > max_steps or signals[STOP]:
            break
        root = min(int((descent + uniform(0, descent)) * roots / _DESCENTS), roots - 1)
        while passed <= root:
            pass_root(faces, patch, passed)
            passed += 1
        path[0] = root
        cost, found = _descend(faces, patch, path, bounds, horizon, subkey(0, descent))
        steps += cost * roots / _DESCENTS
        squares += (cost * roots / _DESCENTS) ** 2
        spheres += found * roots / _DESCENTS
    is_whole = patch.counters[STEPS] <= max_steps
    return steps, spheres, is_whole and steps**2 >= _AGREEING * squares


@borrowing_kernel
def _descend(
    faces: Faces, patch: Patch, path: Array, bounds: Array, horizon: float, key: int
) -> tuple[float, float]:
    """Estimate the steps and the spheres under the root ``path[0]``."""
    size = len(path)
    change(faces, patch, path[0], 1)
    weight = completions(faces, bounds, size - 1, patch.counters[OPEN_EDGES], patch.counters[GAP])
    # So many patches like this one are expected to be entered.
    entered = _entry_chance(horizon, weight) if weight > 0 else 0.0
    steps = 0.0
    held = 1
    oldest = 0
    while held < size and entered > 0:
        before = patch.counters[STEPS]
        edge, oldest = tightest_edge(faces, patch, path[:held], oldest)
        slot = patch.above_root[edge]
        total = 0.0
        chosen_weight = 0.0
        while True:
            slot, child = next_choice(faces, patch, bounds, size - held - 1, edge, slot)
            if child == 0:
                break
            chance = _entry_chance(horizon, child)
            total += chance
            if uniform(subkey(key, held), slot) * total < chance:
                path[held] = faces.on_edge[slot]
                chosen_weight = child
            slot += 1
        steps += entered * (patch.counters[STEPS] - before)
        entered *= total / _entry_chance(horizon, weight)
        if chosen_weight == 0:
            entered = 0.0
            break
        weight = chosen_weight
        change(faces, patch, path[held], 1)
        held += 1
    for face in path[:held]:
        change(faces, patch, face, -1)
    return steps, entered


@kernel
def _entry_chance(horizon: float, weight: float) -> float:
    return float(-np.expm1(-horizon * weight))
