"""Which method counts which length.

Trees count all lengths at once. Unless the caller names `num_trees` or `occurrence`, a length
that they would count only approximately, or poorly, goes to walks or is listed.
"""

import math
from typing import NamedTuple

import numpy as np

from ...support.typing import Array
from ..graph.candidates import Candidates, Listed
from ..listing.enumeration import lengths_up_to
from ..runtime.streams import subkey
from ..space import CycleSpace
from ..trees.estimation import counting_pool, relative_errors
from ..trees.tables import tree_tables
from ..walks.rejection import Trial, draw_weighted
from .methods import walk_limit_error
from .one_length import Target, choose_method

DEFAULT_TREES = 1000
_ACCEPTED = 2**15  # Walks that give an error of 0.55%, if the steps allow so many,
_MIN_ACCEPTED = 100  # and that give 10%.
_POOR = 0.3  # From this relative error, the trees' error bar no longer covers.
_OPEN_STEPS = 10**8  # For each length when there is no max_length: a second or two.
_LONGEST_OPEN, _MISSES = 64, 3  # Then walks stop here, or after so many costly lengths in a row.


class Count(NamedTuple):
    """Weighted cycles of disjoint sets of lengths."""

    parts: list[Candidates]
    errors: Array  # Relative, by length.
    trees: int
    approximate: bool


def count_all(
    space: CycleSpace, max_length: int | None, method: str, num_trees: int | None, key: int
) -> Count:
    """Weigh cycles of every length up to `max_length` that the methods reach."""
    allowed = lengths_up_to(space.blocks, max_length)
    free = num_trees is None and space.occurrence == "auto"
    approximate = method == "trees" and tree_tables(space).occurrence_used() == "approximate"
    parts: list[Candidates] = []
    errors, left = np.zeros(len(allowed)), allowed.copy()
    if method == "walks" or (free and approximate):
        parts += _exactly(space, left, errors, max_length is None, method == "walks", key)
        if method == "walks" or not left.any():
            return Count(parts, errors, 0, False)

    pooled = counting_pool(space, max_length, num_trees or DEFAULT_TREES, key)
    errors[left] = relative_errors(pooled)[left]
    if free and not approximate and (max_length or math.inf) <= _LONGEST_OPEN:
        poor = allowed & (errors > _POOR)
        left &= ~poor
        parts += _exactly(space, poor, errors, True, False, key)
        left |= poor
    pooled = pooled if (left == allowed).all() else pooled.only(left)
    if approximate and space.occurrence == "auto":
        errors[left] = math.inf  # The bias is unknown, and can be far above the noise.
    by_trees = not parts or bool(len(pooled.log_weight))
    return Count([pooled, *parts], errors, pooled.trees, approximate and by_trees)


def _exactly(
    space: CycleSpace, left: Array, errors: Array, open_ended: bool, by_walks: bool, key: int
) -> list[Candidates]:
    """Count the lengths marked in `left` that can be, and take their marks off."""
    steps = min(space.limits.search_steps, _OPEN_STEPS if open_ended else math.inf)
    key, misses = subkey(subkey(key, space.blocks.fingerprint), -1), 0
    parts: list[Candidates] = []
    for length in np.flatnonzero(left[: _LONGEST_OPEN + 1] if open_ended else left).tolist():
        target, max_cost = Target(length, 0), steps / _MIN_ACCEPTED
        choice = choose_method(space, target, len(left), prefer_walks=True, max_cost=max_cost)
        if isinstance(choice, Trial) and not by_walks and choice.cycles < _ACCEPTED:
            cycles = space.try_listing(np.arange(len(left)) == length, int(steps))
            choice = choice if cycles is None else Listed(cycles, len(left))
        if choice is None:
            if by_walks and not (open_ended and any(len(part.log_weight) for part in parts)):
                raise walk_limit_error(space, Target(length, _MIN_ACCEPTED))
            if (misses := misses + 1) == _MISSES and open_ended:
                break
            continue
        left[length], errors[length] = False, 0.0
        if isinstance(choice, Listed):
            parts.append(choice)
            continue
        kept = min(_ACCEPTED, space.limits.cells, space.limits.total_length / length)
        share = min(kept / choice.accepted, steps / choice.found.steps)
        attempts = math.ceil(share * choice.found.attempts)
        walked = draw_weighted(space, length, attempts, len(left), subkey(key, length))
        accepted, misses = walked.trial.accepted, 0
        errors[length] = math.sqrt((1 - accepted / attempts) / max(1, accepted))
        parts.append(walked)
    return parts
